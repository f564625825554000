//! The hooks around a call and around an exchange.

use std::io::Read;
use std::sync::Mutex;
use std::time::Duration;

use urlopener::*;

use crate::support::Log;

const URL: &str = "https://api.test/a";

fn mocked(mock: &MockHandler, handlers: impl IntoHandlers) -> Opener {
    build_opener((ProxyHandler::none(), mock.clone(), handlers))
}

fn answering(reply: impl Into<MockReply>) -> MockHandler {
    let mock = MockHandler::new();
    mock.any("*").reply(reply);
    mock
}

fn retries() -> RetryHandler {
    RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO)
}

fn values(mock: &MockHandler, name: &str) -> Vec<usize> {
    mock.requests().iter().map(|req| req.headers().get_all(name).iter().count()).collect()
}

/// Notes the way in and the way out.
fn noting(log: &Log, name: &'static str) -> impl Fn(&mut Request, Next<'_>) -> Result<Response> + use<> {
    let log = log.clone();
    move |req, next| {
        log.push(format!("{name} {} {}", req.url().path(), next.exchanges_made()));
        let result = next.proceed(req);
        log.push(format!("/{name}"));
        result
    }
}

fn twice(req: &mut Request, next: Next<'_>) -> Result<Response> {
    next.proceed(req)?;
    next.proceed(req)
}

fn stamp(req: &mut Request, next: Next<'_>) -> Result<Response> {
    req.append_header("X-Stamp", "1")?;
    next.proceed(req)
}

#[test]
fn hooks_nest_by_order_and_only_an_exchange_is_repeated() -> Result<()> {
    let (mock, log) = (MockHandler::new(), Log::new());
    mock.get("*").reply(MockReply::redirect(302, "/b")).then(204);
    let exchanges = (on_exchange(noting(&log, "y")), on_exchange(noting(&log, "x")).with_order(0));
    mocked(&mock, (exchanges, on_call(noting(&log, "c")), on_call(noting(&log, "d")))).open(URL)?;
    let expected = "c /a 0, d /a 0, x /a 0, y /a 0, /y, /x, x /b 1, y /b 1, /y, /x, /d, /c";
    assert_eq!(log.all().join(", "), expected);
    Ok(())
}

#[test]
fn a_scope_is_checked_once_for_a_call_and_for_each_exchange() -> Result<()> {
    let (mock, log) = (MockHandler::new(), Log::new());
    mock.get("*").reply(MockReply::redirect(302, "https://cdn.test/b")).then(204);
    let call = on_call(noting(&log, "c")).only_for("https://cdn.test")?;
    mocked(&mock, (call, on_exchange(noting(&log, "x")).only_for("https://cdn.test")?)).open(URL)?;
    assert_eq!(log.all(), ["x /b 1", "/x"]);
    Ok(())
}

#[test]
fn going_on_twice_does_nothing_twice_to_one_request() -> Result<()> {
    let stamp_later = || on_request(|req| req.append_header("X-Later", "1"));
    let (calls, exchanges) = (answering(204), answering(204));
    mocked(&calls, (on_call(twice), on_call(stamp), stamp_later())).open(URL)?;
    mocked(&exchanges, (on_exchange(twice), on_exchange(stamp), stamp_later())).open(URL)?;
    for mock in [calls, exchanges] {
        assert_eq!([values(&mock, "x-stamp"), values(&mock, "x-later")], [[1, 1]; 2]);
    }
    Ok(())
}

#[test]
fn a_change_for_the_call_reaches_retries_redirects_and_an_inner_hooks_mirror() -> Result<()> {
    let mock = MockHandler::new();
    mock.get("*").reply(503).then(MockReply::redirect(307, "/b")).then(404).then(204);
    let copy = on_call(|req, next| next.proceed(&req.retry()));
    let mirror = on_call(|req, next| {
        next.proceed(req).or_else(|_| next.proceed(&req.redirect("https://mirror.test/".parse()?)))
    });
    let opener = mocked(&mock, (copy, on_call(stamp), mirror, retries()));
    opener.to_builder().header("Authorization", "Bearer t0ken").build().open(URL)?;
    assert_eq!([values(&mock, "x-stamp"), values(&mock, "authorization")], [[1; 4], [1, 1, 1, 0]]);
    Ok(())
}

#[test]
fn one_deadline_covers_every_try_and_no_hook_can_lift_it() {
    let mock = answering(MockReply::new(204).with_delay(Duration::from_millis(20)));
    let for_ever = on_call(|req, next| {
        (0..1000).try_for_each(|_| next.proceed(&req.retry().with_timeout(None)).map(drop))?;
        next.proceed(req)
    });
    let req = Request::get(URL).unwrap().with_timeout(Duration::from_millis(100));
    assert_eq!(mocked(&mock, for_ever).open(req).unwrap_err().kind(), ErrorKind::Timeout);
    assert!(mock.requests().len() <= 6);
}

#[test]
fn a_hooks_own_token_does_not_replace_the_callers() {
    let (mock, token) = (answering(204), CancelToken::new());
    let callers = token.clone();
    let own_token = on_call(move |req, next| {
        req.extensions_mut().insert(CancelToken::new());
        callers.cancel();
        next.proceed(req)
    });
    let error = mocked(&mock, own_token).open(Request::get(URL).unwrap().with_extension(token)).unwrap_err();
    assert_eq!((error.kind(), mock.requests().len()), (ErrorKind::Cancelled, 0));
}

#[test]
fn an_answer_of_the_hooks_own_has_the_callers_limits() -> Result<()> {
    let opener = build_opener(on_call(|req, _| Ok(Response::for_request(req, "too long"))));
    let resp = opener.open(Request::get(URL)?.with_max_body_size(3))?;
    assert_eq!(resp.text().unwrap_err().kind(), ErrorKind::TooLarge);
    Ok(())
}

#[test]
fn what_a_handler_keeps_in_the_request_reaches_its_later_hooks() -> Result<()> {
    #[derive(Clone)]
    struct Mark;
    struct Marking(Log<bool>);
    impl Handler for Marking {
        fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
            req.extensions_mut().insert(Mark);
            Ok(None)
        }
        fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
            self.0.push(req.extension::<Mark>().is_some());
            Ok(resp)
        }
        fn finished(&self, req: &Request, _: Result<&Response, &Error>) {
            self.0.push(req.extension::<Mark>().is_some());
        }
    }
    let log = Log::new();
    mocked(&answering(204), (on_call(stamp), on_exchange(stamp), Marking(log.clone()))).open(URL)?;
    assert_eq!(log.all(), [true, true]);
    Ok(())
}

#[test]
fn a_transport_of_the_users_is_within_the_exchange_with_or_without_a_throttle() -> Result<()> {
    for throttle in [None, Some(ThrottleHandler::new(Duration::ZERO))] {
        let echo =
            on_scheme("echo", |req| Ok(Response::for_request(req, req.has_header("x-stamp").to_string())));
        assert_eq!(build_opener((echo, on_exchange(stamp), throttle)).open("echo://host/")?.text()?, "true");
    }
    Ok(())
}

#[test]
fn an_exchange_begins_behind_the_throttle_and_a_cache_hit_is_none() -> Result<()> {
    let (mock, log) = (answering(MockReply::ok("").with_header("Cache-Control", "max-age=600")), Log::new());
    let throttle = ThrottleHandler::new(Duration::from_secs(600));
    let opener = mocked(&mock, (on_exchange(noting(&log, "x")), throttle, HttpCacheHandler::default()));
    opener.open(URL)?.text()?;
    assert!(opener.open(URL)?.from_cache());
    let held_back = opener.open(Request::get("https://api.test/b")?.with_timeout(Duration::from_secs(60)));
    assert_eq!(held_back.unwrap_err().phase(), Some(Phase::Throttle));
    assert_eq!(log.all(), ["x /a 0", "/x"]);
    Ok(())
}

#[test]
fn a_guard_judges_every_way_of_going_on() {
    const INSIDE: &str = "http://10.0.0.1/";
    struct Wrapper(UnknownHandler);
    impl Handler for Wrapper {
        fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
            req.set_url(INSIDE)?;
            self.0.on_exchange(req, next)
        }
    }
    let moved = |req: &mut Request, next: Next<'_>| req.set_url(INSIDE).and_then(|()| next.proceed(req));
    let new = |_: &mut Request, next: Next<'_>| next.proceed(&Request::get(INSIDE)?);
    let hooks: [Box<dyn Handler>; 5] = [
        Box::new(on_call(moved)),
        Box::new(on_call(new)),
        Box::new(on_exchange(moved)),
        Box::new(on_exchange(new)),
        Box::new(Wrapper(UnknownHandler::new())),
    ];
    for hook in hooks {
        let mock = answering(204);
        assert_eq!(mocked(&mock, (Guard::new(), hook)).open(URL).unwrap_err().kind(), ErrorKind::Blocked);
        assert!(mock.requests().is_empty());
    }
}

#[test]
fn a_new_request_from_an_exchange_does_not_slip_past_the_proxy() -> Result<()> {
    let mock = answering(204);
    let elsewhere = on_exchange(|req, next| next.proceed(&req.redirect("https://other.test/".parse()?)));
    build_opener((ProxyHandler::all("socks5h://proxy.test".parse()?), mock.clone(), elsewhere)).open(URL)?;
    assert!(mock.last_request().proxy().is_some());
    Ok(())
}

#[test]
fn what_handlers_open_is_no_call_and_a_side_request_is_counted_apart() -> Result<()> {
    let (mock, log) = (answering(204), Log::new());
    let ask_first = on_call(|req, next| {
        next.parent().open(req.side_request("https://api.test/side")?)?;
        next.parent().detach().unwrap().open("https://api.test/detached")?;
        next.proceed(req)
    });
    let ends = log.clone();
    let end = on_finish(move |req, _| ends.push(format!("end {}", req.url().path())));
    mocked(&mock, (on_call(noting(&log, "c")), ask_first, on_exchange(noting(&log, "x")), end)).open(URL)?;
    let expected = "c /a 0, x /side 0, /x, x /detached 0, /x, x /a 0, /x, /c, end /a";
    assert_eq!(log.all().join(", "), expected);
    Ok(())
}

#[test]
fn a_side_request_has_the_callers_route_but_not_what_is_about_its_request() -> Result<()> {
    let req = Request::post(URL)?
        .with_bearer_token("t0ken")
        .with_body("order")
        .with_proxy("socks5h://proxy.test".parse::<Proxy>()?)
        .with_extension(MaxRetries::new(7))
        .with_extension(Idempotent::new());
    let side = req.retry().with_extension(7u8).side_request("https://login.test/")?;
    assert_eq!(
        (side.proxy(), side.extension::<MaxRetries>().map(|limit| limit.get())),
        (req.proxy(), Some(7))
    );
    assert!(side.headers().is_empty() && side.body().is_none());
    assert!(side.extension::<Idempotent>().is_none() && side.extension::<u8>().is_none());
    assert!(!req.without_proxy().side_request(URL)?.allows_proxy());
    Ok(())
}

#[test]
fn a_side_request_takes_the_callers_unix_socket_only_to_the_same_origin() -> Result<()> {
    let [callers, own] = ["daemon.sock", "login.sock"].map(UnixSocket::new);
    let req = Request::get("http://daemon.test/jobs")?.with_extension(callers.clone());
    assert_eq!(req.side_request("http://daemon.test/nonce")?.extension(), Some(&callers));
    for elsewhere in ["http://login.test/", "http://daemon.test:8080/", "https://daemon.test/"] {
        assert_eq!(req.side_request(elsewhere)?.extension::<UnixSocket>(), None, "{elsewhere}");
    }
    let mut login = Request::get("http://login.test/")?.with_extension(own.clone());
    login.route_like(&req);
    assert_eq!(login.extension(), Some(&own));
    Ok(())
}

#[test]
fn a_trace_shows_the_hooks_that_there_are_and_what_they_did() -> Result<()> {
    let fallback = on_call(|req, next| next.proceed(req).or_else(|_| Ok(Response::for_request(req, ""))));
    let (hooks, trace) = ((fallback.with_name("F"), on_exchange(stamp).with_name("S")), Trace::new());
    mocked(&answering(404), hooks).open(Request::get(URL)?.with_trace(&trace))?;
    let events =
        trace.events().into_iter().filter(|event| matches!(event.stage(), Stage::OnCall | Stage::OnExchange));
    let lines = Vec::from_iter(events.map(|event| event.to_string().split(" [").next().unwrap().to_owned()));
    assert_eq!(lines, ["F.on_call: proceeded; answered 200", "S.on_exchange: set x-stamp: 1; proceeded"]);
    Ok(())
}

#[test]
fn a_hook_can_ask_for_a_trace_of_each_call() -> Result<()> {
    let trace = Trace::new();
    let shared = trace.clone();
    mocked(&answering(204), on_call(move |req, next| next.proceed(&req.clone().with_trace(&shared))))
        .open(URL)?;
    assert!(trace.to_string().contains("MockHandler.open: answered 204"), "{trace}");
    Ok(())
}

#[test]
fn a_kept_response_outlives_the_call_that_fetched_it() -> Result<()> {
    let kept = Mutex::new(None::<Response>);
    let memo = on_call(move |req, next| match &mut *kept.lock().unwrap() {
        Some(resp) => resp.try_clone(),
        empty => empty.insert(next.proceed(req)?).try_clone(),
    });
    let mock = MockHandler::new();
    mock.get("*").reply(MockReply::redirect(301, "/b")).then(MockReply::ok("page").with_header("ETag", "1"));
    let (opener, token) = (mocked(&mock, memo), CancelToken::new());
    let mut first = opener.open(Request::get(URL)?.with_extension(token.clone()))?;
    token.cancel();
    assert!(first.read(&mut [0]).is_err());

    let second = opener.open(URL)?;
    assert_eq!((second.url().path(), second.history().len(), second.headers()), ("/b", 1, first.headers()));
    assert_eq!((second.text()?, mock.requests().len()), ("page".to_owned(), 2));
    Ok(())
}

#[test]
fn a_fallback_behind_the_retries_runs_once() -> Result<()> {
    let log = Log::new();
    let heard = log.clone();
    let fallback = on_open_error(move |req, error, _| {
        heard.push(error.kind());
        Ok(Response::for_request(req, ""))
    });
    let mock = answering(ErrorKind::Connect);
    mocked(&mock, (retries(), fallback.with_order(order::RETRY + 1))).open(URL)?;
    assert_eq!((mock.requests().len(), log.all()), (4, vec![ErrorKind::Connect]));
    Ok(())
}

#[test]
fn an_encoded_body_keeps_its_type_and_a_typed_one_brings_its_own() -> Result<()> {
    let form = || Multipart::new().with_text("a", "b");
    let post = Request::post(URL)?;
    for req in [
        post.clone().with_json(&1),
        post.clone().with_body(form()),
        post.clone().with_body(form()).with_header("Content-Type", "multipart/related"),
        Request::put(URL)?.with_body(vec![1]),
    ] {
        let mock = answering(204);
        mocked(&mock, ()).open(req.clone())?;
        let encode = |req: &mut Request| {
            req.set_body(vec![0]);
            Ok(())
        };
        mocked(&mock, on_request(encode)).open(req.clone())?;
        mocked(&mock, on_call(move |req, next| encode(req).and_then(|()| next.proceed(req)))).open(req)?;
        let sent = mock.requests();
        assert!(
            sent.iter().all(|req| req.header("content-type") == sent[0].header("content-type")),
            "{sent:?}"
        );
    }
    let mock = answering(204);
    mocked(&mock, on_request(|req| Body::json(&1).map(|json| req.set_body(json))))
        .open(post.with_body("a=b"))?;
    assert_eq!(mock.last_request().header("content-type"), Some("application/json"));
    Ok(())
}

#[test]
fn a_hook_that_sometimes_leaves_the_work_to_another_handler_is_asked_every_time() -> Result<()> {
    struct OnlyPosts(UnknownHandler);
    impl Handler for OnlyPosts {
        fn on_call(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
            if req.method() == "POST" { stamp(req, next) } else { self.0.on_call(req, next) }
        }
    }
    let mock = answering(204);
    let opener =
        mocked(&mock, (OnlyPosts(UnknownHandler::new()), on_exchange(stamp).only_for("https://b.test")?));
    for req in [Request::get(URL)?, Request::post(URL)?, Request::get("https://b.test")?] {
        opener.open(req)?;
    }
    assert_eq!(values(&mock, "x-stamp"), [0, 1, 1]);
    Ok(())
}

#[test]
fn a_body_that_is_replaced_with_bytes_has_their_length() -> Result<()> {
    let mut resp = Response::new(URL.parse()?, "wrapped");
    resp.add_header("Content-Length", 7)?;
    let resp = resp.map_body(|_| "bare");
    assert_eq!(resp.content_length(), Some(4));
    assert_eq!(resp.map_body(|_| ()).content_length(), Some(4));
    Ok(())
}

#[test]
fn a_redirect_hook_can_put_a_dropped_password_back() -> Result<()> {
    let mock = MockHandler::new();
    mock.get("https://api.test/*").reply(MockReply::redirect(302, "https://files.test/"));
    mock.get("https://files.test/")
        .reply(MockReply::new(401).with_header("WWW-Authenticate", "Basic realm=r"));
    mock.get("https://files.test/").with_header("Authorization", "Basic YW5uOnB3").reply("inside");
    let trusting = HttpRedirectHandler::new().with_redirect_request(|_, _, mut next| {
        next.set_url("https://ann:pw@files.test/")?;
        Ok(Some(next))
    });
    assert_eq!(mocked(&mock, trusting).open("https://ann:pw@api.test/a")?.text()?, "inside");
    Ok(())
}
