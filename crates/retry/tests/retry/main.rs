//! Retries and throttling.

mod cancelling;
mod nesting;
mod policy;
mod throttle;
mod wire;

use std::time::Duration;

use urlopener::*;

const URL: &str = "https://a.test/";
const HOUR: Duration = Duration::from_secs(3600);

fn at_once() -> RetryHandler {
    RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO)
}

/// The default chain over a mock that gives every request `reply`, until it is told more.
fn always(reply: impl Into<MockReply>, handlers: impl IntoHandlers) -> (MockRule, Opener) {
    let mock = MockHandler::new();
    (mock.any("*").reply(reply), build_opener((ProxyHandler::none(), mock, handlers)))
}
