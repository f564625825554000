//! Watching frame headers go by (RFC 9113 §4.1), for the facts that h2 does not report.

use std::collections::VecDeque;

const HEADER_SIZE: usize = 9;
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const CONTINUATION: u8 = 9;
const LARGE_FRAME: usize = 4 << 10;
/// Each stream asks as soon as it is woken, so only recent ones need remembering.
const REMEMBERED: usize = 1024;

/// How far the server has got with the SETTINGS frame that must come first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Greeting {
    Awaited,
    Arriving,
    Received,
    /// Something else came, so the server does not speak HTTP/2.
    Wrong,
}

pub(crate) struct Frames {
    pub(crate) greeting: Greeting,
    header: [u8; HEADER_SIZE],
    filled: usize,
    payload_left: usize,
    /// Encoded bytes in the header block that is arriving.
    block_size: usize,
    /// h2's limit on a decoded header block.
    header_list_size: usize,
    /// Streams that were sent a large header block, with its size. h2 reports one that is too large as
    /// it does any other fault, and this tells the two apart.
    with_large_head: VecDeque<(u32, usize)>,
}

impl Frames {
    pub(crate) fn new(header_list_size: usize) -> Frames {
        Frames {
            greeting: Greeting::Awaited,
            header: [0; HEADER_SIZE],
            filled: 0,
            payload_left: 0,
            block_size: 0,
            header_list_size,
            with_large_head: VecDeque::new(),
        }
    }

    /// Looks at the next bytes from the server, split anywhere, and says how many h2 should get now.
    ///
    /// It stops after the header of a large frame. h2 then makes room for the whole frame before any of
    /// it is there, and so does not copy it a second time.
    pub(crate) fn scan(&mut self, all: &[u8]) -> usize {
        let mut bytes = all;
        loop {
            let skipped = self.payload_left.min(bytes.len());
            self.payload_left -= skipped;
            if self.greeting == Greeting::Arriving && self.payload_left == 0 {
                self.greeting = Greeting::Received;
            }
            let rest = &bytes[skipped..];
            let (piece, rest) = rest.split_at(rest.len().min(HEADER_SIZE - self.filled));
            self.header[self.filled..][..piece.len()].copy_from_slice(piece);
            self.filled += piece.len();
            if self.filled < HEADER_SIZE {
                return all.len();
            }
            self.filled = 0;
            self.note_header();
            if self.payload_left >= LARGE_FRAME {
                return all.len() - rest.len();
            }
            bytes = rest;
        }
    }

    fn note_header(&mut self) {
        let [high, middle, low, kind, _flags, id @ ..] = self.header;
        self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
        if self.greeting == Greeting::Awaited {
            self.greeting = if kind == SETTINGS { Greeting::Arriving } else { Greeting::Wrong };
        }
        self.block_size = match kind {
            HEADERS => self.payload_left,
            CONTINUATION => self.block_size.saturating_add(self.payload_left),
            _ => return,
        };
        let id = u32::from_be_bytes(id) & (u32::MAX >> 1);
        // HPACK seldom shrinks a real head to a sixteenth.
        if self.block_size < self.header_list_size / 16 {
            return;
        }
        if self.with_large_head.back().is_some_and(|(last, _)| *last == id) {
            self.with_large_head.pop_back();
        } else if self.with_large_head.len() == REMEMBERED {
            self.with_large_head.pop_front();
        }
        self.with_large_head.push_back((id, self.block_size));
    }

    pub(crate) fn had_large_head(&self, stream: u32) -> bool {
        self.with_large_head.iter().any(|(id, _)| *id == stream)
    }

    /// Whether a block was certainly over the request's limits, which are a quarter of h2's at most.
    pub(crate) fn had_huge_head(&self, stream: u32) -> bool {
        self.with_large_head.iter().any(|(id, size)| *id == stream && *size > self.header_list_size / 3)
    }

    pub(crate) fn any_had_large_head(&self) -> bool {
        !self.with_large_head.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: u8, stream: u8, size: u8) -> Vec<u8> {
        [vec![0, 0, size, kind, 0, 0, 0, 0, stream], vec![HEADERS; size.into()]].concat()
    }

    #[test]
    fn only_the_last_1024_large_heads_are_remembered() {
        let mut frames = Frames::new(16);
        for stream in 1..=1025u32 {
            frames.scan(&[&[0, 0, 1, HEADERS, 0][..], &stream.to_be_bytes(), &[0]].concat());
        }
        assert_eq!([1, 2, 1025].map(|stream| frames.had_large_head(stream)), [false, true, true]);
    }

    #[test]
    fn frames_read_the_same_however_they_are_split() {
        let bytes = [
            frame(SETTINGS, 0, 6),
            frame(HEADERS, 1, 60),
            frame(0, 1, 200),
            frame(HEADERS, 3, 60),
            frame(CONTINUATION, 3, 60),
        ]
        .concat();
        for step in 1..bytes.len() {
            let mut frames = Frames::new(1600);
            for (count, piece) in bytes.chunks(step).enumerate() {
                assert_eq!(frames.scan(piece), piece.len());
                assert_eq!(frames.greeting == Greeting::Received, (count + 1) * step >= 15);
            }
            assert_eq!(frames.with_large_head, [(3, 120)]);
        }
    }
}
