//! A body, in blocks that each have a checksum, so that a range is checked without the rest.

use std::io::{self, BufRead, Read, SeekFrom};
use std::ops::Range;

use urlopener_core::{Error, ErrorKind};

use super::{CHECKSUM_SIZE, checksum, corrupt, verified};
use crate::entry::Id;
use crate::{CacheReader, CacheWriter};

pub(crate) const BLOCK_SIZE: usize = 64 << 10;
const BLOCK: u64 = BLOCK_SIZE as u64;

/// The size of the value that holds a body of `size` bytes.
pub(crate) fn stored_size(size: u64) -> u64 {
    size.saturating_add(size.div_ceil(BLOCK) * CHECKSUM_SIZE as u64)
}

/// Writes the block with this index, and leaves `block` empty.
pub(crate) fn write(value: &mut dyn CacheWriter, id: Id, index: u64, block: &mut Vec<u8>) -> io::Result<()> {
    block.extend(checksum(&[&id.0, &index.to_le_bytes()], block));
    let written = value.append(block);
    block.clear();
    written
}

/// Gives out no byte before the checksum of its block has been checked.
pub(crate) struct BlockReader {
    value: Box<dyn CacheReader>,
    id: Id,
    size: u64,
    unread: Range<u64>,
    block: Vec<u8>,
    loaded: Option<u64>,
}

impl BlockReader {
    /// Reads `span` of a body of `size` bytes. All of the span is checked first, while a fault can
    /// still be turned into a miss.
    pub(crate) fn open(value: Box<dyn CacheReader>, id: Id, size: u64, span: Range<u64>) -> io::Result<Self> {
        let indexes = span.start / BLOCK..span.end.div_ceil(BLOCK);
        let mut reader = BlockReader { value, id, size, unread: span, block: Vec::new(), loaded: None };
        for index in indexes {
            reader.load(index)?;
        }
        Ok(reader)
    }

    fn load(&mut self, index: u64) -> io::Result<()> {
        if self.loaded != Some(index) {
            self.loaded = None;
            self.block.resize((self.size - index * BLOCK).min(BLOCK) as usize + CHECKSUM_SIZE, 0);
            self.value.seek(SeekFrom::Start(stored_size(index * BLOCK)))?;
            self.value.read_exact(&mut self.block).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => corrupt("it is cut short"),
                _ => error,
            })?;
            verified(&[&self.id.0, &index.to_le_bytes()], &self.block)?;
            self.loaded = Some(index);
        }
        Ok(())
    }
}

impl BufRead for BlockReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() {
            return Ok(&[]);
        }
        let index = self.unread.start / BLOCK;
        self.load(index).map_err(|error| {
            Error::new(ErrorKind::IncompleteBody, "cannot read the rest of the cached body")
                .with_source(error)
        })?;
        let start = index * BLOCK;
        Ok(&self.block[(self.unread.start - start) as usize..(self.unread.end - start).min(BLOCK) as usize])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount as u64;
    }
}

impl Read for BlockReader {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buf)?;
        self.consume(count);
        Ok(count)
    }
}
