//! Content that arrived while the request was still being sent.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

/// One growing buffer would take up to twice its content. Blocks do not, and each is freed once read.
const BLOCK: usize = 64 << 10;

/// The start of a response's body, held in memory.
#[derive(Default)]
pub(crate) struct Held {
    blocks: VecDeque<Vec<u8>>,
    /// How much of the first block has been read.
    position: usize,
    size: u64,
}

impl Held {
    /// Keeps as much of `data` as fits in one block, and gives that amount.
    pub(crate) fn push(&mut self, data: &[u8]) -> usize {
        if self.blocks.back().is_none_or(|block| block.len() == BLOCK) && !data.is_empty() {
            self.blocks.push_back(Vec::with_capacity(BLOCK));
        }
        let Some(block) = self.blocks.back_mut() else { return 0 };
        let count = data.len().min(BLOCK - block.len());
        block.extend_from_slice(&data[..count]);
        self.size += count as u64;
        count
    }

    /// All the bytes that were pushed.
    pub(crate) fn size(&self) -> u64 {
        self.size
    }
}

impl Read for Held {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buf)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Held {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.blocks.front().is_some_and(|block| self.position >= block.len()) {
            self.blocks.pop_front();
            self.position = 0;
        }
        Ok(self.blocks.front().map_or(&[], |block| &block[self.position..]))
    }

    fn consume(&mut self, amount: usize) {
        self.position += amount;
    }
}
