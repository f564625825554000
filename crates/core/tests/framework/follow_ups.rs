//! The rules for requests that handlers send through `parent`.

use std::sync::Arc;
use std::time::Duration;

use urlopener_core::http::StatusCode;
use urlopener_core::*;

use crate::support::*;

const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone)]
struct Attempt(u64);

/// Retries a 401 twice, with the attempt's number in a header.
fn log_in() -> impl Handler {
    on_status(StatusCode::UNAUTHORIZED, |req, resp, parent| match req.extension() {
        None => parent.open(req.retry().with_header("X-Login", "1").with_extension(Attempt(1))),
        Some(Attempt(1)) => parent.open(req.retry().with_extension(Attempt(2))),
        Some(_) => parent.open(req.redirect(resp.url().join("/in")?)),
    })
}

#[test]
fn a_follow_up_is_signed_once() {
    let sign = on_request(|req| {
        req.add_query([("sig", "1")]);
        req.append_header("X-Signature", "s")
    });
    let seen = sent((sign, log_in()), at("/401"));
    assert_eq!(values(&seen, "x-signature"), ["s"; 4]);
    assert!(seen.iter().all(|req| req.url().query() == Some("sig=1")));
}

#[test]
fn what_is_put_on_a_retry_lasts_through_retries_and_ends_at_a_redirect() {
    let seen = sent(log_in(), at("/401").with_header("X-Own", "1").with_extension("caller's"));
    assert_eq!(values(&seen, "x-login"), ["", "1", "1", ""]);
    assert_eq!(values(&seen, "x-own"), ["1"; 4]);
    let attempts: Vec<_> = seen.iter().map(|req| req.extension().map(|Attempt(count)| *count)).collect();
    assert_eq!(attempts, [None, Some(1), Some(2), None]);
    assert_eq!(seen[3].extension(), Some(&"caller's"));
}

#[test]
fn a_redirect_drops_unredirected_headers_and_the_raw_target_but_a_retry_keeps_them() {
    let seen = sent(log_in(), at("/401").with_unredirected_header("X-Once", "1").with_raw_target("/a/../b"));
    assert_eq!(values(&seen, "x-once"), ["1", "1", "1", ""]);
    assert_eq!([seen[2].selector(), seen[3].selector()], ["/a/../b", "/in"]);
}

#[test]
fn credentials_stay_dropped_after_leaving_the_origin() {
    let req = at("/302?/302?http://other.test/302?http://site.test/back")
        .with_header("Authorization", "1")
        .with_header("Cookie", "1")
        .with_header("Proxy-Authorization", "1")
        .with_header("Host", "1")
        .with_sensitive_header("X-Private", "1")
        .with_header("X-Plain", "1");
    let seen = sent((), req);
    for name in ["authorization", "cookie", "proxy-authorization", "host", "x-private"] {
        assert_eq!(values(&seen, name), ["1", "1", "", ""], "{name}");
    }
    assert_eq!(values(&seen, "x-plain"), ["1"; 4]);
}

#[test]
fn another_port_or_scheme_is_another_origin() {
    let kept = |to| at("/").with_header("Cookie", "a=1").redirect(url(to)).has_header("cookie");
    assert!(kept("http://SITE.test:80/x"));
    for other in ["http://site.test:81/", "https://site.test/", "http://a.site.test/", "data:,x"] {
        assert!(!kept(other), "{other}");
    }
}

#[test]
fn a_trusted_redirect_keeps_credentials_but_not_the_host_header() {
    let req = at("/").with_header("Authorization", "1").with_header("Host", "alias");
    let next = req.redirect_with_credentials(url("http://other.test/"));
    assert_eq!((next.has_header("authorization"), next.has_header("host")), (true, false));
}

#[test]
fn the_openers_credentials_are_not_merged_again_on_another_origin() {
    let (builder, seen) = site();
    builder.header("Authorization", "1").build().open(at("/302?http://other.test/")).unwrap();
    assert_eq!(values(&seen.all(), "authorization"), ["1", ""]);
    assert_eq!(values(&seen.all(), "accept"), ["*/*"; 2]);
}

#[test]
fn a_redirect_is_unverifiable_and_remembers_the_first_host() {
    let seen = sent((), at("/302?http://b.test/302?http://c.test/"));
    let facts: Vec<_> = seen.iter().map(|req| (req.origin_req_host().unwrap(), req.unverifiable())).collect();
    assert_eq!(facts, [("site.test", false), ("site.test", true), ("site.test", true)]);
}

#[test]
fn the_history_reaches_the_caller_with_a_response_or_an_error() {
    let hops = |resp: Response| -> Vec<_> {
        resp.history().iter().map(|hop| (hop.url().path().to_owned(), hop.is_permanent())).collect()
    };
    for end in ["/200", "/404"] {
        let resp = opener(()).open(at(&format!("/301?/307?{end}"))).or_else(Error::into_response).unwrap();
        assert_eq!(resp.history()[1].location().path(), end);
        assert_eq!(hops(resp), [("/301".into(), true), ("/307".into(), false)]);
    }
}

#[test]
fn a_follow_ups_response_passes_no_handler_twice() {
    let log = Log::new();
    opener((spy("hops", 500, &log), spy("last", 1001, &log))).open(at("/301?/302?/")).unwrap();
    let expected = ["hops.response 301", "hops.response 302", "hops.response 200", "last.response 200"];
    assert_eq!(log.having("response"), expected);
}

#[test]
fn a_follow_up_from_the_open_stage_is_finished_too() {
    let alias = || {
        before_open(|req, parent| match req.url().path().strip_prefix("/alias") {
            Some(path) => parent.open(at(path)).map(Some),
            None => Ok(None),
        })
    };
    for (path, hook) in [("/alias/", "response"), ("/alias/down", "open_error"), ("/alias/404", "_default")] {
        let log = Log::new();
        drop(opener((alias(), spy("s", 1, &log))).open(at(path)));
        assert_eq!(log.having(hook).len(), 1, "{:?}", log.all());
    }
}

#[test]
fn a_response_taken_out_of_a_follow_ups_error_is_finished() {
    let lenient = on_open_error(|_, _, parent| parent.open(at("/404")).or_else(Error::into_response));
    assert_eq!(opener(lenient).open(at("/down")).unwrap().status(), 404);
}

#[test]
fn what_another_opener_finished_still_passes_this_ones_handlers() {
    let (inner, log) = (opener(()), Log::new());
    let via = on_scheme("via", move |req| inner.open(at(req.url().path())));
    let outer = opener((via, spy("s", 1, &log)));
    outer.open("via:/301").unwrap_err();
    outer.open("via:/200").unwrap();
    assert_eq!([log.having("open_error").len(), log.having("response 200").len()], [1, 1]);
}

#[test]
fn endless_follow_ups_stop_at_the_limit_which_can_be_changed() {
    let forever = || on_status(StatusCode::CONFLICT, |req, _, parent| parent.open(req.retry()));
    fails(opener(forever()).open(at("/409")), ErrorKind::TooManyFollowUps, "64 opens (max_nested_opens)");
    let (builder, seen) = site();
    let short = builder.handler(forever()).max_nested_opens(3).build();
    fails(short.open(at("/409").with_trace(&Trace::new())), ErrorKind::TooManyFollowUps, "3 opens");
    assert_eq!(seen.all().len(), 4);
    assert_eq!(short.open(at("/302?/302?/302?/")).unwrap().history().len(), 3);
}

#[test]
fn an_error_hook_that_reruns_the_error_stage_for_ever_is_stopped() {
    let forever = on_status(StatusCode::CONFLICT, |req, resp, parent| parent.error(req, resp));
    fails(opener(forever).open(at("/409")), ErrorKind::TooManyFollowUps, "max_nested_opens");
}

#[test]
fn one_deadline_spans_all_follow_ups() {
    let other = on_status(StatusCode::GONE, |_, _, parent| parent.open(at("/").with_timeout(None)));
    let seen = sent(other, at("/302?/410").with_timeout(HOUR));
    let deadline = seen[0].deadline().unwrap();
    assert_eq!([seen[1].deadline(), seen[2].deadline()], [Some(deadline); 2]);
}

#[test]
fn a_deadline_that_a_hook_brings_forward_holds_for_follow_ups() {
    let hurry = before_open(|req, _| {
        if req.history().is_empty() {
            req.set_timeout(HOUR);
            req.set_timeout(HOUR * 2);
        }
        Ok(None)
    });
    let seen = sent(hurry, at("/302?/"));
    assert!(seen[0].deadline().unwrap() <= std::time::Instant::now() + HOUR);
    assert_eq!(seen[1].deadline(), seen[0].deadline());
}

#[test]
fn nothing_is_opened_once_the_deadline_has_passed() {
    let (builder, seen) = site();
    fails(builder.timeout(Duration::ZERO).build().open(at("/")), ErrorKind::Timeout, "(timeout)");
    assert!(seen.all().is_empty());
}

#[test]
fn a_detached_director_outlives_its_call_with_a_fresh_deadline() {
    let kept: Log<(Arc<dyn OpenerDirector>, Request)> = Log::new();
    let keeper = kept.clone();
    let keep = before_open(move |req, parent| {
        keeper.push((parent.detach().unwrap(), req.retry()));
        Ok(None)
    });
    let (builder, seen) = site();
    builder.handler(keep).timeout(HOUR).build().open(at("/")).unwrap();

    let (director, req) = kept.all().remove(0);
    std::thread::spawn(move || director.open(req).unwrap()).join().unwrap();
    assert!(seen.all()[1].deadline() > seen.all()[0].deadline());
}
