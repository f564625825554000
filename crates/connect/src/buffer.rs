//! The bytes that a connection has received and its reader has not yet consumed.

use std::io::{self, Read};

/// The buffer starts small, and doubles up to `USUAL` on a connection that fills it.
const FIRST: usize = 8 << 10;
const USUAL: usize = 128 << 10;

pub(crate) struct Buffer {
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl Buffer {
    pub(crate) fn new() -> Buffer {
        Buffer { bytes: vec![0; FIRST], start: 0, end: 0 }
    }

    #[inline]
    pub(crate) fn unread(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    #[inline]
    pub(crate) fn consume(&mut self, amount: usize) {
        self.start = self.end.min(self.start.saturating_add(amount));
    }

    /// Adds what one read of `source` gives.
    #[inline]
    pub(crate) fn read_from(&mut self, source: &mut (impl Read + ?Sized)) -> io::Result<usize> {
        self.trim();
        if self.end == self.bytes.len() {
            self.make_room();
        } else if self.start == self.end {
            (self.start, self.end) = (0, 0);
        }
        let count = source.read(&mut self.bytes[self.end..])?;
        self.end += count;
        Ok(count)
    }

    /// Gives back memory that only an unusual exchange needed, once all of it has been consumed.
    #[inline]
    pub(crate) fn trim(&mut self) {
        if self.bytes.len() > USUAL && self.start == self.end {
            *self = Buffer::new();
        }
    }

    /// A large buffer grows by an eighth. Doubling would take twice the limit that a caller sets
    /// on what it holds.
    fn make_room(&mut self) {
        if self.start > 0 {
            self.bytes.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        let size = self.bytes.len();
        let more = if size < USUAL { size } else { size / 8 };
        if size < USUAL || size - self.end < more {
            self.bytes.reserve_exact(more);
            self.bytes.resize(size + more, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_buffer_is_little_larger_than_what_it_holds_and_shrinks_when_consumed() {
        let mut buffer = Buffer::new();
        while buffer.unread().len() < 8 << 20 {
            let held = buffer.unread().len();
            buffer.read_from(&mut io::repeat(7)).unwrap();
            assert!(buffer.bytes.capacity() <= USUAL.max(held + held / 8));
        }
        buffer.consume(usize::MAX);
        buffer.read_from(&mut &b"next"[..]).unwrap();
        assert_eq!((buffer.unread(), buffer.bytes.capacity()), (&b"next"[..], FIRST));
    }

    #[test]
    fn unread_bytes_keep_their_order_when_room_is_made() {
        let input = urlopener_testkit::noise(1 << 20);
        let (mut source, mut buffer, mut output) = (&input[..], Buffer::new(), Vec::new());
        while buffer.read_from(&mut source).unwrap() > 0 {
            let count = buffer.unread().len() / 20;
            output.extend_from_slice(&buffer.unread()[..count]);
            buffer.consume(count);
        }
        output.extend_from_slice(buffer.unread());
        assert!(output == input);
    }
}
