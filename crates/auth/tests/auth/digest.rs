//! Digest with an origin.

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::gate::{BASIC, DIGEST, Gate, param, unauthorized};
use crate::{ann_at, direct, passwords, schemes, seen, status};

fn challenge(nonce: &str, more: &str) -> Reply {
    unauthorized(&format!("Digest realm=zone, qop=auth, nonce={nonce}, {more}"))
}

/// The nonce and count of each request, as in `- a/1 a/2`.
fn counts(server: &Server) -> String {
    let count = |value: String| match u32::from_str_radix(&param(&value, "nc"), 16) {
        Ok(count) => format!("{}/{count}", param(&value, "nonce")),
        Err(_) => value,
    };
    seen(server, "authorization").into_iter().map(count).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_algorithm_works_with_every_qop_and_its_nonce_is_used_again() {
    for algorithm in [
        "md5",
        "MD5-sess",
        "SHA-256",
        "SHA-256-sess",
        "SHA-512-256",
        "SHA-512-256-sess",
        "SHA-512",
        "SHA-512-sess",
        "SHA256",
    ] {
        for more in ["qop=auth", "qop=\"auth-int\"", "qop=auth, userhash=true", "opaque=\"\\\"\""] {
            let offer = format!("Digest realm=\"a, b\", nonce=\"x/y=\", algorithm={algorithm}, {more}");
            let server = Gate::origin(&offer).serve();
            let opener = ann_at(&server);
            let post = Request::new(server.url("/a%20b?x=1,2#part")).unwrap().with_body("k=v");
            assert_eq!(opener.open(post).expect(&offer).text().unwrap(), "k=v");
            assert_eq!(status(&opener, server.url("/other/")), 200);
            assert_eq!(schemes(&server, "authorization"), "- Digest Digest", "{offer}");
        }
    }
}

#[test]
fn auth_is_chosen_from_a_list_of_qops() {
    for list in ["auth,auth-int", "auth, auth-int", "auth-int, other,AUTH"] {
        let server = Gate::origin(&format!("Digest realm=zone, nonce=n, qop=\"{list}\"")).serve();
        assert_eq!(status(&ann_at(&server), server.url("/")), 200);
        assert!(seen(&server, "authorization")[1].contains(", qop=auth,"));
    }
}

#[test]
fn auth_int_hashes_a_file_and_refuses_a_reader() {
    let server = Gate::origin("Digest realm=zone, nonce=n, qop=auth-int").serve();
    let (opener, file) = (ann_at(&server), tempfile::NamedTempFile::new().unwrap());
    let content = "0123456789".repeat(20_000);
    std::fs::write(&file, &content).unwrap();
    let put = |body| opener.open(Request::put(server.url("/")).unwrap().with_body(body));
    assert_eq!(put(Body::from_path(&file).unwrap()).unwrap().text().unwrap(), content);
    assert_eq!(put(Body::from_reader(&b"once"[..])).unwrap_err().kind(), ErrorKind::BodyNotReplayable);
}

#[test]
fn hashing_for_auth_int_is_not_reported_as_progress() {
    let server = Gate::origin("Digest realm=zone, nonce=n, qop=auth-int").serve();
    let (report, reports) = std::sync::mpsc::channel();
    let body = Body::from("hello").with_progress(move |sent, _| report.send(sent).unwrap());
    ann_at(&server).open(Request::put(server.url("/")).unwrap().with_body(body)).unwrap();
    assert_eq!((reports.try_iter().collect::<Vec<_>>(), server.request_count()), (vec![5, 5], 2));
}

#[test]
fn the_first_challenge_that_can_be_answered_is_taken() {
    let offer = "Basic realm=zone, Digest nonce=a, algorithm=X, Digest nonce=b, qop=auth, algorithm=SHA-256, \
                 Digest nonce=c, qop=auth";
    let server = Server::replying([unauthorized(offer), Reply::ok("")]);
    assert_eq!(status(&ann_at(&server), server.url("/")), 200);
    assert_eq!(counts(&server), "- b/1");
}

#[test]
fn basic_never_follows_a_failed_digest() {
    for refusal in [BASIC.to_owned(), format!("{DIGEST}, {BASIC}"), format!("{DIGEST}, stale=true, {BASIC}")]
    {
        let server = Server::new(move |req| match req.header("authorization") {
            None => unauthorized(&format!("{BASIC}, {DIGEST}")),
            Some(_) => unauthorized(&refusal),
        });
        let manager = passwords(&server.url("/"), "secret");
        let patient_basic = HttpBasicAuthHandler::new(manager.clone()).with_max_attempts(10);
        assert_eq!(
            status(&direct((patient_basic, HttpDigestAuthHandler::new(manager))), server.url("/")),
            401
        );
        let sent = schemes(&server, "authorization");
        assert!(sent.starts_with("- Digest") && !sent.contains("Basic"), "{sent}");
    }
}

#[test]
fn an_old_nonce_is_replaced_whether_or_not_it_is_called_stale() {
    let ok = || Reply::ok("");
    let stale = challenge("b", "stale=TRUE");
    let server = Server::replying([challenge("a", ""), stale, ok(), ok(), challenge("c", ""), ok(), ok()]);
    let opener = ann_at(&server);
    assert_eq!([(); 4].map(|()| status(&opener, server.url("/"))), [200; 4]);
    assert_eq!(counts(&server), "- a/1 b/1 b/2 b/3 c/1 c/2");
}

#[test]
fn endless_stale_nonces_end_in_the_401_after_max_attempts() {
    for (limit, requests) in [(None, 4), (Some(5), 6), (Some(0), 1)] {
        let server = Server::new(|_| challenge("n", "stale=true"));
        let handler = HttpDigestAuthHandler::new(passwords(&server.url("/"), "secret"));
        let opener = direct(limit.into_iter().fold(handler, HttpDigestAuthHandler::with_max_attempts));
        assert_eq!((status(&opener, server.url("/")), server.request_count()), (401, requests));
    }
}

#[test]
fn nextnonce_is_used_by_the_next_request_and_by_a_retry() {
    let next =
        |status, nonce| Reply::status(status).header("Authentication-Info", format!("nextnonce=\"{nonce}\""));
    let server =
        Server::replying([challenge("a", ""), next(409, "b"), next(200, "c"), Reply::ok(""), Reply::ok("")]);
    let again = on_status(http::StatusCode::CONFLICT, |req, _, parent| parent.open(req.retry()));
    let opener = direct((HttpDigestAuthHandler::new(passwords(&server.url("/"), "secret")), again));
    assert_eq!([(); 3].map(|()| status(&opener, server.url("/"))), [200; 3]);
    assert_eq!(counts(&server), "- a/1 b/1 c/1 c/2");
}

#[test]
fn a_nonce_goes_unasked_only_to_its_domain_and_the_entrys_scope() {
    let server = Server::new(|req| match (req.path(), req.header("authorization")) {
        ("/in/a/1", None) => challenge("n", "domain=\"/in/b /out http://elsewhere.test/in/c\""),
        _ => Reply::ok(""),
    });
    let opener = direct(HttpDigestAuthHandler::new(passwords(&server.url("/in"), "secret")));
    for path in ["/in/a/1", "/in/c/1", "/out/1", "/in/a/2", "/in/b/1"] {
        assert_eq!(status(&opener, server.url(path)), 200);
    }
    assert_eq!(counts(&server), "- n/1 - - n/2 n/3");
}

#[test]
fn a_huge_nonce_is_answered_but_not_remembered() {
    let server = Gate::origin(&format!("Digest realm=zone, nonce={}", "n".repeat(10_000))).serve();
    let opener = ann_at(&server);
    assert_eq!([(); 2].map(|()| status(&opener, server.url("/"))), [200; 2]);
    assert_eq!(schemes(&server, "authorization"), "- Digest - Digest");
}

#[test]
fn realms_and_schemes_on_one_origin_each_settle_to_one_round_trip() {
    let gates = [BASIC, DIGEST, "Digest realm=other, nonce=n2, qop=auth"].map(Gate::origin);
    let server = Server::new(move |req| {
        gates[req.path()[1..2].parse::<usize>().unwrap()].refusal(req).unwrap_or_else(|| Reply::ok(""))
    });
    let opener = ann_at(&server);
    let round = || {
        let before = server.request_count();
        assert_eq!(["/0/x", "/1/x", "/2/x"].map(|path| status(&opener, server.url(path))), [200; 3]);
        server.request_count() - before
    };
    assert_eq!([round(), round(), round()], [6, 4, 3]);
}

#[test]
fn threads_share_a_nonce_and_never_repeat_a_count() {
    let server = Gate::origin(DIGEST).serve();
    let opener = ann_at(&server);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..25).for_each(|_| assert_eq!(status(&opener, server.url("/")), 200)));
        }
    });
    let mut counts: Vec<_> = seen(&server, "authorization").iter().map(|value| param(value, "nc")).collect();
    counts.retain(|count| !count.is_empty());
    counts.sort();
    assert_eq!(counts, (1..=200).map(|count| format!("{count:08x}")).collect::<Vec<_>>());
    assert!(server.request_count() <= 208, "{} requests", server.request_count());
}

#[test]
fn basic_does_not_follow_digest_by_way_of_a_retry() {
    let busy = Reply::status(503).header("Retry-After", "0");
    let server = Server::replying([unauthorized(DIGEST), busy, unauthorized(BASIC), Reply::ok("")]);
    let opener = direct((crate::logins(passwords(&server.url("/"), "secret")), RetryHandler::new()));
    assert_eq!(status(&opener, server.url("/")), 401);
    assert_eq!(schemes(&server, "authorization"), "- Digest Digest");
}

#[test]
fn basic_does_not_follow_a_remembered_digest_however_often_it_is_asked_for() {
    for refusals in [vec![unauthorized(BASIC)], vec![Reply::status(401), unauthorized(BASIC)]] {
        let later = [unauthorized(BASIC), unauthorized(BASIC), Reply::ok("")];
        let server =
            Server::replying([challenge("n", ""), Reply::ok("")].into_iter().chain(refusals).chain(later));
        let manager = passwords(&server.url("/"), "secret");
        let opener = direct(crate::logins(manager.clone()));
        assert_eq!(["/1", "/2", "/3"].map(|path| status(&opener, server.url(path))), [200, 401, 401]);
        assert!(!schemes(&server, "authorization").contains("Basic"));

        // Removing the entry is the way to follow a server that has really changed its scheme.
        manager.clear();
        manager.add_password(None, server.url("/"), "ann", "secret").unwrap();
        assert_eq!(status(&opener, server.url("/4")), 200);
    }
}

#[test]
fn basic_may_follow_a_remembered_digest_with_another_password() {
    let server =
        Server::replying([challenge("n", ""), Reply::ok(""), unauthorized("Basic realm=b"), Reply::ok("")]);
    let manager = passwords(&server.url("/"), "hidden");
    manager.add_password("b", server.url("/"), "ann", "secret").unwrap();
    let opener = direct(crate::logins(manager));
    assert_eq!(["/1", "/b/2"].map(|path| status(&opener, server.url(path))), [200; 2]);
    assert_eq!(seen(&server, "authorization")[3], crate::ANN);
}

#[test]
fn a_bare_401_to_a_used_nonce_starts_afresh_once() {
    let (ok, bare) = (|| Reply::ok(""), || Reply::status(401));
    let server =
        Server::replying([challenge("a", ""), ok(), bare(), challenge("b", ""), ok(), bare(), bare()]);
    let opener =
        direct(HttpDigestAuthHandler::new(passwords(&server.url("/"), "secret")).with_max_attempts(1));
    assert_eq!([(); 3].map(|()| status(&opener, server.url("/"))), [200, 200, 401]);
    assert_eq!(counts(&server), "- a/1 a/2 - b/1 b/2 -");
}

#[test]
fn the_trace_says_why_a_challenge_was_skipped() {
    for (offer, cause) in [
        ("Digest realm=zone, nonce=n, algorithm=SHA3-256", "algorithm is not supported: SHA3-256"),
        ("Digest realm=zone, nonce=n, qop=auth-conf", "qop is not supported: auth-conf"),
        ("Digest realm=zone", "it has no nonce"),
        ("Basic realm=elsewhere", "there are no credentials for it"),
        ("Basic realm=zone", "the credentials were refused"),
        ("Basic realm=zone, Digest realm=zone, nonce=n", "a stronger scheme"),
        ("NTLM, Negotiate", "their own handler: NTLM, Negotiate"),
        ("", "sent no challenge"),
    ] {
        let server = Server::new(move |_| unauthorized(offer));
        let (manager, trace) = (HttpPasswordMgr::new(), Trace::new());
        manager.add_password("zone", server.url("/"), "ann", "secret").unwrap();
        let req = Request::new(server.url("/")).unwrap().with_trace(&trace);
        assert_eq!(status(&direct(crate::logins(manager)), req), 401);
        assert!(trace.to_string().contains(cause), "{offer}: {trace}");
    }
}
