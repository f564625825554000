//! Unread content, held in about as much memory as its size.

use std::collections::VecDeque;

use bytes::Bytes;

/// A frame from h2 keeps alive the whole buffer that it arrived in, with any padding and the frames of
/// other streams. So only this many stay as they came, which spares a reader who keeps up a copy.
const UNCOPIED_FRAMES: usize = 16;
const SMALL_FRAME: usize = 4 << 10;
/// Other frames are copied together until they make a piece of this size.
const PIECE: usize = 16 << 10;

#[derive(Default)]
pub(crate) struct Content {
    pieces: VecDeque<Bytes>,
    /// It comes after `pieces`.
    tail: Vec<u8>,
    size: u64,
}

impl Content {
    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.size == 0
    }

    pub(crate) fn push(&mut self, frame: Bytes) {
        let is_worth_its_buffer = frame.len() >= SMALL_FRAME || (self.is_empty() && !frame.is_empty());
        self.size += frame.len() as u64;
        if is_worth_its_buffer && self.tail.is_empty() && self.pieces.len() < UNCOPIED_FRAMES {
            return self.pieces.push_back(frame);
        }
        self.tail.extend_from_slice(&frame);
        if self.tail.len() >= PIECE {
            // As a box it has no spare capacity.
            self.pieces.push_back(std::mem::take(&mut self.tail).into_boxed_slice().into());
        }
    }

    /// The next piece, which is empty only if there is none.
    pub(crate) fn pop(&mut self) -> Bytes {
        let piece = self.pieces.pop_front().unwrap_or_else(|| std::mem::take(&mut self.tail).into());
        self.size -= piece.len() as u64;
        piece
    }

    /// Takes from `other` until more than `limit` bytes are here, and says how many it took.
    pub(crate) fn take_from(&mut self, other: &mut Content, limit: u64) -> u64 {
        let before = self.size;
        if self.is_empty() && other.size <= limit {
            std::mem::swap(self, other);
        }
        while self.size <= limit && !other.is_empty() {
            self.push(other.pop());
        }
        self.size - before
    }
}
