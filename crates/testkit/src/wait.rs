//! Bounded waiting.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// The longest that a server waits for one read or write, and so how long it keeps an idle connection.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Polls `condition` for up to ten seconds, and says whether it came true.
#[must_use]
pub fn eventually(condition: impl FnMut() -> bool) -> bool {
    within(Duration::from_secs(10), condition)
}

pub(crate) fn within(limit: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > limit {
            return false;
        }
        thread::sleep(Duration::from_millis(2));
    }
    true
}

/// Locks without regard to poison, so that one failed assertion does not hide behind a second panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
