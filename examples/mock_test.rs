//! Unit tests with the mock in place of the network. The rest of the chain runs for real.
//!
//! `cargo test --example mock_test` runs them as tests, and `cargo run` calls them in turn.

use std::time::Duration;

use urlopener::http::StatusCode;
use urlopener::{
    ErrorKind, MockHandler, MockReply, OpenerDirector, ProxyHandler, Request, Result, RetryHandler,
    build_opener, override_opener, urlopen,
};

/// Code under test that is given its opener.
fn latest_version(opener: &dyn OpenerDirector, package: &str) -> Result<Option<String>> {
    match opener.open(Request::get("https://registry.test/latest")?.with_query([("name", package)])) {
        Ok(resp) => resp.text().map(Some),
        Err(error) if error.status() == Some(StatusCode::NOT_FOUND) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Code under test that calls `urlopen`.
fn is_up() -> bool {
    urlopen("https://status.test/health").is_ok()
}

#[cfg_attr(test, test)]
fn the_version_is_found_through_failures_and_a_redirect() -> Result<()> {
    let mock = MockHandler::new();
    let lookup = mock.get("/latest?name=left-pad").reply(ErrorKind::Connect).then(503);
    lookup.then(MockReply::redirect(302, "/left-pad/version"));
    mock.get("/left-pad/version").reply("1.3.0");
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    let opener = build_opener((mock.clone(), retries, ProxyHandler::none()));

    assert_eq!(latest_version(&opener, "left-pad")?.as_deref(), Some("1.3.0"));
    lookup.assert_calls(3);
    mock.assert_done();
    Ok(())
}

#[cfg_attr(test, test)]
fn an_unknown_package_has_no_version() -> Result<()> {
    let mock = MockHandler::new();
    mock.get("/latest").reply(404);
    let opener = build_opener((mock.clone(), ProxyHandler::none()));

    assert_eq!(latest_version(&opener, "a & b")?, None);
    assert_eq!(mock.last_request().query("name").as_deref(), Some("a & b"));
    Ok(())
}

#[cfg_attr(test, test)]
fn a_timeout_counts_as_down() {
    let mock = MockHandler::new();
    mock.get("https://status.test/health").reply(200).then(ErrorKind::Timeout);
    let _guard = override_opener(build_opener((mock.clone(), ProxyHandler::none())));

    assert!(is_up());
    assert!(!is_up());
    mock.assert_done();
}

pub(crate) fn main() -> Result<()> {
    the_version_is_found_through_failures_and_a_redirect()?;
    an_unknown_package_has_no_version()?;
    a_timeout_counts_as_down();
    println!("the tests passed");

    let mock = MockHandler::new();
    mock.get("/latest?name=left-pad").reply("1.3.0");
    if let Err(error) = latest_version(&build_opener((mock, ProxyHandler::none())), "leftpad") {
        println!("a request with no rule fails like this:\n{error}");
    }
    Ok(())
}
