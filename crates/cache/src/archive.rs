//! Entries in a store. Here every failure of the store ends, as a line in the log.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use urlopener_core::BodyReader;

use crate::entry::{Entry, Id};
use crate::format::blocks::BlockReader;
use crate::format::record;
use crate::ticket::{Ticket, Tickets};
use crate::{CacheKey, CacheStore, CacheWriter, LOG, key};

#[derive(Clone)]
pub(crate) struct Archive {
    store: Arc<dyn CacheStore>,
    tickets: Tickets,
}

pub(crate) fn logged<T>(action: &str, key: &CacheKey, result: io::Result<T>) -> Option<T> {
    result.inspect_err(|error| log::warn!(target: LOG, "cannot {action} the cache entry {key}: {error}")).ok()
}

impl Archive {
    pub(crate) fn new(store: impl CacheStore) -> Archive {
        Archive { store: Arc::new(store), tickets: Tickets::default() }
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
        logged("read", key, read()).unwrap_or_default()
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

    /// Changes a record, and removes the bodies that it no longer names. Tells which entries it has.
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
            // What was to be changed is no longer right, so a record that cannot be written must go.
            entries.truncate(self.write(key, &entries).unwrap_or(0));
            // An invalidation that came between the read and the write has just been undone.
            if entries.is_empty() || !ticket.is_valid() {
                entries.clear();
                self.remove(key);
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

    /// Outdates every entry of a resource, and keeps out those that are under way.
    pub(crate) fn outdate_all(&self, key: &CacheKey) {
        self.tickets.revoke(key);
        self.edit(&self.ticket(*key), |entries| entries.iter_mut().for_each(|entry| entry.outdated = true));
    }

    /// Removes every entry of a resource, and keeps out those that are under way.
    pub(crate) fn invalidate(&self, key: &CacheKey) -> io::Result<()> {
        self.tickets.revoke(key);
        let entries = self.entries(key);
        let removed = self.store.remove(key);
        entries.iter().for_each(|entry| self.remove_body(entry));
        removed
    }

    pub(crate) fn remove_body(&self, entry: &Entry) {
        if entry.content.inline.is_none() {
            self.remove(&key::of_body(entry.id));
        }
    }

    fn remove(&self, key: &CacheKey) {
        logged("remove", key, self.store.remove(key));
    }
}
