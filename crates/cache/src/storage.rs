//! Reading and writing entries in a store. The store's failures are logged here and go no further.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use urlopener_core::{BodyReader, Wait};
use urlopener_util::lock;

use crate::entry::{Entry, Id};
use crate::failed_removals::FailedRemovals;
use crate::format::blocks::BlockReader;
use crate::format::record;
use crate::moment::Moment;
use crate::ticket::{Ticket, Tickets};
use crate::{CacheKey, CacheStore, CacheWriter, LOG, key};

#[derive(Clone)]
pub(crate) struct Storage {
    store: Arc<dyn CacheStore>,
    tickets: Tickets,
    failed_removals: Arc<Mutex<FailedRemovals>>,
}

pub(crate) fn logged<T>(action: &str, key: &CacheKey, result: io::Result<T>) -> Option<T> {
    result.inspect_err(|error| log::warn!(target: LOG, "cannot {action} the cache entry {key}: {error}")).ok()
}

impl Storage {
    pub(crate) fn new(store: impl CacheStore) -> Storage {
        Storage { store: Arc::new(store), tickets: Tickets::default(), failed_removals: Arc::default() }
    }

    /// The same storage with its waits limited by `wait`, or `None` if the store never waits.
    pub(crate) fn limited_by(&self, wait: &Wait) -> Option<Storage> {
        self.store.limited_by(wait).map(|store| Storage { store: store.into(), ..self.clone() })
    }

    pub(crate) fn ticket(&self, key: CacheKey) -> Ticket {
        self.tickets.issue(key)
    }

    /// The entries of a resource, newest first.
    pub(crate) fn entries(&self, key: &CacheKey) -> Vec<Entry> {
        let read = || {
            let Some(value) = self.store.get(key)? else { return Ok(Vec::new()) };
            let mut bytes = Vec::with_capacity(4096);
            value.take(record::MAX_SIZE as u64).read_to_end(&mut bytes)?;
            record::decode(key, bytes.into())
        };
        let mut entries = logged("read", key, read()).unwrap_or_default();
        if let Some(failure) = lock(&self.failed_removals).latest(key) {
            entries.iter_mut().for_each(|entry| entry.outdated |= entry.head.requested <= failure);
        }
        entries
    }

    /// Bytes of an entry's representation, or `None` if its body is gone or damaged.
    pub(crate) fn body(&self, entry: &Entry, span: &Range<u64>) -> Option<BodyReader> {
        let content = &entry.content;
        let span = span.start - content.span.start..span.end - content.span.start;
        if let Some(bytes) = &content.inline {
            return Some(bytes[span.start as usize..span.end as usize].into());
        }
        let key = key::of_body(entry.id);
        let value = logged("read", &key, self.store.get(&key))??;
        let reader = logged("read", &key, BlockReader::open(value, entry.id, content.size(), span))?;
        Some(BodyReader::from_buf_read(reader))
    }

    pub(crate) fn put(&self, key: &CacheKey, size: Option<u64>) -> Option<Box<dyn CacheWriter>> {
        let writer = logged("write", key, self.store.put(key, size))?;
        if writer.is_none() {
            log::debug!(target: LOG, "the store declined the cache entry {key}");
        }
        writer
    }

    /// Changes a record after a read. Returns the ids that it now has.
    ///
    /// Of two edits at once, one may be lost. That costs a later miss, and leaves a body for the
    /// store to evict.
    pub(crate) fn edit(&self, ticket: &Ticket, change: impl FnOnce(&mut Vec<Entry>)) -> Vec<Id> {
        let key = ticket.key();
        let before = self.entries(key);
        let mut entries = before.clone();
        if ticket.is_valid() {
            change(&mut entries);
        }
        if entries != before {
            entries.truncate(self.write(key, &entries).unwrap_or(0));
            if !entries.is_empty() && !ticket.is_valid() {
                // An invalidation that came between the read and the write has just been undone.
                entries.clear();
                logged("remove", key, self.remove_record(key));
            } else if entries.is_empty() && !before.is_empty() {
                logged("remove", key, self.store.remove_best_effort(key));
            }
            before
                .iter()
                .filter(|old| entries.iter().all(|new| new.id != old.id))
                .for_each(|old| self.remove_body(old));
        }
        entries.iter().map(|entry| entry.id).collect()
    }

    fn write(&self, key: &CacheKey, entries: &[Entry]) -> Option<usize> {
        let (bytes, count) = Some(record::encode(key, entries)).filter(|(_, count)| *count > 0)?;
        let mut writer = self.put(key, Some(bytes.len() as u64))?;
        logged("write", key, writer.append(&bytes).and_then(|()| writer.commit()))?;
        Some(count)
    }

    /// Removes one entry.
    pub(crate) fn forget(&self, ticket: &Ticket, id: Id) {
        self.edit(ticket, |entries| entries.retain(|entry| entry.id != id));
    }

    /// Makes one entry need validation, and keeps its validators.
    pub(crate) fn outdate(&self, ticket: &Ticket, id: Id) {
        self.edit(ticket, |entries| entries.iter_mut().for_each(|entry| entry.outdated |= entry.id == id));
    }

    /// Outdates every entry of a resource after a write, and keeps out those that are under way.
    pub(crate) fn outdate_all(&self, key: &CacheKey) {
        self.tickets.revoke(key);
        let outdate = |entries: &mut Vec<Entry>| entries.iter_mut().for_each(|entry| entry.outdated = true);
        // A record that reads as empty or cannot be written may only be out of reach, and its old entries
        // must not come back unchanged.
        if self.edit(&self.ticket(*key), outdate).is_empty() {
            logged("remove", key, self.remove_record(key));
        }
    }

    /// Removes every entry of a resource, and keeps out those that are under way.
    pub(crate) fn invalidate(&self, key: &CacheKey) -> io::Result<()> {
        self.tickets.revoke(key);
        let entries = self.entries(key);
        let removed = self.remove_record(key);
        entries.iter().for_each(|entry| self.remove_body(entry));
        removed
    }

    pub(crate) fn remove_body(&self, entry: &Entry) {
        if entry.content.inline.is_none() {
            let key = key::of_body(entry.id);
            logged("remove", &key, self.store.remove_best_effort(&key));
        }
    }

    /// The removal that a write owes. If it fails, it is made up for later.
    fn remove_record(&self, key: &CacheKey) -> io::Result<()> {
        self.store.remove(key).inspect_err(|_| lock(&self.failed_removals).add(*key, Moment::now()))
    }
}
