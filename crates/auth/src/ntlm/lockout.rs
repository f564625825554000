//! Keeping a wrong password from locking its account, as domains do after a few failures.
//!
//! A server sends the same 401 or 407 for a wrong password as for an address that the user may not
//! visit. So what a refusal means depends on what came before:
//!
//! | The password | Is held back from | After |
//! | --- | --- | --- |
//! | has never worked | the server | one refusal |
//! | has worked | one address | three refusals there |
//! | has worked, and was probably changed | the server | refusals at three addresses that took it before |
//!
//! Any login that succeeds clears the count.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::num::NonZeroUsize;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use lru::LruCache;
use urlopener_core::http::Method;
use urlopener_core::{Phase, Result, Wait};
use urlopener_util::lock;

/// How long a refused password is held back.
const PAUSE: Duration = Duration::from_secs(10 * 60);
const REFUSALS_ONCE_ACCEPTED: usize = 3;
const MAX_ADDRESSES: NonZeroUsize = NonZeroUsize::new(256).unwrap();
/// How long a try waits for another's result. A refusal is prompt; a slow answer is work being done.
const RESULT_WAIT: Duration = Duration::from_secs(5);

/// What a request asks a server for. A page may be open to GET and forbidden to PUT.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Address(u64);

/// The record of one password at one server, shared by all threads.
#[derive(Default)]
pub(crate) struct Lockout {
    record: Mutex<Record>,
    changed: Condvar,
}

struct Record {
    accepted: LruCache<Address, ()>,
    /// Since the password last worked: how often each address has refused it, and when last.
    refused: LruCache<Address, (usize, Instant)>,
    /// When the try that others wait for was begun.
    trying_since: Option<Instant>,
}

/// One sending of the password's proof. Dropping it leaves the result unknown.
pub(super) struct Try(Arc<Lockout>, Address);

impl Address {
    pub(crate) fn new(method: &Method, target: &str) -> Address {
        Address(BuildHasherDefault::<DefaultHasher>::new().hash_one((method, target)))
    }
}

impl Default for Record {
    fn default() -> Record {
        let (accepted, refused) = (LruCache::sparse(MAX_ADDRESSES), LruCache::sparse(MAX_ADDRESSES));
        Record { accepted, refused, trying_since: None }
    }
}

impl Record {
    fn has_worked(&self) -> bool {
        !self.accepted.is_empty()
    }

    fn refuse(&mut self, address: Address, now: Instant) {
        let earlier = self.refused.peek(&address).map_or(0, |(count, _)| *count);
        self.refused.put(address, (earlier.saturating_add(1), now));
    }

    fn is_held_back(&self, address: Address, now: Instant) -> bool {
        let mut turned_against = 0;
        for (refuser, (count, _)) in self.refused.iter().filter(|(_, (_, at))| now < *at + PAUSE) {
            if !self.has_worked() || (*refuser == address && *count >= REFUSALS_ONCE_ACCEPTED) {
                return true;
            }
            turned_against += usize::from(self.accepted.contains(refuser));
        }
        turned_against >= REFUSALS_ONCE_ACCEPTED
    }

    /// Unless the password worked last time, threads try it one at a time.
    fn time_to_wait(&self, now: Instant) -> Option<Duration> {
        let since = self.trying_since.filter(|_| !self.has_worked() || !self.refused.is_empty())?;
        (since + RESULT_WAIT).checked_duration_since(now)
    }
}

impl Lockout {
    /// `None` if the password must not be tried now.
    pub(super) fn begin(self: &Arc<Self>, address: Address, wait: &Wait) -> Result<Option<Try>> {
        let mut record = lock(&self.record);
        while let Some(time) = record.time_to_wait(Instant::now()) {
            let time = wait.slice(Phase::Login)?.map_or(time, |slice| slice.min(time));
            record = self.changed.wait_timeout(record, time).unwrap_or_else(|poison| poison.into_inner()).0;
        }
        let now = Instant::now();
        if record.is_held_back(address, now) {
            return Ok(None);
        }
        record.trying_since = Some(now);
        Ok(Some(Try(self.clone(), address)))
    }

    /// Whether a refusal at `address` is no reason to doubt the password, which has worked elsewhere.
    pub(crate) fn is_only_forbidden(&self, address: Address) -> bool {
        let record = lock(&self.record);
        record.has_worked()
            && !record.accepted.contains(&address)
            && !record.is_held_back(address, Instant::now())
    }
}

impl Try {
    pub(super) fn accepted(&self) {
        self.end(|record| {
            record.accepted.put(self.1, ());
            record.refused.clear();
        });
    }

    pub(super) fn refused(&self) {
        self.end(|record| record.refuse(self.1, Instant::now()));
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

    fn record(accepted: &[u64], refused: &[u64], now: Instant) -> Record {
        let mut record = Record { trying_since: Some(now), ..Record::default() };
        accepted.iter().for_each(|&address| _ = record.accepted.put(Address(address), ()));
        refused.iter().for_each(|&address| record.refuse(Address(address), now));
        record
    }

    #[test]
    fn a_refused_password_is_held_back_until_the_pause_is_over() {
        let now = Instant::now();
        for (accepted, refused, is_held_back_from_1_and_9) in [
            (&[][..], &[1][..], [true, true]),
            (&[5], &[1, 1, 2, 3, 4], [false, false]),
            (&[5], &[1, 1, 1], [true, false]),
            (&[1, 2, 3], &[1, 2, 3], [true, true]),
        ] {
            let record = record(accepted, refused, now);
            let held_back = |now| [1, 9].map(|address| record.is_held_back(Address(address), now));
            assert_eq!([held_back(now), held_back(now + PAUSE)], [is_held_back_from_1_and_9, [false; 2]]);
        }
    }

    #[test]
    fn only_a_doubtful_password_waits_for_another_try_and_not_for_long() {
        let now = Instant::now();
        assert_eq!(record(&[], &[], now).time_to_wait(now), Some(RESULT_WAIT));
        assert_eq!(record(&[], &[], now).time_to_wait(now + RESULT_WAIT * 2), None);
        assert_eq!(record(&[1], &[], now).time_to_wait(now), None);
    }
}
