//! A stand-in for the network, for testing code that uses urlopener.
//!
//! Start at [`MockHandler`].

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
