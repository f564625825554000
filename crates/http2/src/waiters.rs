//! Who is waiting on a connection, and whom to wake. There is no I/O here.
//!
//! One waiter polls the socket, and the others are parked. The rule is that while any is parked,
//! another is polling, or is on its way to the lock and will poll or pass the duty on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Wake;
use std::thread::{self, Thread};

/// A waker that only takes note. h2 calls it under the session's lock, and the thread is woken once
/// that lock is free.
#[derive(Default)]
pub(crate) struct Flag(AtomicBool);

impl Flag {
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub(crate) fn set(&self, value: bool) {
        self.0.store(value, Relaxed);
    }
}

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.set(true);
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.set(true);
    }
}

#[derive(Default)]
pub(crate) struct Waiters {
    polling: Option<Polling>,
    parked: Vec<(Arc<Flag>, Thread)>,
    /// Waiters that are awake and about to take the lock.
    returning: usize,
}

struct Polling {
    flag: Arc<Flag>,
    for_writing: bool,
    was_woken: bool,
}

/// What to do once the lock is released.
#[derive(Default)]
pub(crate) struct Wakeups {
    pub(crate) poller: bool,
    pub(crate) threads: Vec<Thread>,
}

impl Waiters {
    pub(crate) fn is_empty(&self) -> bool {
        self.polling.is_none() && self.parked.is_empty() && self.returning == 0
    }

    /// Whether a waiter is sure to take the lock soon, and so can be left to send what is due.
    pub(crate) fn is_one_returning(&self) -> bool {
        self.returning > 0
    }

    pub(crate) fn has_poller(&self) -> bool {
        self.polling.is_some()
    }

    pub(crate) fn start_polling(&mut self, flag: &Arc<Flag>, for_writing: bool) {
        self.polling = Some(Polling { flag: flag.clone(), for_writing, was_woken: false });
    }

    pub(crate) fn stop_polling(&mut self) {
        self.polling = None;
    }

    pub(crate) fn park(&mut self, flag: &Arc<Flag>) {
        self.parked.push((flag.clone(), thread::current()));
    }

    /// For a waiter that lets go of the lock only to give others a turn.
    pub(crate) fn step_aside(&mut self) {
        self.returning += 1;
    }

    /// For a waiter that has the lock again after `park` or `step_aside`.
    pub(crate) fn come_back(&mut self, flag: &Arc<Flag>) {
        match self.parked.iter().position(|(parked, _)| Arc::ptr_eq(parked, flag)) {
            Some(at) => drop(self.parked.remove(at)),
            None => self.returning -= 1,
        }
    }

    /// Call this before every release of the lock.
    pub(crate) fn take_wakeups(&mut self, is_write_blocked: bool) -> Wakeups {
        let mut wakeups = Wakeups::default();
        if let Some(polling) = self.polling.as_mut().filter(|polling| !polling.was_woken) {
            polling.was_woken = polling.flag.is_set() || (is_write_blocked && !polling.for_writing);
            wakeups.poller = polling.was_woken;
        }
        if self.parked.is_empty() {
            return wakeups;
        }
        wakeups
            .threads
            .extend(self.parked.extract_if(.., |(flag, _)| flag.is_set()).map(|(_, thread)| thread));
        if self.polling.is_none() && self.returning == 0 && wakeups.threads.is_empty() {
            // The one that has waited longest is likely to be answered first.
            wakeups.threads.push(self.parked.remove(0).1);
        }
        self.returning += wakeups.threads.len();
        wakeups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_duty_to_poll_is_passed_on_only_if_nobody_else_will_come() {
        let (mut waiters, flags) = (Waiters::default(), [(); 4].map(|()| Arc::<Flag>::default()));
        let woken = |waiters: &mut Waiters| waiters.take_wakeups(false).threads.len();
        waiters.start_polling(&flags[0], false);
        flags[1..].iter().for_each(|flag| waiters.park(flag));
        assert_eq!(woken(&mut waiters), 0);

        waiters.stop_polling();
        flags[2].set(true);
        assert_eq!([woken(&mut waiters), woken(&mut waiters)], [1, 0]);
        waiters.come_back(&flags[2]);
        assert_eq!([woken(&mut waiters), woken(&mut waiters)], [1, 0]);
    }

    #[test]
    fn the_poller_is_woken_once_to_watch_for_a_blocked_write() {
        let mut waiters = Waiters::default();
        waiters.start_polling(&Arc::default(), false);
        assert_eq!(
            [false, true, true].map(|blocked| waiters.take_wakeups(blocked).poller),
            [false, true, false]
        );
    }
}
