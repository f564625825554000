//! A body that is decoded as it is read.

use std::io::{self, BufRead, Read};
use std::ops::Range;

use urlopener_core::support::{SavedError, UnconfirmedEnd};
use urlopener_core::{BodyReader, Error, ErrorKind, Phase, Request, Result, Wait};

use crate::coding::{Codec, Coding, Fault, Step};

/// Each step of inflate copies its output into a 32 KiB window, so smaller steps cost more for each
/// byte. A read of at least that size is decoded in place, and a smaller one from a buffer.
const DIRECT_READ: usize = 32 << 10;
const FIRST_BUFFER: usize = 8 << 10;
const LARGE_BUFFER: usize = 128 << 10;

/// The most input for one step, which bounds the time between two looks at the deadline.
const MAX_INPUT: usize = 128 << 10;

/// Encoded bytes that one decoded byte accounts for. A gzip member for each byte stays below this.
const MAX_EXPANSION: u64 = 32;

pub(crate) struct Decoder {
    stream: Stream,
    buffer: Vec<u8>,
    unread: Range<usize>,
}

impl Decoder {
    pub(crate) fn new(source: BodyReader, coding: Coding, req: &Request, max_padding: u64) -> Decoder {
        let stream = Stream {
            source,
            coding,
            codec: None,
            state: State::Between,
            padding: 0,
            max_padding,
            wait: req.wait(),
        };
        Decoder { stream, buffer: Vec::new(), unread: 0..0 }
    }
}

impl Read for Decoder {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        if self.unread.is_empty() && buf.len() >= DIRECT_READ {
            return self.stream.read(buf);
        }
        let count = self.fill_buf()?.read(buf)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Decoder {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() {
            // Most bodies are small, so the buffer grows only once it has been filled.
            if self.unread.end == self.buffer.len() {
                self.buffer.resize((self.buffer.len() * 4).clamp(FIRST_BUFFER, LARGE_BUFFER), 0);
            }
            self.unread = 0..self.stream.read(&mut self.buffer)?;
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount.min(self.unread.len());
    }
}

struct Stream {
    source: BodyReader,
    coding: Coding,
    /// Made at the first byte: an empty body is not an error, whatever its label.
    codec: Option<Box<dyn Codec>>,
    state: State,
    /// Recent input that no output accounts for.
    padding: u64,
    max_padding: u64,
    /// The transport checks the deadline only when it waits, and a few bytes under stacked codings
    /// can keep a decoder busy for hours.
    wait: Wait,
}

enum State {
    /// Before the first member or after any, where the body may end.
    Between,
    Inside,
    /// Inside, with output that may be held back, which must not wait for more input.
    Draining,
    /// Every later read fails too, so that none can take the failure for the end.
    Failed(SavedError),
}

impl Stream {
    /// `output` is not empty. The end is the source's own, so its framing has been read by then.
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.step(output) {
                Ok(None) => return Ok(0),
                Ok(Some(0)) => {}
                Ok(Some(written)) => return Ok(written),
                Err(error) => {
                    self.state = State::Failed(SavedError::of(&error));
                    (self.source, self.codec) = (BodyReader::default(), None);
                    return Err(error.into());
                }
            }
        }
    }

    /// Gives how many bytes it wrote, or `None` at the end of the body.
    fn step(&mut self, output: &mut [u8]) -> Result<Option<usize>> {
        let name = self.coding.name;
        let corrupt = |fault: Fault| {
            Error::new(ErrorKind::BadEncoding, format!("cannot decode the {name} body")).with_source(fault)
        };
        let available = match &self.state {
            State::Failed(error) => return Err(error.to_error()),
            State::Draining => &[],
            state => match (self.source.fill_buf(), state) {
                (Ok([]), State::Between) => return Ok(None),
                (Err(error), State::Between) if self.codec.is_some() && UnconfirmedEnd::caused(&error) => {
                    self.source = BodyReader::default();
                    return Ok(None);
                }
                (Ok([]), _) => return Err(corrupt("it is cut short".into())),
                (Err(error), _) if error.kind() == io::ErrorKind::Interrupted => return Ok(Some(0)),
                (result, _) => result?,
            },
        };
        self.wait.check(Phase::Body)?;

        let input = &available[..available.len().min(MAX_INPUT)];
        let step = match (&mut self.codec, &self.state) {
            (None, _) => (self.coding.start)().and_then(|codec| self.codec.insert(codec).step(input, output)),
            (Some(codec), State::Between) => after_member(&mut **codec, input, output),
            (Some(codec), _) => codec.step(input, output),
        }
        .map_err(corrupt)?;

        self.state = match step {
            Step { ends_member: true, .. } => State::Between,
            Step { read: 0, written: 0, .. } if !input.is_empty() => {
                return Err(corrupt("the decoder is stuck".into()));
            }
            Step { read, written, .. } if read == available.len() && written == output.len() => {
                State::Draining
            }
            _ => State::Inside,
        };
        self.source.consume(step.read);
        self.count_padding(&step)?;
        Ok(Some(step.written))
    }

    fn count_padding(&mut self, step: &Step) -> Result<()> {
        self.padding = (self.padding + step.read as u64).saturating_sub(step.written as u64 * MAX_EXPANSION);
        if self.padding <= self.max_padding {
            return Ok(());
        }
        let (name, limit) = (self.coding.name, self.max_padding);
        let message = format!("more than {limit} bytes of the {name} body decode to nothing (max_padding)");
        Err(Error::new(ErrorKind::TooLarge, message))
    }
}

/// Skips padding, or starts the next member. Other bytes are not ignored, since they may be a
/// member with a damaged start.
fn after_member(codec: &mut dyn Codec, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
    match input.iter().take_while(|byte| **byte == 0 || byte.is_ascii_whitespace()).count() {
        0 => codec.next_member().and_then(|()| codec.step(input, output)),
        read => Ok(Step { read, written: 0, ends_member: true }),
    }
}
