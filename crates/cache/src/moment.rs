//! A time on the wall clock, which entries need since they outlive the process.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener_core::http::HeaderValue;
use urlopener_util::calendar::LAST_SECOND;

/// Milliseconds since 1970. Earlier times count as its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(pub(crate) u64);

impl Moment {
    pub(crate) fn now() -> Moment {
        let elapsed = UNIX_EPOCH.elapsed().unwrap_or_default();
        Moment(u64::try_from(elapsed.as_millis()).unwrap_or(u64::MAX))
    }

    pub(crate) fn from_secs(seconds: u64) -> Moment {
        Moment(seconds.saturating_mul(1000))
    }

    pub(crate) fn as_secs(self) -> u64 {
        self.0 / 1000
    }

    /// This moment as precisely as an HTTP date gives it.
    pub(crate) fn whole_second(self) -> Moment {
        Moment::from_secs(self.as_secs())
    }

    /// Zero if `earlier` is not earlier.
    pub(crate) fn since(self, earlier: Moment) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }

    pub(crate) fn to_header(self) -> Option<HeaderValue> {
        let time: SystemTime = UNIX_EPOCH + Duration::from_secs(self.as_secs().min(LAST_SECOND));
        httpdate::fmt_http_date(time).try_into().ok()
    }
}
