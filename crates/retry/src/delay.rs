//! How long to wait before another attempt.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use urlopener_core::http::header::{DATE, RETRY_AFTER};
use urlopener_core::http::{HeaderMap, HeaderValue};
use urlopener_core::support::parse_decimal;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Backoff {
    pub(crate) first: Duration,
    pub(crate) longest: Duration,
}

impl Backoff {
    /// The wait once `retries` have been made. `chance` takes up to half of it off, so that clients
    /// that failed together do not come back together.
    pub(crate) fn after(self, retries: u32, chance: u16) -> Duration {
        // No duration but zero survives that many doublings.
        let doubled = (0..retries.min(96)).fold(self.first, |wait, _| wait.saturating_mul(2));
        let full = doubled.min(self.longest);
        full - full / (2 << u16::BITS) * chance.into()
    }
}

/// Each `RandomState` has fresh keys, which is random enough for jitter.
pub(crate) fn chance() -> u16 {
    RandomState::new().hash_one(()) as u16
}

/// The wait that a valid `Retry-After` asks for (RFC 9110 §10.2.3).
pub(crate) fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?;
    let digits = value.as_bytes().trim_ascii();
    if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) {
        return Some(parse_decimal(digits).map_or(Duration::MAX, Duration::from_secs));
    }
    // The date is by the server's clock, which may be far from ours.
    let now = headers.get(DATE).and_then(date).unwrap_or(now);
    Some(date(value)?.duration_since(now).unwrap_or_default())
}

fn date(value: &HeaderValue) -> Option<SystemTime> {
    httpdate::parse_http_date(value.to_str().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const BACKOFF: Backoff = Backoff { first: SECOND, longest: Duration::from_secs(10) };

    fn asked(value: &str, date: Option<&str>) -> Option<u64> {
        let mut headers = HeaderMap::from_iter([(RETRY_AFTER, value.parse().unwrap())]);
        headers.extend(date.map(|date| (DATE, date.parse().unwrap())));
        let now = httpdate::parse_http_date("Sun, 06 Nov 1994 08:49:00 GMT").unwrap();
        retry_after(&headers, now).map(|wait| wait.as_secs())
    }

    #[test]
    fn waits_double_up_to_the_longest() {
        let waits = [0, 1, 2, 3, 4, u32::MAX].map(|retries| BACKOFF.after(retries, 0).as_secs());
        assert_eq!(waits, [1, 2, 4, 8, 10, 10]);
        let endless = Backoff { first: Duration::from_nanos(1), longest: Duration::MAX };
        assert_eq!(endless.after(u32::MAX, 0), Duration::MAX);
    }

    #[test]
    fn jitter_takes_off_up_to_half() {
        assert_eq!(BACKOFF.after(0, u16::MAX).as_millis(), 500);
        assert_eq!(BACKOFF.after(0, u16::MAX / 2).as_millis(), 750);
        let draws: std::collections::HashSet<_> = (0..100).map(|_| chance()).collect();
        assert!(draws.len() > 50);
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_in_any_of_three_formats() {
        assert_eq!(asked(" 120 ", None), Some(120));
        assert_eq!(asked(&"9".repeat(40), None), Some(u64::MAX));
        for date in
            ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
        {
            assert_eq!(asked(date, None), Some(37), "{date}");
        }
        assert_eq!(asked("Sat, 05 Nov 1994 08:49:37 GMT", None), Some(0));
    }

    #[test]
    fn a_date_counts_from_the_servers_clock() {
        let later = "Mon, 07 Nov 1994 00:00:05 GMT";
        assert_eq!(asked(later, Some("Mon, 07 Nov 1994 00:00:00 GMT")), Some(5));
    }

    #[test]
    fn a_malformed_retry_after_asks_for_nothing() {
        for value in ["", "-1", "+1", "1.5", "soon", "1, 2"] {
            assert_eq!(asked(value, None), None, "{value}");
        }
    }
}
