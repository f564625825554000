//! Keeping a wrong password from locking its account, as domains do after a few failures.

use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use urlopener_core::support::lock;
use urlopener_core::{Phase, Result, Wait};

/// How long a refused password is held back.
const PAUSE: Duration = Duration::from_secs(10 * 60);
/// Servers also send a 401 for a page that the user may not see. So a password that has worked is
/// held back only after this many refusals in a row.
const REFUSALS_ONCE_ACCEPTED: u32 = 3;
/// How long a try waits for another's result. A refusal is prompt; a slow answer is work being done.
const RESULT_WAIT: Duration = Duration::from_secs(5);

/// The record of one password at one server, shared by all threads.
#[derive(Default)]
pub(crate) struct Lockout {
    record: Mutex<Record>,
    changed: Condvar,
}

#[derive(Default)]
struct Record {
    was_accepted: bool,
    /// In a row.
    refusals: u32,
    refused_at: Option<Instant>,
    /// When the try that others wait for was begun.
    trying_since: Option<Instant>,
}

/// One sending of the password's proof. Dropping it leaves the result unknown.
pub(super) struct Try(Arc<Lockout>);

impl Record {
    fn is_held_back(&self, now: Instant) -> bool {
        let allowed = if self.was_accepted { REFUSALS_ONCE_ACCEPTED } else { 1 };
        self.refusals >= allowed && self.refused_at.is_some_and(|at| now < at + PAUSE)
    }

    /// Unless the password worked last time, threads try it one at a time.
    fn time_to_wait(&self, now: Instant) -> Option<Duration> {
        let since = self.trying_since.filter(|_| !self.was_accepted || self.refusals > 0)?;
        (since + RESULT_WAIT).checked_duration_since(now)
    }
}

impl Lockout {
    /// `None` if the password must not be tried now.
    pub(super) fn begin(self: &Arc<Self>, wait: &Wait) -> Result<Option<Try>> {
        let mut record = lock(&self.record);
        while let Some(time) = record.time_to_wait(Instant::now()) {
            let time = wait.slice(Phase::Login)?.map_or(time, |slice| slice.min(time));
            record = self.changed.wait_timeout(record, time).unwrap_or_else(|poison| poison.into_inner()).0;
        }
        let now = Instant::now();
        if record.is_held_back(now) {
            return Ok(None);
        }
        record.trying_since = Some(now);
        Ok(Some(Try(self.clone())))
    }
}

impl Try {
    pub(super) fn accepted(&self) {
        self.end(|record| (record.was_accepted, record.refusals) = (true, 0));
    }

    pub(super) fn refused(&self) {
        self.end(|record| {
            record.refusals = record.refusals.saturating_add(1);
            record.refused_at = Some(Instant::now());
        });
    }

    fn end(&self, change: impl FnOnce(&mut Record)) {
        let mut record = lock(&self.0.record);
        change(&mut record);
        record.trying_since = None;
        self.0.changed.notify_all();
    }
}

impl Drop for Try {
    fn drop(&mut self) {
        self.end(|_| {});
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_password_is_held_back_until_the_pause_is_over() {
        let now = Instant::now();
        let record = |was_accepted, refusals| Record {
            was_accepted,
            refusals,
            refused_at: Some(now),
            trying_since: None,
        };
        assert!(record(false, 1).is_held_back(now) && record(true, 3).is_held_back(now));
        assert!(!record(true, 2).is_held_back(now) && !record(false, 1).is_held_back(now + PAUSE));
    }

    #[test]
    fn only_a_doubtful_password_waits_for_another_try_and_not_for_long() {
        let now = Instant::now();
        let record = |was_accepted| Record { was_accepted, trying_since: Some(now), ..Record::default() };
        assert_eq!(record(false).time_to_wait(now), Some(RESULT_WAIT));
        assert_eq!(record(false).time_to_wait(now + RESULT_WAIT * 2), None);
        assert_eq!(record(true).time_to_wait(now), None);
    }
}
