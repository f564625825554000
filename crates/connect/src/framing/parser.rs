//! Telling a body's content from its framing. This looks only at bytes that have already arrived.

use std::io::BufRead;

use urlopener_core::{Error, ErrorKind, Result};

use super::End;
use super::chunk::{self, LineEnd};
use crate::connection::Connection;
use crate::limits::ReplyLimits;

/// The position in a response's body.
///
/// A body with a length, or one that ends with its connection, is a single run of `Data`. A chunked
/// one goes round this loop:
///
/// ```text
/// SizeLine ──► Data ──► ChunkEnd ──► SizeLine ...
///    └── size 0 ──► Trailers
/// ```
#[derive(Debug)]
pub struct Parser {
    state: State,
    pub end: End,
    pub limits: ReplyLimits,
    /// Bytes of content so far.
    pub received: u64,
    /// `Lf` from the first size line that had no CR.
    pub line_end: LineEnd,
}

#[derive(Debug)]
enum State {
    /// `scanned` bytes of the line are known to hold no line end.
    SizeLine {
        scanned: usize,
    },
    Data {
        left: u64,
    },
    ChunkEnd,
    Trailers,
}

/// What comes next in a body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    /// This much content, never 0. It may not have arrived yet.
    Data(usize),
    /// Framing that has not all arrived.
    MoreFraming,
    /// The content is whole, and trailers follow.
    Trailers,
    End,
}

impl Parser {
    #[inline]
    pub fn new(end: End, limits: ReplyLimits) -> Parser {
        let state = match end {
            End::After(size) => State::Data { left: size },
            End::LastChunk => State::SizeLine { scanned: 0 },
            End::Close => State::Data { left: u64::MAX },
        };
        Parser { state, end, limits, received: 0, line_end: LineEnd::CrLf }
    }

    /// Whether all the content has been taken.
    #[inline]
    pub fn is_whole(&self) -> bool {
        matches!(self.state, State::Data { left: 0 } | State::Trailers)
    }

    /// Consumes the framing that is in the connection's buffer. Faulty framing is left there, so the
    /// next call fails in the same way.
    #[inline]
    pub fn advance(&mut self, conn: &mut Connection) -> Result<Next> {
        loop {
            match &mut self.state {
                State::Data { left: 0 } => return Ok(Next::End),
                State::Data { left } => return Ok(Next::Data(usize::try_from(*left).unwrap_or(usize::MAX))),
                State::Trailers => return Ok(Next::Trailers),
                State::ChunkEnd => {
                    conn.consume(match (conn.buffered(), self.line_end) {
                        ([b'\r', b'\n', ..], _) => 2,
                        // From a server that uses CRLF, a lone LF means that the CR was counted as data.
                        ([b'\n', ..], LineEnd::Lf) => 1,
                        ([] | [b'\r'], _) => return Ok(Next::MoreFraming),
                        _ => {
                            let message = "a chunk does not end where its size says";
                            return Err(Error::new(ErrorKind::MalformedReply, message));
                        }
                    });
                    self.state = State::SizeLine { scanned: 0 };
                }
                State::SizeLine { scanned } => {
                    let limit = self.limits.max_chunk_line_size();
                    let Some(line) = chunk::parse_size_line(conn.buffered(), scanned, limit)? else {
                        return Ok(Next::MoreFraming);
                    };
                    conn.consume(line.length);
                    if line.end == LineEnd::Lf {
                        self.line_end = LineEnd::Lf;
                    }
                    self.state =
                        if line.size == 0 { State::Trailers } else { State::Data { left: line.size } };
                }
            }
        }
    }

    /// Counts content that has been taken from the connection.
    #[inline]
    pub fn count(&mut self, taken: usize) {
        self.received += taken as u64;
        if let State::Data { left } = &mut self.state {
            *left = left.saturating_sub(taken as u64);
            if *left == 0 && self.end == End::LastChunk {
                self.state = State::ChunkEnd;
            }
        }
    }

    /// Offers `take` each run of content in the buffer, until it takes nothing. It returns how much
    /// it took.
    #[inline]
    pub fn take_buffered(
        &mut self,
        conn: &mut Connection,
        mut take: impl FnMut(&[u8]) -> usize,
    ) -> Result<()> {
        while let Next::Data(left) = self.advance(conn)? {
            let data = conn.buffered();
            let taken = take(&data[..data.len().min(left)]);
            if taken == 0 {
                break;
            }
            conn.consume(taken);
            self.count(taken);
        }
        Ok(())
    }
}
