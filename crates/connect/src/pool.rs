//! Idle connections, kept for the next request.

use std::any::Any;
use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use urlopener_core::support::{Process, lock};

use crate::WIRE_LOG;
use crate::connection::Connection;
use crate::dialer::Dialer;
use crate::key::ConnectionKey;
use crate::wire::Mode;

/// Idle connections, as an extension of an opener. Clones share them, so openers can too.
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

/// Both lists have the oldest first. They are short enough to search, and the match is nearly
/// always the last. Closing is I/O, so what leaves them is dropped only after the lock is.
#[derive(Default)]
struct Kept {
    idle: VecDeque<(Instant, Connection)>,
    shared: VecDeque<SharedEntry>,
}

struct SharedEntry {
    last_used: Instant,
    key: ConnectionKey,
    value: Arc<dyn Any + Send + Sync>,
}

impl Kept {
    /// Takes out what has not been used for `max_age`.
    #[inline]
    fn expire(&mut self, now: Instant, max_age: Duration) -> Kept {
        let mut expired = Kept::default();
        let is_old = |since: Instant| now.saturating_duration_since(since) >= max_age;
        while self.idle.front().is_some_and(|(since, _)| is_old(*since)) {
            expired.idle.extend(self.idle.pop_front());
        }
        for _ in 0..self.shared.iter().take_while(|entry| is_old(entry.last_used)).count() {
            match self.shared.pop_front() {
                Some(entry) if Arc::strong_count(&entry.value) > 1 => {
                    self.shared.push_back(SharedEntry { last_used: now, ..entry });
                }
                entry => expired.shared.extend(entry),
            }
        }
        expired
    }
}

/// The limits of a [`Pool`]. When one is reached, the oldest connection is closed.
#[derive(Clone, Debug)]
#[must_use]
pub struct PoolBuilder {
    max_idle_per_origin: usize,
    max_idle: usize,
    max_idle_age: Duration,
}

impl Default for PoolBuilder {
    fn default() -> PoolBuilder {
        PoolBuilder { max_idle_per_origin: 64, max_idle: 256, max_idle_age: Duration::from_secs(60) }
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

    /// Builds an empty pool.
    pub fn build(self) -> Pool {
        Pool(Arc::new((self, PerProcess::default())))
    }

    fn keeps_nothing(&self) -> bool {
        self.max_idle.min(self.max_idle_per_origin) == 0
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

    /// The number of idle connections.
    pub fn idle_count(&self) -> usize {
        self.kept().idle.len()
    }

    /// Closes every idle connection.
    pub fn clear(&self) {
        let closing = std::mem::take(&mut *self.kept());
        drop(closing);
    }

    /// An idle connection that `dialer` could have made, checked to be still open and put under
    /// its request's timeouts.
    pub fn take(&self, dialer: &Dialer<'_>) -> Option<Connection> {
        loop {
            let mut kept = self.kept();
            let expired = kept.expire(Instant::now(), self.limits().max_idle_age);
            let at = kept.idle.iter().rposition(|(_, conn)| conn.key().matches(dialer));
            let found = at.and_then(|at| kept.idle.remove(at));
            drop(kept);
            drop(expired);
            let (_, mut conn) = found?;
            if conn.is_quiet() {
                log::debug!(target: WIRE_LOG, "* reusing a connection to {:?}", conn.key());
                conn.use_for(dialer.plan.req);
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
        let now = Instant::now();
        let mut kept = self.kept();
        let idle = &mut kept.idle;
        let same_origin = |(_, other): &(Instant, Connection)| other.key().same_origin(conn.key());
        let origin_is_full = idle.len() >= limits.max_idle_per_origin
            && idle.iter().filter(|entry| same_origin(entry)).count() >= limits.max_idle_per_origin;
        let oldest = match origin_is_full {
            true => idle.iter().position(same_origin),
            false => (idle.len() >= limits.max_idle).then_some(0),
        };
        let evicted = oldest.and_then(|at| idle.remove(at));
        idle.push_back((now, conn));
        drop(kept);
        drop(evicted);
    }

    /// The one `T` that all requests with this dialer's [`ConnectionKey`] share, made on first use.
    /// A protocol that sends many requests over a connection at once keeps its connections in it.
    ///
    /// The pool lets go of a value that no one holds or has asked for in `max_idle_age`, of the
    /// oldest beyond `max_idle` values, and of all in [`clear`](Pool::clear).
    #[doc(hidden)]
    pub fn shared<T: Default + Send + Sync + 'static>(&self, dialer: &Dialer<'_>) -> Arc<T> {
        let (limits, now) = (self.limits(), Instant::now());
        if limits.keeps_nothing() {
            return Arc::default();
        }
        let mut kept = self.kept();
        let mut expired = kept.expire(now, limits.max_idle_age);
        let at = kept.shared.iter().rposition(|entry| entry.value.is::<T>() && entry.key.matches(dialer));
        let (key, value) = match at.and_then(|at| kept.shared.remove(at)) {
            Some(entry) => (entry.key, entry.value.downcast().unwrap_or_default()),
            None => (ConnectionKey::of(&dialer.plan), Arc::<T>::default()),
        };
        if kept.shared.len() >= limits.max_idle {
            expired.shared.extend(kept.shared.pop_front());
        }
        kept.shared.push_back(SharedEntry { last_used: now, key, value: value.clone() });
        drop(kept);
        value
    }

    /// For a [`shared`](Pool::shared) value that closes its own connections.
    #[doc(hidden)]
    pub fn max_idle_age(&self) -> Duration {
        self.limits().max_idle_age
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
