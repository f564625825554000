//! Where a body ends, and whether its connection is kept.

use std::io::{BufRead, Read};

use urlopener_core::{Error, ErrorKind, Request, Response};
use urlopener_http1::HttpOptions;

use crate::support::*;

/// The body, and whether the connection is kept after it.
fn outcome(req: Request, reply: &str) -> (String, bool) {
    let peer = Peer::saying([reply]);
    (peer.open(req).unwrap().text().unwrap(), peer.is_kept())
}

#[test]
fn a_connection_is_kept_only_where_the_next_response_is_sure_to_start_cleanly() {
    let chunks = "2\r\nok\r\n0\r\n\r\n";
    for (version, fields, body, kept) in [
        ("1.1", "Content-Length: 2", "ok", true),
        ("1.1", "Content-Length: 2, 2\r\nContent-Length: 02", "ok", true),
        ("1.1", "Transfer-Encoding: Chunked", chunks, true),
        ("1.1", "Transfer-Encoding: identity\r\nContent-Length: 2", "ok", true),
        ("1.0", "Content-Length: 2\r\nConnection: Keep-Alive", "ok", true),
        ("1.0", "Content-Length: 2", "ok", false),
        ("1.0", "Transfer-Encoding: chunked\r\nConnection: keep-alive", chunks, false),
        ("1.1", "Content-Length: 2\r\nConnection: keep-alive, CLOSE", "ok", false),
        ("1.1", "Content-Length: 2", "ok, and surplus", false),
        ("1.1", "Content-Length: 1\r\nTransfer-Encoding: chunked", chunks, false),
        ("1.1", "Content-Length: 1\r\nTransfer-Encoding: unheard-of", "ok", false),
        ("1.1", "X-No: framing", "ok", false),
    ] {
        let reply = format!("HTTP/{version} 200 OK\r\n{fields}\r\n\r\n{body}");
        assert_eq!(outcome(get(), &reply), ("ok".into(), kept), "{reply}");
    }
}

#[test]
fn a_connection_is_not_kept_if_the_request_did_not_offer_that() {
    let reply = format!("{OK}Content-Length: 0\r\n\r\n");
    assert!(!outcome(get().with_header("Connection", "close"), &reply).1);
    assert!(!outcome(get().with_extension(HttpOptions::new().with_http_1_0()), &reply).1);
}

#[test]
fn head_204_and_304_have_no_body_whatever_their_headers_say() {
    for (method, rest, kept) in [
        ("HEAD", "200 OK\r\nTransfer-Encoding: chunked", true),
        ("HEAD", "200 OK\r\nContent-Length: 9999999999", true),
        ("GET", "304 Not Modified\r\nContent-Length: 5", true),
        ("GET", "204 No Content", true),
        ("GET", "204 No Content\r\nContent-Length: 5", false),
        ("CONNECT", "200 OK\r\nContent-Length: 5", false),
    ] {
        let reply = format!("HTTP/1.1 {rest}\r\n\r\n");
        assert_eq!(outcome(get().with_method(method), &reply), (String::new(), kept), "{reply}");
    }
}

#[test]
fn a_switch_of_protocols_must_have_been_asked_for() {
    let reply = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: odd\r\n\r\n";
    fails(answered(reply), ErrorKind::MalformedReply, "unasked");
    assert_eq!(outcome(get().with_header("Connection", "Upgrade"), reply), (String::new(), false));
}

#[test]
fn a_length_that_is_not_one_number_is_refused() {
    for length in
        ["", "-1", "+2", "0x2", "2 2", "2,", "2, 3", "2\r\nContent-Length: 3", "18446744073709551616"]
    {
        let reply = format!("{OK}Content-Length: {length}\r\n\r\nok");
        fails(answered(reply), ErrorKind::MalformedReply, "Content-Length");
    }
}

#[test]
fn a_length_that_chunks_override_is_not_shown() {
    let resp = answered(format!("{OK}Content-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"));
    assert_eq!(resp.unwrap().content_length(), None);
}

#[test]
fn the_bytes_of_a_transfer_coding_never_pass_for_the_content() {
    let coded = |coding| answered(format!("{OK}Transfer-Encoding: {coding}\r\n\r\n0\r\n\r\n"));
    fails(coded("gzip, chunked"), ErrorKind::BadEncoding, "gzip");
    fails(coded("gzip;q=1, chunked"), ErrorKind::BadEncoding, "gzip");
    fails(coded("chunked; a=1"), ErrorKind::MalformedReply, "parameters");
}

#[test]
fn a_short_body_is_an_error_for_every_read_from_then_on() {
    let short = || answered(format!("{OK}Content-Length: 20\r\n\r\nhello")).unwrap();
    fails(short().bytes(), ErrorKind::IncompleteBody, "5 of 20 bytes");
    let mut resp = short();
    resp.read_exact(&mut [0; 5]).unwrap();
    for _ in 0..2 {
        fails(resp.read(&mut [0; 5]).map_err(Error::from), ErrorKind::IncompleteBody, "site.test");
        fails(resp.fill_buf().map_err(Error::from), ErrorKind::IncompleteBody, "5 of 20");
    }
}

#[test]
fn chunk_sizes_may_have_padding_and_extensions() {
    let body = "00A \r\n0123456789\r\n1 ;a;b=\"x;y\"\r\n!\r\n000;last\r\n\r\n";
    assert_eq!(outcome(get(), &format!("{CHUNKED}{body}")), ("0123456789!".into(), true));
}

#[test]
fn chunk_framing_is_read_strictly_and_the_data_before_a_fault_is_delivered() {
    for rest in [
        "\r\n\r\n\r\n",
        "\r\n;a\r\n\r\n",
        "\r\n 0\r\n\r\n",
        "\r\n0x0\r\n\r\n",
        "\r\n-0\r\n\r\n",
        "\r\n0;a\n\r\n",
        "\r\n0;a\rb\r\n\r\n",
        "\r\n10000000000000000\r\n\r\n",
        "\n0\r\n\r\n",
        "XX0\r\n\r\n",
    ] {
        let (peer, mut read) = (Peer::saying([format!("{CHUNKED}2\r\nok{rest}")]), Vec::new());
        let result = peer.open(get()).unwrap().read_to_end(&mut read);
        fails(result.map_err(Error::from), ErrorKind::MalformedReply, "chunk");
        assert_eq!((&*read, peer.is_kept()), (&b"ok"[..], false), "{rest:?}");
    }
}

#[test]
fn trailers_come_at_the_end_and_stay_apart_from_the_headers() {
    let peer = Peer::saying([CHUNKED, "2\r\nok\r\n", "0\r\nX-Sum: 1\r\nSet-Cookie: a=1\r\n\r\n"]);
    let mut resp = peer.open(get()).unwrap();
    assert!(resp.trailers().is_none());
    assert_eq!(resp.buffer().unwrap(), b"ok");
    assert_eq!(resp.trailers().unwrap()["x-sum"], "1");
    assert!(resp.header("set-cookie").is_none() && peer.is_kept());
}

#[test]
fn a_dropped_response_keeps_its_connection_only_if_all_of_it_has_come() {
    let kept_after = |end: fn(Response), pieces: &[&str]| {
        let peer = Peer::saying(pieces);
        end(peer.open(get()).unwrap());
        peer.is_kept()
    };
    let pieces = [CHUNKED, "2\r\nok\r\n0\r\n\r\n"];
    assert!(kept_after(drop, &[&pieces.concat()]));
    assert!(!kept_after(drop, &pieces));
    assert!(kept_after(Response::discard, &pieces));
}

#[test]
fn a_close_after_the_last_chunk_leaves_the_body_whole_and_gives_no_trailers() {
    for end in ["", "\r", "X-Sum: 1\r\n", "X-Su"] {
        let peer = Peer::saying([format!("{CHUNKED}2\r\nok\r\n0\r\n{end}")]);
        let mut resp = peer.open(get()).unwrap();
        assert_eq!(resp.buffer().unwrap(), b"ok");
        assert!(resp.trailers().is_none() && !peer.is_kept());
    }
    // This could be the start of `0a`.
    let resp = answered(format!("{CHUNKED}2\r\nok\r\n0")).unwrap();
    fails(resp.text(), ErrorKind::IncompleteBody, "before its last chunk");
}

#[test]
fn chunks_whose_lines_all_end_in_lf_are_read_but_their_connection_is_not_kept() {
    assert_eq!(outcome(get(), &format!("{CHUNKED}1\no\n1\nk\r\n0\n\n")), ("ok".into(), false));
}
