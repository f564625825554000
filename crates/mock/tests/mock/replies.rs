//! What the mock gives, and what it records.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use urlopener::*;

use crate::{API, assert_mentions, get, mocked_with, outcome};

fn answer(req: Request, reply: impl Into<MockReply>) -> Result<Response> {
    let (mock, opener) = mocked_with(());
    mock.any("*").reply(reply);
    opener.open(req).or_else(Error::into_response)
}

#[test]
fn a_sequence_is_given_in_order_and_its_last_reply_repeats() {
    let (mock, opener) = mocked_with(());
    let rule = mock.get("/").reply(ErrorKind::Connect).then((503, "busy")).then("up");
    for expected in ["Connect: the mock was told", "Status: HTTP status 503", "up", "up"] {
        assert_mentions(&outcome(&opener, API), &[expected]);
    }
    rule.then("later");
    assert_eq!(outcome(&opener, API), "later");
    rule.assert_calls(5);
}

#[test]
fn threads_never_get_the_same_step_of_a_sequence() {
    let (mock, opener) = mocked_with(());
    let mut expected: Vec<_> = (0..64).map(|step| step.to_string()).collect();
    expected[1..].iter().fold(mock.get("/").reply("0"), |rule, step| rule.then(step));
    let mut seen: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..8).map(|_| scope.spawn(|| [(); 8].map(|()| outcome(&opener, API)))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    seen.sort();
    expected.sort();
    assert_eq!(seen, expected);
}

#[test]
fn a_response_is_framed_and_typed_as_a_servers_is() {
    for reply in [MockReply::json("[1]"), Body::json(&[1]).unwrap().into()] {
        let resp = answer(get("/"), reply.with_header("Link", "<a>").with_header("Link", "<b>")).unwrap();
        assert_eq!(resp.headers()["content-type"], "application/json");
        assert_eq!((resp.content_length(), resp.headers().get_all("link").iter().count()), (Some(3), 2));
        assert!(resp.tls().unwrap().is_verified());
        assert_eq!(resp.json::<Vec<u8>>().unwrap(), [1]);
    }
    for (method, status, length) in [("HEAD", 200, Some(4)), ("GET", 204, None), ("GET", 304, None)] {
        let resp = answer(get("/").with_method(method), (status, "body")).unwrap();
        assert_eq!((resp.content_length(), resp.bytes().unwrap()), (length, vec![]));
    }
}

#[test]
fn a_read_error_comes_after_the_body() {
    let mut resp =
        answer(get("/"), MockReply::ok("half").with_read_error(ErrorKind::IncompleteBody)).unwrap();
    let mut read = Vec::new();
    let error = Error::from(resp.read_to_end(&mut read).unwrap_err());
    assert_eq!((&read[..], error.kind()), (&b"half"[..], ErrorKind::IncompleteBody));
}

#[test]
fn a_delay_is_waited_for_but_not_past_a_timeout() {
    let moment = Duration::from_millis(30);
    let start = std::time::Instant::now();
    answer(get("/"), MockReply::ok("late").with_delay(moment)).unwrap();
    assert!(start.elapsed() >= moment);

    for (req, setting) in
        [(get("/").with_timeout(moment), "(timeout)"), (get("/").with_idle_timeout(moment), "(idle_timeout)")]
    {
        let error = answer(req, MockReply::ok("never").with_delay(Duration::MAX)).unwrap_err();
        assert_mentions(&format!("{error:?}"), &["Timeout", setting]);
    }
}

#[test]
fn a_malformed_reply_is_an_error() {
    for reply in [MockReply::new(42), MockReply::redirect(302, "/a\r\nX: 1")] {
        assert_eq!(answer(get("/"), reply).unwrap_err().kind(), ErrorKind::InvalidConfig);
    }
}

#[test]
fn requests_are_recorded_as_the_handlers_left_them_matched_or_not() {
    let (mock, opener) = mocked_with(on_request(|req| req.add_header("X-Stamp", "é")));
    let req = get("/a?q=1+2").with_body(Body::from_reader(&b"name=ann"[..]));
    opener.open(req.with_proxy("http://proxy.test:3128".parse::<Proxy>().unwrap())).unwrap_err();

    let sent = mock.last_request();
    assert_eq!((sent.to_string().as_str(), sent.selector()), ("POST https://api.test/a?q=1+2", "/a?q=1+2"));
    assert_eq!((sent.header("x-stamp"), sent.query("q").as_deref()), (Some("é"), Some("1 2")));
    assert_eq!((sent.form("name").as_deref(), sent.form("absent")), (Some("ann"), None));
    assert_mentions(&sent.proxy().unwrap().to_string(), &["proxy.test:3128"]);
}

#[test]
fn an_endless_upload_stops_at_the_limit() {
    let opener = Opener::builder().handler(MockHandler::new().with_max_upload_size(100_000)).build();
    let endless = get("/").with_body(Body::from_reader(std::io::repeat(1)));
    assert_mentions(&outcome(&opener, endless), &["TooLarge", "max_upload_size"]);
}

#[test]
fn the_record_does_not_keep_the_opener_alive() {
    let witness = Arc::new(());
    let mock = MockHandler::new();
    mock.any("*").reply(200);
    Opener::builder().extension(witness.clone()).handler(mock.clone()).build().open(API).unwrap();
    assert_eq!((mock.requests().len(), Arc::strong_count(&witness)), (1, 1));
}

#[test]
fn cancelling_ends_a_delay() {
    let ((mock, opener), token) = (mocked_with(()), CancelToken::new());
    mock.get("/").reply(MockReply::ok("late").with_delay(Duration::from_secs(3600)));
    let error = std::thread::scope(|scope| {
        scope.spawn(|| urlopener_testkit::eventually(|| !mock.requests().is_empty()).then(|| token.cancel()));
        opener.open(get("/").with_extension(token.clone())).unwrap_err()
    });
    assert_eq!((error.kind(), error.phase()), (ErrorKind::Cancelled, Some(Phase::FirstByte)));
}
