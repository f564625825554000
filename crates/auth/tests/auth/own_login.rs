//! A request's own login, where the opener has the service's.

use urlopener::http::HeaderValue;
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::gate::{DIGEST, unauthorized};
use crate::ntlm_server::NtlmGate;
use crate::{direct, passwords, seen, status, with_userinfo};

/// Redirects `/?URL` to that URL.
fn forwarder() -> Server {
    Server::new(|req| Reply::redirect(307, req.target.split_once('?').unwrap().1))
}

/// Takes any login by this scheme, and for NTLM any request on a connection that has one.
fn site(challenge: &'static str) -> Server {
    let gate = NtlmGate::origin();
    Server::new(move |req| match (challenge, req.header("authorization")) {
        ("NTLM", _) => gate.answer(req),
        (_, Some(_)) => Reply::ok(""),
        (_, None) => unauthorized(challenge),
    })
}

/// For each scheme, a site and an opener that logs in to it as the service.
fn services() -> Vec<(Server, Opener)> {
    fn service<H: IntoHandlers>(challenge: &'static str, handler: impl Fn(&str) -> H) -> (Server, Opener) {
        let server = site(challenge);
        let opener = direct(handler(&server.url("/")));
        (server, opener)
    }
    let netrc = NetrcPasswordMgr::from_bytes("machine 127.0.0.1 login ann password secret").unwrap();
    vec![
        service("Bearer", |url| HttpBearerAuthHandler::new(url).unwrap().with_token("ann").unwrap()),
        service("Basic realm=r", |url| HttpBasicAuthHandler::new(passwords(url, "secret"))),
        service("Basic realm=r", |url| {
            HttpBasicAuthHandler::new(passwords(url, "secret")).with_prior_auth(true)
        }),
        service("Basic realm=r", |_| HttpBasicAuthHandler::new(netrc.clone())),
        service(DIGEST, |url| HttpDigestAuthHandler::new(passwords(url, "secret"))),
        service("WSSE realm=r", |url| HttpWsseAuthHandler::new(passwords(url, "secret"))),
        service("NTLM", |url| HttpNtlmAuthHandler::new(passwords(url, "secret"))),
    ]
}

struct Bob;

impl Handshake for Bob {
    fn first_leg(&mut self) -> Result<Leg> {
        Ok(Leg::Complete(HeaderValue::from_static("Bob")))
    }

    fn next_leg(&mut self, _: &[HeaderValue]) -> Result<Option<Leg>> {
        Ok(None)
    }
}

fn each_way_to_be_bob(url: &str) -> [Request; 7] {
    let plain = || Request::new(url).unwrap();
    let mut on_connection = plain();
    on_connection.set_connection_login(ConnectionLogin::new("Bob", Credentials::new("bob", ""), |_| Bob));
    [
        plain().with_bearer_token("bob"),
        plain().with_basic_auth("bob", "secret"),
        plain().with_header("Authorization", "Token bob"),
        plain().with_unredirected_header("Authorization", "Token bob"),
        Request::new(with_userinfo(url, "bob:secret")).unwrap(),
        Request::new(with_userinfo(url, "bob")).unwrap(),
        on_connection,
    ]
}

#[test]
fn a_call_that_loses_its_own_login_does_not_go_on_as_the_service() {
    let (first, second) = (forwarder(), forwarder());
    for (server, opener) in services() {
        let one_hop = first.url(&format!("/?{}", server.url("/")));
        let two_hops = second.url(&format!("/?{one_hop}"));
        let naming_the_service = first.url(&format!("/?{}", with_userinfo(&server.url("/"), "ann")));
        for url in [one_hop, two_hops, naming_the_service] {
            // This also leaves a remembered login, and for NTLM a connection that is logged in.
            assert_eq!(status(&opener, &url), 200, "{opener}");
            let before = server.request_count();
            assert_eq!(each_way_to_be_bob(&url).map(|req| status(&opener, req)), [401; 7], "{opener}");
            assert_eq!(seen(&server, "authorization")[before..], ["-"; 7]);
        }
    }
}

#[test]
fn the_openers_own_header_does_not_keep_its_other_logins_away() {
    let (first, server) = (forwarder(), site("Basic realm=r"));
    let opener = direct(HttpBasicAuthHandler::new(passwords(&server.url("/"), "secret")));
    let opener = opener.to_builder().header("Authorization", "Token service").build();
    assert_eq!(status(&opener, first.url(&format!("/?{}", server.url("/")))), 200);
}

#[test]
fn a_password_in_the_url_or_in_a_location_is_used_in_place_of_the_services_token() {
    let (first, server) = (forwarder(), site("Basic realm=r"));
    let opener = direct(HttpBearerAuthHandler::new(server.url("/")).unwrap().with_token("service").unwrap());
    let as_ann = with_userinfo(&server.url("/"), "ann:secret");
    let redirected = Request::new(first.url(&format!("/?{as_ann}"))).unwrap().with_bearer_token("bob");
    assert_eq!([status(&opener, &as_ann), status(&opener, redirected)], [200; 2]);
    assert_eq!(seen(&server, "authorization"), ["-", crate::ANN, crate::ANN]);
}

#[test]
fn a_handlers_own_redirect_within_the_origin_keeps_the_password_of_the_url_unless_it_only_removes_that() {
    let server = site("Basic realm=r");
    let service = HttpBearerAuthHandler::new(server.url("/")).unwrap().with_token("service").unwrap();
    let moved = Url::parse(&server.url("/moved")).unwrap();
    let opener = direct((service, on_call(move |req, next| next.proceed(&req.redirect(moved.clone())))));
    for path in ["/", "/moved"] {
        assert_eq!(status(&opener, with_userinfo(&server.url(path), "ann:secret")), 200);
    }
    assert_eq!(seen(&server, "authorization"), ["-", crate::ANN, "Bearer service"]);
}
