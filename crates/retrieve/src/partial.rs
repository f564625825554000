//! A file that holds the start of a resource, and where such files are kept.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;

use urlopener_core::{Result, Url};

use crate::outcome::cannot_write;
use crate::record::Record;

pub(crate) struct Partial {
    /// Positioned at `size`.
    pub(crate) file: File,
    pub(crate) path: PathBuf,
    pub(crate) size: u64,
    /// `None` for a file that was found at the destination, which is only ever read.
    pub(crate) record: Option<Record>,
}

impl Partial {
    /// The `count` bytes at `offset`.
    pub(crate) fn read_at(&mut self, offset: u64, count: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count as usize];
        let mut read = || -> io::Result<u64> {
            self.file.seek(SeekFrom::Start(offset))?;
            self.file.read_exact(&mut bytes)?;
            self.file.seek(SeekFrom::Start(self.size))
        };
        read().map_err(|error| cannot_write(&self.path, error))?;
        Ok(bytes)
    }
}

/// Where a download keeps its bytes, and what becomes of them.
pub(crate) trait Storage {
    /// An empty file for the resource at `url`, in place of an `earlier` one.
    fn create(&self, url: &Url, record: Record, earlier: Option<Partial>) -> Result<Partial>;

    /// The file to add the rest of `held` to. `record` describes that rest.
    fn resume(&self, held: Partial, record: Record) -> Result<Partial>;

    /// Makes a complete file the result, and returns its path.
    fn finish(&self, held: Partial) -> Result<PathBuf>;

    /// Leaves an incomplete file for another time. Returns its path and size, if it holds anything.
    fn keep(&self, held: Partial) -> Option<(PathBuf, u64)>;

    /// Removes a file that has the wrong content, unless it is the caller's own.
    fn discard(&self, held: Partial);
}
