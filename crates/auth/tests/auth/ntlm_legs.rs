//! What each leg of an NTLM login carries: the body, and cookies.

use std::io::Cursor;
use std::sync::Arc;

use urlopener::*;
use urlopener_testkit::{Received, Reply, Server};

use crate::ntlm::{ANN, as_ann, bodies, ntlm, text};
use crate::ntlm_server::{NtlmGate, legs};
use crate::proxies::via;
use crate::seen;

const LARGE: usize = 100_000;
const HUGE: usize = 2 << 20;

/// A site that closes each connection after a success, so that every request must log in.
fn answer(gate: &NtlmGate, req: &Received) -> Reply {
    let admitted = if req.path().ends_with("/open") { Ok("anyone".into()) } else { gate.admit(req) };
    admitted.map_or_else(
        |offer| gate.refusal(&offer),
        |user| Reply::ok(user).header("Connection", "close").close(),
    )
}

/// It reads each body before it looks at the login.
fn late_judge(gate: NtlmGate) -> Server {
    Server::new(move |req| answer(&gate, req))
}

/// It challenges in place of `100 Continue`.
fn early_judge(gate: NtlmGate) -> Server {
    let gate = Arc::new(gate);
    Server::raw(move |conn| {
        loop {
            let mut req = conn.read_head()?;
            let reply = answer(&gate, &req);
            if req.header("expect").is_some() {
                return conn.reply(reply);
            }
            conn.read_body(&mut req)?;
            conn.reply(reply)?;
        }
    })
}

/// An opener that has logged in to `server` with three requests.
fn known_at(server: &Server) -> Opener {
    let patient = HttpOptions::new().with_continue_timeout(std::time::Duration::from_secs(30));
    let opener = ntlm().to_builder().extension(patient).build();
    assert_eq!(text(&opener, as_ann(&server.url("/"))), ANN);
    opener
}

fn each_kind_of_body(size: usize) -> [Body; 3] {
    let reader = || Cursor::new(vec![b'x'; size]);
    [vec![b'x'; size].into(), Body::from_sized_reader(reader(), size as u64), Body::from_reader(reader())]
}

fn put(server: &Server, path: &str, body: Body) -> Request {
    Request::put(as_ann(&server.url(path))).unwrap().with_body(body)
}

#[test]
fn an_open_path_gets_the_whole_request_once() {
    for size in [4, LARGE] {
        for body in each_kind_of_body(size) {
            let server = late_judge(NtlmGate::origin());
            assert_eq!(text(&known_at(&server), put(&server, "/open", body)), "anyone");
            assert_eq!(bodies(&server)[3..], [size as u64]);
        }
    }
}

#[test]
fn what_a_proxy_lets_through_is_the_whole_request_with_the_origins_login() {
    for size in [0, 4, LARGE] {
        let (proxy, opener) = (late_judge(NtlmGate::proxy()), ntlm());
        let to = |url| via(&as_ann(&proxy.url("")), url);
        assert_eq!(text(&opener, to("http://shop.test/")), ANN);
        let order = to("http://shop.test/open").with_body(vec![b'x'; size]).with_bearer_token("ann");
        assert_eq!(text(&opener, order), "anyone");
        assert_eq!(bodies(&proxy)[3..], [size as u64]);
        assert_eq!(seen(&proxy, "authorization")[3], "Bearer ann");
    }
}

#[test]
fn a_proxys_challenge_does_not_let_an_empty_request_reach_the_origin() {
    let (outer, inner) = (NtlmGate::proxy(), NtlmGate::origin());
    let proxy = Server::new(move |req| match outer.admit(req) {
        Err(offer) if req.path().ends_with("/open") => outer.refusal(&offer),
        _ => answer(&inner, req),
    });
    let opener = ntlm();
    let to = |url| via(&as_ann(&proxy.url("")), &as_ann(url));
    assert_eq!(text(&opener, to("http://shop.test/")), ANN);
    assert_eq!(text(&opener, to("http://shop.test/open").with_body(vec![b'x'; LARGE])), "anyone");
    assert_eq!(bodies(&proxy).last(), Some(&(LARGE as u64)));
    assert!(legs(&proxy, "proxy-authorization").ends_with("1 3"));
}

#[test]
fn a_large_body_waits_for_the_challenge_and_is_sent_once() {
    for body in each_kind_of_body(HUGE) {
        let server = early_judge(NtlmGate::origin());
        assert_eq!(text(&known_at(&server), put(&server, "/", body)), ANN);
        assert_eq!(legs(&server, "authorization"), "- 1 3 1 1 3");
        assert_eq!(bodies(&server)[3..], [0, 0, HUGE as u64]);
        assert_eq!(seen(&server, "expect")[3..], ["100-continue", "-", "-"]);
    }
}

#[test]
fn a_large_body_is_left_out_of_the_leg_that_follows_its_own_challenge() {
    let server = late_judge(NtlmGate::origin());
    assert_eq!(text(&ntlm(), put(&server, "/", vec![b'x'; LARGE].into())), ANN);
    assert_eq!(bodies(&server), [LARGE as u64, 0, LARGE as u64]);
}

#[test]
fn a_reader_that_was_sent_before_the_challenge_is_sent_again_if_it_is_not_huge() {
    let content = Vec::from_iter((0..LARGE).map(|at| (at % 251) as u8));
    let server = late_judge(NtlmGate::origin());
    let opener = known_at(&server);
    let body = Body::from_reader(Cursor::new(content.clone())).with_content_type("image/png");
    assert_eq!(text(&opener, put(&server, "/", body)), ANN);
    assert!(server.requests()[4].body == content);
    assert_eq!(seen(&server, "content-type")[3..], ["image/png"; 2]);

    let error = opener.open(put(&server, "/", Body::from_reader(Cursor::new(vec![0; HUGE])))).unwrap_err();
    assert_eq!((error.kind(), server.request_count()), (ErrorKind::BodyNotReplayable, 6));
}

#[test]
fn a_server_that_closes_after_a_challenge_to_a_body_is_logged_in_without_it() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| match gate.admit(req) {
        Err(offer) if req.body_len > 0 => gate.refusal(&offer).header("Connection", "close").close(),
        admitted => admitted.map_or_else(|offer| gate.refusal(&offer), Reply::ok),
    });
    assert_eq!(text(&ntlm(), put(&server, "/", "text".into())), ANN);
    assert_eq!(bodies(&server), [4, 4, 0, 4]);
}

#[test]
fn cookies_that_come_with_a_challenge_are_sent_and_saved() {
    let gate = NtlmGate::origin();
    let server = Server::new(move |req| {
        let cookies = match gate.admit(req) {
            Ok(user) => return Reply::ok(user),
            Err(offer) if offer == "NTLM" => (offer, ["node=1", "first=1", "gone=1"]),
            Err(offer) => (offer, ["node=2; Path=/", "own=theirs", "gone=; Max-Age=0"]),
        };
        cookies.1.iter().fold(gate.refusal(&cookies.0), |reply, cookie| reply.header("Set-Cookie", cookie))
    });
    let jar = CookieJar::new();
    let opener = ntlm().to_builder().handler(HttpCookieProcessor::new(jar.clone())).build();
    text(&opener, Request::new(as_ann(&server.url("/"))).unwrap().with_header("Cookie", "own=mine"));
    assert_eq!(
        seen(&server, "cookie"),
        ["own=mine", "own=mine; node=1; first=1; gone=1", "own=mine; first=1; node=2"]
    );
    assert!(jar.cookies().iter().any(|cookie| cookie.name() == "node" && cookie.value() == "2"));
}

#[test]
fn a_proxys_challenge_sets_no_cookie_for_the_origin() {
    let (outer, inner) = (NtlmGate::proxy(), NtlmGate::origin());
    let proxy = Server::new(move |req| match outer.admit(req) {
        Ok(_) => inner.answer(req),
        Err(offer) => outer.refusal(&offer).header("Set-Cookie", "session=planted"),
    });
    let jar = CookieJar::new();
    let opener = ntlm().to_builder().handler(HttpCookieProcessor::new(jar.clone())).build();
    assert_eq!(text(&opener, via(&as_ann(&proxy.url("")), &as_ann("http://shop.test/"))), ANN);
    assert!(jar.cookies().is_empty());
}
