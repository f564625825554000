//! Limiting the size of a value.

use std::io;

use super::traits::CacheWriter;

/// The most bytes that one value may take, and the setting that says so.
#[derive(Clone, Copy)]
pub(super) struct SizeLimit(pub(super) u64, pub(super) &'static str);

impl SizeLimit {
    /// What one value may take of a bounded store, so that a body never evicts the record that names it.
    pub(super) fn within(max_size: u64) -> SizeLimit {
        SizeLimit(max_size / 4 * 3, "max_size")
    }

    pub(super) fn admits(self, size: Option<u64>) -> bool {
        size.is_none_or(|size| size <= self.0)
    }

    pub(super) fn check(self, size: u64) -> io::Result<()> {
        let SizeLimit(limit, setting) = self;
        if size > limit {
            let message = format!("it is larger than the {limit} bytes that one value may take ({setting})");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        Ok(())
    }
}

/// A writer for a store that takes a value in one piece.
pub(super) struct Buffered<F> {
    pub(super) value: Vec<u8>,
    pub(super) limit: SizeLimit,
    pub(super) commit: F,
}

impl<F: FnOnce(Vec<u8>) -> io::Result<()> + Send> CacheWriter for Buffered<F> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.limit.check((self.value.len() + bytes.len()) as u64).map(|()| self.value.extend(bytes))
    }

    fn commit(self: Box<Self>) -> io::Result<()> {
        (self.commit)(self.value)
    }
}
