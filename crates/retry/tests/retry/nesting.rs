//! Retries among other handlers that open requests.

use std::sync::{Arc, Mutex};

use urlopener::http::StatusCode;
use urlopener::*;

use crate::{URL, always, at_once};

#[test]
fn any_number_of_attempts_is_one_nested_open() {
    for reply in [MockReply::new(503), MockReply::error(ErrorKind::Connect)] {
        let (rule, opener) = always(reply, at_once().with_max_retries(500));
        let error = opener.to_builder().max_nested_opens(1).build().open(URL).unwrap_err();
        assert_ne!(error.kind(), ErrorKind::TooManyFollowUps);
        rule.assert_calls(501);
    }
}

#[test]
fn retries_add_up_across_redirects_and_do_not_multiply() {
    let (rule, opener) = always(503, at_once());
    rule.then(MockReply::redirect(302, "/moved")).then(503);
    assert_eq!(opener.open(URL).unwrap_err().response().unwrap().history().len(), 1);
    let paths: Vec<_> = rule.requests().iter().map(|req| req.url().path().to_owned()).collect();
    assert_eq!(paths, ["/", "/", "/moved", "/moved", "/moved", "/moved"]);
}

#[test]
fn the_get_after_a_post_is_retried_without_the_post() {
    let (rule, opener) = always(MockReply::redirect(303, "/receipt"), at_once());
    rule.then(503).then("paid");
    assert_eq!(opener.open(Request::post(URL)).unwrap().text().unwrap(), "paid");
    assert_eq!(rule.requests().iter().filter(|req| req.method() == "POST").count(), 1);
}

#[test]
fn two_handlers_do_not_multiply() {
    let (rule, opener) = always(503, (at_once().with_max_retries(2), at_once().with_max_retries(5)));
    opener.open(URL).unwrap_err();
    rule.assert_calls(6);
}

#[test]
fn a_login_between_attempts_does_not_restart_the_count() {
    let mock = MockHandler::new();
    mock.get("/").reply(503).then(MockReply::new(401).with_header("WWW-Authenticate", "Basic realm=\"r\""));
    let logged_in = mock.get("/").with_header("Authorization", "Basic YW5uOnB3").reply(503);
    let error =
        build_opener((ProxyHandler::none(), mock, at_once())).open("https://ann:pw@a.test/").unwrap_err();
    assert_eq!(error.status().unwrap(), 503);
    logged_in.assert_calls(3);
}

#[test]
fn each_attempt_starts_from_the_callers_request() {
    let stamp = on_request(|req| req.append_header("X-Stamp", "1"));
    let (rule, opener) = always(503, (at_once(), stamp));
    opener.open(Request::put(URL).unwrap().with_body("same")).unwrap_err();
    let sent = rule
        .requests()
        .into_iter()
        .map(|req| (req.headers().get_all("x-stamp").iter().count(), req.body() == b"same"));
    assert_eq!(Vec::from_iter(sent), [(1, true); 4]);
}

#[test]
fn a_handler_above_the_error_processor_sees_only_the_result() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let last = on_response(move |_, resp| {
        log.lock().unwrap().push(resp.status().as_u16());
        Ok(resp)
    });
    let (rule, opener) = always(502, (at_once(), last.with_order(order::ERROR_PROCESSOR + 1)));
    rule.then(502).then(502).then(503);
    let lenient = opener.to_builder().without::<HttpDefaultErrorHandler>().build();
    assert_eq!(lenient.open(URL).unwrap().status(), 503);
    assert_eq!(*seen.lock().unwrap(), [503]);
}

#[test]
fn a_later_fallback_answers_once_the_retries_have_run_out() {
    let fallbacks = || {
        let after = order::RETRY + 1;
        (
            on_open_error(|req, _, _| Ok(Response::for_request(req, "fallback"))).with_order(after),
            on_status(StatusCode::BAD_GATEWAY, |_, _, parent| parent.open("data:,fallback"))
                .with_order(after),
        )
    };
    for reply in [MockReply::new(502), MockReply::error(ErrorKind::Connect)] {
        let (rule, opener) = always(reply, (at_once(), fallbacks()));
        assert_eq!(opener.open(URL).unwrap().text().unwrap(), "fallback");
        rule.assert_calls(4);
    }
}

#[test]
fn another_handlers_successful_resend_stands() {
    let resend = on_open_error(|req, _, parent| parent.open(req.retry())).with_order(order::RETRY + 1);
    let (rule, opener) = always(ErrorKind::Connect, (at_once(), resend));
    rule.then(ErrorKind::Connect).then("kept").then("sent once too often");
    assert_eq!(opener.open(URL).unwrap().text().unwrap(), "kept");
}
