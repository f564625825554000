//! A store in a folder, which several processes can use at once.
//!
//! No process ever waits for another. A value appears by an atomic rename, and its file's time of
//! modification is its time of last use.

mod folder;
mod lock;
mod owner;
mod usage;

use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::time::SystemTime;

use folder::{Folder, if_found};
use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::replace::Draft;

use super::key::CacheKey;
use super::limited::SizeLimit;
use super::traits::{CacheReader, CacheStore, CacheWriter};
use crate::LOG;

/// Keeps responses in a folder, up to 1 GiB, and evicts the least recently used.
///
/// Bodies stream in and out. Any number of threads and processes can use one folder at once, and
/// one that is killed leaves nothing that is later served. The store keeps to a subfolder of its
/// own, which on Unix only its owner can read, and deletes no file that it did not write.
///
/// On Unix it neither reads nor writes a subfolder or file that belongs to another user, even when
/// it runs as root. It logs a warning, and requests go to the origin.
///
/// ```
/// use urlopener::{DiskStore, HttpCacheHandler, build_opener};
/// # let temporary = tempfile::tempdir()?;
/// # let folder = temporary.path();
///
/// let opener = build_opener(HttpCacheHandler::new(DiskStore::open(folder)?.with_max_size(200 << 20)));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DiskStore {
    folder: Folder,
    max_size: u64,
}

impl DiskStore {
    /// Uses the folder `path`, and creates it if need be. The cost does not depend on what it holds.
    pub fn open(path: impl AsRef<Path>) -> Result<DiskStore> {
        let path = path.as_ref();
        let folder = Folder::open(path).map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot use {path:?} as a cache folder")).with_source(error)
        })?;
        match folder.check_owner() {
            Ok(()) => folder.remove_abandoned_drafts(),
            Err(error) => log::warn!(target: LOG, "nothing will be cached: {error}"),
        }
        Ok(DiskStore { folder, max_size: 1 << 30 })
    }

    /// Bounds the store, in bytes, from its next write on. Each file counts as a whole number of
    /// 4 KiB blocks. A body larger than three quarters of the bound is not stored.
    #[must_use]
    pub fn with_max_size(self, bytes: u64) -> DiskStore {
        DiskStore { max_size: bytes, ..self }
    }
}

impl CacheStore for DiskStore {
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        let Some(file) = if_found(self.folder.open_value(key))? else { return Ok(None) };
        // A folder that has become read-only still gives hits.
        let _ = file.set_modified(SystemTime::now());
        Ok(Some(Box::new(file)))
    }

    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        if !SizeLimit::within(self.max_size).admits(size) {
            return Ok(None);
        }
        Ok(Some(Box::new(Writer {
            store: self.clone(),
            key: *key,
            draft: self.folder.new_draft()?,
            size: 0,
        })))
    }

    fn remove(&self, key: &CacheKey) -> io::Result<()> {
        self.folder.remove(key)
    }
}

struct Writer {
    store: DiskStore,
    key: CacheKey,
    draft: Draft,
    size: u64,
}

impl CacheWriter for Writer {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.size += bytes.len() as u64;
        SizeLimit::within(self.store.max_size).check(self.size)?;
        self.draft.file().write_all(bytes)
    }

    /// Nothing is synced: a file that a power failure damages fails its checksum, and is a miss.
    fn commit(self: Box<Self>) -> io::Result<()> {
        let DiskStore { folder, max_size } = &self.store;
        let replaced = fs::metadata(folder.value(&self.key)).map_or(0, |old| usage::blocks(old.len()));
        // The kernel's own stamp is coarser than that of a hit, and could sort before an earlier one.
        let _ = self.draft.file().set_modified(SystemTime::now());
        folder.publish(self.draft, &self.key)?;
        let grown = usage::blocks(self.size).saturating_sub(replaced);
        usage::charge(folder, grown, *max_size).inspect_err(|_| {
            // A value that is not counted would be outside the bound.
            let _ = self.store.remove(&self.key);
        })
    }
}
