//! The server's frames (RFC 9113 §4.1) on their way to h2. There is no I/O here.
//!
//! This notes the facts that h2 does not report, and keeps from it the empty DATA frames of which it
//! allows only 100 in a connection's life.

use tokio::io::ReadBuf;

use crate::hpack::PseudoHeaders;

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const WINDOW_UPDATE: u8 = 8;
const CONTINUATION: u8 = 9;

const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;
const PADDED: u8 = 8;
const PRIORITY: u8 = 32;

const HEADER_SIZE: usize = 9;
const PRIORITY_SIZE: usize = 5;
/// h2 refuses a larger frame as soon as it has seen its header.
const MAX_FRAME: usize = 16 << 10;
const LARGE_DATA: usize = 4 << 10;
/// h2 is emptied after this much weight, since it takes a few hundred bytes for each frame, and up to a
/// hundred for each byte of a header block. Such a byte weighs 1.
const WEIGHT_AT_A_TIME: usize = 16 << 10;
const FRAME_WEIGHT: usize = 16;

/// Whether the SETTINGS frame that must come first has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Greeting {
    #[default]
    Awaited,
    Received,
    /// Something else came, so the server does not speak HTTP/2.
    Wrong,
}

/// What a run of frames for one stream held.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Arrival {
    pub(crate) stream: u32,
    /// The encoded size of the largest header block.
    pub(crate) block_size: usize,
    /// The stream was ended by a header block with a pseudo-header, such as `:status`.
    pub(crate) ends_with_head: bool,
    /// The window that the padding of withheld frames used up.
    pub(crate) padding: u32,
}

#[derive(Default)]
pub(crate) struct Frames {
    pub(crate) greeting: Greeting,
    arrivals: Vec<Arrival>,
    /// The stream of the frame that is being passed, and how much of that frame is left.
    stream: u32,
    left: usize,
    /// What has been passed since the arrivals were last taken.
    weight: usize,
    /// The header block whose CONTINUATION frames are still to come.
    block: Vec<u8>,
    block_ends_stream: bool,
    pseudo_headers: PseudoHeaders,
}

impl Frames {
    /// Moves the server's bytes to `h2`, and says how many it used. The rest must be offered again.
    pub(crate) fn pass(&mut self, input: &[u8], h2: &mut ReadBuf<'_>) -> usize {
        let mut rest = input;
        self.put(&mut rest, usize::MAX, h2);
        while self.left == 0 && !self.is_holding_back() {
            let Some((&[high, middle, low, kind, flags, id @ ..], after)) =
                rest.split_first_chunk::<HEADER_SIZE>()
            else {
                break;
            };
            let size = u32::from_be_bytes([0, high, middle, low]) as usize;
            self.stream = u32::from_be_bytes(id) & (u32::MAX >> 1);
            if self.greeting != Greeting::Received && (kind != SETTINGS || flags & ACK != 0) {
                self.greeting = Greeting::Wrong;
                break;
            }
            if size > MAX_FRAME || (kind == DATA && size >= LARGE_DATA) {
                // Given the header alone, h2 makes room for the whole frame, and so copies it only once.
                self.left = HEADER_SIZE + size;
                self.put(&mut rest, HEADER_SIZE, h2);
                break;
            }
            let Some(payload) = after.get(..size) else { break };
            self.greeting = Greeting::Received;
            self.weight += FRAME_WEIGHT;
            if kind == DATA && flags & END_STREAM == 0 && unpadded(payload, flags) == Some(&[]) {
                self.arrival().padding += size as u32;
                rest = &after[size..];
                continue;
            }
            if kind == HEADERS || kind == CONTINUATION {
                self.note_header_frame(kind, flags, payload);
            }
            self.left = HEADER_SIZE + size;
            self.put(&mut rest, usize::MAX, h2);
        }
        input.len() - rest.len()
    }

    /// Whether nothing more will be passed until the arrivals are taken.
    pub(crate) fn is_holding_back(&self) -> bool {
        self.weight >= WEIGHT_AT_A_TIME
    }

    pub(crate) fn take_arrivals(&mut self) -> impl Iterator<Item = Arrival> {
        self.weight = 0;
        self.arrivals.drain(..)
    }

    /// Passes more of the current frame.
    fn put(&mut self, input: &mut &[u8], at_most: usize, h2: &mut ReadBuf<'_>) {
        let count = self.left.min(at_most).min(input.len()).min(h2.remaining());
        if count > 0 {
            h2.put_slice(&input[..count]);
            *input = &input[count..];
            self.left -= count;
            self.arrival();
        }
    }

    /// The record for the current frame's stream.
    fn arrival(&mut self) -> &mut Arrival {
        if self.arrivals.last().is_none_or(|last| last.stream != self.stream) {
            self.arrivals.push(Arrival { stream: self.stream, ..Arrival::default() });
        }
        let last = self.arrivals.len() - 1;
        &mut self.arrivals[last]
    }

    /// Malformed frames need no care, since h2 ends the connection over them.
    fn note_header_frame(&mut self, kind: u8, flags: u8, payload: &[u8]) {
        self.weight += payload.len();
        let mut block = payload;
        if kind == HEADERS {
            let start = if flags & PRIORITY == 0 { 0 } else { PRIORITY_SIZE };
            block = unpadded(payload, flags).and_then(|rest| rest.get(start..)).unwrap_or_default();
            self.block_ends_stream = flags & END_STREAM != 0;
        }
        let is_complete = flags & END_HEADERS != 0;
        if !is_complete || !self.block.is_empty() {
            self.block.extend_from_slice(block);
            block = &self.block;
        }
        let size = block.len();
        let ends_with_head = is_complete && self.pseudo_headers.are_in(block) && self.block_ends_stream;
        if is_complete {
            self.block = Vec::new();
        }
        let arrival = self.arrival();
        arrival.block_size = arrival.block_size.max(size);
        arrival.ends_with_head |= ends_with_head;
    }
}

fn unpadded(payload: &[u8], flags: u8) -> Option<&[u8]> {
    if flags & PADDED == 0 {
        return Some(payload);
    }
    let (&padding, rest) = payload.split_first()?;
    rest.get(..rest.len().checked_sub(padding.into())?)
}

/// The frame that lets the server send `amount` more on a stream, or with 0 on the connection.
pub(crate) fn window_update(stream: u32, amount: u32) -> Vec<u8> {
    [&[0, 0, 4, WINDOW_UPDATE, 0][..], &stream.to_be_bytes(), &amount.to_be_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use urlopener_testkit::http2::frame;

    use super::*;

    /// What h2 gets if `bytes` arrive `step` at a time, and it has room for `room` at a time.
    fn passed(frames: &mut Frames, bytes: &[u8], step: usize, room: usize) -> Vec<u8> {
        let (mut waiting, mut passed) = (Vec::new(), Vec::new());
        for piece in bytes.chunks(step) {
            waiting.extend_from_slice(piece);
            loop {
                let mut space = vec![0; room];
                let mut h2 = ReadBuf::new(&mut space);
                waiting.drain(..frames.pass(&waiting, &mut h2));
                if h2.filled().is_empty() {
                    break;
                }
                passed.extend_from_slice(h2.filled());
            }
        }
        passed
    }

    #[test]
    fn frames_read_the_same_however_they_are_split() {
        let before = [frame(SETTINGS, 0, 0, &[0; 6]), frame(HEADERS, END_HEADERS, 1, &[0x88])].concat();
        let empty = [frame(DATA, 0, 1, &[]), frame(DATA, PADDED, 1, &[2, 0, 0])].concat();
        let after = [
            frame(DATA, 0, 1, &[7; LARGE_DATA]),
            frame(DATA, END_STREAM, 1, &[]),
            frame(HEADERS, END_STREAM | PADDED | PRIORITY, 3, &[1, 0, 0, 0, 0, 9, 0x08, 3, b'5', 0]),
            frame(CONTINUATION, END_HEADERS, 3, b"02"),
        ]
        .concat();
        let bytes = [&*before, &empty, &after].concat();
        for (step, room) in (1..40).flat_map(|size| [(size, 8192), (8192, size)]) {
            let mut frames = Frames::default();
            assert_eq!(passed(&mut frames, &bytes, step, room), [&*before, &after].concat());
            let expected = [
                Arrival::default(),
                Arrival { stream: 1, block_size: 1, ends_with_head: false, padding: 3 },
                Arrival { stream: 3, block_size: 5, ends_with_head: true, padding: 0 },
            ];
            assert_eq!(Vec::from_iter(frames.take_arrivals()), expected);
        }
    }
}
