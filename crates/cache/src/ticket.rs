//! Keeping a response that was under way during an invalidation out of the cache.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use urlopener_util::lock;

use crate::CacheKey;

/// The keys that have requests under way in this process.
#[derive(Clone, Default)]
pub(crate) struct Tickets(Arc<Mutex<HashMap<CacheKey, Issued>>>);

#[derive(Default)]
struct Issued {
    holders: usize,
    generation: u64,
}

/// Permission to store a response. Invalidating the key revokes it.
pub(crate) struct Ticket {
    tickets: Tickets,
    key: CacheKey,
    generation: u64,
}

impl Tickets {
    pub(crate) fn issue(&self, key: CacheKey) -> Ticket {
        let mut keys = lock(&self.0);
        let issued = keys.entry(key).or_default();
        issued.holders += 1;
        Ticket { tickets: self.clone(), key, generation: issued.generation }
    }

    pub(crate) fn revoke(&self, key: &CacheKey) {
        if let Some(issued) = lock(&self.0).get_mut(key) {
            issued.generation += 1;
        }
    }
}

impl Ticket {
    pub(crate) fn key(&self) -> &CacheKey {
        &self.key
    }

    pub(crate) fn is_valid(&self) -> bool {
        lock(&self.tickets.0).get(&self.key).is_some_and(|issued| issued.generation == self.generation)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut keys = lock(&self.tickets.0);
        if let Some(issued) = keys.get_mut(&self.key) {
            issued.holders -= 1;
            if issued.holders == 0 {
                keys.remove(&self.key);
            }
        }
    }
}
