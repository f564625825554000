//! A stand-in for the network, for testing code that uses urlopener.
//!
//! Start at [`MockHandler`].

mod condition;
mod handler;
#[cfg(feature = "har")]
mod har;
mod pattern;
mod reply;
mod request;
mod rule;
mod rule_builder;

pub use handler::MockHandler;
pub use reply::MockReply;
pub use request::MockRequest;
pub use rule::MockRule;
pub use rule_builder::MockRuleBuilder;
