//! Keeping sessions between requests.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use urlopener_core::{Handler, OpenerDirector, Request, Response, Result, Role};
use urlopener_net::Dialer;

use crate::FtpHandler;
use crate::session::{Login, Session};

/// An [`FtpHandler`] that stays logged in between requests, and takes the default one's place.
///
/// A connection is kept once its body has been read to the end, and serves only requests with the
/// same server, login, route and TLS settings. One that the server has closed is replaced. Clones
/// share their connections. No thread watches them: old ones are closed at the next use.
///
/// ```
/// use std::time::Duration;
/// use urlopener_ftp::{CacheFtpHandler, FtpHandler};
///
/// let plain = CacheFtpHandler::new().with_max_idle(4).with_max_idle_age(Duration::from_secs(10));
/// let protected = CacheFtpHandler::from(FtpHandler::new().with_explicit_tls());
/// ```
#[derive(Clone, Debug, Default)]
pub struct CacheFtpHandler {
    ftp: FtpHandler,
    cache: Cache,
}

impl CacheFtpHandler {
    /// A handler with the default settings. For others, convert an [`FtpHandler`] with `from`.
    pub fn new() -> CacheFtpHandler {
        CacheFtpHandler::default()
    }

    /// Limits the connections that are kept; the oldest gives way. The default is 16.
    #[doc(alias = "setMaxConns")]
    #[must_use]
    pub fn with_max_idle(mut self, max_idle: usize) -> CacheFtpHandler {
        self.cache.max_idle = max_idle;
        self
    }

    /// Limits how long a connection may be idle and still be used. The default is 60 s.
    #[doc(alias = "setTimeout")]
    #[must_use]
    pub fn with_max_idle_age(mut self, max_idle_age: Duration) -> CacheFtpHandler {
        self.cache.max_idle_age = max_idle_age;
        self
    }

    /// The number of idle connections.
    pub fn idle_count(&self) -> usize {
        self.cache.idle().len()
    }

    /// Closes every idle connection.
    #[doc(alias = "clear_cache")]
    pub fn clear(&self) {
        let closing = std::mem::take(&mut *self.cache.idle());
        drop(closing);
    }
}

impl From<FtpHandler> for CacheFtpHandler {
    fn from(ftp: FtpHandler) -> CacheFtpHandler {
        CacheFtpHandler { ftp, cache: Cache::default() }
    }
}

impl Handler for CacheFtpHandler {
    fn order(&self) -> i32 {
        self.ftp.order()
    }

    fn role(&self) -> Role {
        self.ftp.role()
    }

    fn applies_to(&self, req: &Request) -> bool {
        self.ftp.applies_to(req)
    }

    fn request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()> {
        self.ftp.request(req, parent)
    }

    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.ftp.default_open(req, parent)
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.ftp.open_with(req, Some(&self.cache))
    }
}

/// Dropping a session says goodbye to its server, so none is dropped under the lock.
#[derive(Clone)]
pub(crate) struct Cache {
    /// Oldest first.
    idle: Arc<Mutex<VecDeque<(Instant, Session)>>>,
    max_idle: usize,
    max_idle_age: Duration,
}

impl Cache {
    pub(crate) fn take(&self, dialer: &Dialer<'_>, login: &Login) -> Option<Session> {
        let mut idle = self.idle();
        let expired = self.surplus(&mut idle);
        let at = idle.iter().rposition(|(_, session)| session.serves(dialer, login));
        let found = at.and_then(|at| idle.remove(at));
        drop(idle);
        drop(expired);
        found.map(|(_, session)| session)
    }

    pub(crate) fn put(&self, session: Session) {
        let mut idle = self.idle();
        idle.push_back((Instant::now(), session));
        let evicted = self.surplus(&mut idle);
        drop(idle);
        drop(evicted);
    }

    fn surplus(&self, idle: &mut VecDeque<(Instant, Session)>) -> Vec<Session> {
        let expired = idle.iter().take_while(|(since, _)| since.elapsed() >= self.max_idle_age).count();
        let count = expired.max(idle.len().saturating_sub(self.max_idle));
        idle.drain(..count).map(|(_, session)| session).collect()
    }

    fn idle(&self) -> MutexGuard<'_, VecDeque<(Instant, Session)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Default for Cache {
    fn default() -> Cache {
        Cache { idle: Arc::default(), max_idle: 16, max_idle_age: Duration::from_secs(60) }
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache")
            .field("max_idle", &self.max_idle)
            .field("max_idle_age", &self.max_idle_age)
            .finish_non_exhaustive()
    }
}
