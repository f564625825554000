//! Server-sent events.

use std::io::{self, BufReader, Cursor, Read};
use std::time::Duration;

use urlopener_core::*;

use crate::support::*;

fn stream(body: impl Read + Send + 'static, piece: usize) -> Response {
    Response::new(url("http://site.test/"), BodyReader::from_buf_read(BufReader::with_capacity(piece, body)))
}

/// Each event as `name|data|id`, however the bytes are split.
fn read(body: &'static [u8]) -> Vec<String> {
    let in_pieces = |piece| {
        let shown = |event: Event| format!("{}|{}|{}", event.name(), event.data(), event.id().unwrap_or("-"));
        stream(body, piece).events().map(|event| shown(event.unwrap())).collect::<Vec<_>>()
    };
    (2..=body.len()).for_each(|piece| assert_eq!(in_pieces(piece), in_pieces(1)));
    in_pieces(1)
}

#[test]
fn lines_end_in_any_of_three_ways() {
    assert_eq!(read(b"data: a\r\ndata: b\rdata: c\n\r\ndata: d\r\r"), ["message|a\nb\nc|-", "message|d|-"]);
}

#[test]
fn fields_follow_the_standard() {
    assert_eq!(
        read(b"data\n\ndata\ndata\n\ndata:  x:y\n\n"),
        ["message||-", "message|\n|-", "message| x:y|-"]
    );
    assert_eq!(read(b": note\nevent: lost\n\nData: no\nodd: 1\ndata: \xFF\n\n"), ["message|\u{FFFD}|-"]);
    assert_eq!(
        read(b"id: 1\nevent: a\ndata: x\n\nid: 2\0\ndata: y\n\nid\ndata: z\n\n"),
        ["a|x|1", "message|y|1", "message|z|-"]
    );
    assert_eq!(read(b"\xEF\xBB\xBFdata: a\n\n\xEF\xBB\xBFdata: b\n\n"), ["message|a|-"]);
}

#[test]
fn an_unfinished_event_is_dropped_with_its_id() {
    let mut events = stream(&b"retry: 250\nretry: soon\nid: 1\n\nid: 2\ndata: half\n"[..], 64).events();
    assert!(events.next().is_none());
    assert_eq!((events.last_event_id(), events.retry()), (Some("1"), Some(Duration::from_millis(250))));
}

#[test]
fn an_event_comes_without_waiting_for_more_and_an_error_comes_once() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }
    let mut events = stream(Cursor::new("data: a\r\r").chain(Broken), 64).events();
    assert_eq!(events.next().unwrap().unwrap().data(), "a");
    fails(events.next().unwrap(), ErrorKind::Timeout, "site.test");
    assert!(events.next().is_none());
}

#[test]
fn an_event_has_a_bound_but_the_stream_has_none() {
    let limited = |body: String| stream(Cursor::new(body), 7).events().with_max_event_size(100);
    assert_eq!(limited(": beat\ndata: x\n\n".repeat(500)).map(Result::unwrap).count(), 500);
    for body in ["data: x\n".repeat(100), "x".repeat(101)] {
        fails(limited(body).next().unwrap(), ErrorKind::TooLarge, "max_event_size");
    }
    fails(stream(io::repeat(b'x'), 1 << 20).events().next().unwrap(), ErrorKind::TooLarge, "16777216");
}

#[test]
fn a_body_of_another_type_does_not_pass_for_an_empty_stream() {
    let mut resp = stream(&b"{}"[..], 8);
    resp.add_header("Content-Type", "application/json").unwrap();
    fails(resp.events().next().unwrap(), ErrorKind::MalformedReply, "application/json");
}

#[test]
fn nor_does_a_compressed_body_or_an_error_page() {
    let mut compressed = stream(&b"\x1F\x8B\x08"[..], 8);
    compressed.add_header("Content-Encoding", "gzip").unwrap();
    fails(compressed.events().next().unwrap(), ErrorKind::BadEncoding, "gzip");

    let failure = || stream(&b"data: busy\n\n"[..], 8).with_status(http::StatusCode::SERVICE_UNAVAILABLE);
    let error = fails(failure().events().next().unwrap(), ErrorKind::Status, "503");
    assert_eq!(error.body_text().unwrap(), "data: busy\n\n");
    let mut labelled = failure();
    labelled.add_header("Content-Type", "text/event-stream").unwrap();
    assert_eq!(labelled.events().next().unwrap().unwrap().data(), "busy");
}

/// Otherwise each short line from the server would cost a copy of an id of any length.
#[test]
fn events_share_the_id_that_they_inherit() {
    let events: Vec<_> = stream(&b"id: 7\ndata\n\ndata\n\n"[..], 8).events().map(Result::unwrap).collect();
    assert!(std::ptr::eq(events[0].id().unwrap(), events[1].id().unwrap()));
}

#[test]
fn the_requests_last_id_holds_until_the_server_sends_another() {
    let req = at("/302?/events").with_header("Last-Event-ID", "é7").with_body("data: a\n\nid\ndata: b\n\n");
    let mut events = opener(()).open(req).unwrap().events();
    assert_eq!(events.last_event_id(), Some("é7"));
    assert_eq!(events.next().unwrap().unwrap().id(), Some("é7"));
    assert_eq!(events.next().unwrap().unwrap().id(), None);
    assert_eq!(events.last_event_id(), None);
}
