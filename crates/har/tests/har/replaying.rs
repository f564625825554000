//! Matching requests to entries, failures, and the mode that records a missing file.

use std::io::Cursor;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::{entries, gzip, opener, replay};

fn post(path: &str, body: impl Into<Body>) -> Request {
    Request::post(format!("https://api.test{path}")).unwrap().with_body(body)
}

/// A replay in which the nth of these requests was answered with n.
fn recorded(requests: impl IntoIterator<Item = Request>) -> MockHandler {
    let (recorder, site) = (HarRecorder::new(), MockHandler::new());
    for (at, req) in requests.into_iter().enumerate() {
        site.any("*").reply(at.to_string());
        opener((recorder.clone(), site.clone())).open(req).unwrap().text().unwrap();
    }
    replay(&recorder)
}

#[test]
fn order_spacing_and_boundaries_do_not_matter_but_values_do() {
    let form = |content| {
        Multipart::new().with_text("a", "1").with_part("f", Part::new(content).with_file_name("f.bin"))
    };
    let mock = opener(recorded([
        post("/?a=1&b=x+y&a=2", ()),
        post("/", r#"{"a": [1, 2], "b": 1.0}"#),
        post("/", Body::form([("a", "1"), ("b", "2")])),
        post("/", form(b"\0\xFF")),
        post("/", b"\0\xFF"),
    ]));
    let same = [
        post("/?a=2&a=1&b=x%20y#top", ()),
        post("/", r#"{"b":1,"a":[1,2]}"#),
        post("/", "b=2&a=1"),
        post("/", form(b"\0\xFF")),
        post("/", Body::from_reader(Cursor::new(b"\0\xFF"))),
    ];
    for (at, req) in same.into_iter().enumerate().rev() {
        assert_eq!(mock.open(req).unwrap().text().unwrap(), at.to_string());
    }
    for (req, hint) in [
        (post("/other", ()), "has that URL"),
        (post("/?a=1&b=x+y&a=2", ()).with_method("PUT"), "its method differs"),
        (post("/", r#"{"a": [2, 1], "b": 1}"#), "its body differs"),
        (post("/", r#"{"a": [1, 2], "b": "1"}"#), "its body differs"),
        (post("/", "a=1"), "its body differs"),
        (post("/", form(b"\0\xFE")), "its body differs"),
        (post("/", b"\0\xFE"), "its body differs"),
        (post("/?a=1&b=x+y", ()), "its query differs"),
    ] {
        let error = mock.open(req).unwrap_err().to_string();
        assert!(error.contains(hint), "{error}");
    }
}

#[test]
fn ignored_parameters_may_differ_or_be_missing() {
    let mock = recorded([post("/?ts=1&q=a", r#"{"meta": {"nonce": [1]}, "n": 1}"#)]);
    let later = post("/?q=a", r#"{"meta": {"nonce": 2}, "n": 1}"#);
    let error = opener(mock.clone()).open(later.clone()).unwrap_err().to_string();
    assert!(error.contains("entry 1 of") && error.contains(r#"its query differs at "ts""#), "{error}");
    let lenient = opener(mock.with_ignored_parameters(["ts", "nonce"]));
    assert!(lenient.open(later).is_ok());
    assert!(
        lenient.open(post("/?q=a", r#"{"meta": {}, "n": 2}"#)).unwrap_err().to_string().contains(r#"at "n""#)
    );
}

#[test]
fn equal_requests_get_their_entries_in_order_and_a_rule_wins() {
    let mock = recorded([post("/a", ()), post("/b", ()), post("/a", ())]);
    let get = |path| opener(mock.clone()).open(post(path, ())).unwrap().text().unwrap();
    assert_eq!(["/a"; 3].map(get), ["0", "2", "2"]);
    let unfinished = std::panic::catch_unwind(|| mock.assert_done()).unwrap_err();
    assert!(unfinished.downcast_ref::<String>().unwrap().contains("entry 2 of"));
    mock.reset();
    mock.post("/b").reply("ruled");
    assert_eq!(["/a", "/b"].map(get), ["0", "ruled"]);
}

#[test]
fn failures_replay_with_their_kinds_and_phases() -> Result<()> {
    let (refusing, silent) = (DeadPort::refusing(), DeadPort::silent());
    let server = Server::new(|req| match req.path() {
        "/cut" => Reply::ok("half").header("Content-Length", "8").close(),
        _ => Reply::ok(&gzip("content")[..12]).header("Content-Encoding", "gzip"),
    });
    let requests = [
        Request::get(refusing.url("/"))?,
        Request::get(silent.url("/"))?.with_idle_timeout(Duration::from_millis(50)),
        Request::get(server.url("/cut"))?,
        Request::get(server.url("/corrupt"))?,
    ];
    let failures = |opener: Opener| {
        let errors = requests.clone().map(|req| opener.open(req).and_then(Response::bytes).unwrap_err());
        errors.map(|error| (error.kind(), error.phase()))
    };
    let recorder = HarRecorder::new();
    let live = failures(opener(recorder.clone()));
    let kinds = [ErrorKind::Connect, ErrorKind::Timeout, ErrorKind::IncompleteBody, ErrorKind::BadEncoding];
    assert_eq!(live.map(|(kind, _)| kind), kinds);
    assert_eq!(failures(opener(replay(&recorder))), live);
    Ok(())
}

#[test]
fn what_was_recorded_behind_a_proxy_login_replays_without_the_proxy() -> Result<()> {
    let challenge = Reply::status(407).header("Proxy-Authenticate", "Basic realm=r");
    let (proxy, recorder) = (Server::replying([challenge, Reply::ok("through")]), HarRecorder::new());
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, proxy.url("/"), "ann", "s3cret")?;
    let handlers =
        (ProxyHandler::all(proxy.url("/").parse()?), ProxyBasicAuthHandler::new(passwords), recorder.clone());
    build_opener(handlers).open("http://api.test/")?.text()?;
    assert_eq!(entries(&recorder).len(), 2);
    assert_eq!(opener(replay(&recorder)).open("http://api.test/")?.text()?, "through");
    Ok(())
}

#[test]
fn a_missing_file_is_recorded_and_then_replayed_and_the_mock_acts_alike_in_both() -> Result<()> {
    let (server, directory) = (Server::new(|req| Reply::ok(&req.body)), tempfile::tempdir()?);
    let path = directory.path().join("new/echo.har");
    for _ in 0..2 {
        let mock = MockHandler::from_har_or_record(&path, HarRecorder::new())?;
        mock.get("/ruled").reply("ruled");
        let opener = opener(mock.clone());
        assert_eq!(opener.open(server.url("/ruled"))?.text()?, "ruled");
        let resp =
            opener.open(Request::post(server.url("/"))?.with_body(Body::from_reader(Cursor::new("echo"))))?;
        assert_eq!((mock.requests().len(), mock.last_request().body()), (2, &b"echo"[..]));
        mock.assert_done();
        drop((mock, opener));
        assert_eq!(resp.text()?, "echo");
    }
    assert_eq!(server.request_count(), 1);
    Ok(())
}

#[test]
fn a_test_that_panics_leaves_no_file_and_a_damaged_file_is_not_recorded_over() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("calls.har");
    let failed = std::panic::catch_unwind(|| {
        let _mock = MockHandler::from_har_or_record(&path, HarRecorder::new());
        panic!("the test fails");
    });
    assert!(failed.is_err() && !path.exists());
    std::fs::write(&path, "{")?;
    assert_eq!(
        MockHandler::from_har_or_record(&path, HarRecorder::new()).unwrap_err().kind(),
        ErrorKind::InvalidConfig
    );
    Ok(())
}
