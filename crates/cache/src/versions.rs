//! Which version of a resource each user last read, for lost-update protection.
//!
//! The store cannot say. It finds an entry only by the very credentials that fetched it, which a
//! refresh changes, and another user's write or a background refresh replaces the entry.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};

use lru::LruCache;
use urlopener_core::Request;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_util::lock;

use crate::CacheKey;
use crate::credentials::has_secret_name;
use crate::rules::validators;
use crate::selector::{identity, normalized, varied};
use crate::settings::Settings;

/// In bytes. Beyond it, the resources that were read longest ago are forgotten.
const MAX_SIZE: usize = 4 << 20;

#[derive(Clone)]
pub(crate) struct Versions(Arc<(RandomState, Mutex<Table>)>);

struct Table {
    /// For each resource, the latest reading first.
    readings: LruCache<CacheKey, Vec<Reading>>,
    size: usize,
}

struct Reading {
    /// A hash of each part of the reader's [`identity`], sorted.
    reader: Vec<u64>,
    /// The request headers that chose the representation, and a hash of their values.
    varied: Vec<HeaderName>,
    variant: u64,
    tag: Option<Box<[u8]>>,
}

impl Versions {
    pub(crate) fn new() -> Versions {
        Versions(Arc::new((
            RandomState::new(),
            Mutex::new(Table { readings: LruCache::unbounded(), size: 0 }),
        )))
    }

    /// Notes that the user of `req` has read a response with these headers.
    pub(crate) fn note(&self, key: &CacheKey, req: &Request, response: &HeaderMap, settings: &Settings) {
        let tag = validators::etag_for_write(response, settings);
        if settings.protected_methods.is_empty() || (tag.is_none() && !lock(&self.0.1).readings.contains(key))
        {
            return;
        }
        let mut varied = varied(response);
        varied.retain(|name| !has_secret_name(name));
        let (reader, variant) = (self.reader(req), self.variant(req, &varied));
        let new = Reading { reader, varied, variant, tag: tag.map(|tag| tag.as_bytes().into()) };
        self.edit(key, |readings| {
            readings.retain(|old| old.reader != new.reader);
            readings.insert(0, new);
            readings.truncate(settings.max_variants);
        });
    }

    /// The tag that the user of this write last read.
    ///
    /// A write may have more credentials than the read had, such as a CSRF token, or a login to a page
    /// that anyone may read. So it matches a reader all of whose credentials it has, and the one with most.
    pub(crate) fn tag_for(&self, key: &CacheKey, req: &Request) -> Option<HeaderValue> {
        let writer = self.reader(req);
        let table = lock(&self.0.1);
        let own = table.readings.peek(key)?.iter().filter(|reading| reading.is_by(&writer));
        let reading = own.rev().max_by_key(|reading| reading.reader.len())?;
        if reading.variant != self.variant(req, &reading.varied) {
            return None;
        }
        HeaderValue::from_bytes(reading.tag.as_ref()?).ok()
    }

    /// Forgets what the user of this write has read, and so has now replaced.
    pub(crate) fn forget(&self, key: &CacheKey, req: &Request) {
        let writer = self.reader(req);
        self.edit(key, |readings| readings.retain(|reading| !reading.is_by(&writer)));
    }

    pub(crate) fn forget_all(&self, key: &CacheKey) {
        self.edit(key, Vec::clear);
    }

    fn edit(&self, key: &CacheKey, change: impl FnOnce(&mut Vec<Reading>)) {
        let mut table = lock(&self.0.1);
        let mut readings = table.readings.pop(key).unwrap_or_default();
        table.size -= size_of_all(&readings);
        change(&mut readings);
        table.size += size_of_all(&readings);
        if !readings.is_empty() {
            table.readings.put(*key, readings);
        }
        while table.size > MAX_SIZE
            && let Some((_, oldest)) = table.readings.pop_lru()
        {
            table.size -= size_of_all(&oldest);
        }
    }

    fn reader(&self, req: &Request) -> Vec<u64> {
        let mut hashes = Vec::from_iter(identity(req).iter().map(|part| self.0.0.hash_one(part)));
        hashes.sort_unstable();
        hashes.dedup();
        hashes
    }

    fn variant(&self, req: &Request, varied: &[HeaderName]) -> u64 {
        self.0.0.hash_one(Vec::from_iter(varied.iter().map(|name| normalized(req, name))))
    }
}

impl Reading {
    fn is_by(&self, writer: &[u64]) -> bool {
        self.reader.iter().all(|part| writer.contains(part))
    }
}

fn size_of_all(readings: &[Reading]) -> usize {
    let size_of_one = |reading: &Reading| {
        let names: usize = reading.varied.iter().map(|name| size_of_val(name) + name.as_str().len()).sum();
        let tag = reading.tag.as_ref().map_or(0, |tag| tag.len());
        size_of::<(CacheKey, Reading)>() + size_of_val(&reading.reader[..]) + names + tag
    };
    readings.iter().map(size_of_one).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::CacheMode;
    use crate::entry::samples::headers;

    #[test]
    fn the_resources_read_longest_ago_are_forgotten_at_the_bound() {
        let (versions, req) = (Versions::new(), Request::new("https://example.org/").unwrap());
        let response = headers(&format!("ETag: \"{}\"", "x".repeat(MAX_SIZE / 100)));
        for number in 0..=100 {
            versions.note(&[number; 32].into(), &req, &response, &Settings::new(CacheMode::Private));
        }
        let is_known = |number| versions.tag_for(&[number; 32].into(), &req).is_some();
        assert_eq!([0, 10, 100].map(is_known), [false, true, true]);
    }
}
