//! Writers that limit the size of a value.

use std::io::{self, Write};

use super::traits::CacheWriter;

/// What one value may take of a bounded store, so that a body never evicts the record that names it.
pub(super) fn largest_value(max_size: u64) -> u64 {
    max_size / 4 * 3
}

/// Counts a value's bytes against a limit, on their way to `W`.
pub(super) struct Limited<W> {
    pub(super) sink: W,
    pub(super) written: u64,
    limit: u64,
    setting: &'static str,
}

impl<W: Write> Limited<W> {
    pub(super) fn new(sink: W, limit: u64, setting: &'static str) -> Limited<W> {
        Limited { sink, written: 0, limit, setting }
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written = self.written.saturating_add(bytes.len() as u64);
        if self.written > self.limit {
            let Limited { limit, setting, .. } = self;
            let message = format!("it is larger than the {limit} bytes that one value may take ({setting})");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        self.sink.write_all(bytes)
    }
}

/// A writer for a store that takes a value in one piece.
pub(super) struct Buffered<F>(pub(super) Limited<Vec<u8>>, pub(super) F);

impl<F: FnOnce(Vec<u8>) -> io::Result<()> + Send> CacheWriter for Buffered<F> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.append(bytes)
    }

    fn commit(self: Box<Self>) -> io::Result<()> {
        let Buffered(value, commit) = *self;
        commit(value.sink)
    }
}
