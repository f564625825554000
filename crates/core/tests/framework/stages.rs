//! The four stages of one open.

use std::panic::catch_unwind;

use urlopener_core::http::StatusCode;
use urlopener_core::*;

use crate::support::*;

fn hooks_for(req: Request) -> Vec<String> {
    let log = Log::new();
    drop(opener((spy("b", 2, &log), spy("a", 1, &log))).open(req));
    log.all()
}

fn by_both(hooks: &[&str]) -> Vec<String> {
    hooks.iter().flat_map(|hook| [format!("a.{hook}"), format!("b.{hook}")]).collect()
}

#[test]
fn each_hook_runs_across_all_handlers_before_the_next() {
    assert_eq!(hooks_for(at("/")), by_both(&["request", "default_open", "open", "response 200"]));
}

#[test]
fn a_status_outside_2xx_passes_both_error_hooks() {
    let hooks = ["request", "default_open", "open", "response 404", "http_error", "http_error_default"];
    assert_eq!(hooks_for(at("/404")), by_both(&hooks));
}

#[test]
fn a_failure_to_open_is_offered_to_each_handler_and_skips_the_response_stage() {
    assert_eq!(hooks_for(at("/down")), by_both(&["request", "default_open", "open", "open_error"]));
}

#[test]
fn a_scheme_that_nobody_opens_reaches_unknown_open() {
    let hooks = ["request", "default_open", "open", "unknown_open", "open_error"];
    assert_eq!(hooks_for(Request::new("odd:thing").unwrap()), by_both(&hooks));
    fails(Opener::builder().build().open("odd:thing"), ErrorKind::UnknownScheme, "\"odd\"");
}

#[test]
fn an_answer_ends_the_open_stage_and_passes_every_response_hook() {
    let log = Log::new();
    let canned = before_open(|req, _| Ok(Some(Response::for_request(req, "canned"))));
    let resp = opener((spy("a", 1, &log), canned, spy("z", 700, &log))).open(at("/down")).unwrap();
    assert_eq!(resp.text().unwrap(), "canned");
    assert_eq!(log.all(), ["a.request", "z.request", "a.default_open", "a.response 200", "z.response 200"]);
}

#[test]
fn a_failure_in_the_request_stage_ends_the_open() {
    let log = Log::new();
    let refuse = on_request(|_| Err(Error::other("no key to sign with")));
    let error = fails(opener((refuse, spy("z", 700, &log))).open(at("/")), ErrorKind::Other, "no key");
    assert_eq!(error.url(), Some("http://site.test/"));
    assert!(log.all().is_empty());
}

#[test]
fn a_response_made_in_open_error_goes_on_to_the_later_stages() {
    let log = Log::new();
    let as_status = on_open_error(|req, error, _| {
        Ok(Response::for_request(req, error.to_string()).with_status(StatusCode::BAD_GATEWAY))
    });
    let error = opener((as_status, spy("z", 700, &log))).open(at("/down")).unwrap_err();
    assert_eq!(error.status(), Some(StatusCode::BAD_GATEWAY));
    assert!(error.into_response().unwrap().text().unwrap().contains("the site is down"));
    assert_eq!(
        log.all(),
        ["request", "default_open", "response 502", "http_error", "http_error_default"]
            .map(|hook| format!("z.{hook}"))
    );
}

#[test]
fn open_error_can_hand_another_error_to_the_next_handler() {
    let reword =
        on_open_error(|_, error, _| Err(Error::new(ErrorKind::Proxy, "reworded").with_source(error)));
    let report = on_open_error(|req, error, _| Ok(Response::for_request(req, format!("{:?}", error.kind()))));
    assert_eq!(opener((reword, report)).open(at("/down")).unwrap().text().unwrap(), "Proxy");
}

#[test]
fn applies_to_is_asked_anew_before_each_hook() {
    let log = Log::new();
    let scoped = spy("s", 1, &log).only_for("http://moved.test").unwrap();
    opener((scoped, on_request(|req| req.set_url("http://moved.test/")))).open(at("/")).unwrap();
    assert_eq!(log.all(), ["s.default_open", "s.open", "s.response 200"]);
}

#[test]
fn a_handled_status_is_the_result_and_later_error_hooks_do_not_run() {
    let log = Log::new();
    let fine = on_status(StatusCode::NOT_MODIFIED, |_, resp, _| Ok(resp));
    let opener = opener((fine, spy("z", 2000, &log)));
    assert_eq!(opener.open(at("/304")).unwrap().status(), 304);
    assert_eq!(log.all(), ["z.request", "z.default_open", "z.response 304"]);
    fails(opener.open(at("/404")), ErrorKind::Status, "404 Not Found");
}

#[test]
fn every_2xx_is_a_success() {
    for status in [200, 204, 206, 299] {
        assert_eq!(opener(()).open(at(&format!("/{status}"))).unwrap().status(), status);
    }
}

#[test]
fn the_error_handlers_can_be_left_out_one_by_one() {
    let lenient = site().0.without::<HttpDefaultErrorHandler>().build();
    assert_eq!(lenient.open(at("/302?/404")).unwrap().status(), 404);
    let raw = site().0.without::<HttpErrorProcessor>().build();
    assert_eq!(raw.open(at("/302?/404")).unwrap().status(), 302);
}

#[test]
fn an_opener_runs_its_error_stage_for_a_response_from_elsewhere() {
    let req = at("/");
    let mut moved = Response::for_request(&req, "").with_status(StatusCode::FOUND);
    moved.add_header("Location", "/there").unwrap();
    assert_eq!(opener(()).error(&req, moved).unwrap().url().path(), "/there");
}

#[test]
fn a_request_that_a_hook_puts_in_place_gets_the_openers_headers_and_extensions() {
    let (builder, seen) = site();
    let swap = on_request(|req| {
        *req = at("/other");
        Ok(())
    });
    builder.handler(swap).extension(7u8).header("X-All", "1").build().open(at("/")).unwrap();
    assert_eq!(values(&seen.all(), "x-all"), ["1"]);
    assert_eq!(seen.all()[0].extension(), Some(&7u8));
}

#[test]
fn a_bad_header_that_a_hook_chains_on_fails_the_open() {
    fn spoil(req: &mut Request) -> Result<()> {
        *req = req.clone().with_header("X-A", "1\n2");
        Ok(())
    }
    fails(opener(on_request(spoil)).open(at("/")), ErrorKind::InvalidHeader, "x-a");
    let late = before_open(|req, _| spoil(req).map(|()| None));
    fails(opener(late).open(at("/")), ErrorKind::InvalidHeader, "x-a");
}

#[test]
fn an_opener_works_after_a_handler_has_panicked() {
    let opener =
        opener(on_response(|req, resp| if req.url().path() == "/bad" { panic!("bug") } else { Ok(resp) }));
    let trace = Trace::new();
    assert!(catch_unwind(|| opener.open(at("/bad").with_trace(&trace)).is_ok()).is_err());
    assert!(trace.to_string().contains("-> unfinished"), "{trace}");
    assert_eq!(opener.open(at("/good")).unwrap().status(), 200);
}
