//! Idle connections, kept for the next request.

mod shared;

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::time::{Duration, Instant};

use urlopener_util::{Process, lock};

use crate::WIRE_LOG;
use crate::connection::Connection;
use crate::dialer::Dialer;
use crate::key::ConnectionKey;
use crate::poller::SpareWakers;
use crate::wire::Mode;
pub use shared::Lease;
use shared::{Busy, Note, Shared};

/// The connection pool: idle connections, as an extension of an opener. Clones share them, so openers
/// can too. Its limits count HTTP/1.1 and HTTP/2 connections together.
///
/// No thread watches the pool: connections that are too old are closed when it is next used. In a
/// forked child the pool starts empty, and the parent's connections are left to the parent.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{Pool, default_builder};
///
/// let pool = Pool::builder().max_idle_per_origin(4).max_idle_age(Duration::from_secs(5)).build();
/// let opener = default_builder().extension(pool).build();
/// ```
#[derive(Clone, Default)]
pub struct Pool(Arc<(PoolBuilder, PerProcess)>);

/// A forked child keeps its connections behind a lock of its own. A thread of the parent may have
/// held the parent's lock at the fork, and would never release it in the child.
#[derive(Default)]
struct PerProcess {
    process: Process,
    kept: Mutex<Kept>,
    child: OnceLock<Box<PerProcess>>,
}

/// The lists are short enough to search, and the match is nearly always the last. Closing is I/O, so
/// what leaves them is dropped only after the lock is.
#[derive(Default)]
struct Kept {
    /// With the time at which each went idle, the longest idle first.
    idle: VecDeque<(Instant, Idle)>,
    busy: Vec<Busy>,
    /// The least recently used first.
    notes: VecDeque<Note>,
    wakers: Weak<SpareWakers>,
}

enum Idle {
    /// It carries one request at a time.
    Single(Connection),
    Shared(Shared),
}

impl Idle {
    fn key(&self) -> &ConnectionKey {
        match self {
            Idle::Single(conn) => conn.key(),
            Idle::Shared(shared) => &shared.key,
        }
    }

    fn opened_at(&self) -> Instant {
        match self {
            Idle::Single(conn) => conn.0.opened_at,
            Idle::Shared(shared) => shared.opened_at,
        }
    }

    fn as_shared(&self) -> Option<&Shared> {
        if let Idle::Shared(shared) = self { Some(shared) } else { None }
    }
}

impl Kept {
    /// Takes out the idle connections that may no longer be used.
    fn expire(&mut self, now: Instant, limits: &PoolBuilder) -> Vec<Idle> {
        let mut expired = Vec::new();
        while self
            .idle
            .front()
            .is_some_and(|(since, _)| now.saturating_duration_since(*since) >= limits.max_idle_age)
        {
            expired.extend(self.idle.pop_front().map(|(_, idle)| idle));
        }
        while limits.max_connection_age.is_some()
            && let Some(at) = self.idle.iter().position(|(_, idle)| limits.is_too_old(idle.opened_at(), now))
        {
            expired.extend(self.idle.remove(at).map(|(_, idle)| idle));
        }
        expired
    }

    /// Gives the connection that must close instead, if any.
    fn add_idle(&mut self, conn: Idle, limits: &PoolBuilder) -> Option<Idle> {
        let (idle, now) = (&mut self.idle, Instant::now());
        if limits.is_too_old(conn.opened_at(), now) {
            return Some(conn);
        }
        let same_origin = |(_, other): &(Instant, Idle)| other.key().same_origin(conn.key());
        let origin_is_full = idle.len() >= limits.max_idle_per_origin
            && idle.iter().filter(|entry| same_origin(entry)).count() >= limits.max_idle_per_origin;
        let oldest = match origin_is_full {
            true => idle.iter().position(same_origin),
            false => (idle.len() >= limits.max_idle).then_some(0),
        };
        let evicted = oldest.and_then(|at| idle.remove(at));
        idle.push_back((now, conn));
        evicted.map(|(_, idle)| idle)
    }
}

/// The limits of a [`Pool`]. When one is reached, the oldest connection is closed.
#[derive(Clone, Debug)]
#[must_use]
pub struct PoolBuilder {
    max_idle_per_origin: usize,
    max_idle: usize,
    max_idle_age: Duration,
    max_connection_age: Option<Duration>,
}

impl Default for PoolBuilder {
    fn default() -> PoolBuilder {
        PoolBuilder {
            max_idle_per_origin: 64,
            max_idle: 256,
            max_idle_age: Duration::from_secs(60),
            max_connection_age: None,
        }
    }
}

impl PoolBuilder {
    /// Idle connections to one origin. The default is 64.
    pub fn max_idle_per_origin(self, max_idle_per_origin: usize) -> Self {
        PoolBuilder { max_idle_per_origin, ..self }
    }

    /// Idle connections in all. The default is 256; with 0, no connection is used twice.
    pub fn max_idle(self, max_idle: usize) -> Self {
        PoolBuilder { max_idle, ..self }
    }

    /// How long a connection may be idle and still be used. The default is 60 s.
    pub fn max_idle_age(self, max_idle_age: Duration) -> Self {
        PoolBuilder { max_idle_age, ..self }
    }

    /// How long after it was opened a connection may be given another request, however busy it has
    /// been. The next request then looks the name up again, and so follows a change in DNS. Requests
    /// in progress are not affected. By default there is no limit.
    pub fn max_connection_age(self, age: impl Into<Option<Duration>>) -> Self {
        PoolBuilder { max_connection_age: age.into(), ..self }
    }

    /// Builds an empty pool.
    pub fn build(self) -> Pool {
        Pool(Arc::new((self, PerProcess::default())))
    }

    fn keeps_nothing(&self) -> bool {
        self.max_idle.min(self.max_idle_per_origin) == 0
    }

    fn is_too_old(&self, opened_at: Instant, now: Instant) -> bool {
        self.max_connection_age.is_some_and(|age| now.saturating_duration_since(opened_at) >= age)
    }
}

impl Pool {
    /// An empty pool with the default limits.
    pub fn new() -> Pool {
        Pool::default()
    }

    /// A pool with other limits.
    pub fn builder() -> PoolBuilder {
        PoolBuilder::default()
    }

    /// The number of idle connections. One for HTTP/2 is idle while it carries no request.
    pub fn idle_count(&self) -> usize {
        self.kept().idle.len()
    }

    /// Closes every idle connection. An HTTP/2 connection that is in use closes when its requests end.
    pub fn clear(&self) {
        let closing = std::mem::take(&mut *self.kept());
        drop(closing);
    }

    /// An idle connection that `dialer` could have made, checked to be still open and put under
    /// its request's timeouts.
    pub fn take(&self, dialer: &Dialer<'_>) -> Option<Connection> {
        loop {
            let mut kept = self.kept();
            let expired = kept.expire(Instant::now(), self.limits());
            let at = kept
                .idle
                .iter()
                .rposition(|(_, idle)| matches!(idle, Idle::Single(conn) if conn.key().matches(dialer)));
            let found = at.and_then(|at| kept.idle.remove(at));
            drop(kept);
            drop(expired);
            let Some((_, Idle::Single(mut conn))) = found else { return None };
            if conn.is_quiet() {
                log::debug!(target: WIRE_LOG, "* reusing a connection to {:?}", conn.key());
                conn.use_for(dialer.spec.req);
                conn.0.is_reused = true;
                return Some(conn);
            }
        }
    }

    /// Keeps a connection whose exchange is over, free of its request's timeouts and cancel token.
    /// One that has bytes left unread, or is non-blocking, is closed instead.
    pub fn put(&self, mut conn: Connection) {
        let limits = self.limits();
        if !conn.buffered().is_empty() || conn.wire().mode != Mode::Blocking || limits.keeps_nothing() {
            return;
        }
        conn.0.buffer.trim();
        conn.detach();
        let closing = self.kept().add_idle(Idle::Single(conn), limits);
        drop(closing);
    }

    fn limits(&self) -> &PoolBuilder {
        &self.0.0
    }

    #[inline]
    fn kept(&self) -> MutexGuard<'_, Kept> {
        let mut own = &self.0.1;
        while !own.process.is_current() {
            // The child's copies of the sockets would keep open what the parent closes.
            let inherited = own.kept.try_lock().map(|mut kept| std::mem::take(&mut *kept)).ok();
            drop(inherited);
            own = own.child.get_or_init(Box::default);
        }
        lock(&own.kept)
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool").field("idle", &self.idle_count()).field("limits", self.limits()).finish()
    }
}
