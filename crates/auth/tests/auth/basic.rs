//! Basic, WSSE, and the rules that every password scheme shares.

use urlopener::*;
use urlopener_testkit::{LogCapture, Reply, Server};

use crate::gate::{BASIC, DIGEST, Gate, param, unauthorized};
use crate::{ANN, ann_at, direct, passwords, schemes, seen, status, with_userinfo};

#[test]
fn the_examples_of_rfc_7617_are_sent_from_a_url_by_the_default_opener() {
    for (userinfo, challenge, expected) in [
        ("Aladdin:open%20sesame", r#"Basic realm="WallyWorld""#, "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="),
        ("test:123£", r#"Basic realm="foo", charset="UTF-8""#, "Basic dGVzdDoxMjPCow=="),
    ] {
        let server = Server::replying([unauthorized(challenge), Reply::ok("")]);
        assert_eq!(status(&direct(()), with_userinfo(&server.url("/"), userinfo)), 200);
        assert_eq!(seen(&server, "authorization"), ["-", expected]);
        assert_eq!(server.connections(), 1);
    }
}

/// The paths are those of RFC 7617 §2.2.
#[test]
fn accepted_credentials_go_unasked_to_their_directory_only() {
    let server = Gate::origin(BASIC).serve();
    let opener = ann_at(&server);
    for path in ["/docs/index.html", "/docs/", "/docs/test.doc", "/docs/?page=1", "/other/"] {
        assert_eq!(status(&opener, server.url(path)), 200);
    }
    assert_eq!(schemes(&server, "authorization"), "- Basic Basic Basic Basic - Basic");
}

#[test]
fn a_request_never_gets_the_credentials_of_another_url() {
    for challenge in [BASIC, DIGEST] {
        let server = Gate::origin(challenge).serve();
        let (opener, url) = (direct(()), server.url("/"));
        let urls = [with_userinfo(&url, "ann:secret"), url.clone(), with_userinfo(&url, "ann:guess")];
        assert_eq!([0, 1, 2, 0].map(|at| status(&opener, &urls[at])), [200, 401, 401, 200]);
        let sent: Vec<_> = seen(&server, "authorization").iter().map(|value| value != "-").collect();
        assert_eq!(sent, [false, true, false, false, true, true]);
    }
}

#[test]
fn url_credentials_win_over_the_manager_which_completes_a_bare_user_name() {
    let server = Gate::origin(BASIC).serve();
    let open = |stored, userinfo| {
        let opener = direct(HttpBasicAuthHandler::new(passwords(&server.url("/"), stored)));
        status(&opener, with_userinfo(&server.url("/"), userinfo))
    };
    assert_eq!([open("old", "ann:secret"), open("secret", "ann"), open("secret", "bob")], [200, 200, 401]);
    assert_eq!(seen(&server, "authorization")[5], "Basic Ym9iOg==");
}

#[test]
fn url_credentials_last_through_an_absolute_redirect_on_their_origin() {
    let gate = Gate::origin(DIGEST);
    let server = Server::new(move |req| {
        gate.refusal(req).unwrap_or_else(|| match req.path() {
            "/dir" => Reply::redirect(301, format!("http://{}/dir/", req.header("host").unwrap())),
            _ => Reply::ok(""),
        })
    });
    assert_eq!(status(&direct(()), with_userinfo(&server.url("/dir"), "ann:secret")), 200);
    assert_eq!(schemes(&server, "authorization"), "- Digest Digest");
}

#[test]
fn a_wrong_password_is_tried_once_and_ends_in_the_401() {
    for challenge in [BASIC, DIGEST] {
        let server = Gate::origin(challenge).serve();
        let error = direct(()).open(with_userinfo(&server.url("/"), "ann:guess")).unwrap_err();
        assert_eq!((error.status().unwrap().as_u16(), server.request_count()), (401, 2));
        assert_eq!(error.into_response().unwrap().text().unwrap(), "who?");
    }
}

#[test]
fn remembered_credentials_that_stop_working_are_sent_no_more() {
    let refusals = std::iter::repeat_with(|| unauthorized(BASIC)).take(3);
    let server = Server::replying([unauthorized(BASIC), Reply::ok("")].into_iter().chain(refusals));
    let opener = ann_at(&server);
    assert_eq!([(); 3].map(|()| status(&opener, server.url("/"))), [200, 401, 401]);
    assert_eq!(schemes(&server, "authorization"), "- Basic Basic - Basic");
}

#[test]
fn a_401_with_only_another_scheme_is_an_ordinary_error() {
    let server = Server::replying([unauthorized("Bearer realm=\"api\"")]);
    let resp = ann_at(&server).open(server.url("/")).unwrap_err().into_response().unwrap();
    assert_eq!(resp.header("www-authenticate").unwrap(), "Bearer realm=\"api\"");
    assert_eq!((resp.text().unwrap().as_str(), server.request_count()), ("who?", 1));
}

#[test]
fn basic_is_found_beside_challenges_that_cannot_be_answered() {
    for other in ["Negotiate", "Digest realm=zone, nonce=n, algorithm=SHA-3", "Digest nonce=n, qop=auth-conf"]
    {
        let server = Server::replying([unauthorized(other).header("WWW-Authenticate", BASIC), Reply::ok("")]);
        assert_eq!(status(&ann_at(&server), server.url("/")), 200);
        assert_eq!(seen(&server, "authorization"), ["-", ANN]);
    }
}

#[test]
fn a_callers_choice_of_authorization_is_left_alone_whatever_netrc_has() {
    let server = Gate::origin(BASIC).serve();
    let netrc = NetrcPasswordMgr::from_bytes("machine 127.0.0.1 login ann password secret").unwrap();
    let (opener, req) = (direct(HttpBasicAuthHandler::new(netrc)), Request::new(server.url("/")).unwrap());
    assert_eq!(status(&opener, &req), 200);
    assert_eq!(status(&opener, req.clone().with_header("Authorization", "Bearer t")), 401);
    assert_eq!(status(&opener, req.without_header("Authorization")), 401);
    assert_eq!(seen(&server, "authorization"), ["-", ANN, "Bearer t", "-"]);
}

#[test]
fn a_reader_that_cannot_be_sent_again_is_a_clear_error_until_the_login_is_known() {
    let server = Gate::origin(BASIC).serve();
    let opener = ann_at(&server);
    let post = || Request::new(server.url("/")).unwrap().with_body(Body::from_sized_reader(&b"once"[..], 4));
    let error = opener.open(post()).unwrap_err();
    assert_eq!((error.kind(), server.request_count()), (ErrorKind::BodyNotReplayable, 1));
    assert!(error.to_string().contains("401"), "{error}");

    assert_eq!(status(&opener, server.url("/")), 200);
    assert_eq!(opener.open(post()).unwrap().text().unwrap(), "once");
}

#[test]
fn basic_refuses_a_user_name_with_a_colon() {
    let server = Gate::origin(BASIC).serve();
    let error = direct(()).open(with_userinfo(&server.url("/"), "a%3Ab:secret")).unwrap_err();
    assert_eq!((error.kind(), server.request_count()), (ErrorKind::InvalidConfig, 1));
}

#[test]
fn only_the_servers_used_last_are_remembered() {
    let servers = [(); 3].map(|()| Gate::origin(BASIC).serve());
    let opener = direct(HttpBasicAuthHandler::default().with_max_remembered(2));
    for at in [0, 1, 0, 2, 0, 1] {
        assert_eq!(status(&opener, with_userinfo(&servers[at].url("/"), "ann:secret")), 200);
    }
    assert_eq!(schemes(&servers[0], "authorization"), "- Basic Basic Basic");
    assert_eq!(schemes(&servers[1], "authorization"), "- Basic - Basic");
}

#[test]
fn a_scoped_handler_works_beside_the_default() {
    let server = Gate::origin(BASIC).serve();
    let scoped = HttpBasicAuthHandler::new(passwords(&server.url("/"), "secret")).only_for(server.url("/in"));
    let opener = direct(scoped.unwrap());
    let urls = [server.url("/in/a"), server.url("/out"), with_userinfo(&server.url("/out"), "ann:secret")];
    assert_eq!(urls.map(|url| status(&opener, url)), [200, 401, 200]);
}

#[test]
fn wsse_is_preferred_to_basic_and_sends_a_fresh_token_each_time() {
    let offer =
        || unauthorized(BASIC).header("WWW-Authenticate", r#"WSSE realm="zone", profile="UsernameToken""#);
    let server = Server::replying([offer(), Reply::ok(""), Reply::ok(""), offer(), offer()]);
    let manager = passwords(&server.url("/"), "secret");
    let opener = direct((HttpBasicAuthHandler::new(manager.clone()), HttpWsseAuthHandler::new(manager)));
    assert_eq!(["/a/1", "/a/2", "/b"].map(|path| status(&opener, server.url(path))), [200, 200, 401]);

    assert_eq!(schemes(&server, "authorization"), "- WSSE WSSE - WSSE");
    let tokens = seen(&server, "x-wsse");
    assert_eq!(param(&tokens[1], "username"), "ann");
    assert_ne!(param(&tokens[1], "nonce"), param(&tokens[2], "nonce"));
}

#[test]
fn no_secret_reaches_the_log_or_an_error() {
    let logs = LogCapture::start();
    let server = Server::new(|_| unauthorized(BASIC));
    let error = direct(()).open(with_userinfo(&server.url("/"), "ann:secret")).unwrap_err();
    let shown = format!("{error} {error:?} {}", logs.text());
    assert!(shown.contains("Authorization: ***"), "{shown}");
    assert!(!shown.contains("secret") && !shown.contains(ANN), "{shown}");
}

#[test]
fn with_prior_auth_any_managers_password_goes_first_but_nobody_is_prompted() {
    let (server, other) = (Server::new(|_| Reply::ok("")), Server::new(|_| Reply::ok("")));
    let netrc = format!("machine {} login ann password secret", server.addr());
    let prompt = PromptPasswordMgr::new(|_| panic!("nobody asked for a login"));
    let manager = (NetrcPasswordMgr::from_bytes(netrc).unwrap(), prompt);
    let opener = direct(HttpBasicAuthHandler::new(manager).with_prior_auth(true));
    assert_eq!([&server, &other].map(|server| status(&opener, server.url("/"))), [200; 2]);
    assert_eq!([&server, &other].map(|server| seen(server, "authorization")), [[ANN], ["-"]]);
}
