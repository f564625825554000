//! The time limits in force on a connection.

use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Request, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timer {
    pub(crate) idle: Option<Duration>,
    deadline: Option<(Instant, Limit)>,
}

#[derive(Clone, Copy, Debug)]
enum Limit {
    Connect(Duration),
    WholeOpen,
}

impl Timer {
    /// For an exchange on an open connection.
    #[inline]
    pub(crate) fn transferring(req: &Request) -> Timer {
        Timer { idle: req.idle_timeout(), deadline: req.deadline().map(|at| (at, Limit::WholeOpen)) }
    }

    /// For lookup, connecting, tunnel and TLS together, starting now.
    pub(crate) fn connecting(req: &Request) -> Timer {
        let mut timer = Timer::transferring(req);
        if let Some(timeout) = req.connect_timeout() {
            timer.idle = None;
            timer.shorten(timeout, Limit::Connect(timeout));
        }
        timer
    }

    pub(crate) fn end_within(&mut self, time: Duration) {
        self.shorten(time, Limit::WholeOpen);
    }

    fn shorten(&mut self, time: Duration, limit: Limit) {
        let own = Instant::now().checked_add(time).map(|at| (at, limit));
        self.deadline = self.deadline.into_iter().chain(own).min_by_key(|(at, _)| *at);
    }

    /// The time until the deadline, which is never zero, or an error that names the limit.
    #[inline]
    pub(crate) fn time_left(&self, doing: &str) -> Result<Option<Duration>> {
        let Some((at, limit)) = self.deadline else { return Ok(None) };
        match at.saturating_duration_since(Instant::now()) {
            Duration::ZERO => Err(match limit {
                Limit::Connect(timeout) => {
                    expired(doing, format!("not connected in {timeout:?} (connect_timeout)"))
                }
                Limit::WholeOpen => expired(doing, "the whole open passed its limit (timeout)".into()),
            }),
            left => Ok(Some(left)),
        }
    }

    /// How long one read or write may still wait, having waited so long already.
    #[inline]
    pub(crate) fn allowed_wait(&self, waited: Duration, doing: &str) -> Result<Option<Duration>> {
        let left = self.time_left(doing)?;
        let Some(idle) = self.idle else { return Ok(left) };
        if !waited.is_zero() && waited >= idle {
            return Err(expired(doing, format!("no progress for {idle:?} (idle_timeout)")));
        }
        Ok(Some(left.unwrap_or(Duration::MAX).min(idle - waited)))
    }
}

#[cold]
fn expired(doing: &str, why: String) -> Error {
    Error::new(ErrorKind::Timeout, format!("timed out while {doing}: {why}"))
}
