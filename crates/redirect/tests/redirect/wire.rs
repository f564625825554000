//! What reaches a real server.

use std::io::{Seek, SeekFrom, Write};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server, noise};

fn open(req: impl IntoRequest) -> Result<Response> {
    build_opener(ProxyHandler::none()).open(req)
}

fn redirecting(status: u16, location: impl AsRef<[u8]>) -> Server {
    Server::replying([Reply::redirect(status, location).body("moved"), Reply::ok("arrived")])
}

#[test]
fn methods_and_bodies_change_as_in_browsers() {
    let statuses = [301, 302, 303, 307, 308];
    for (method, expected) in [
        ("POST", ["GET", "GET", "GET", "POST", "POST"]),
        ("PUT", ["PUT", "PUT", "GET", "PUT", "PUT"]),
        ("DELETE", ["DELETE", "DELETE", "GET", "DELETE", "DELETE"]),
    ] {
        for (status, expected) in statuses.into_iter().zip(expected) {
            let server = redirecting(status, "/to");
            open(Request::new(server.url("/")).unwrap().with_method(method).with_body(Body::text("x")))
                .unwrap();
            let next = &server.requests()[1];
            let kept = expected == method;
            assert_eq!(
                (&*next.method, next.body == b"x", next.header("content-type").is_some()),
                (expected, kept, kept),
                "{method} {status}"
            );
        }
    }
}

#[test]
fn head_stays_head() {
    for status in [301, 302, 303, 307, 308] {
        let server = redirecting(status, "/to");
        open(Request::head(server.url("/"))).unwrap();
        assert_eq!(server.requests()[1].method, "HEAD");
    }
}

#[test]
fn the_headers_of_a_body_go_when_it_does() {
    let described = [("Content-Type", "text/plain"), ("Content-Language", "en"), ("Expect", "100-continue")];
    for status in [301, 302, 303] {
        for framing in [("Content-Length", "1"), ("Transfer-Encoding", "chunked")] {
            let server = redirecting(status, "/to");
            let mut req = Request::post(server.url("/")).unwrap().with_body(".").with_header("X-Kept", "1");
            for (name, value) in described.into_iter().chain([framing]) {
                req.add_header(name, value).unwrap();
            }
            open(req).unwrap();

            let next = &server.requests()[1];
            assert_eq!((&*next.method, next.body_len, next.header("x-kept")), ("GET", 0, Some("1")));
            for name in ["content-length", "content-type", "content-language", "transfer-encoding", "expect"]
            {
                assert_eq!(next.header(name), None, "{name} after {status}");
            }
        }
    }
}

#[test]
fn a_file_is_sent_again_from_its_starting_offset() {
    let content = noise(200_000);
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&content).unwrap();
    file.seek(SeekFrom::Start(10)).unwrap();
    let server = redirecting(307, "/to");
    open(Request::put(server.url("/")).unwrap().with_body(Body::from_file(file).unwrap())).unwrap();
    assert_eq!(server.requests().iter().filter(|req| req.body == content[10..]).count(), 2);
}

#[test]
fn a_spent_reader_fails_before_anything_more_is_sent() {
    let upload = |server: &Server| {
        open(Request::put(server.url("/")).unwrap().with_body(Body::from_reader(&b"once"[..])))
    };
    let server = redirecting(307, "/to");
    let error = upload(&server).unwrap_err();
    assert_eq!((error.kind(), server.request_count()), (ErrorKind::BodyNotReplayable, 1));
    assert_eq!(error.status().unwrap(), 307);

    assert_eq!(upload(&redirecting(303, "/to")).unwrap().status(), 200);
}

#[test]
fn the_bytes_of_a_location_are_escaped_as_they_came() {
    for (location, target) in [
        (&b"/caf\xC3\xA9"[..], "/caf%C3%A9"),
        (b"/caf\xE9?q=\xE9", "/caf%E9?q=%E9"),
        (b"/caf%c3%A9%2F%zz", "/caf%c3%A9%2F%zz"),
        (b"/a b\tc", "/a%20b%09c"),
        (b"../up", "/up"),
        (b"?only=query", "/dir/page?only=query"),
    ] {
        let server = redirecting(302, location);
        open(server.url("/dir/page?old")).unwrap();
        assert_eq!(server.requests()[1].target, target);
    }
}

#[test]
fn one_deadline_spans_all_hops() {
    let slow = || Reply::redirect(302, "/next").delay(Duration::from_millis(400));
    let server = Server::replying([slow(), slow(), slow(), slow(), slow(), Reply::ok("too late")]);
    let error =
        open(Request::get(server.url("/")).unwrap().with_timeout(Duration::from_secs(1))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(server.request_count() <= 3);
}

#[test]
fn the_idle_timeout_does_not_end_a_chain_that_is_moving() {
    let gap = Duration::from_millis(100);
    let drip = Reply::status(200).header("Content-Length", "12").drip("still moving", gap);
    let server = Server::replying([Reply::redirect(302, "/next").delay(gap), drip]);
    let req = Request::get(server.url("/")).unwrap().with_idle_timeout(gap * 10);
    assert_eq!(open(req).unwrap().text().unwrap(), "still moving");
}

#[test]
fn a_short_body_is_drained_to_keep_the_connection() {
    let server = Server::replying([Reply::redirect(302, "/to").body(noise(30_000)), Reply::ok("arrived")]);
    open(server.url("/")).unwrap();
    assert_eq!((server.request_count(), server.connections()), (2, 1));
}

#[test]
fn a_huge_stalled_or_corrupt_body_does_not_hold_up_a_redirect() {
    let moved = || Reply::redirect(302, "/to");
    for reply in [
        moved().header("Content-Length", "1000000000").repeat([0; 1000], 1_000_000),
        moved().header("Content-Length", "10").stall(),
        moved().header("Content-Encoding", "gzip").body("not gzip"),
    ] {
        let server = Server::replying([reply, Reply::ok("arrived")]);
        let req = Request::get(server.url("/")).unwrap().with_timeout(Duration::from_secs(5));
        assert_eq!(open(req).unwrap().text().unwrap(), "arrived");
    }
}
