//! The sessions that are kept between requests.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use urlopener_util::lock;

use crate::session::Session;

/// Dropping a session says goodbye to its server, so none is dropped under the lock.
#[derive(Clone)]
pub(crate) struct IdleSessions {
    /// Oldest first.
    idle: Arc<Mutex<VecDeque<(Instant, Session)>>>,
    pub(crate) max_idle: usize,
    pub(crate) max_idle_age: Duration,
}

impl IdleSessions {
    /// The newest session that `fits`.
    pub(crate) fn take(&self, fits: impl Fn(&Session) -> bool) -> Option<Session> {
        let mut idle = lock(&self.idle);
        let expired = self.surplus(&mut idle);
        let at = idle.iter().rposition(|(_, session)| fits(session));
        let found = at.and_then(|at| idle.remove(at));
        drop(idle);
        drop(expired);
        found.map(|(_, session)| session)
    }

    /// Keeps `session` if it can serve another request, and otherwise ends it.
    pub(crate) fn put(&self, mut session: Session) {
        if !session.is_reusable() {
            return;
        }
        session.control.detach();
        let mut idle = lock(&self.idle);
        idle.push_back((Instant::now(), session));
        let evicted = self.surplus(&mut idle);
        drop(idle);
        drop(evicted);
    }

    pub(crate) fn count(&self) -> usize {
        lock(&self.idle).len()
    }

    pub(crate) fn clear(&self) {
        let closing = std::mem::take(&mut *lock(&self.idle));
        drop(closing);
    }

    fn surplus(&self, idle: &mut VecDeque<(Instant, Session)>) -> Vec<Session> {
        let expired = idle.iter().take_while(|(since, _)| since.elapsed() >= self.max_idle_age).count();
        let count = expired.max(idle.len().saturating_sub(self.max_idle));
        idle.drain(..count).map(|(_, session)| session).collect()
    }
}

impl Default for IdleSessions {
    fn default() -> IdleSessions {
        IdleSessions { idle: Arc::default(), max_idle: 16, max_idle_age: Duration::from_secs(60) }
    }
}

impl fmt::Debug for IdleSessions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IdleSessions")
            .field("max_idle", &self.max_idle)
            .field("max_idle_age", &self.max_idle_age)
            .finish_non_exhaustive()
    }
}
