//! Logging in to HTTP proxies.

use std::sync::atomic::{AtomicUsize, Ordering};

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

use crate::gate::{BASIC, DIGEST, Gate, param};
use crate::{ANN, direct, logins, passwords, schemes, seen, status, with_userinfo};

const SCHEMES: [(&str, &str); 2] = [(BASIC, "Basic"), (DIGEST, "Digest")];

pub(crate) fn via(proxy: &str, url: &str) -> Request {
    Request::new(url).unwrap().with_proxy(proxy.parse::<Proxy>().unwrap())
}

/// Makes the login in a proxy's URL wait for a challenge.
fn waiting() -> ProxyBasicAuthHandler {
    ProxyBasicAuthHandler::default().with_prior_auth(false)
}

fn proxy_logins(manager: impl PasswordMgr + Clone) -> impl IntoHandlers {
    (ProxyBasicAuthHandler::new(manager.clone()), ProxyDigestAuthHandler::new(manager))
}

/// An HTTPS origin behind a proxy that wants a login for CONNECT, and hangs up when it refuses.
struct Tunnel {
    origin: Server,
    proxy: Server,
    tls: TlsConfig,
}

impl Tunnel {
    fn new(challenge: &str, reply: fn() -> Reply) -> Tunnel {
        let (authority, gate) = (Authority::new(), Gate::proxy(challenge));
        let origin = Server::builder().tls(authority.server_config()).serve(move |_| reply());
        let addr = origin.addr();
        let proxy =
            Server::new(move |req| gate.refusal(req).map_or_else(|| Reply::tunnel(addr), Reply::close));
        Tunnel { origin, proxy, tls: TlsConfig::builder().ca_pem(authority.pem()).build().unwrap() }
    }

    fn opener(&self, handlers: impl IntoHandlers) -> Opener {
        direct((HttpsHandler::new(self.tls.clone()), handlers))
    }

    fn request(&self, userinfo: &str) -> Request {
        via(&with_userinfo(&self.proxy.url(""), userinfo), "https://origin.test/a?b")
    }
}

#[test]
fn a_forwarding_proxy_is_answered_and_then_sent_credentials_unasked() {
    for (challenge, scheme) in SCHEMES {
        let proxy = Gate::proxy(challenge).serve();
        let (opener, setting) = (direct(waiting()), with_userinfo(&proxy.url(""), "ann:secret"));
        for url in ["http://origin.test/a?b", "http://other.test:81/", "ftp://bob:pw@origin.test/f"] {
            assert_eq!(status(&opener, via(&setting, url)), 200);
        }
        assert_eq!(schemes(&proxy, "proxy-authorization").replace(scheme, "+"), "- + + +");
        assert_eq!(seen(&proxy, "authorization"), ["-"; 4]);
    }
}

#[test]
fn connect_is_answered_on_a_new_connection_and_nothing_enters_the_tunnel() {
    for (challenge, scheme) in SCHEMES {
        let tunnel = Tunnel::new(challenge, || Reply::ok(""));
        let opener = tunnel.opener(waiting());
        assert_eq!([(); 3].map(|()| status(&opener, tunnel.request("ann:secret"))), [200; 3]);

        assert_eq!(schemes(&tunnel.proxy, "proxy-authorization"), format!("- {scheme}"));
        assert_eq!((tunnel.proxy.connections(), tunnel.origin.connections()), (2, 1));
        let inside = tunnel.origin.requests();
        assert!(inside.iter().all(|req| !req.head_text().to_lowercase().contains("authorization")));
    }
}

#[test]
fn digest_on_connect_covers_that_method_and_the_authority_and_counts_on() {
    let tunnel = Tunnel::new("Digest realm=gate, nonce=n, qop=auth-int", || {
        Reply::ok("").header("Connection", "close")
    });
    let opener = tunnel.opener(());
    let post = || tunnel.request("ann:secret").with_body(Body::from_sized_reader(&b"once"[..], 4));
    assert_eq!([post(), post()].map(|req| status(&opener, req)), [200; 2]);
    let sent = seen(&tunnel.proxy, "proxy-authorization");
    assert_eq!(
        (sent.len(), param(&sent[2], "uri"), param(&sent[2], "nc")),
        (3, "origin.test:443".into(), "00000002".into())
    );
}

#[test]
fn a_wrong_password_is_tried_once_and_gets_nobody_elses_tunnel() {
    for (challenge, _) in SCHEMES {
        let tunnel = Tunnel::new(challenge, || Reply::ok(""));
        let opener = tunnel.opener(waiting());
        assert_eq!(status(&opener, tunnel.request("ann:secret")), 200);
        let error = opener.open(tunnel.request("ann:guess")).unwrap_err();
        assert_eq!((error.kind(), error.status().unwrap().as_u16()), (ErrorKind::TunnelRefused, 407));
        assert_eq!(tunnel.proxy.request_count(), 4);

        let forwarded = via(&with_userinfo(&tunnel.proxy.url(""), "ann:guess"), "http://origin.test/");
        assert_eq!((status(&opener, forwarded), tunnel.proxy.request_count()), (407, 6));
    }
}

#[test]
fn a_manager_is_asked_about_the_proxy_and_its_tunnel_goes_with_its_entry() {
    for (challenge, _) in SCHEMES {
        let tunnel = Tunnel::new(challenge, || Reply::ok(""));
        let manager = passwords(&tunnel.proxy.addr().to_string(), "secret");
        let opener = tunnel.opener(proxy_logins(manager.clone()));
        assert_eq!([(); 2].map(|()| status(&opener, tunnel.request(""))), [200; 2]);
        assert_eq!(tunnel.proxy.request_count(), 2);
        manager.clear();
        assert_eq!(opener.open(tunnel.request("")).unwrap_err().kind(), ErrorKind::TunnelRefused);
    }
}

#[test]
fn a_407_from_an_origin_is_never_answered() {
    let fish = || Reply::status(407).header("Proxy-Authenticate", BASIC).header("WWW-Authenticate", BASIC);
    let anyone = PromptPasswordMgr::new(|_| Ok(Some(Credentials::new("ann", "secret"))));
    let tunnel = Tunnel::new(BASIC, fish);
    let opener = tunnel.opener((proxy_logins(anyone.clone()), logins(anyone)));
    let plain = Server::new(move |_| fish());
    assert_eq!((status(&opener, tunnel.request("")), status(&opener, plain.url("/"))), (407, 407));
    assert_eq!((tunnel.origin.request_count(), plain.request_count()), (1, 1));
}

#[test]
fn credentials_for_one_side_never_answer_the_other() {
    let proxy = Gate::proxy(BASIC).serve();
    let netrc = NetrcPasswordMgr::from_bytes("default login ann password secret").unwrap();
    let opener = direct(proxy_logins((netrc, passwords("origin.test", "secret"))));
    assert_eq!(status(&opener, via(&proxy.url(""), "http://ann:secret@origin.test/")), 407);
    assert_eq!(proxy.request_count(), 1);

    // This one passes on an origin's 401, and also refuses CONNECT with it.
    let proxy = Gate::origin(BASIC).serve();
    let (opener, setting) = (direct(()), with_userinfo(&proxy.url(""), "ann:secret"));
    assert_eq!(status(&opener, via(&setting, "http://origin.test/")), 401);
    let error = opener.open(via(&setting, "https://ann:secret@origin.test/")).unwrap_err();
    assert_eq!((error.kind(), proxy.request_count()), (ErrorKind::TunnelRefused, 2));
}

#[test]
fn a_request_logs_in_to_the_proxy_and_then_to_the_origin() {
    let (outer, inner) = (Gate::proxy(DIGEST), Gate::origin(DIGEST));
    let proxy = Server::new(move |req| {
        let mut passed_on = req.clone();
        passed_on.target = req.target.replace("http://origin.test", "");
        outer.refusal(req).or_else(|| inner.refusal(&passed_on)).unwrap_or_else(|| Reply::ok(""))
    });
    let req = via(&with_userinfo(&proxy.url(""), "ann:secret"), "http://ann:secret@origin.test/a");
    let opener = direct(waiting());
    assert_eq!([status(&opener, &req), status(&opener, &req)], [200; 2]);
    assert_eq!(schemes(&proxy, "proxy-authorization"), "- Digest Digest Digest");
    assert_eq!(schemes(&proxy, "authorization"), "- - Digest Digest");
}

#[test]
fn an_answer_goes_to_the_proxy_that_asked_where_proxies_take_turns() {
    let proxies = [(); 2].map(|()| Gate::proxy(BASIC).serve());
    let settings = proxies.each_ref().map(|proxy| with_userinfo(&proxy.url(""), "ann:secret"));
    let turn = AtomicUsize::new(0);
    let opener = direct((
        waiting(),
        on_request(move |req| {
            if req.proxy().is_none() {
                req.set_proxy(settings[turn.fetch_add(1, Ordering::Relaxed) % 2].parse::<Proxy>()?);
            }
            Ok(())
        }),
    ));
    assert_eq!([(); 2].map(|()| status(&opener, "http://origin.test/")), [200; 2]);
    assert_eq!(proxies.each_ref().map(|proxy| seen(proxy, "proxy-authorization")), [["-", ANN]; 2]);
}

#[test]
fn a_callers_own_proxy_authorization_is_left_alone() {
    let proxy = Gate::proxy(BASIC).serve();
    let req = via(&with_userinfo(&proxy.url(""), "ann:secret"), "http://origin.test/");
    assert_eq!(status(&direct(()), req.with_header("Proxy-Authorization", "Token t")), 407);
    assert_eq!(seen(&proxy, "proxy-authorization"), ["Token t"]);
}

#[test]
fn a_prior_password_reaches_a_proxy_with_the_first_request() {
    let proxy = Gate::proxy(BASIC).serve();
    let manager = HttpPasswordMgrWithPriorAuth::new();
    manager.add_prior_password(None, proxy.url(""), "ann", "secret").unwrap();
    assert_eq!(status(&direct(proxy_logins(manager)), via(&proxy.url(""), "http://origin.test/")), 200);
    assert_eq!(seen(&proxy, "proxy-authorization"), [ANN]);
}

#[test]
fn the_login_in_a_proxys_url_goes_with_the_first_request_and_a_wrong_one_only_once() {
    let tunnel = Tunnel::new(BASIC, || Reply::ok(""));
    let opener = tunnel.opener(());
    assert_eq!(status(&opener, tunnel.request("ann:secret")), 200);
    assert_eq!(opener.open(tunnel.request("ann:guess")).unwrap_err().kind(), ErrorKind::TunnelRefused);
    assert_eq!(schemes(&tunnel.proxy, "proxy-authorization"), "Basic Basic");

    let proxy = Gate::proxy(DIGEST).serve();
    let req = via(&with_userinfo(&proxy.url(""), "ann:secret"), "http://origin.test/");
    assert_eq!([(); 2].map(|()| status(&opener, &req)), [200; 2]);
    assert_eq!(schemes(&proxy, "proxy-authorization"), "Basic Digest Digest");
}

/// FTPS does this, with a control and a data connection.
#[test]
fn each_connect_of_one_request_gets_its_own_digest_answer() {
    let servers = [(); 2].map(|()| Server::raw(|conn| conn.drain().map(drop)));
    let gate = Gate::proxy(DIGEST);
    let proxy = Server::new(move |req| {
        gate.refusal(req).unwrap_or_else(|| Reply::tunnel(req.target.parse().unwrap()))
    });
    let data_port = servers[1].port();
    let transport = on_scheme("pair", move |req| {
        let dialer = net::Dialer::new(req);
        let control = dialer.connect()?;
        for _ in 0..2 {
            dialer.connect_beside(&control, data_port)?;
        }
        Ok(Response::for_request(req, ""))
    });
    let req = via(&with_userinfo(&proxy.url(""), "ann:secret"), &format!("pair://{}/", servers[0].addr()));
    assert_eq!(status(&direct((transport, waiting())), req), 200);
    let answers = &seen(&proxy, "proxy-authorization")[1..];
    let targets = [0, 1, 1].map(|at| servers[at].addr().to_string());
    assert_eq!(Vec::from_iter(answers.iter().map(|answer| param(answer, "uri"))), targets);
}
