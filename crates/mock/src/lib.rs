//! A stand-in for the network, for testing code that uses urlopener.
//!
//! ```
//! use urlopener_core::{Body, ErrorKind, Opener, Request};
//! use urlopener_mock::{MockHandler, MockReply};
//!
//! let mock = MockHandler::new();
//! let opener = Opener::builder().handler(mock.clone()).build();
//!
//! mock.get("https://api.test/users/*").reply(MockReply::json(r#"{"name": "ann"}"#));
//! mock.get("/health").reply(ErrorKind::Connect).then(503).then("up");
//! let signup = mock.post("/users").with_form([("name", "bob")]).reply(201);
//!
//! assert!(opener.open("https://api.test/users/7")?.text()?.contains("ann"));
//! assert_eq!(opener.open("https://api.test/health").unwrap_err().kind(), ErrorKind::Connect);
//!
//! let form = Body::form([("name", "bob"), ("age", "40")]);
//! opener.open(Request::post("https://api.test/users")?.with_body(form))?;
//! signup.assert_calls(1);
//! assert_eq!(mock.last_request().form("age").as_deref(), Some("40"));
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! [`MockHandler`] is not among the default handlers. It stands at
//! [`order::MOCK`](urlopener_core::order::MOCK), just ahead of the transports, so redirects, cookies,
//! logins, the cache and retries run for real above it. To test code that calls `urlopen`, use
//! `install_opener(build_opener(mock.clone()))`. A process has one installed opener, so tests that
//! run side by side should share one mock and use a host name each.

mod condition;
mod handler;
mod pattern;
mod reply;
mod request;
mod rule;
mod rule_builder;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use handler::MockHandler;
pub use reply::MockReply;
pub use request::MockRequest;
pub use rule::MockRule;
pub use rule_builder::MockRuleBuilder;

/// A test that failed must not fail the others that share its mock.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
