//! Deadlines and cancelling, as handlers meet them.

use std::io::Read;
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::Duration;

use urlopener_core::*;

use crate::support::*;

/// Far longer than any test may take.
const AGES: Duration = Duration::from_secs(600);
const MOMENT: Duration = Duration::from_millis(30);

/// Each way to wait, for something that does not come.
const WAITS: [fn(&Wait) -> Result<()>; 3] = [
    |wait| wait.sleep(AGES, Phase::Login),
    |wait| wait.until(Phase::Login, &Condvar::new(), Mutex::new(()).lock().unwrap(), |_| false).map(drop),
    |wait| wait.run(Phase::Login, || thread::sleep(AGES)),
];

fn cancelled_soon() -> CancelToken {
    let token = CancelToken::new();
    let guard = token.cancel_on_drop();
    thread::spawn(move || {
        thread::sleep(MOMENT);
        drop(guard);
    });
    token
}

#[test]
fn every_wait_ends_at_a_cancellation_or_a_deadline_and_names_its_phase() {
    for wait in WAITS {
        let cancelled = wait(&at("/").with_extension(cancelled_soon()).wait());
        assert_eq!(fails(cancelled, ErrorKind::Cancelled, "login").phase(), Some(Phase::Login));
        let late =
            wait(&Wait::unlimited().within(AGES, "outer").within(MOMENT, "inner").within(AGES, "last"));
        assert_eq!(fails(late, ErrorKind::Timeout, "(inner)").phase(), Some(Phase::Login));
    }
}

#[test]
fn a_wait_with_a_token_never_blocks_for_50_ms_at_a_time() {
    let slice = |req: Request| req.wait().slice(Phase::Body).unwrap();
    assert!(slice(at("/").with_extension(CancelToken::new())).unwrap() < Duration::from_millis(50));
    assert_eq!(slice(at("/")), None);
}

#[test]
fn work_on_a_thread_gives_its_result_or_reports_its_panic() {
    assert_eq!(Wait::unlimited().run(Phase::Lookup, || 7).unwrap(), 7);
    fails(
        Wait::unlimited().run(Phase::Lookup, || -> u8 { panic!("in a test") }),
        ErrorKind::Other,
        "panicked",
    );
}

#[test]
fn either_the_openers_token_or_the_requests_cancels_what_a_handler_opens() {
    for on_opener in [true, false] {
        let (cancelled, other) = (cancelled_soon(), CancelToken::new());
        let (openers, own) = if on_opener { (cancelled, other) } else { (other, cancelled) };
        let side_request = before_open(|req, parent| match req.url().path() {
            "/side" => req.wait().sleep(AGES, Phase::Handler).map(|()| None),
            _ => parent.open("http://site.test/side").map(Some),
        });
        let opener = site().0.handler(side_request).extension(openers).build();
        fails(opener.open(at("/").with_extension(own)), ErrorKind::Cancelled, "cancelled");
    }
}

#[test]
fn a_cancelled_request_is_not_sent_and_no_handler_can_answer_for_it() {
    let token = CancelToken::new();
    token.cancel();
    assert!(sent((), at("/").with_extension(token)).is_empty());

    let stall = before_open(|req, _| req.wait().sleep(AGES, Phase::Connect).map(|()| None));
    let fallback = on_open_error(|req, _, _| Ok(Response::for_request(req, "stand-in")));
    let result = opener((stall, fallback)).open(at("/").with_extension(cancelled_soon()));
    fails(result, ErrorKind::Cancelled, "cancelled");
}

#[test]
fn a_body_cancelled_at_any_byte_is_never_whole() {
    for count in 0..=5 {
        let token = CancelToken::new();
        let mut resp = opener(()).open(at("/").with_body("hello").with_extension(token.clone())).unwrap();
        resp.read_exact(&mut vec![0; count]).unwrap();
        token.cancel();
        assert_eq!(Error::from(resp.read(&mut [0]).unwrap_err()).kind(), ErrorKind::Cancelled);
        fails(resp.text(), ErrorKind::Cancelled, "reading the body");
    }
}

#[test]
fn a_disarmed_guard_does_not_cancel() {
    let token = CancelToken::new();
    token.cancel_on_drop().disarm();
    assert!(!token.is_cancelled());
}

#[test]
fn a_phase_shows_through_an_error_that_wraps_it() {
    let inner = Error::new(ErrorKind::Timeout, "late").with_phase(Phase::Tls);
    let outer = Error::new(ErrorKind::Timeout, "at the proxy").with_source(inner);
    assert_eq!(Error::from(std::io::Error::from(outer)).phase(), Some(Phase::Tls));
}

#[test]
fn a_token_that_was_taken_off_a_copy_stays_off_after_a_redirect() {
    let token = CancelToken::new();
    let mut copy = at("/302?/next").with_extension(token.clone()).retry();
    copy.extensions_mut().remove::<CancelToken>();
    token.cancel();
    assert_eq!(opener(()).open(copy).unwrap().url().path(), "/next");
}

#[test]
fn a_tokens_sleep_lasts_its_time_or_until_it_is_cancelled() {
    let (token, began) = (CancelToken::new(), std::time::Instant::now());
    token.sleep(Duration::from_millis(30)).unwrap();
    assert!(began.elapsed() >= Duration::from_millis(30));
    std::thread::scope(|scope| {
        let sleeper = scope.spawn(|| token.sleep(Duration::MAX));
        token.sleep(Duration::from_millis(30)).unwrap();
        token.cancel();
        fails(sleeper.join().unwrap(), ErrorKind::Cancelled, "cancelled");
    });
}
