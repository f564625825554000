//! The time limits in force on a connection.

use std::time::Duration;

use urlopener_core::{Error, ErrorKind, Phase, Request, Result, Wait};

/// A request's [`Wait`], and its limit on how long nothing may happen.
#[derive(Clone, Debug)]
pub(crate) struct Timer {
    pub(crate) wait: Wait,
    pub(crate) idle: Option<Duration>,
}

impl Timer {
    /// For a connection that serves no request.
    pub(crate) const UNLIMITED: Timer = Timer { wait: Wait::unlimited(), idle: None };

    /// For an exchange on an open connection.
    #[inline]
    pub(crate) fn transferring(req: &Request) -> Timer {
        Timer { wait: req.wait(), idle: req.idle_timeout() }
    }

    /// For lookup, connecting, tunnel and TLS together, starting now and within `wait`.
    pub(crate) fn connecting(req: &Request, wait: Wait) -> Timer {
        match req.connect_timeout() {
            Some(timeout) => Timer { wait: wait.within(timeout, "connect_timeout"), idle: None },
            None => Timer { wait, idle: req.idle_timeout() },
        }
    }

    /// How long one read or write may block, when nothing has moved for `stalled` already.
    ///
    /// It is an error only if that was so for the idle timeout when the last try began, `confirmed`.
    /// A process that was stopped thus reads what came meanwhile before it calls the peer idle.
    pub(crate) fn slice(
        &self,
        stalled: Duration,
        confirmed: Duration,
        phase: Phase,
    ) -> Result<Option<Duration>> {
        let slice = self.wait.slice(phase)?;
        let Some(idle) = self.idle else { return Ok(slice) };
        if !confirmed.is_zero() && confirmed >= idle {
            return Err(no_progress(idle, phase));
        }
        Ok(Some(slice.unwrap_or(Duration::MAX).min(idle.saturating_sub(stalled))))
    }
}

#[cold]
fn no_progress(idle: Duration, phase: Phase) -> Error {
    let message = format!("timed out while {phase}: no progress for {idle:?} (idle_timeout)");
    Error::new(ErrorKind::Timeout, message).with_phase(phase)
}
