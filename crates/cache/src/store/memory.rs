//! A store in this process's memory.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::io::{self, Cursor};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::{Buffered, CacheKey, CacheReader, CacheStore, CacheWriter, Limited, largest_value};
use crate::lock;

/// About what the two maps spend on a value.
const OVERHEAD: u64 = 192;

/// Keeps responses in memory, up to 64 MiB, and evicts the least recently used. Clones share their
/// content.
#[derive(Clone)]
pub struct MemoryStore {
    values: Arc<Mutex<Values>>,
    max_size: u64,
}

#[derive(Default)]
struct Values {
    by_key: HashMap<CacheKey, Slot>,
    by_use: BTreeMap<u64, CacheKey>,
    uses: u64,
    size: u64,
}

struct Slot {
    value: Bytes,
    last_use: u64,
}

impl MemoryStore {
    /// An empty store.
    pub fn new() -> MemoryStore {
        MemoryStore { values: Arc::default(), max_size: 64 << 20 }
    }

    /// Bounds the store, in bytes. A body larger than three quarters of this is not stored.
    #[must_use]
    pub fn with_max_size(self, bytes: u64) -> MemoryStore {
        MemoryStore { max_size: bytes, ..self }
    }
}

impl Default for MemoryStore {
    fn default() -> MemoryStore {
        MemoryStore::new()
    }
}

impl Values {
    fn get(&mut self, key: &CacheKey) -> Option<Bytes> {
        let slot = self.by_key.get_mut(key)?;
        if slot.last_use != self.uses {
            self.uses += 1;
            self.by_use.remove(&std::mem::replace(&mut slot.last_use, self.uses));
            self.by_use.insert(self.uses, *key);
        }
        Some(slot.value.clone())
    }

    fn remove(&mut self, key: &CacheKey) {
        if let Some(slot) = self.by_key.remove(key) {
            self.by_use.remove(&slot.last_use);
            self.size -= slot.value.len() as u64 + OVERHEAD;
        }
    }

    fn insert(&mut self, key: CacheKey, value: Bytes, max_size: u64) {
        self.remove(&key);
        self.uses += 1;
        self.size += value.len() as u64 + OVERHEAD;
        self.by_use.insert(self.uses, key);
        self.by_key.insert(key, Slot { value, last_use: self.uses });
        while self.size > max_size {
            let Some((_, oldest)) = self.by_use.pop_first() else { break };
            self.remove(&oldest);
        }
    }
}

impl CacheStore for MemoryStore {
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        let value = lock(&self.values).get(key);
        Ok(value.map(|value| Box::new(Cursor::new(value)) as _))
    }

    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        let limit = largest_value(self.max_size);
        if size.is_some_and(|size| size > limit) {
            return Ok(None);
        }
        let (store, key) = (self.clone(), *key);
        let commit = move |value: Vec<u8>| {
            // Spare capacity would be memory that the bound does not count.
            let value = value.into_boxed_slice().into();
            lock(&store.values).insert(key, value, store.max_size);
            Ok(())
        };
        Ok(Some(Box::new(Buffered(Limited::new(Vec::new(), limit, "max_size"), commit))))
    }

    fn remove(&self, key: &CacheKey) -> io::Result<()> {
        lock(&self.values).remove(key);
        Ok(())
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = lock(&self.values).size;
        f.debug_struct("MemoryStore").field("size", &size).field("max_size", &self.max_size).finish()
    }
}
