//! Status lines and header fields, as real servers send them.

use urlopener_core::http::Version;
use urlopener_core::{ErrorKind, Response};

use crate::support::*;

fn fields(lines: &str) -> Vec<String> {
    let resp = answered(format!("{OK}{lines}Content-Length: 2\r\n\r\nok, and surplus")).unwrap();
    let others = resp.headers().iter().filter(|(name, _)| *name != "content-length");
    let shown = others.map(|(name, value)| format!("{name}={}", String::from_utf8_lossy(value.as_bytes())));
    let shown = shown.collect();
    assert_eq!(resp.text().unwrap(), "ok");
    shown
}

#[test]
fn interim_responses_are_passed_over_with_their_headers() {
    let hints = "HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n";
    let others = "HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 100 Continue\r\n\r\n";
    let resp = answered(format!("{hints}{others}{OK}Content-Length: 2\r\n\r\nok")).unwrap();
    assert_eq!((resp.status().as_u16(), resp.header("link")), (200, None));
    assert_eq!(resp.text().unwrap(), "ok");
}

#[test]
fn no_reason_phrase_fails_a_request() {
    for (line, status, reason) in [
        (&b"HTTP/1.1 302 D\xE9plac\xE9"[..], 302, "Déplacé"),
        ("HTTP/1.1 302 Déplacé".as_bytes(), 302, "Déplacé"),
        (b"HTTP/1.1 200", 200, ""),
        (b"http/1.1\t200OK", 200, "OK"),
        (b"\r\n\nHTTP/1.1  999  a\x1Bb ", 999, "a b"),
    ] {
        let resp = answered([line, b"\r\n\r\n"].concat()).unwrap();
        assert_eq!((resp.status().as_u16(), resp.reason()), (status, reason));
    }
}

#[test]
fn the_version_is_reported() {
    let version = |name| answered(format!("HTTP/{name} 200 OK\n\n")).unwrap().version();
    assert_eq!(["1.0", "1.1", "1.2"].map(version), [Version::HTTP_10, Version::HTTP_11, Version::HTTP_11]);
}

#[test]
fn what_is_not_http_1_is_refused_and_quoted() {
    for line in [
        "SSH-2.0-x",
        "ICY 200 OK",
        "HTTP/2 200",
        "HTTP/1.1 099 x",
        "HTTP/1.1 2000",
        "HTTP/1.1 +20",
        "HTTP/1.1",
    ] {
        fails(answered(format!("{line}\r\n\r\n")), ErrorKind::MalformedReply, line);
    }
}

#[test]
fn a_close_before_any_byte_differs_from_one_inside_the_head() {
    fails(answered(""), ErrorKind::ConnectionLost, "before any response");
    for cut in ["H", OK, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r"] {
        fails(answered(cut), ErrorKind::MalformedReply, "in the middle");
    }
}

#[test]
fn a_space_after_a_name_or_a_doubled_carriage_return_loses_no_field() {
    assert_eq!(fields("X-A : 1\r\nX-B: 2\r\r\n"), ["x-a=1", "x-b=2"]);
}

#[test]
fn a_blank_line_with_a_doubled_carriage_return_never_makes_the_body_part_of_the_head() {
    let body = "first\r\n\r\nsecond";
    for head in ["HTTP/1.0 200 OK\r\r\n\r\r\n", "HTTP/1.0 200 OK\r\nX-A: 1\r\r\n\r\r\n"] {
        assert_eq!(answered(format!("{head}{body}")).unwrap().text().unwrap(), body);
    }
    // After a line that ends as usual, curl takes it for the end of the head and browsers do not.
    for blank in ["\r\r\n", "\r\r\r\n"] {
        fails(answered(format!("{OK}X-A: 1\r\n{blank}{body}")), ErrorKind::MalformedReply, "carriage return");
    }
}

#[test]
fn indented_lines_before_the_first_field_are_never_used() {
    assert_eq!(fields(" X-A: 1\r\n\tLocation: /\r\nX-B: 2\r\n"), ["x-b=2"]);
    for indent in [" ", "\t", "\x0C", " \r\n ", " X-A: 1\r\n ", "stray\r\n "] {
        for field in ["Content-Length: 2", "Transfer-Encoding: chunked", "Content-Encoding: gzip"] {
            fails(answered(format!("{OK}{indent}{field}\r\n\r\nok")), ErrorKind::MalformedReply, "damaged");
        }
    }
    let mut resp = answered(format!("{CHUNKED}0\r\n X-A: 1\r\nX-B: 2\r\n\r\n")).unwrap();
    resp.buffer().unwrap();
    assert_eq!(format!("{:?}", resp.trailers().unwrap()), r#"{"x-b": "2"}"#);
}

#[test]
fn a_line_with_no_colon_is_left_out_unless_the_body_depends_on_it() {
    assert_eq!(fields("HTTP/1.0 200 OK\r\nX-A: 1\r\nstray\r\n more\r\nX-B: 2\r\n"), ["x-a=1", "x-b=2"]);
    fails(answered(format!("{OK}Content-Length 2\r\n\r\nok")), ErrorKind::MalformedReply, "damaged");
}

#[test]
fn folded_lines_are_joined() {
    assert_eq!(fields("X-A: 1\r\n  2\r\n\t3\r\nX-B:\r\n 4\r\n"), ["x-a=1 2 3", "x-b=4"]);
}

#[test]
fn repeated_empty_and_non_ascii_values_are_kept() {
    assert_eq!(fields("X-A: 1\nx-a:\t2 \nX-B:\nX-C: é\n"), ["x-a=1", "x-a=2", "x-b=", "x-c=é"]);
}

#[test]
fn an_invalid_field_is_left_out_unless_the_body_depends_on_it() {
    assert_eq!(fields("X A: 1\r\n: 2\r\nX-B: \x01\r\nX-C: 3\r\n"), ["x-c=3"]);
    for line in ["Content Length: 2", "Transfer-Encoding\x01: chunked", "Content-Encoding: gzip\x7F"] {
        fails(answered(format!("{OK}{line}\r\n\r\nok")), ErrorKind::MalformedReply, "damaged");
    }
}

#[test]
fn a_line_that_readers_could_take_in_two_ways_is_refused() {
    for (line, words) in [("X-A: 1\rX-B: 2", "carriage return"), ("X-A: \0", "NUL")] {
        fails(answered(format!("{OK}{line}\r\n\r\n")), ErrorKind::MalformedReply, words);
    }
}

#[test]
fn heads_on_one_connection_do_not_disturb_each_other() {
    let heads = ["X-A: first\r\nX-B: 1", "X-B: second\r\nX-C: 2", "X-B: third"];
    let peer = Peer::saying(heads.map(|fields| format!("HTTP/1.1 204 No Content\r\n{fields}\r\n\r\n")));
    let all = heads.map(|_| peer.open(get()).unwrap());
    let shown = all.map(|resp: Response| format!("{:?}", resp.headers()));
    assert_eq!(
        shown,
        [r#"{"x-a": "first", "x-b": "1"}"#, r#"{"x-b": "second", "x-c": "2"}"#, r#"{"x-b": "third"}"#]
    );
}
