//! A map of bounded size, for what servers can make us remember.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

/// Holds at most `max` values, and drops the one that has gone unused for longest.
pub(crate) struct Recent<K, V> {
    max: usize,
    clock: u64,
    values: HashMap<K, (u64, V)>,
    by_use: BTreeMap<u64, K>,
}

impl<K: Clone + Eq + Hash, V> Recent<K, V> {
    pub(crate) fn new(max: usize) -> Self {
        Recent { max, clock: 0, values: HashMap::new(), by_use: BTreeMap::new() }
    }

    pub(crate) fn get(&mut self, key: &K) -> Option<&mut V> {
        let (used, value) = self.values.get_mut(key)?;
        if *used != self.clock {
            self.clock += 1;
            let key = self.by_use.remove(used)?;
            self.by_use.insert(self.clock, key);
            *used = self.clock;
        }
        Some(value)
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        self.remove(&key);
        self.clock += 1;
        self.by_use.insert(self.clock, key.clone());
        self.values.insert(key, (self.clock, value));
        if self.values.len() > self.max
            && let Some((_, oldest)) = self.by_use.pop_first()
        {
            self.values.remove(&oldest);
        }
    }

    pub(crate) fn remove(&mut self, key: &K) -> Option<V> {
        let (used, value) = self.values.remove(key)?;
        self.by_use.remove(&used);
        Some(value)
    }

    pub(crate) fn clear(&mut self) {
        *self = Recent::new(self.max);
    }
}
