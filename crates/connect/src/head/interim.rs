//! Passing over the 1xx responses that come before a final one (RFC 9110 §15.2).

use std::time::{Duration, Instant};

use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, Result};

use crate::ReplyLimits;

/// The allowance of `max_interim_responses` is granted again after each such period...
const PERIOD: Duration = Duration::from_millis(100);
/// ...but only so many times, so that a request with no deadline still ends.
const MAX_PERIODS: u64 = 1000;

/// Counts one request's interim (1xx) responses against
/// [`max_interim_responses`](ReplyLimits::max_interim_responses). It is for authors of transports.
///
/// A long job may send heartbeats for hours, while a flood of them soon ends in an error.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct InterimCounter {
    limit: u32,
    started: Instant,
    seen: u64,
    last: Option<StatusCode>,
}

impl InterimCounter {
    /// A counter for a request that is about to be sent.
    #[inline]
    pub fn new(limits: &ReplyLimits) -> InterimCounter {
        InterimCounter { limit: limits.max_interim_responses(), started: Instant::now(), seen: 0, last: None }
    }

    /// Counts an interim response. One too many is [`ErrorKind::TooLarge`].
    pub fn count(&mut self, status: StatusCode) -> Result<()> {
        if self.seen >= allowance(self.limit, self.started.elapsed()) {
            return Err(too_many(self.limit));
        }
        self.seen += 1;
        self.last = Some(status);
        Ok(())
    }

    /// The status of the latest interim response, if one has come.
    pub fn last(&self) -> Option<StatusCode> {
        self.last
    }
}

fn allowance(limit: u32, elapsed: Duration) -> u64 {
    let periods = elapsed.div_duration_f64(PERIOD) as u64;
    u64::from(limit) * periods.saturating_add(1).min(MAX_PERIODS)
}

pub(super) fn too_many(limit: u32) -> Error {
    let message = format!(
        "the server sent more than {limit} interim responses at a time, or never stopped (max_interim_responses)"
    );
    Error::new(ErrorKind::TooLarge, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_grows_with_time_up_to_a_bound() {
        let after = |millis| allowance(32, Duration::from_millis(millis));
        assert_eq!([0, 99, 101, 1050, u64::MAX].map(after), [32, 32, 64, 352, 32_000]);
        assert_eq!(allowance(0, Duration::MAX), 0);
    }
}
