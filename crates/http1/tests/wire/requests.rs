//! The bytes of a request.

use std::io::{self, Read};

use urlopener_core::http::header::ETAG;
use urlopener_core::{Body, ErrorKind, Multipart, Proxy, Request};
use urlopener_http1::HttpOptions;

use crate::support::*;

fn peer() -> Peer {
    Peer::saying([OK, "\r\n"])
}

fn wire(req: Request) -> String {
    let peer = peer();
    peer.open(req).unwrap();
    peer.sent()
}

/// What follows the `Host` line, with no `Content-Type`.
fn after_host(req: Request) -> String {
    wire(req.without_header("Content-Type")).split_once("Host: site.test\r\n").unwrap().1.to_owned()
}

fn piped(text: &'static str) -> Body {
    Body::from_reader(text.as_bytes())
}

#[test]
fn the_target_and_host_carry_neither_login_nor_fragment() {
    for (url, target, host) in [
        ("http://ann:pw@Site.test:80/a b?é#top", "/a%20b?%C3%A9", "site.test"),
        ("http://[::1]:8080", "/", "[::1]:8080"),
        ("http://bücher.test/%0d%0a?", "/%0d%0a?", "xn--bcher-kva.test"),
    ] {
        assert_eq!(
            wire(Request::new(url).unwrap()),
            format!("GET {target} HTTP/1.1\r\nHost: {host}\r\n\r\n")
        );
    }
}

#[test]
fn the_caller_can_set_the_target_and_the_host() {
    let req = get().with_raw_target("/a/../%2e?'").with_header("X-A", "1").with_header("Host", "alias");
    assert_eq!(wire(req), "GET /a/../%2e?' HTTP/1.1\r\nHost: alias\r\nX-A: 1\r\n\r\n");
}

#[test]
fn names_go_as_the_caller_spelled_them_or_else_in_title_case() {
    let mut req = get().with_header("SOAPAction", "1").with_header("x-lower", "").with_header(ETAG, "2");
    req.append_header("soapaction", "3").unwrap();
    req.headers_mut().insert("x-two-words", 4.into());
    assert_eq!(
        after_host(req),
        "SOAPAction: 1\r\nSOAPAction: 3\r\nx-lower: \r\nEtag: 2\r\nX-Two-Words: 4\r\n\r\n"
    );
}

#[test]
fn a_forwarding_proxy_gets_the_whole_url_and_only_it_gets_proxy_credentials() {
    let logged_in = || get().with_header("Proxy-Authorization", "Basic x");
    let via = |req: Request| wire(req.with_proxy("proxy.test".parse::<Proxy>().unwrap()));
    assert_eq!(after_host(logged_in()), "\r\n");
    let expected =
        "GET http://site.test/ HTTP/1.1\r\nHost: site.test\r\nProxy-Authorization: Basic x\r\n\r\n";
    assert_eq!(via(logged_in()), expected);

    let whole_server = || get().with_method("OPTIONS").with_raw_target("*");
    assert!(wire(whole_server()).starts_with("OPTIONS * HTTP/1.1\r\n"));
    assert!(via(whole_server()).starts_with("OPTIONS http://site.test HTTP/1.1\r\n"));
}

#[test]
fn a_method_that_expects_content_states_even_an_empty_one() {
    for method in ["POST", "PUT", "PATCH"] {
        assert_eq!(after_host(get().with_method(method)), "Content-Length: 0\r\n\r\n");
    }
    for method in ["GET", "HEAD", "DELETE"] {
        assert_eq!(after_host(get().with_method(method)), "\r\n");
    }
    assert_eq!(after_host(get().with_body("")), "Content-Length: 0\r\n\r\n");
}

#[test]
fn a_body_goes_with_its_length_if_that_is_known_and_else_in_chunks() {
    let (sized, chunked) =
        ("Content-Length: 2\r\n\r\nok", "Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n");
    for (req, expected) in [
        (get().with_body("ok"), sized),
        (get().with_body(Body::from_sized_reader(&b"okay"[..], 2)), sized),
        (get().with_body(piped("ok")).with_header("Content-Length", 2), sized),
        (get().with_body(piped("ok")), chunked),
        (
            get()
                .with_body("ok")
                .with_header("Transfer-Encoding", "chunked")
                .with_header("Content-Length", 2),
            chunked,
        ),
    ] {
        assert_eq!(after_host(req), expected);
    }
}

#[test]
fn a_callers_reader_is_sent_as_it_yields_and_a_forms_pieces_are_gathered() {
    let dripping = Body::from_reader(b"a".chain(&b"b"[..]));
    assert!(wire(get().with_body(dripping)).ends_with("\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\n\r\n"));

    let form = Body::from(Multipart::new().with_text("a", "1").with_text("b", "2"));
    let one_chunk = format!("\r\n\r\n{:x}\r\n--", form.size().unwrap());
    assert!(wire(get().with_body(form).with_header("Transfer-Encoding", "chunked")).contains(&one_chunk));
}

#[test]
fn headers_that_contradict_the_body_or_each_other_send_nothing() {
    let mut two_hosts = get().with_header("Host", "a");
    two_hosts.append_header("Host", "b").unwrap();
    for (req, words) in [
        (get().with_body("abc").with_header("Content-Length", 2), "has 3 bytes"),
        (get().with_body(piped("a")).with_header("Content-Length", "1, 1"), "one number"),
        (get().with_body("abc").with_header("Transfer-Encoding", "gzip"), "end in chunked"),
        (two_hosts, "more than one Host"),
    ] {
        let peer = peer();
        fails(peer.open(req), ErrorKind::InvalidHeader, words);
        assert_eq!(peer.sent(), "");
    }
}

#[test]
fn a_reader_that_belies_its_stated_length_never_makes_a_whole_request() {
    for (text, words) in [("a", "shorter"), ("abc", "longer")] {
        let peer = peer();
        let req = get().with_body(piped(text)).with_header("Content-Length", 2);
        fails(peer.open(req), ErrorKind::InvalidRequest, words);
        assert!(peer.sent().split_once("\r\n\r\n").unwrap().1.len() < 2 && !peer.is_kept());
    }
}

#[test]
fn a_reader_that_fails_is_reported_as_such_and_gets_no_last_chunk() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::ConnectionReset.into())
        }
    }
    let peer = peer();
    fails(peer.open(get().with_body(Body::from_reader(b"a".chain(Broken)))), ErrorKind::Io, "request's body");
    assert!(peer.sent().ends_with("\r\n1\r\na\r\n"));
}

#[test]
fn a_spent_reader_sends_nothing() {
    let (req, peer) = (get().with_body(piped("once")), peer());
    wire(req.clone());
    fails(peer.open(req), ErrorKind::BodyNotReplayable, "already read");
    assert_eq!(peer.sent(), "");
}

#[test]
fn http_1_0_has_neither_expect_nor_chunks() {
    let old = || get().with_extension(HttpOptions::new().with_http_1_0()).without_header("Content-Type");
    let sent = wire(old().with_header("Expect", "100-continue").with_body("ok"));
    assert_eq!(sent, "POST / HTTP/1.0\r\nHost: site.test\r\nContent-Length: 2\r\n\r\nok");
    fails(peer().open(old().with_body(piped("ok"))), ErrorKind::InvalidRequest, "HTTP/1.0");
}

#[test]
fn cr_lf_and_nul_never_reach_the_wire() {
    for bad in ["a\r\nX: 1", "a\nb", "a\rb", "a\0b"] {
        let peer = peer();
        for req in [
            Ok(get().with_method(bad)),
            Ok(get().with_raw_target(format!("/{bad}"))),
            Ok(get().with_header(bad, "1")),
            Ok(get().with_header("Host", bad)),
            Ok(get().with_unredirected_header("X-A", bad)),
            Ok(get().with_sensitive_header("X-A", bad)),
            Request::new(format!("http://site.test/{bad}")),
            Request::new(format!("http://{bad}.test/")),
        ] {
            req.and_then(|req| peer.open(req)).unwrap_err();
        }
        assert_eq!(peer.sent(), "");
        assert_eq!(wire(get().with_query([("q", bad)])).split(['\r', '\n', '\0']).count(), 7);
    }
}
