//! A store in this process's memory.

use std::fmt;
use std::io::{self, Cursor};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use lru::LruCache;

use urlopener_util::lock;

use super::key::CacheKey;
use super::limited::{Buffered, SizeLimit};
use super::traits::{CacheReader, CacheStore, CacheWriter};

/// Roughly the memory that keeping a value takes, beyond its bytes.
const OVERHEAD: u64 = 192;

/// Keeps responses in memory, up to 64 MiB, and evicts the least recently used. Clones share their
/// content.
///
/// ```
/// use urlopener::{HttpCacheHandler, MemoryStore, build_opener};
///
/// let opener = build_opener(HttpCacheHandler::new(MemoryStore::new().with_max_size(8 << 20)));
/// ```
#[derive(Clone)]
pub struct MemoryStore {
    values: Arc<Mutex<Values>>,
    max_size: u64,
}

struct Values {
    by_key: LruCache<CacheKey, Bytes>,
    size: u64,
}

impl MemoryStore {
    /// An empty store.
    pub fn new() -> MemoryStore {
        let values = Values { by_key: LruCache::unbounded(), size: 0 };
        MemoryStore { values: Arc::new(Mutex::new(values)), max_size: 64 << 20 }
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
    fn remove(&mut self, key: &CacheKey) {
        self.size -= self.by_key.pop(key).as_ref().map_or(0, cost);
    }

    fn insert(&mut self, key: CacheKey, value: Bytes, max_size: u64) {
        self.remove(&key);
        self.size += cost(&value);
        self.by_key.put(key, value);
        while self.size > max_size
            && let Some((_, oldest)) = self.by_key.pop_lru()
        {
            self.size -= cost(&oldest);
        }
    }
}

fn cost(value: &Bytes) -> u64 {
    value.len() as u64 + OVERHEAD
}

impl CacheStore for MemoryStore {
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        let value = lock(&self.values).by_key.get(key).cloned();
        Ok(value.map(|value| Box::new(Cursor::new(value)) as _))
    }

    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        let limit = SizeLimit::within(self.max_size);
        if !limit.admits(size) {
            return Ok(None);
        }
        let (store, key) = (self.clone(), *key);
        let commit = move |value: Vec<u8>| {
            // Spare capacity would be memory that the bound does not count.
            let value = value.into_boxed_slice().into();
            lock(&store.values).insert(key, value, store.max_size);
            Ok(())
        };
        Ok(Some(Box::new(Buffered { value: Vec::new(), limit, commit })))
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
