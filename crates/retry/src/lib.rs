//! Retries with backoff, and per-host throttling, for urlopener.
//!
//! [`RetryHandler`] sends a failed request again, and [`ThrottleHandler`] limits the rate of requests
//! to each host. Neither is among the default handlers.

mod attempts;
mod delay;
mod retry;
mod retry_after;
mod schedule;
mod throttle;

pub use retry::{MaxRetries, RetryHandler};
pub use throttle::ThrottleHandler;
#[doc(no_inline)]
pub use urlopener_core::Idempotent;
