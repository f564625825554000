//! Whose turn it is at each host. Times count from any fixed start, so that they can saturate.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate {
    pub(crate) interval: Duration,
    pub(crate) burst: u32,
}

/// For each host, when the requests so far will have been paid for at the steady rate: the generic
/// cell rate algorithm. A host whose time has passed is as good as new, and is forgotten.
#[derive(Default)]
pub(crate) struct Schedule {
    paid_at: HashMap<Arc<str>, Duration>,
    by_time: BTreeSet<(Duration, Arc<str>)>,
}

impl Schedule {
    /// When a request made `now` may go.
    pub(crate) fn next_turn(&self, host: &str, rate: Rate, now: Duration) -> Duration {
        let credit = rate.interval.saturating_mul(rate.burst.saturating_sub(1));
        self.paid_at.get(host).map_or(now, |paid_at| paid_at.saturating_sub(credit).max(now))
    }

    /// Gives that turn away.
    pub(crate) fn take_turn(&mut self, host: &str, rate: Rate, now: Duration) {
        let (host, paid_at) = self.paid_at.remove_entry(host).unwrap_or_else(|| (host.into(), now));
        self.by_time.remove(&(paid_at, host.clone()));
        let paid_at = paid_at.max(now).saturating_add(rate.interval);
        self.by_time.insert((paid_at, host.clone()));
        self.paid_at.insert(host, paid_at);
    }

    /// Forgets the hosts that need no wait, and beyond `max_hosts` those that need the shortest.
    pub(crate) fn prune(&mut self, max_hosts: usize, now: Duration) {
        while let Some((paid_at, host)) = self.by_time.first()
            && (*paid_at <= now || self.by_time.len() > max_hosts)
        {
            self.paid_at.remove(host);
            self.by_time.pop_first();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn every_ten(burst: u32) -> Rate {
        Rate { interval: Duration::from_secs(10), burst }
    }

    /// The seconds at which requests go, given those at which they are made.
    fn turns<const N: usize>(rate: Rate, requests: [(&str, u64); N]) -> [u64; N] {
        let mut schedule = Schedule::default();
        requests.map(|(host, now)| {
            let now = Duration::from_secs(now);
            let turn = schedule.next_turn(host, rate, now);
            schedule.take_turn(host, rate, now);
            schedule.prune(2, now);
            turn.as_secs()
        })
    }

    #[test]
    fn turns_at_one_host_are_an_interval_apart() {
        assert_eq!(
            turns(every_ten(1), [("a", 0), ("a", 0), ("b", 1), ("a", 3), ("a", 99), ("a", 99)]),
            [0, 10, 1, 20, 99, 109]
        );
    }

    #[test]
    fn a_burst_goes_at_once_and_is_earned_back_at_the_steady_rate() {
        let made = [0, 0, 0, 0, 30, 30, 30, 500, 500, 500, 500].map(|now| ("a", now));
        assert_eq!(turns(every_ten(3), made), [0, 0, 0, 10, 30, 30, 40, 500, 500, 500, 510]);
    }

    #[test]
    fn beyond_the_limit_the_host_with_the_shortest_wait_is_forgotten() {
        let made = [("busy", 0), ("busy", 0), ("a", 1), ("b", 2), ("busy", 3), ("a", 3)];
        assert_eq!(turns(every_ten(1), made), [0, 10, 1, 2, 20, 3]);
    }

    #[test]
    fn an_endless_interval_does_not_overflow() {
        let rate = Rate { interval: Duration::MAX, burst: 1 };
        assert_eq!(turns(rate, [("a", 5), ("a", 6), ("a", 7)]), [5, u64::MAX, u64::MAX]);
    }

    #[test]
    fn memory_is_bounded_over_many_hosts() {
        for (max_hosts, remembered) in [(usize::MAX, 1000), (50, 50)] {
            let mut schedule = Schedule::default();
            for number in 0..20_000 {
                let now = Duration::from_millis(number * 10);
                schedule.take_turn(&number.to_string(), every_ten(1), now);
                schedule.prune(max_hosts, now);
            }
            assert_eq!((schedule.paid_at.len(), schedule.by_time.len()), (remembered, remembered));
        }
    }
}
