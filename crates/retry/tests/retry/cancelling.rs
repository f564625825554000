//! Cancelling a request that waits.

use std::time::Duration;

use urlopener::*;

use crate::{HOUR, URL, always, at_once};

/// Opens a request that another thread cancels once it has had time to begin its wait.
fn cancelled(opener: &Opener) -> Error {
    let token = CancelToken::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(300));
            token.cancel();
        });
        opener.open(Request::get(URL).unwrap().with_extension(token.clone())).unwrap_err()
    })
}

#[test]
fn cancelling_ends_a_backoff() {
    let (rule, opener) = always(503, RetryHandler::new().with_backoff(HOUR, HOUR));
    assert_eq!(cancelled(&opener).kind(), ErrorKind::Cancelled);
    assert!(rule.requests().len() <= 1);
}

#[test]
fn a_cancelled_request_is_never_retried() {
    let (rule, opener) = always(ErrorKind::Cancelled, at_once().with_error_kinds([ErrorKind::Cancelled]));
    opener.open(URL).unwrap_err();
    rule.assert_calls(1);

    let (mock, token) = (MockHandler::new(), CancelToken::new());
    let req = Request::get(URL).unwrap().with_extension(token.clone());
    let rule = mock.any("*").reply_with(move |_| {
        token.cancel();
        503
    });
    assert_eq!(build_opener((mock, at_once())).open(req).unwrap_err().kind(), ErrorKind::Cancelled);
    rule.assert_calls(1);
}

#[test]
fn a_cancelled_request_gives_its_turn_back() {
    let (rule, opener) = always(200, ThrottleHandler::new(HOUR));
    opener.open(URL).unwrap();
    assert_eq!(cancelled(&opener).kind(), ErrorKind::Cancelled);
    let late = opener.open(Request::get(URL).unwrap().with_timeout(HOUR / 2)).unwrap_err();
    assert!(late.to_string().contains("is in 35") && late.phase() == Some(Phase::Throttle), "{late}");
    rule.assert_calls(1);
}
