//! Connections that carry many requests at once, as HTTP/2's do.
//!
//! Such a connection is busy while anyone holds a [`Lease`] on it. When the last lease ends it joins
//! the idle connections, and the pool's limits count it like any other.

use std::any::Any;
use std::sync::Arc;
use std::time::Instant;

use super::{Idle, Pool};
use crate::dialer::Dialer;
use crate::key::ConnectionKey;
use crate::poller::Poller;

type Value = Arc<dyn Any + Send + Sync>;

#[derive(Clone)]
pub(super) struct Shared {
    pub(super) key: ConnectionKey,
    pub(super) opened_at: Instant,
    value: Value,
}

pub(super) struct Busy {
    shared: Shared,
    leases: usize,
}

/// What is known of the server behind one key, whichever connections to it are open.
pub(super) struct Note {
    pub(super) last_used: Instant,
    key: ConnectionKey,
    pub(super) value: Value,
}

/// One request's use of a shared connection.
#[doc(hidden)]
#[derive(Debug)]
pub struct Lease {
    pool: Pool,
    value: Value,
}

#[doc(hidden)]
impl Pool {
    /// Adds a connection that was just made, with a lease for the request that made it.
    pub fn share<T: Send + Sync + 'static>(&self, key: ConnectionKey, conn: Arc<T>) -> Lease {
        if !self.limits().keeps_nothing() {
            let shared = Shared { key, opened_at: Instant::now(), value: conn.clone() };
            self.kept().busy.push(Busy { shared, leases: 1 });
        }
        Lease { pool: self.clone(), value: conn }
    }

    /// The oldest shared connection that `dialer` could have made and that `is_wanted` accepts, given
    /// when it was opened. Taking the oldest lets the spare ones go idle.
    pub fn lease<T: Send + Sync + 'static>(
        &self,
        dialer: &Dialer<'_>,
        is_wanted: impl Fn(&T, Instant) -> bool,
    ) -> Option<(Arc<T>, Lease)> {
        let (limits, now) = (self.limits(), Instant::now());
        let mut kept = self.kept();
        let expired = kept.expire(now, limits);
        let idle = kept.idle.iter().filter_map(|(_, idle)| idle.as_shared());
        let found = idle
            .chain(kept.busy.iter().map(|busy| &busy.shared))
            .filter(|shared| shared.key.matches(dialer) && !limits.is_too_old(shared.opened_at, now))
            .filter(|shared| {
                shared.value.downcast_ref().is_some_and(|conn| is_wanted(conn, shared.opened_at))
            })
            .min_by_key(|shared| shared.opened_at)
            .cloned();
        if let Some(shared) = &found {
            kept.idle.retain(|(_, idle)| !idle.as_shared().is_some_and(|other| other.is(&shared.value)));
            match kept.busy.iter_mut().find(|busy| busy.shared.is(&shared.value)) {
                Some(busy) => busy.leases += 1,
                None => kept.busy.push(Busy { shared: shared.clone(), leases: 1 }),
            }
        }
        drop(kept);
        drop(expired);
        let lease = Lease { pool: self.clone(), value: found?.value };
        Some((lease.value.clone().downcast().ok()?, lease))
    }

    /// The one `T` for all requests with this dialer's [`ConnectionKey`], made on first use.
    ///
    /// The pool lets go of a value that no one holds or has asked for in `max_idle_age`, of the
    /// oldest beyond `max_idle` values, and of all in [`clear`](Pool::clear).
    pub fn note<T: Default + Send + Sync + 'static>(&self, dialer: &Dialer<'_>) -> Arc<T> {
        let (limits, now) = (self.limits(), Instant::now());
        if limits.keeps_nothing() {
            return Arc::default();
        }
        let notes = &mut self.kept().notes;
        notes.retain(|note| {
            now.saturating_duration_since(note.last_used) < limits.max_idle_age
                || Arc::strong_count(&note.value) > 1
        });
        let at = notes.iter().rposition(|note| note.value.is::<T>() && note.key.matches(dialer));
        let (key, value) = match at.and_then(|at| notes.remove(at)) {
            Some(note) => (note.key, note.value.downcast().unwrap_or_default()),
            None => (ConnectionKey::of(&dialer.spec), Arc::<T>::default()),
        };
        if notes.len() >= limits.max_idle {
            notes.pop_front();
        }
        notes.push_back(Note { last_used: now, key, value: value.clone() });
        value
    }

    /// Has `poller` borrow its wake-up sockets from the same stock as the pool's other connections.
    pub fn share_wakers(&self, poller: &mut Poller) {
        let stock = &mut self.kept().wakers;
        match stock.upgrade() {
            Some(wakers) => poller.spare_wakers = wakers,
            None => *stock = Arc::downgrade(&poller.spare_wakers),
        }
    }
}

impl Shared {
    fn is(&self, value: &Value) -> bool {
        Arc::ptr_eq(&self.value, value)
    }
}

impl Lease {
    /// Takes the connection out of the pool, so that it closes when its requests have ended.
    pub fn discard(self) {
        self.pool.kept().busy.retain(|busy| !busy.shared.is(&self.value));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut kept = self.pool.kept();
        let Some(at) = kept.busy.iter().position(|busy| busy.shared.is(&self.value)) else { return };
        kept.busy[at].leases -= 1;
        if kept.busy[at].leases == 0 {
            let shared = kept.busy.swap_remove(at).shared;
            let closing = kept.add_idle(Idle::Shared(shared), self.pool.limits());
            drop(kept);
            drop(closing);
        }
    }
}
