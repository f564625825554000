//! How long to wait before another attempt.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Backoff {
    pub(crate) first: Duration,
    pub(crate) longest: Duration,
    pub(crate) has_jitter: bool,
}

impl Backoff {
    /// The wait once `retries` have been made. `chance` takes up to half of it off, so that clients
    /// that failed together do not come back together.
    pub(crate) fn after(self, retries: u32, chance: u16) -> Duration {
        // No duration but zero survives that many doublings.
        let doubled = (0..retries.min(96)).fold(self.first, |wait, _| wait.saturating_mul(2));
        let full = doubled.min(self.longest);
        if self.has_jitter { full - full / (2 << u16::BITS) * chance.into() } else { full }
    }
}

/// Each `RandomState` has fresh keys, which is random enough for jitter.
pub(crate) fn chance() -> u16 {
    RandomState::new().hash_one(()) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const BACKOFF: Backoff = Backoff { first: SECOND, longest: Duration::from_secs(10), has_jitter: true };

    #[test]
    fn waits_double_up_to_the_longest() {
        let waits = [0, 1, 2, 3, 4, u32::MAX].map(|retries| BACKOFF.after(retries, 0).as_secs());
        assert_eq!(waits, [1, 2, 4, 8, 10, 10]);
        let endless = Backoff { first: Duration::from_nanos(1), longest: Duration::MAX, ..BACKOFF };
        assert_eq!(endless.after(u32::MAX, 0), Duration::MAX);
    }

    #[test]
    fn jitter_takes_off_up_to_half() {
        assert_eq!(BACKOFF.after(0, u16::MAX).as_millis(), 500);
        assert_eq!(BACKOFF.after(0, u16::MAX / 2).as_millis(), 750);
        assert_eq!(Backoff { has_jitter: false, ..BACKOFF }.after(0, u16::MAX), SECOND);
        let draws: std::collections::HashSet<_> = (0..100).map(|_| chance()).collect();
        assert!(draws.len() > 50);
    }
}
