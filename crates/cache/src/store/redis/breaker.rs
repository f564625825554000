//! A circuit breaker: a server that has failed is not tried for a while, so that its timeout is not
//! added to every request.

use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Breaker(Option<Pause>);

#[derive(Clone, Copy)]
struct Pause {
    until: Instant,
    length: Duration,
}

impl Breaker {
    pub(super) fn is_paused(&self, now: Instant) -> bool {
        self.0.is_some_and(|pause| now < pause.until)
    }

    /// The length of the latest pause, unless there has been a success since.
    pub(super) fn last_pause(&self) -> Option<Duration> {
        self.0.map(|pause| pause.length)
    }

    /// Whether to try the server. After a pause, one caller does while the others go on without it.
    pub(super) fn admit(&mut self, now: Instant) -> bool {
        if self.is_paused(now) {
            return false;
        }
        if let Some(pause) = &mut self.0 {
            pause.length = (pause.length * 2).min(LONGEST_PAUSE);
            pause.until = now + pause.length;
        }
        true
    }

    pub(super) fn succeeded(&mut self) {
        self.0 = None;
    }

    /// Starts a pause, and returns its length.
    pub(super) fn failed(&mut self, now: Instant) -> Duration {
        let length = self.0.map_or(FIRST_PAUSE, |pause| pause.length);
        self.0 = Some(Pause { until: now + length, length });
        length
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_caller_tries_after_each_pause_and_pauses_double_until_a_success() {
        let (mut breaker, mut now) = (Breaker::default(), Instant::now());
        for seconds in [2, 4, 8, 16, 32, 60, 60] {
            // Requests that were under way together fail together, and count as one failure.
            breaker.failed(now);
            assert_eq!(breaker.failed(now).as_secs(), seconds);
            assert!(!breaker.admit(now + Duration::from_secs(seconds - 1)));
            now += Duration::from_secs(seconds);
            assert!(breaker.admit(now) && !breaker.admit(now));
        }
        breaker.succeeded();
        assert!(breaker.admit(now) && breaker.admit(now));
        assert_eq!(breaker.failed(now), FIRST_PAUSE);
    }
}
