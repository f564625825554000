//! Sharing a user's callback between threads.

use std::sync::{Condvar, Mutex};
use std::thread::{self, ThreadId};

use urlopener_core::{Phase, Result, Wait};
use urlopener_util::{Process, lock};

/// Lets one thread at a time do something slow, such as run a user's callback. Unlike a mutex, it
/// can time out or be cancelled, and it notices a callback that comes back through the opener.
#[derive(Default)]
pub(crate) struct SlowLock {
    holder: Mutex<Option<(ThreadId, Process)>>,
    freed: Condvar,
}

pub(crate) struct SlowGuard<'a>(&'a SlowLock);

impl SlowLock {
    /// Waits for the lock. `None` means that this thread holds it already.
    pub(crate) fn acquire(&self, wait: &Wait) -> Result<Option<SlowGuard<'_>>> {
        if self.is_held_by_this_thread() {
            return Ok(None);
        }
        // A thread of the parent process will never release the copy in a forked child.
        let mut holder = wait.until(Phase::Login, &self.freed, lock(&self.holder), |holder| {
            holder.as_ref().is_none_or(|(_, process)| !process.is_current())
        })?;
        *holder = Some((thread::current().id(), Process::current()));
        Ok(Some(SlowGuard(self)))
    }

    fn is_held_by_this_thread(&self) -> bool {
        lock(&self.holder).as_ref().is_some_and(|(holder, _)| *holder == thread::current().id())
    }
}

impl Drop for SlowGuard<'_> {
    fn drop(&mut self) {
        *lock(&self.0.holder) = None;
        self.0.freed.notify_all();
    }
}
