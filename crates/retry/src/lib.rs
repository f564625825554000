//! Retries with backoff, and per-host throttling, for urlopener.
//!
//! ```
//! use std::sync::atomic::{AtomicU32, Ordering};
//! use std::time::Duration;
//! use urlopener_core::{Error, ErrorKind, Opener, Response, on_scheme};
//! use urlopener_retry::{RetryHandler, ThrottleHandler};
//!
//! let calls = AtomicU32::new(0);
//! let flaky = on_scheme("http", move |req| match calls.fetch_add(1, Ordering::Relaxed) {
//!     0 => Err(Error::new(ErrorKind::Connect, "connection refused")),
//!     _ => Ok(Response::for_request(req, "up again")),
//! });
//! let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
//! let ten_a_second = ThrottleHandler::new(Duration::from_millis(100));
//!
//! let opener = Opener::builder().handler((flaky, retries, ten_a_second)).build();
//! assert_eq!(opener.open("http://example.org/")?.text()?, "up again");
//! # Ok::<(), Error>(())
//! ```
//!
//! Neither is among the default handlers. Both wait by putting the calling thread to sleep, and
//! never past the request's deadline.
//!
//! | Handler | Defaults | Place |
//! | --- | --- | --- |
//! | [`RetryHandler`] | 3 retries, after at most 0.5, 1 and 2 s | [`order::RETRY`](urlopener_core::order::RETRY), after your own error hooks |
//! | [`ThrottleHandler`] | no bursts; 100,000 hosts remembered | [`order::THROTTLE`](urlopener_core::order::THROTTLE), after the cache |

mod attempts;
mod delay;
mod retry;
mod schedule;
mod throttle;

pub use retry::{Idempotent, MaxRetries, RetryHandler};
pub use throttle::ThrottleHandler;
