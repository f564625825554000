//! Idle connections, kept for the next request.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::{Connection, Dialer, WIRE_LOG};

/// Idle connections, as an extension of an opener. Clones share them, so openers can too.
///
/// No thread watches the pool: connections that are too old are closed when it is next used.
///
/// ```
/// use std::time::Duration;
/// use urlopener_net::Pool;
///
/// let pool = Pool::builder().max_idle_per_origin(4).max_idle_age(Duration::from_secs(5)).build();
/// let opener = urlopener_core::Opener::builder().extension(pool).build();
/// ```
#[derive(Clone, Default)]
pub struct Pool(Arc<Shared>);

#[derive(Default)]
struct Shared {
    limits: PoolBuilder,
    /// Oldest first. It is short enough to search, and the match is nearly always the last.
    idle: Mutex<VecDeque<(Instant, Connection)>>,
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
        Pool(Arc::new(Shared { limits: self, idle: Mutex::default() }))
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
        self.idle().len()
    }

    /// Closes every idle connection.
    pub fn clear(&self) {
        let closing = std::mem::take(&mut *self.idle());
        drop(closing);
    }

    /// An idle connection that `dialer` could have made, checked to be still open and put under
    /// its request's timeouts.
    pub fn take(&self, dialer: &Dialer<'_>) -> Option<Connection> {
        loop {
            // Closing is I/O, so these are dropped only after the lock is.
            let mut expired = Vec::new();
            let now = Instant::now();
            let (_, mut conn) = {
                let mut idle = self.idle();
                while idle.front().is_some_and(|(since, _)| now - *since >= self.0.limits.max_idle_age) {
                    expired.extend(idle.pop_front());
                }
                let at = idle.iter().rposition(|(_, conn)| conn.key().matches(dialer))?;
                idle.remove(at)?
            };
            conn.use_for(dialer.req);
            if conn.is_quiet() {
                log::debug!(target: WIRE_LOG, "* reusing a connection to {:?}", conn.key());
                conn.0.reused = true;
                return Some(conn);
            }
        }
    }

    /// Keeps a connection whose exchange is over. One with bytes left unread is closed instead.
    pub fn put(&self, mut conn: Connection) {
        let limits = &self.0.limits;
        if !conn.buffered().is_empty() || limits.max_idle.min(limits.max_idle_per_origin) == 0 {
            return;
        }
        conn.trim();
        let now = Instant::now();
        let mut idle = self.idle();
        let same_origin = |(_, other): &(Instant, Connection)| other.key().same_origin(conn.key());
        let origin_is_full = idle.len() >= limits.max_idle_per_origin
            && idle.iter().filter(|entry| same_origin(entry)).count() >= limits.max_idle_per_origin;
        let oldest = match origin_is_full {
            true => idle.iter().position(same_origin),
            false => (idle.len() >= limits.max_idle).then_some(0),
        };
        let evicted = oldest.and_then(|at| idle.remove(at));
        idle.push_back((now, conn));
        drop(idle);
        drop(evicted);
    }

    fn idle(&self) -> MutexGuard<'_, VecDeque<(Instant, Connection)>> {
        self.0.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool").field("idle", &self.idle_count()).field("limits", &self.0.limits).finish()
    }
}
