//! Each limit admits exactly its figure, can be changed, and is named when it is passed.

use urlopener_connect::ReplyLimits;
use urlopener_core::{ErrorKind, Response};

use crate::support::*;

/// `reply` makes a reply that measures `size` by the limit in question.
#[track_caller]
fn holds(setting: &str, default: u32, raised: ReplyLimits, reply: impl Fn(usize) -> String) {
    let (at, over) = (reply(default as usize), reply(default as usize + 1));
    answered(at).and_then(Response::bytes).unwrap();
    let read = |req| Peer::saying([&over]).open(req).and_then(Response::bytes);
    fails(read(get()), ErrorKind::TooLarge, setting);
    fails(read(get()), ErrorKind::TooLarge, &default.to_string());
    read(get().with_extension(raised)).unwrap();
}

fn padded(start: &str, size: usize, end: &str) -> String {
    format!("{start}{}{end}", "x".repeat(size - start.len() - end.len()))
}

fn fields(count: usize) -> String {
    (0..count).map(|number| format!("X-{number}: 1\r\n")).collect()
}

#[test]
fn a_head_or_trailers_may_have_256_kib() {
    let raised = ReplyLimits::new().with_max_head_size(1 << 20);
    holds("max_head_size", 256 << 10, raised, |size| padded(&format!("{OK}X: "), size, "\r\n\r\n"));
    holds("max_head_size", 256 << 10, raised, |size| {
        format!("{CHUNKED}0\r\n{}", padded("X: ", size, "\r\n\r\n"))
    });
}

#[test]
fn a_head_or_trailers_may_have_1000_fields() {
    let raised = ReplyLimits::new().with_max_fields(2000);
    holds("max_fields", 1000, raised, |count| format!("{OK}{}\r\n", fields(count)));
    holds("max_fields", 1000, raised, |count| format!("{CHUNKED}0\r\n{}\r\n", fields(count)));
}

#[test]
fn there_may_be_32_interim_responses_at_once() {
    let reply = |count| format!("{}{OK}\r\n", "HTTP/1.1 102 Processing\r\n\r\n".repeat(count));
    let allowing = |count| get().with_extension(ReplyLimits::new().with_max_interim_responses(count));
    answered(reply(32)).unwrap();
    // The allowance grows with time, so only a large excess is sure to fail.
    fails(answered(reply(40_000)), ErrorKind::TooLarge, "32 interim responses");
    fails(Peer::saying([reply(1)]).open(allowing(0)), ErrorKind::TooLarge, "max_interim_responses");
    Peer::saying([reply(40_000)]).open(allowing(40_000)).unwrap();
}

#[test]
fn a_chunks_size_line_may_have_4_kib() {
    holds("max_chunk_line_size", 4 << 10, ReplyLimits::new().with_max_chunk_line_size(5000), |size| {
        format!("{CHUNKED}{}\r\n", padded("0;", size, "\r\n"))
    });
}

#[test]
fn a_limit_is_met_without_waiting_for_the_end_of_a_line() {
    for (start, filler, setting) in
        [("", "\n", "max_head_size"), (OK, "x", "max_head_size"), (CHUNKED, "0", "max_chunk_line_size")]
    {
        let unending = format!("{start}{}", filler.repeat(300 << 10));
        fails(answered(unending).and_then(Response::bytes), ErrorKind::TooLarge, setting);
    }
}

#[test]
fn more_fields_than_a_header_map_holds_is_an_error_whatever_the_limits() {
    let boundless = ReplyLimits::new().with_max_fields(u32::MAX).with_max_head_size(u64::MAX);
    let peer = Peer::saying([format!("{OK}{}\r\n", fields(33_000))]);
    fails(peer.open(get().with_extension(boundless)), ErrorKind::TooLarge, "than can be held");
}

#[test]
fn at_most_64_kib_is_drained_to_keep_a_connection() {
    let kept = |size: usize| {
        let peer =
            Peer::saying([format!("{OK}Content-Length: {size}\r\n\r\n"), "x".repeat(size - 1), "x".into()]);
        peer.open(get()).unwrap().discard();
        peer.is_kept()
    };
    assert_eq!([kept(64 << 10), kept((64 << 10) + 2)], [true, false]);
}
