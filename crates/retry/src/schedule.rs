//! Whose turn it is at each host. Times count from any fixed start, so that they can saturate.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate {
    pub(crate) interval: Duration,
    pub(crate) burst: u32,
}

impl Rate {
    /// How far ahead of the steady rate a burst may run.
    fn credit(self) -> Duration {
        self.interval.saturating_mul(self.burst.saturating_sub(1))
    }
}

/// The generic cell rate algorithm: each request takes a slot of one interval, and may go at its
/// start, or earlier by the burst's credit. A host whose last slot has ended is forgotten.
#[derive(Default)]
pub(crate) struct Schedule {
    hosts: HashMap<Arc<str>, Slots>,
    by_end: BTreeSet<(Duration, Arc<str>)>,
}

#[derive(Default)]
struct Slots {
    /// When the last slot ends.
    end: Duration,
    /// The starts of slots that were given back while later ones were still taken.
    free: BTreeSet<Duration>,
}

#[derive(Clone, Copy)]
pub(crate) struct Turn {
    /// When the request may go.
    pub(crate) at: Duration,
    slot: Duration,
}

impl Schedule {
    /// The turn that a request made `now` would get.
    pub(crate) fn next_turn(&self, host: &str, rate: Rate, now: Duration) -> Turn {
        let slot = self.hosts.get(host).map_or(now, |slots| {
            let free = slots.free.range(now.saturating_add(rate.credit())..).next();
            free.copied().unwrap_or(slots.end.max(now))
        });
        Turn { at: slot.saturating_sub(rate.credit()).max(now), slot }
    }

    pub(crate) fn take(&mut self, host: &str, rate: Rate, turn: Turn) {
        self.change(host, |slots| {
            // Earlier free slots were passed over because their time has gone.
            slots.free = slots.free.split_off(&turn.slot);
            if !slots.free.remove(&turn.slot) {
                slots.end = turn.slot.saturating_add(rate.interval);
            }
        });
    }

    /// Frees the turn of a request that will not go. Other requests keep theirs.
    pub(crate) fn give_back(&mut self, host: &str, rate: Rate, turn: Turn) {
        if self.hosts.get(host).is_none_or(|slots| slots.end <= turn.slot) {
            return;
        }
        self.change(host, |slots| {
            slots.free.insert(turn.slot);
            while let Some(&last) = slots.free.last()
                && last.saturating_add(rate.interval) == slots.end
            {
                slots.free.pop_last();
                slots.end = last;
            }
        });
    }

    /// Forgets the hosts that need no wait, and beyond `max_hosts` those that need the shortest.
    pub(crate) fn prune(&mut self, max_hosts: usize, now: Duration) {
        while let Some((end, host)) = self.by_end.first()
            && (*end <= now || self.by_end.len() > max_hosts)
        {
            self.hosts.remove(host);
            self.by_end.pop_first();
        }
    }

    fn change(&mut self, host: &str, change: impl FnOnce(&mut Slots)) {
        let (host, mut slots) =
            self.hosts.remove_entry(host).unwrap_or_else(|| (host.into(), Slots::default()));
        self.by_end.remove(&(slots.end, host.clone()));
        change(&mut slots);
        self.by_end.insert((slots.end, host.clone()));
        self.hosts.insert(host, slots);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn every_ten(burst: u32) -> Rate {
        Rate { interval: Duration::from_secs(10), burst }
    }

    fn book(schedule: &mut Schedule, host: &str, rate: Rate, now: Duration) -> Turn {
        let turn = schedule.next_turn(host, rate, now);
        schedule.take(host, rate, turn);
        turn
    }

    #[test]
    fn a_turn_that_is_given_back_goes_to_the_next_request_unless_its_time_has_passed() {
        for (given_back, now, expected) in [
            (&[3][..], 0, [30, 40]),
            (&[1], 0, [10, 40]),
            (&[1, 2], 15, [20, 40]),
            (&[1, 3, 2], 15, [15, 25]),
        ] {
            let (mut schedule, rate) = (Schedule::default(), every_ten(1));
            let turns = [(); 4].map(|()| book(&mut schedule, "a", rate, Duration::ZERO));
            given_back.iter().for_each(|&index| schedule.give_back("a", rate, turns[index]));
            let later =
                [(); 2].map(|()| book(&mut schedule, "a", rate, Duration::from_secs(now)).at.as_secs());
            assert_eq!(later, expected, "{given_back:?}");
        }
    }

    /// The seconds at which requests go, given those at which they are made.
    fn turns<const N: usize>(rate: Rate, requests: [(&str, u64); N]) -> [u64; N] {
        let mut schedule = Schedule::default();
        requests.map(|(host, now)| {
            let now = Duration::from_secs(now);
            let turn = book(&mut schedule, host, rate, now);
            schedule.prune(2, now);
            turn.at.as_secs()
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
                book(&mut schedule, &number.to_string(), every_ten(1), now);
                schedule.prune(max_hosts, now);
            }
            assert_eq!((schedule.hosts.len(), schedule.by_end.len()), (remembered, remembered));
        }
    }
}
