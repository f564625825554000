//! What is retried, how often and after how long.

use std::io::Read;
use std::time::{Duration, Instant, SystemTime};

use urlopener::http::{Method, StatusCode};
use urlopener::*;

use crate::{HOUR, URL, always, at_once};

fn attempts(handler: impl IntoHandlers, req: impl IntoRequest, reply: impl Into<MockReply>) -> usize {
    let (rule, opener) = always(reply, handler);
    opener.open(req).unwrap_err();
    rule.requests().len()
}

fn busy(retry_after: &str) -> MockReply {
    MockReply::new(503).with_header("Retry-After", retry_after).with_body("busy")
}

#[test]
fn only_transient_statuses_are_retried() {
    let retried = (400..600).filter(|&status| attempts(at_once(), URL, status) > 1);
    assert_eq!(Vec::from_iter(retried), [408, 429, 502, 503, 504]);

    let own = || at_once().with_statuses([StatusCode::CONFLICT]);
    assert_eq!([409, 503].map(|status| attempts(own(), URL, status)), [4, 1]);
}

#[test]
fn only_transient_errors_are_retried() {
    use ErrorKind::*;
    for kind in [NameNotFound, Connect, ConnectionLost, Timeout] {
        assert_eq!(attempts(at_once(), URL, kind), 4, "{kind:?}");
    }
    for kind in
        [Certificate, Tls, Blocked, InvalidConfig, Proxy, TunnelRefused, MalformedReply, LoginRefused, Other]
    {
        assert_eq!(attempts(at_once(), URL, kind), 1, "{kind:?}");
    }
}

#[test]
fn errors_and_statuses_share_one_count_and_the_last_is_returned() {
    let (rule, opener) = always(503, at_once());
    rule.then(ErrorKind::Connect).then(429).then((502, "last")).then("too late");
    assert_eq!(opener.open(URL).unwrap_err().into_response().unwrap().text().unwrap(), "last");
    rule.assert_calls(4);
}

#[test]
fn a_lasting_failure_ends_the_retries() {
    let (rule, opener) = always(503, at_once());
    rule.then(ErrorKind::Certificate);
    assert_eq!(opener.open(URL).unwrap_err().kind(), ErrorKind::Certificate);
    rule.assert_calls(2);
}

#[test]
fn a_request_can_set_its_own_limit() {
    for count in [0, 6] {
        let req = Request::get(URL).unwrap().with_extension(MaxRetries::new(count));
        assert_eq!(attempts(at_once(), req, 503), count as usize + 1);
    }
}

#[test]
fn only_idempotent_methods_are_retried_unless_told_otherwise() {
    let req = |method| Request::new(URL).unwrap().with_method(method);
    let methods = ["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE", "POST", "PATCH"];
    assert_eq!(methods.map(|method| attempts(at_once(), req(method), 503)), [4, 4, 4, 4, 4, 4, 1, 1]);
    assert_eq!(attempts(at_once(), req("POST"), ErrorKind::ConnectionLost), 1);
    assert_eq!(attempts(at_once(), req("POST").with_extension(Idempotent::new()), 503), 4);
    assert_eq!(attempts(at_once().with_methods([Method::POST]), req("POST"), 503), 4);
}

#[test]
fn a_spent_reader_leaves_the_failure_as_it_was() {
    let buffering = on_request(|req| {
        let mut bytes = Vec::new();
        req.body().open()?.read_to_end(&mut bytes)?;
        req.set_body(bytes);
        Ok(())
    });
    for other in [None, Some(buffering)] {
        let (rule, opener) = always(503, (at_once(), other));
        let error =
            opener.open(Request::put(URL).unwrap().with_body(Body::from_reader(&b"x"[..]))).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Status);
        rule.assert_calls(1);
    }
}

#[test]
fn a_request_for_the_cache_alone_is_not_retried() {
    let req = Request::get(URL).unwrap().with_header("Cache-Control", "max-stale, only-if-cached");
    assert_eq!(attempts(at_once(), req, 504), 1);
}

#[test]
fn waits_grow_between_attempts() {
    let start = Instant::now();
    assert_eq!(attempts(RetryHandler::new().with_backoff(Duration::from_millis(40), HOUR), URL, 503), 4);
    assert!(start.elapsed() >= Duration::from_millis(20 + 40 + 80));
}

#[test]
fn retry_after_replaces_the_backoff_up_to_its_cap() {
    let req = || Request::get(URL).unwrap().with_timeout(Duration::from_secs(20));
    let slow = || RetryHandler::new().with_backoff(HOUR, HOUR);
    for value in ["0", "Thu, 01 Jan 2015 00:00:00 GMT"] {
        assert_eq!(attempts(slow(), req(), busy(value)), 4, "{value}");
    }

    let (start, cap) = (Instant::now(), Duration::from_millis(20));
    assert_eq!(attempts(at_once().with_max_retry_after(cap), req(), busy("86400")), 4);
    assert!(start.elapsed() >= cap * 3);
}

#[test]
fn a_wait_that_would_pass_the_deadline_gives_the_last_result_instead() {
    let req = || Request::get(URL).unwrap().with_timeout(Duration::from_secs(20));
    for value in ["30", &httpdate::fmt_http_date(SystemTime::now() + HOUR)] {
        let (rule, opener) = always(502, at_once());
        rule.then(busy(value));
        assert_eq!(opener.open(req()).unwrap_err().into_response().unwrap().text().unwrap(), "busy");
        rule.assert_calls(2);
    }
    let (_, opener) = always(ErrorKind::Connect, RetryHandler::new().with_backoff(HOUR, HOUR));
    assert_eq!(opener.open(req()).unwrap_err().kind(), ErrorKind::Connect);
}

#[test]
fn a_wait_beyond_the_clock_is_not_begun() {
    let uncapped = at_once().with_max_retry_after(Duration::MAX);
    assert_eq!(attempts(uncapped, URL, busy("99999999999999999999999")), 1);
}

#[test]
fn the_kinds_of_error_can_be_chosen() {
    let own = || at_once().with_error_kinds([ErrorKind::Tls]);
    assert_eq!([ErrorKind::Tls, ErrorKind::Connect].map(|kind| attempts(own(), URL, kind)), [4, 1]);
}

#[test]
fn no_retry_starts_after_the_max_retry_time() {
    let (pause, longest) = (Duration::from_millis(100), Duration::from_millis(350));
    let handler = || at_once().with_max_retries(50).with_backoff(pause, pause).without_jitter();
    assert!(attempts(handler().with_max_retry_time(longest), URL, 503) <= 4);
    assert_eq!(attempts(at_once().with_max_retry_time(HOUR), URL, 503), 4);
}

#[test]
fn a_fallback_that_is_marked_retryable_is_the_last_resort() {
    let marks: [fn(&mut Response, ErrorKind); 2] = [
        |resp, kind| assert!(resp.extensions_mut().insert(support::Retryable::new(kind)).is_none()),
        |resp, kind| assert!(resp.extensions_mut().insert(kind).is_none()),
    ];
    for mark in marks {
        let fallback = on_open_error(move |req, error, _| {
            let mut resp = Response::for_request(req, "stale");
            mark(&mut resp, error.kind());
            Ok(resp)
        });
        let (rule, opener) = always(ErrorKind::Connect, (fallback, at_once()));
        assert_eq!(opener.open(URL).unwrap().text().unwrap(), "stale");
        rule.assert_calls(4);
    }
}
