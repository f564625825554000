//! Waiting within a deadline, and no longer than until a call is cancelled.

mod cancel;

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Condvar, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub use cancel::{CancelGuard, CancelToken};

use crate::{Error, ErrorKind, Phase, Result};

/// How often a wait looks at its token. Looking, rather than being woken, works for every kind of
/// wait, and leaves nothing registered on a connection.
const CANCEL_INTERVAL: Duration = Duration::from_millis(20);

/// How long a call may still wait: its deadline and its [`CancelToken`].
///
/// Every built-in handler waits through [`Request::wait`](crate::Request::wait), and yours should
/// too. Each method fails with [`ErrorKind::Timeout`] or [`ErrorKind::Cancelled`], and the error
/// names the [`Phase`] that you pass.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{Phase, build_opener, on_send};
///
/// let polite = on_send(|req| req.wait().sleep(Duration::from_millis(10), Phase::Throttle));
/// assert_eq!(build_opener(polite).open("data:,hello")?.text()?, "hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Wait {
    deadline: Option<Deadline>,
    token: Option<CancelToken>,
}

#[derive(Clone, Copy, Debug)]
struct Deadline {
    at: Instant,
    /// The time that was allowed, and the setting that allowed it.
    limit: (Duration, &'static str),
}

/// The setting that limits a whole open.
pub(crate) const WHOLE_OPEN: &str = "timeout";

impl Wait {
    /// A wait with no deadline, which nothing cancels.
    pub const fn unlimited() -> Wait {
        Wait { deadline: None, token: None }
    }

    /// Shortens the wait to at most `time` from now. If that limit is reached, the error names
    /// `setting`, so that the user knows which setting to raise. `None` changes nothing.
    #[must_use]
    pub fn within(mut self, time: impl Into<Option<Duration>>, setting: &'static str) -> Wait {
        let Some(time) = time.into() else { return self };
        let own = Instant::now().checked_add(time).map(|at| Deadline { at, limit: (time, setting) });
        self.deadline = self.deadline.into_iter().chain(own).min_by_key(|deadline| deadline.at);
        self
    }

    /// Removes the deadline, for cleaning up after a timeout. The wait can still be cancelled.
    #[must_use]
    pub fn without_deadline(self) -> Wait {
        Wait { deadline: None, ..self }
    }

    /// The token that cancels this wait. Give it to a request that you send through another opener.
    #[inline]
    pub fn cancel_token(&self) -> Option<&CancelToken> {
        self.token.as_ref()
    }

    /// The same wait, which `token` cancels as well.
    #[inline]
    pub(crate) fn or_cancelled_by(&self, token: Option<&CancelToken>) -> Wait {
        Wait { deadline: self.deadline, token: CancelToken::either(self.token.as_ref(), token) }
    }

    /// A wait that ends when either of the two does.
    pub(crate) fn and(&self, other: &Wait) -> Wait {
        let deadline = self.deadline.into_iter().chain(other.deadline).min_by_key(|deadline| deadline.at);
        Wait { deadline, ..self.or_cancelled_by(other.cancel_token()) }
    }

    #[inline]
    pub(crate) fn into_token(self) -> Option<CancelToken> {
        self.token
    }

    /// When the wait must be over.
    #[inline]
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline.map(|deadline| deadline.at)
    }

    /// Fails if the call was cancelled or the deadline has passed.
    #[inline]
    pub fn check(&self, phase: Phase) -> Result<()> {
        self.time_left(phase).map(drop)
    }

    /// The time until the deadline, if there is one. It is never zero.
    #[inline]
    pub fn time_left(&self, phase: Phase) -> Result<Option<Duration>> {
        if self.token.as_ref().is_some_and(CancelToken::is_cancelled) {
            return Err(cancelled(phase));
        }
        let Some(deadline) = &self.deadline else { return Ok(None) };
        match deadline.at.saturating_duration_since(Instant::now()) {
            Duration::ZERO => Err(deadline.passed(phase)),
            left => Ok(Some(left)),
        }
    }

    /// How long you may block before calling this again to check for a timeout or a cancellation.
    /// `None` means that there is no limit. Use it as the timeout of a socket or a channel, in a loop.
    /// It is never zero.
    #[inline]
    pub fn slice(&self, phase: Phase) -> Result<Option<Duration>> {
        let left = self.time_left(phase)?;
        Ok(match self.token {
            Some(_) => Some(left.map_or(CANCEL_INTERVAL, |left| left.min(CANCEL_INTERVAL))),
            None => left,
        })
    }

    /// Sleeps for `time`.
    pub fn sleep(&self, time: Duration, phase: Phase) -> Result<()> {
        let started = Instant::now();
        loop {
            let slice = self.slice(phase)?;
            match time.saturating_sub(started.elapsed()) {
                Duration::ZERO => return Ok(()),
                left => thread::sleep(slice.map_or(left, |slice| slice.min(left))),
            }
        }
    }

    /// Waits on a condition variable until `is_done` accepts the state behind the lock.
    pub fn until<'a, T>(
        &self,
        phase: Phase,
        changed: &Condvar,
        mut state: MutexGuard<'a, T>,
        mut is_done: impl FnMut(&mut T) -> bool,
    ) -> Result<MutexGuard<'a, T>> {
        while !is_done(&mut state) {
            state = match self.slice(phase)? {
                Some(slice) => changed.wait_timeout(state, slice).unwrap_or_else(PoisonError::into_inner).0,
                None => changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
        Ok(state)
    }

    /// Runs work that cannot be interrupted, such as a name lookup, on a thread of its own. If the
    /// wait ends first, that thread is left to finish and its result is dropped. A panic in the work
    /// is an [`ErrorKind::Other`].
    pub fn run<T: Send + 'static>(
        &self,
        phase: Phase,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        self.check(phase)?;
        let failed = |why| Error::new(ErrorKind::Other, format!("{why} while {phase}")).with_phase(phase);
        let (sender, result) = channel();
        thread::Builder::new()
            .name("urlopener-worker".into())
            .spawn(move || drop(sender.send(work())))
            .map_err(|error| failed("cannot start a thread").with_source(error))?;
        loop {
            match result.recv_timeout(self.slice(phase)?.unwrap_or(Duration::MAX)) {
                Ok(value) => return Ok(value),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(failed("a thread panicked")),
            }
        }
    }
}

impl CancelToken {
    /// Pauses for `time`, as between two attempts of your own. If the token is cancelled first, this
    /// fails at once with [`ErrorKind::Cancelled`].
    pub fn sleep(&self, time: Duration) -> Result<()> {
        Wait::unlimited().or_cancelled_by(Some(self)).sleep(time, Phase::Backoff)
    }
}

impl Deadline {
    #[cold]
    fn passed(&self, phase: Phase) -> Error {
        let why = match self.limit {
            (_, WHOLE_OPEN) => format!("the whole open passed its limit ({WHOLE_OPEN})"),
            (time, setting) => format!("the limit of {time:?} has passed ({setting})"),
        };
        Error::new(ErrorKind::Timeout, format!("timed out while {phase}: {why}")).with_phase(phase)
    }
}

#[cold]
pub(crate) fn cancelled(phase: Phase) -> Error {
    Error::new(ErrorKind::Cancelled, format!("cancelled while {phase}")).with_phase(phase)
}
