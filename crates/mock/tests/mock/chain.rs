//! The mock stands in for the network, and for nothing else.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::{API, assert_mentions, get, mocked_with, outcome};

#[test]
fn an_unmatched_request_never_reaches_a_socket() {
    let server = Server::new(|_| Reply::ok("real"));
    let (_, opener) = mocked_with(RetryHandler::new());
    for scheme in ["http", "https", "ftp"] {
        assert_mentions(&outcome(&opener, format!("{scheme}://{}/", server.addr())), &["no mock rule"]);
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_scoped_mock_leaves_other_sites_to_the_network() {
    let (server, mock) = (Server::new(|_| Reply::ok("real")), MockHandler::new());
    mock.any("*").reply("mocked");
    let opener = build_opener((ProxyHandler::none(), mock.only_for(server.url("/api")).unwrap()));
    assert_eq!(["/api/a", "/other"].map(|path| outcome(&opener, server.url(path))), ["mocked", "real"]);
}

#[test]
fn files_and_data_are_opened_for_real() {
    let (mock, opener) = mocked_with(());
    mock.any("*").reply("mocked");
    assert_eq!(outcome(&opener, "data:,real"), "real");
    assert_mentions(&outcome(&opener, Request::from_path("Cargo.toml")), &["[package]"]);
    assert!(mock.requests().is_empty());
}

#[test]
fn redirects_cookies_and_logins_run_above_it() {
    let (mock, opener) = mocked_with(HttpCookieProcessor::new(CookieJar::default()));
    mock.get("/login").reply(MockReply::new(401).with_header("WWW-Authenticate", "Basic realm=\"r\""));
    mock.get("/login")
        .with_header("Authorization", "Basic YW5uOnB3")
        .reply(MockReply::redirect(303, "/home").with_header("Set-Cookie", "id=1"));
    mock.get("/home").with_header("Cookie", "id=1").reply("welcome");

    assert_eq!(outcome(&opener, "https://ann:pw@api.test/login"), "welcome");
    mock.assert_done();
}

#[test]
fn the_cache_runs_above_it() {
    let (mock, opener) = mocked_with(HttpCacheHandler::new(MemoryStore::new()));
    let feed = mock.get("/feed").reply(MockReply::ok("news").with_header("Cache-Control", "max-age=600"));
    assert_eq!([(); 2].map(|()| outcome(&opener, get("/feed"))), ["news", "news"]);
    feed.assert_calls(1);
}

#[test]
fn a_reader_is_spent_as_it_is_by_a_transport() {
    let (mock, opener) = mocked_with(());
    mock.post("/").reply(MockReply::redirect(307, "/"));
    let once = get("/").with_body(Body::from_reader(&b"x"[..]));
    assert_eq!(opener.open(once).unwrap_err().kind(), ErrorKind::BodyNotReplayable);
}

#[test]
fn installed_it_answers_code_that_calls_urlopen() {
    let (mock, opener) = mocked_with(());
    install_opener(opener);
    mock.get(API).reply("mocked");
    assert_eq!(urlopen(API).unwrap().text().unwrap(), "mocked");
}

#[test]
fn a_received_body_can_be_read_as_json() {
    let mock = MockHandler::new();
    mock.any("*").reply(204);
    let req = urlopener::Request::post("http://api.test/").unwrap().with_body("[1, 2]");
    urlopener::build_opener(mock.clone()).open(req).unwrap();
    assert_eq!(mock.last_request().json::<Vec<u8>>().unwrap(), [1, 2]);
    assert_eq!(mock.last_request().json::<String>().unwrap_err().kind(), ErrorKind::Json);
}

#[test]
fn a_post_is_retried_after_a_failure_to_connect_and_not_once_it_may_have_been_sent() {
    for (kind, phase, calls) in [
        (ErrorKind::NameNotFound, Some(Phase::Lookup), 2),
        (ErrorKind::Connect, Some(Phase::Connect), 2),
        (ErrorKind::Certificate, Some(Phase::Tls), 1),
        (ErrorKind::Timeout, Some(Phase::FirstByte), 1),
        (ErrorKind::ConnectionLost, None, 1),
    ] {
        let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO).with_max_retries(1);
        let (mock, opener) = mocked_with(retries);
        let rule = mock.post("/").reply(kind);
        assert_eq!(opener.open(get("/").with_body("x")).unwrap_err().phase(), phase);
        rule.assert_calls(calls);
    }
}
