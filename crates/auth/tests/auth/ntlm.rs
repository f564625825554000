//! NTLM with origins, forwarding proxies and CONNECT.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use base64::prelude::{BASE64_STANDARD, Engine};
use urlopener::*;
use urlopener_testkit::{Authority, LogCapture, Reply, Server};

use crate::gate::{DIGEST, Gate, unauthorized};
use crate::ntlm_server::{NtlmGate, challenge, legs};
use crate::proxies::via;
use crate::{direct, logins, passwords, status, with_userinfo};

pub(crate) const ANN: &str = r"CORP\ann";

pub(crate) fn ntlm() -> Opener {
    direct((HttpNtlmAuthHandler::default(), ProxyNtlmAuthHandler::default()))
}

pub(crate) fn as_ann(url: &str) -> String {
    with_userinfo(url, "CORP%5Cann:secret")
}

fn post(url: &str, body: impl Into<Body>) -> Request {
    Request::post(url).unwrap().with_body(body)
}

#[track_caller]
pub(crate) fn text(opener: &Opener, req: impl IntoRequest) -> String {
    opener.open(req).unwrap().text().unwrap()
}

pub(crate) fn bodies(server: &Server) -> Vec<u64> {
    server.requests().iter().map(|req| req.body_len).collect()
}

#[test]
fn one_login_serves_later_requests_and_each_leg_has_a_small_body() {
    let (server, opener) = (NtlmGate::origin().serve(), ntlm());
    assert_eq!(text(&opener, post(&as_ann(&server.url("/a/1")), "=1")), r"CORP\ann=1");
    assert_eq!(text(&opener, as_ann(&server.url("/b/2"))), ANN);
    assert_eq!(legs(&server, "authorization"), "- 1 3 -");
    assert_eq!((bodies(&server), server.requests()[1].method.as_str()), (vec![2, 2, 2, 0], "POST"));
}

#[test]
fn a_logged_in_connection_serves_no_other_user_or_password_and_nobody_anonymous() {
    let (server, opener) = (NtlmGate::origin().serve(), ntlm());
    let url = |userinfo| with_userinfo(&server.url("/"), userinfo);
    assert_eq!(text(&opener, url("CORP%5Cann:secret")), ANN);
    assert_eq!(text(&opener, url("bob%40corp.test:secret")), r"\bob@corp.test");
    assert_eq!(
        [server.url("/"), url("CORP%5Cann:guess"), url(":secret")].map(|url| status(&opener, url)),
        [401; 3]
    );
    let anonymous = Request::new(url("CORP%5Cann:secret")).unwrap().without_header("Authorization");
    assert_eq!(status(&opener, anonymous), 401);
    assert_eq!(text(&opener, url("CORP%5Cann:secret")), ANN);
}

#[test]
fn removing_a_managers_entry_ends_the_use_of_its_connection() {
    let server = NtlmGate::origin().serve();
    let manager = passwords(&server.url("/"), "secret");
    let opener = direct(HttpNtlmAuthHandler::new(manager.clone()));
    assert_eq!(text(&opener, server.url("/")), r"\ann");
    manager.clear();
    assert_eq!(status(&opener, server.url("/")), 401);
}

#[test]
fn a_cache_never_gives_one_users_page_to_another() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| gate.answer(req).header("Cache-Control", "private, max-age=999"));
    // With a manager, nothing in the URL or the headers tells the users apart.
    let cache = HttpCacheHandler::new(MemoryStore::default());
    let user = |name: &'static str, password: &'static str| {
        let manager = PromptPasswordMgr::new(move |_| Ok(Some(Credentials::new(name, password))));
        direct((HttpNtlmAuthHandler::new(manager), cache.clone()))
    };
    assert_eq!(text(&user("ann", "secret"), server.url("/")), r"\ann");
    assert_eq!(text(&user("bob", "secret"), server.url("/")), r"\bob");
    assert_eq!(
        [user("ann", "guess"), direct(cache.clone())].map(|opener| status(&opener, server.url("/"))),
        [401; 2]
    );
}

#[test]
fn a_wrong_password_is_tried_once_by_all_requests_and_threads_and_never_as_basic() {
    let server = NtlmGate::origin().serve();
    let manager = passwords(&server.url("/"), "guess");
    let opener = direct((HttpNtlmAuthHandler::new(manager.clone()), logins(manager.clone())));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!([(); 2].map(|()| status(&opener, server.url("/"))), [401; 2]));
        }
    });
    let sent = legs(&server, "authorization");
    assert!(sent.matches('3').count() == 1 && !sent.contains("Basic"), "{sent}");

    manager.add_password(None, server.url("/"), "ann", "secret").unwrap();
    assert_eq!(status(&opener, server.url("/")), 200);
}

#[test]
fn a_refused_password_is_not_tried_as_digest_either() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| gate.answer(req).header("WWW-Authenticate", DIGEST));
    assert_eq!(status(&ntlm(), with_userinfo(&server.url("/"), "ann:guess")), 401);
    assert_eq!(legs(&server, "authorization"), "- 1 3");
}

#[test]
fn a_forbidden_page_does_not_stop_a_password_that_works() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| match (req.path(), gate.admit(req)) {
        ("/forbidden", Ok(_)) => gate.refusal("NTLM"),
        ("/basic", _) => unauthorized("Basic realm=zone"),
        (_, admitted) => admitted.map_or_else(|offer| gate.refusal(&offer), Reply::ok),
    });
    let opener = ntlm();
    let paths = ["/", "/forbidden", "/", "/basic"];
    assert_eq!(paths.map(|path| status(&opener, as_ann(&server.url(path)))), [200, 401, 200, 401]);
    assert!(!legs(&server, "authorization").contains("Basic"));
}

/// Refuses everyone at `/forbidden`, and everywhere once `has_changed` is set.
fn choosy(gate: NtlmGate, has_changed: Arc<AtomicBool>) -> Server {
    Server::new(move |req| match gate.admit(req) {
        Ok(_) if req.target.contains("/forbidden") || has_changed.load(Ordering::Relaxed) => {
            gate.refusal("NTLM")
        }
        Ok(user) => Reply::ok(user).header("Connection", "close").close(),
        Err(offer) => gate.refusal(&offer),
    })
}

#[test]
fn blocked_sites_at_a_proxy_neither_shut_the_user_out_nor_ask_for_the_password_again() {
    let (proxy, is_asked) = (choosy(NtlmGate::proxy(), Arc::default()), AtomicBool::new(false));
    let opener = direct(ProxyNtlmAuthHandler::new(PromptPasswordMgr::new(move |_| {
        assert!(!is_asked.swap(true, Ordering::Relaxed));
        Ok(Some(Credentials::new(ANN, "secret")))
    })));
    let open = |url: &str| status(&opener, via(&proxy.url(""), url));
    assert_eq!(open("http://news.test/"), 200);
    for site in 0..10 {
        assert_eq!(open(&format!("http://{site}.test/forbidden")), 407);
    }
    assert_eq!(open("http://maps.test/"), 200);
}

#[test]
fn a_password_that_has_been_changed_is_tried_three_times() {
    for paths in [["/a"; 6], ["/a", "/b", "/c", "/d", "/a", "/b"]] {
        let has_changed = Arc::new(AtomicBool::new(false));
        let (server, opener) = (choosy(NtlmGate::origin(), has_changed.clone()), ntlm());
        let open_all = || paths.map(|path| status(&opener, as_ann(&server.url(path))));
        assert_eq!(open_all(), [200; 6]);
        has_changed.store(true, Ordering::Relaxed);
        assert_eq!(open_all(), [401; 6]);
        assert_eq!(legs(&server, "authorization").matches('3').count(), 6 + 3);
    }
}

#[test]
fn a_prompt_gets_another_try_after_a_refusal() {
    let server = NtlmGate::origin().serve();
    let prompt = PromptPasswordMgr::new(|query| {
        assert_eq!((query.auth_scheme(), query.realm()), (Some("NTLM"), None));
        Ok(Some(Credentials::new(ANN, if query.refusals() == 0 { "typo" } else { "secret" })))
    });
    assert_eq!(text(&direct(HttpNtlmAuthHandler::new(prompt)), server.url("/")), ANN);
    assert_eq!(legs(&server, "authorization"), "- 1 3 1 3");
}

#[test]
fn the_answer_is_bound_to_the_certificate_on_both_backends() {
    let authority = Authority::new();
    let (leaf, other) = (authority.leaf(), authority.leaf());
    for backend in [TlsBackend::Native, TlsBackend::Rustls] {
        for (expected, result) in [(&leaf, 200), (&other, 401)] {
            let gate = NtlmGate::bound_to(&expected.cert_der());
            let server = Server::builder().tls(leaf.server_config()).serve(move |req| gate.answer(req));
            let tls = TlsConfig::builder().backend(backend).ca_pem(authority.pem()).build().unwrap();
            assert_eq!(status(&ntlm().to_builder().extension(tls).build(), as_ann(&server.url("/"))), result);
        }
    }
}

#[test]
fn a_connection_that_dies_or_forgets_its_login_is_logged_in_again() {
    let (gate, has_died) = (NtlmGate::origin(), AtomicBool::new(false));
    let server = Server::new(move |req| {
        if req.path() == "/dies" && !has_died.swap(true, Ordering::Relaxed) {
            return Reply::nothing().close();
        }
        let reply = gate.answer(req);
        if req.path() == "/dies" && req.header("authorization").is_some_and(|value| value.len() > 100) {
            gate.forget(req);
        }
        reply
    });
    let opener = ntlm();
    assert_eq!(["/", "/dies", "/"].map(|path| text(&opener, as_ann(&server.url(path)))), [ANN; 3]);
    assert_eq!((legs(&server, "authorization").as_str(), server.connections()), ("- 1 3 - 1 3 - 1 3", 3));
}

#[test]
fn a_request_that_asks_to_close_still_logs_in() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| match req.header("connection") {
        Some("close") => gate.answer(req).header("Connection", "close").close(),
        _ => gate.answer(req),
    });
    assert_eq!(
        text(&ntlm(), Request::new(as_ann(&server.url("/"))).unwrap().with_header("Connection", "close")),
        ANN
    );
}

#[test]
fn nothing_follows_a_redirect_to_another_origin() {
    let (gate, other) = (NtlmGate::origin(), NtlmGate::origin().serve());
    let target = other.url("/");
    let server = Server::new(move |req| {
        gate.admit(req).map_or_else(|offer| gate.refusal(&offer), |_| Reply::redirect(302, &target))
    });
    assert_eq!(status(&ntlm(), as_ann(&server.url("/"))), 401);
    assert_eq!(legs(&other, "authorization"), "-");
}

#[test]
fn no_token_shows_in_a_log_a_trace_or_an_error() {
    let (server, logs, trace) = (NtlmGate::origin().serve(), LogCapture::start(), Trace::new());
    let req = Request::new(with_userinfo(&server.url("/"), "ann:guess")).unwrap().with_trace(&trace);
    let opener = ntlm();
    // The second is left with the server's token as its result.
    let errors = [(); 2].map(|()| opener.open(&req).unwrap_err());
    let shown = format!("{errors:?} {:?} {trace} {}", errors[1].response(), logs.text());
    assert!(shown.contains("NTLM ***") && !shown.contains("TlRM") && !shown.contains("guess"), "{shown}");
}

/// A challenge in each of the ways that it can go wrong, and the words of its error.
fn bad_challenges(status: u16, name: &str) -> Vec<(Reply, &'static str)> {
    let offer =
        |token: &[u8]| Reply::status(status).header(name, format!("NTLM {}", BASE64_STANDARD.encode(token)));
    let (sound, chunk) = (challenge([1; 8]), format!("1000\r\n{}\r\n", "x".repeat(4096)));
    let chunked = || offer(&sound).unframed().header("Transfer-Encoding", "chunked");
    vec![
        (Reply::status(status).header(name, "NTLM A"), "not base64"),
        (offer(b"NTLMSSP\0\x01\0\0\0"), "type 2"),
        (offer(&sound[..50]), "lies outside"),
        (offer(&sound).header("Connection", "close").close(), "closed"),
        (chunked().repeat(chunk, u64::MAX), "body"),
        (chunked().send("\r\n\r\n"), "chunk"),
    ]
}

#[test]
fn a_bad_challenge_is_an_error_that_names_the_cause() {
    for (status, name) in [(401, "WWW-Authenticate"), (407, "Proxy-Authenticate")] {
        for (reply, cause) in bad_challenges(status, name) {
            let server = Server::replying([Reply::status(status).header(name, "NTLM"), reply]);
            let url = as_ann(&server.url("/"));
            let req =
                if status == 401 { Request::new(url).unwrap() } else { via(&url, "https://origin.test/") };
            let error = ntlm().open(req).unwrap_err();
            assert!(
                error.kind() == ErrorKind::MalformedReply && error.to_string().contains(cause),
                "{error:?}"
            );
        }
    }
}

#[test]
fn a_challenge_whose_body_never_comes_is_given_up() {
    let offer = format!("NTLM {}", BASE64_STANDARD.encode(challenge([1; 8])));
    let stalled =
        Reply::status(401).header("WWW-Authenticate", offer).unframed().header("Content-Length", "9").stall();
    let server = Server::replying([unauthorized("NTLM"), stalled]);
    assert!(ntlm().open(as_ann(&server.url("/"))).unwrap_err().to_string().contains("too slow"));
}

#[test]
fn a_tunnels_challenge_whose_body_never_comes_ends_at_the_connect_timeout() {
    let offer = format!("NTLM {}", BASE64_STANDARD.encode(challenge([1; 8])));
    let stalled = Reply::status(407).header("Proxy-Authenticate", offer).unframed();
    let bare = Reply::status(407).header("Proxy-Authenticate", "NTLM");
    let proxy = Server::replying([bare, stalled.header("Content-Length", "9").stall()]);
    let opener = ntlm().to_builder().connect_timeout(std::time::Duration::from_secs(1)).build();
    let error = opener.open(via(&as_ann(&proxy.url("")), "https://origin.test/")).unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.to_string().contains("connect_timeout"), "{error}");
}

#[test]
fn a_server_that_challenges_without_end_gets_one_answer() {
    let offer = format!("NTLM {}", BASE64_STANDARD.encode(challenge([1; 8])));
    let server = Server::new(move |_| unauthorized(&offer));
    assert_eq!(status(&ntlm(), as_ann(&server.url("/"))), 401);
    assert_eq!(legs(&server, "authorization"), "- 1 3");
}

#[test]
fn a_forwarding_proxy_is_logged_in_once_and_never_sent_basic() {
    let (proxy, opener) = (NtlmGate::proxy().serve(), ntlm());
    let req = |userinfo| via(&with_userinfo(&proxy.url(""), userinfo), "http://origin.test/");
    assert_eq!([(); 2].map(|()| text(&opener, req(r"CORP\ann:secret"))), [ANN; 2]);
    assert_eq!(["", r"CORP\ann:guess"].map(|userinfo| status(&opener, req(userinfo))), [407; 2]);
    assert_eq!(legs(&proxy, "proxy-authorization"), "- 1 3 - - - 1 3");
}

#[test]
fn connect_logs_in_past_a_chunked_407_and_the_origin_logs_in_inside() {
    let (authority, gate) = (Authority::new(), NtlmGate::proxy());
    let leaf = authority.leaf();
    let inner = NtlmGate::bound_to(&leaf.cert_der());
    let origin = Server::builder().tls(leaf.server_config()).serve(move |req| inner.answer(req));
    let address = origin.addr();
    let proxy = Server::new(move |req| match gate.admit(req) {
        Ok(_) => Reply::tunnel(address),
        Err(offer) => Reply::raw(format!(
            "HTTP/1.1 407 Who\r\nProxy-Authenticate: {offer}\r\nTransfer-Encoding: chunked\r\n\r\n\
             3;a=b\r\nwho\r\n1\r\n?\r\n0\r\nX-Trailer: 1\r\n\r\n"
        )),
    });
    let opener =
        ntlm().to_builder().extension(TlsConfig::builder().ca_pem(authority.pem()).build().unwrap()).build();
    let req = |userinfo| via(&with_userinfo(&proxy.url(""), userinfo), "https://bob:secret@origin.test/");
    assert_eq!([(); 2].map(|()| text(&opener, req("ann:secret"))), [r"\bob"; 2]);
    assert_eq!(legs(&proxy, "proxy-authorization"), "- 1 3 1 3");
    assert_eq!(
        (legs(&origin, "authorization"), legs(&origin, "proxy-authorization")),
        ("- 1 3 -".into(), "- - - -".into())
    );
    for userinfo in ["ann:guess", ""] {
        assert_eq!(opener.open(req(userinfo)).unwrap_err().kind(), ErrorKind::TunnelRefused);
    }
}

#[test]
fn a_large_post_logs_in_to_a_proxy_and_to_the_origin_behind_it() {
    const SIZE: u64 = 3 << 20;
    let (outer, inner) = (NtlmGate::proxy(), NtlmGate::origin());
    let proxy = Server::new(move |req| match outer.admit(req) {
        Ok(_) => inner.answer(req),
        Err(offer) => outer.refusal(&offer),
    });
    let req =
        via(&as_ann(&proxy.url("")), "http://bob:secret@origin.test/").with_body(vec![b'x'; SIZE as usize]);
    assert_eq!(text(&ntlm(), req).len() as u64, SIZE + 4);
    assert_eq!(legs(&proxy, "proxy-authorization"), "- 1 3 1 3 -");
    assert_eq!(legs(&proxy, "authorization"), "- - - - 1 3");
    assert_eq!(bodies(&proxy), [SIZE, 0, SIZE, 0, 0, SIZE]);
}

#[test]
fn each_leg_gets_its_own_count_at_a_digest_proxy() {
    let (outer, inner) = (Gate::proxy(DIGEST), NtlmGate::origin());
    let proxy = Server::new(move |req| outer.refusal(req).unwrap_or_else(|| inner.answer(req)));
    let req = via(&with_userinfo(&proxy.url(""), "ann:secret"), "http://bob:secret@origin.test/");
    assert_eq!(text(&ntlm(), req), r"\bob");
    assert_eq!(legs(&proxy, "proxy-authorization"), "- Digest Digest Digest");
}
