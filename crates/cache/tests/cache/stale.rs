//! Stale responses: for an outage, and during a refresh.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use urlopener::MemoryStore;
use urlopener::support::Retryable;

use super::*;

pub(crate) const IF_ERROR: &str = "Cache-Control: max-age=600, stale-if-error=600\nAge: 601";
pub(crate) const WHILE_REVALIDATE: &str =
    "Cache-Control: max-age=600, stale-while-revalidate=600\nAge: 601\nETag: \"1\"";

/// A body that is `new` once its sender is dropped.
pub(crate) fn held_back() -> (Sender<()>, BodyReader) {
    struct Gate(Receiver<()>);
    impl Read for Gate {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Ok(self.0.iter().count())
        }
    }
    let (release, gate) = channel();
    (release, BodyReader::new(Gate(gate).chain(&b"new"[..])))
}

#[test]
fn stale_if_error_covers_5xx_but_not_404() {
    let rig = Rig::holding(IF_ERROR);
    rig.will(reply(503, FRESH, "busy")).expect(URL, 200, STALE, "old");
    rig.will(reply(404, "", "gone")).expect(URL, 404, None, "gone");
    assert!(!rig.has(URL));
}

#[test]
fn with_no_directive_only_a_dropped_connection_is_covered() {
    let rig = Rig::holding(EXPIRED);
    assert!(rig.will_fail(ErrorKind::Connect).opener.open(URL).is_err());
    rig.will(reply(503, "", "busy")).expect(URL, 503, None, "busy");
    let stale = rig.will_fail(ErrorKind::ConnectionLost).open(URL);
    assert_eq!(stale.extensions().get(), Some(&Retryable::new(ErrorKind::ConnectionLost)));
    assert_eq!((stale.cache_status(), stale.text().unwrap()), (STALE, "old".into()));

    let strict = Rig::holding("Cache-Control: max-age=600, must-revalidate\nAge: 601");
    strict.will_fail(ErrorKind::ConnectionLost).expect(URL, 504, None, "");
}

#[test]
fn the_handler_s_own_window_replaces_that_default() {
    let with_window =
        |seconds| Rig::on(Rig::holding(EXPIRED).cache.with_stale_if_error(Duration::from_secs(seconds)));
    with_window(600).will_fail(ErrorKind::Connect).expect(URL, 200, STALE, "old");
    assert!(with_window(0).will_fail(ErrorKind::ConnectionLost).opener.open(URL).is_err());
}

#[test]
fn many_stale_hits_start_one_refresh() {
    let (rig, (release, body)) = (Rig::holding(WHILE_REVALIDATE), held_back());
    rig.will(reply(200, FRESH, body));
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| rig.expect(URL, 200, STALE, "old"));
        }
    });
    assert!(!rig.cache.wait_for_refreshes(Duration::from_millis(1)));
    drop(release);
    assert!(rig.cache.wait_for_refreshes(None));
    assert_eq!((rig.requests(), rig.sent("if-none-match")), (2, Some("\"1\"".into())));
    rig.expect(URL, 200, HIT, "new");
}

#[test]
fn a_refresh_asks_for_the_whole_and_without_the_caller_s_conditions() {
    let rig = Rig::holding(WHILE_REVALIDATE);
    rig.will(reply(304, "", "")).expect(with("Range: bytes=1-\nIf-None-Match: \"0\""), 206, STALE, "ld");
    rig.cache.wait_for_refreshes(None);
    assert_eq!((rig.sent("range"), rig.sent("if-none-match")), (None, Some("\"1\"".into())));
    rig.expect(URL, 200, HIT, "old");
}

#[test]
fn a_refresh_that_fails_leaves_the_entry_for_the_next() {
    let rig = Rig::holding(WHILE_REVALIDATE);
    rig.will_fail(ErrorKind::Connect).will(reply(500, "", "")).will(reply(304, "", ""));
    for _ in 0..3 {
        rig.expect(URL, 200, STALE, "old");
        rig.cache.wait_for_refreshes(None);
    }
    rig.expect(URL, 200, HIT, "old");
}

#[test]
fn a_refresh_stops_reading_a_body_that_will_not_be_stored() {
    for lines in [FRESH, "Cache-Control: no-store"] {
        let rig = Rig::on(HttpCacheHandler::new(MemoryStore::new().with_max_size(100_000)));
        rig.fill(URL, reply(200, WHILE_REVALIDATE, "old"));
        rig.will(reply(200, lines, BodyReader::new(io::repeat(0)))).expect(URL, 200, STALE, "old");
        assert!(rig.cache.wait_for_refreshes(Duration::from_secs(30)));
        assert!(!rig.has(URL));
    }
}

#[test]
fn beyond_sixteen_refreshes_a_request_revalidates_for_itself() {
    let rig = Rig::new();
    let url = |number| format!("{URL}{number}");
    (0..17).for_each(|number| rig.fill(url(number), reply(200, WHILE_REVALIDATE, "old")));
    let mut releases = Vec::new();
    for number in 0..16 {
        let (release, body) = held_back();
        releases.push(release);
        rig.will(reply(200, FRESH, body)).expect(url(number), 200, STALE, "old");
    }
    assert!(urlopener_testkit::eventually(|| rig.origin.replies.lock().unwrap().is_empty()));
    rig.will(reply(304, "", "")).expect(url(16), 200, REVALIDATED, "old");
}
