//! Sharing state, and a user's callback, between threads.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Instant;

use urlopener_core::{Error, ErrorKind, Result};

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets one thread at a time run a callback. Unlike a lock, it gives up at a deadline and notices
/// a callback that comes back through the opener.
#[derive(Default)]
pub(crate) struct Turns {
    holder: Mutex<Option<ThreadId>>,
    freed: Condvar,
}

pub(crate) struct Turn<'a>(&'a Turns);

impl Turns {
    /// Waits for this thread's turn. `None` means that it is in its turn already.
    pub(crate) fn take(&self, deadline: Option<Instant>, what: &str) -> Result<Option<Turn<'_>>> {
        let me = thread::current().id();
        let mut holder = lock(&self.holder);
        if *holder == Some(me) {
            return Ok(None);
        }
        while holder.is_some() {
            holder = match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                None => self.freed.wait(holder).unwrap_or_else(PoisonError::into_inner),
                Some(left) if left.is_zero() => {
                    let message = format!("timed out waiting for another thread's {what} (timeout)");
                    return Err(Error::new(ErrorKind::Timeout, message));
                }
                Some(left) => self.freed.wait_timeout(holder, left).unwrap_or_else(PoisonError::into_inner).0,
            };
        }
        *holder = Some(me);
        Ok(Some(Turn(self)))
    }

    pub(crate) fn is_mine(&self) -> bool {
        lock(&self.holder).is_some_and(|holder| holder == thread::current().id())
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *lock(&self.0.holder) = None;
        self.0.freed.notify_all();
    }
}
