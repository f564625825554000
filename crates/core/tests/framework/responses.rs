//! Reading and wrapping a response, within its limits.

use std::io::{self, BufRead, Read};

use urlopener_core::http::{HeaderMap, StatusCode, Version};
use urlopener_core::*;

use crate::support::*;

fn response(body: impl Into<BodyReader>) -> Response {
    Response::new(url("note:1"), body)
}

/// A streamed response of ten digits.
fn digits(req: Request) -> Response {
    opener(()).open(req.with_body("0123456789")).unwrap()
}

/// Gives these results in turn, and then the end.
struct Script(Vec<io::Result<u8>>);

impl Read for Script {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() {
            return Ok(0);
        }
        buf[0] = self.0.remove(0)?;
        Ok(1)
    }
}

#[test]
fn a_new_response_is_a_plain_200() {
    let resp = response("");
    assert_eq!((resp.status(), resp.reason(), resp.version()), (StatusCode::OK, "OK", Version::HTTP_11));
    assert!(resp.headers().is_empty() && resp.history().is_empty() && resp.trailers().is_none());
    assert!(!resp.from_cache() && resp.tls().is_none() && resp.content_length().is_none());
}

#[test]
fn a_new_status_brings_its_own_reason() {
    let mut resp = response("");
    resp.set_reason("Fine");
    assert_eq!(resp.reason(), "Fine");
    assert_eq!(resp.with_status(StatusCode::GONE).reason(), "Gone");
}

#[test]
fn reads_of_every_kind_go_on_where_the_last_one_stopped() {
    for body in [BodyReader::from("one\ntwo\nthree"), BodyReader::new(&b"one\ntwo\nthree"[..])] {
        let (mut resp, mut line, mut four) = (response(body), String::new(), [0; 4]);
        resp.read_line(&mut line).unwrap();
        resp.read_exact(&mut four).unwrap();
        assert_eq!((&*line, &four, &*resp.text().unwrap()), ("one\n", b"two\n", "three"));
    }
}

#[test]
fn wrapping_the_body_keeps_all_else() {
    let (mut resp, transfer) = (response("body").with_status(StatusCode::CREATED), Transfer::new());
    resp.set_transfer(transfer.clone());
    resp.set_cache_status(CacheStatus::Stale);
    resp.extensions_mut().insert(7u8);
    let mut resp = resp.map_body(|body| BodyReader::new(body.chain(&b"!"[..])));
    assert_eq!(read_all(&mut resp), "body!");
    transfer.set_trailers(HeaderMap::from_iter([(http::header::ETAG, 1.into())]));
    assert_eq!(resp.trailers().unwrap()["etag"], "1");
    assert_eq!((resp.status().as_u16(), resp.from_cache(), resp.extensions().get()), (201, true, Some(&7u8)));
}

#[test]
fn a_handler_can_look_at_a_body_that_the_caller_still_gets() {
    let mut resp = digits(at("/").with_max_body_size(10));
    assert_eq!(resp.buffer().unwrap(), b"0123456789");
    assert_eq!(read_all(resp), "0123456789");
}

#[test]
fn a_body_too_large_to_look_at_can_still_be_streamed_whole() {
    let mut resp = digits(at("/").with_max_buffered_size(4));
    fails(resp.buffer(), ErrorKind::TooLarge, "max_buffered_size");
    assert_eq!(read_all(resp), "0123456789");
}

#[test]
fn max_buffered_size_limits_whole_reads_only() {
    let limited = |size| digits(at("/").with_max_buffered_size(size));
    assert_eq!(limited(10).bytes().unwrap().len(), 10);
    fails(limited(9).bytes(), ErrorKind::TooLarge, "9 bytes that may be held in memory (max_buffered_size)");
    fails(limited(0).text_lossy(), ErrorKind::TooLarge, "max_buffered_size");
    assert_eq!(read_all(limited(0)).len(), 10);
}

#[test]
fn a_stated_length_over_256_mib_fails_before_it_is_read_unless_there_is_no_body() {
    let stating = |body: BodyReader| {
        let mut resp = response(body);
        resp.add_header("Content-Length", (256 << 20) + 1).unwrap();
        resp.bytes()
    };
    fails(stating(BodyReader::new(&b"x"[..])), ErrorKind::TooLarge, "268435456");
    assert!(stating(BodyReader::new(io::empty())).unwrap().is_empty());
}

#[test]
fn max_body_size_holds_however_the_body_is_read() {
    type Reading = fn(Response) -> Result<usize>;
    let ways: [Reading; 5] = [
        |resp| Ok(resp.bytes()?.len()),
        |mut resp| Ok(resp.buffer()?.len()),
        |mut resp| Ok(resp.read_to_end(&mut Vec::new())?),
        |mut resp| Ok(resp.read_until(b'\n', &mut Vec::new())?),
        |resp| Ok(http::Response::from(resp).into_body().read_to_end(&mut Vec::new())?),
    ];
    for read in ways {
        assert_eq!(read(digits(at("/").with_max_body_size(10))).unwrap(), 10);
        fails(read(digits(at("/").with_max_body_size(9))), ErrorKind::TooLarge, "9 bytes (max_body_size)");
    }
}

#[test]
fn a_response_that_any_hook_makes_is_under_the_limits() {
    struct Reword;
    impl Handler for Reword {
        fn http_error(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Outcome> {
            Ok(Outcome::Pass(Response::for_request(req, "too long").with_status(resp.status())))
        }
    }
    let replace = || on_response(|req, _| Ok(Response::for_request(req, "too long")));
    for opener in [opener(replace()), opener(Reword)] {
        let resp = opener.open(at("/404").with_max_body_size(3)).or_else(Error::into_response).unwrap();
        fails(resp.bytes(), ErrorKind::TooLarge, "max_body_size");
    }
}

#[test]
fn a_bound_on_the_body_survives_the_way_through_a_second_opener() {
    let inner = site().0.max_body_size(3).build();
    let outer = opener(on_scheme("via", move |_| inner.open(at("/").with_body("too long"))));
    fails(outer.open("via:").unwrap().bytes(), ErrorKind::TooLarge, "3 bytes (max_body_size)");
}

#[test]
fn an_interrupted_read_is_tried_again_and_a_failed_one_is_reported() {
    let scripted = |kind: io::ErrorKind| {
        response(BodyReader::new(Script(vec![
            Err(io::ErrorKind::Interrupted.into()),
            Ok(b'a'),
            Err(kind.into()),
        ])))
    };
    assert_eq!(scripted(io::ErrorKind::Interrupted).text().unwrap(), "a");
    fails(scripted(io::ErrorKind::TimedOut).text(), ErrorKind::Timeout, "(note:1)");
}

#[test]
fn discarding_an_endless_body_ends() {
    let (mut resp, transfer) = (response(BodyReader::new(io::repeat(0))), Transfer::new());
    resp.set_transfer(transfer.clone());
    resp.discard();
    assert!(transfer.is_discarding());
}

#[test]
fn a_response_of_the_http_crate_converts_both_ways() {
    let theirs = http::Response::builder().status(201).version(Version::HTTP_2).header("content-length", 4);
    let ours = Response::from_http(url("note:1"), theirs.extension(7u8).body("body").unwrap());
    assert_eq!((ours.reason(), ours.content_length()), ("Created", Some(4)));

    let (head, body) = http::Response::from(ours).into_parts();
    assert_eq!((head.status.as_u16(), head.version, head.headers.len()), (201, Version::HTTP_2, 1));
    assert_eq!((head.extensions.get(), head.extensions.get()), (Some(&7u8), Some(&url("note:1"))));
    assert_eq!(read_all(body), "body");
}

#[test]
fn a_response_is_made_of_what_a_request_is() {
    let (text, bytes) = (String::from("text"), b"bytes".to_vec());
    assert_eq!(response(&text).text().unwrap(), text);
    assert_eq!(response(&bytes).bytes().unwrap(), bytes);
    assert_eq!(response(()).text().unwrap(), "");
    assert_eq!(response(Body::form([("a", "1")])).text().unwrap(), "a=1");
}

#[test]
fn a_response_made_of_a_spent_body_fails_at_every_read() {
    let once = Body::from_reader(&b"once"[..]);
    assert_eq!(response(once.clone()).text().unwrap(), "once");
    let mut spent = response(once);
    assert!(spent.read(&mut [0]).is_err());
    fails(spent.text(), ErrorKind::BodyNotReplayable, "already read");
}
