//! Streaming a response's body, and giving its connection back at the end.

use std::io::{self, BufRead, Read};
use std::time::Duration;

use urlopener_core::{BodyReader, Error, ErrorKind, Result, Transfer};
use urlopener_net::{Connection, Head, Pool, ReplyLimits};

use crate::chunk;
use crate::framing::End;

/// How long an unwanted body may take: about what a new connection would.
const DISCARD_WAIT: Duration = Duration::from_millis(250);

/// The body that follows a head. `pool` is where the connection goes, if it can be used again.
#[inline]
pub(crate) fn read(
    mut conn: Connection,
    end: End,
    pool: Option<&Pool>,
    limits: ReplyLimits,
) -> (BodyReader, Option<Transfer>) {
    let state = match end {
        End::After(size) if size <= conn.buffered().len() as u64 => {
            let whole = conn.buffered()[..size as usize].to_vec();
            conn.consume(whole.len());
            if let Some(pool) = pool {
                pool.put(conn);
            }
            return (whole.into(), None);
        }
        End::After(size) => State::Data { left: size },
        End::LastChunk => State::SizeLine { scanned: 0 },
        End::Close => State::Data { left: u64::MAX },
    };
    let transfer = Transfer::new();
    let body = Streamed {
        conn: Some(conn),
        state,
        end,
        pool: pool.cloned(),
        limits,
        transfer: transfer.clone(),
        received: 0,
    };
    (BodyReader::from_buf_read(body), Some(transfer))
}

struct Streamed {
    /// Gone once the body is whole or has failed.
    conn: Option<Connection>,
    state: State,
    end: End,
    pool: Option<Pool>,
    limits: ReplyLimits,
    transfer: Transfer,
    received: u64,
}

enum State {
    /// Never with nothing left.
    Data {
        left: u64,
    },
    ChunkEnd,
    SizeLine {
        scanned: usize,
    },
    Trailers,
    Whole,
    /// Every later read fails too, so that none can take the failure for the end.
    Failed(ErrorKind, String),
}

impl Streamed {
    /// Passes what framing is in the buffer. Gives the bytes of data that come next, 0 at the end,
    /// or `None` if more must be received first.
    #[inline]
    fn advance(&mut self) -> Result<Option<u64>> {
        loop {
            self.state = match (&mut self.state, &mut self.conn) {
                (State::Failed(kind, message), _) => return Err(Error::new(*kind, message.clone())),
                (State::Data { left }, _) => return Ok(Some(*left)),
                (State::Whole, _) | (_, None) => return Ok(Some(0)),
                (State::ChunkEnd, Some(conn)) => match conn.buffered() {
                    [b'\r', b'\n', ..] => {
                        conn.consume(2);
                        State::SizeLine { scanned: 0 }
                    }
                    [] | [b'\r'] => return Ok(None),
                    _ => {
                        return Err(Error::new(
                            ErrorKind::MalformedReply,
                            "a chunk does not end where its size says",
                        ));
                    }
                },
                (State::SizeLine { scanned }, Some(conn)) => {
                    let Some((size, length)) =
                        chunk::parse_size_line(conn.buffered(), scanned, self.limits.max_chunk_line_size())?
                    else {
                        return Ok(None);
                    };
                    conn.consume(length);
                    if size == 0 { State::Trailers } else { State::Data { left: size } }
                }
                (State::Trailers, Some(conn)) if conn.buffered().starts_with(b"\r\n") => {
                    return self.read_trailers().map(|()| Some(0));
                }
                (State::Trailers, _) => return Ok(None),
            };
        }
    }

    fn read_trailers(&mut self) -> Result<()> {
        if let Some(conn) = &mut self.conn {
            self.transfer.set_trailers(Head::read_trailers(conn, &self.limits)?);
        }
        self.finish();
        Ok(())
    }

    /// Waits until data or the end is next. Gives how much data there is before the next framing.
    fn next_data(&mut self) -> Result<usize> {
        if let Some(conn) = self.conn.as_mut().filter(|_| self.transfer.is_discarding()) {
            conn.end_within(DISCARD_WAIT);
        }
        loop {
            if let Some(left) = self.advance()? {
                return Ok(usize::try_from(left).unwrap_or(usize::MAX));
            }
            match (&self.state, &mut self.conn) {
                (State::Trailers, _) | (_, None) => self.read_trailers()?,
                (_, Some(conn)) => {
                    let received = conn.read_more();
                    self.check(received)?;
                }
            }
        }
    }

    /// Judges the result of a read from the connection, where more was due.
    fn check(&mut self, received: io::Result<usize>) -> Result<usize> {
        let cause = match received {
            Ok(0) if self.end == End::Close => {
                self.finish();
                return Ok(0);
            }
            Ok(0) => None,
            Ok(count) => return Ok(count),
            Err(error) => Some(error.downcast::<Error>().map_or_else(Ok, Err)?),
        };
        let error = Error::new(
            ErrorKind::IncompleteBody,
            match self.end {
                End::After(size) => format!("the body ended after {} of {size} bytes", self.received),
                End::LastChunk => {
                    format!("the body ended after {} bytes, before its last chunk", self.received)
                }
                End::Close => format!("the body was cut off after {} bytes", self.received),
            },
        );
        Err(cause.into_iter().fold(error, Error::with_source))
    }

    /// Counts data that the reader has taken.
    #[inline]
    fn delivered(&mut self, count: usize) {
        self.received += count as u64;
        if let State::Data { left } = &mut self.state {
            *left = left.saturating_sub(count as u64);
            match (*left, self.end) {
                (0, End::LastChunk) => self.state = State::ChunkEnd,
                (0, _) => self.finish(),
                _ => {}
            }
        }
    }

    fn finish(&mut self) {
        self.state = State::Whole;
        if let Some((conn, pool)) = self.conn.take().zip(self.pool.as_ref()) {
            pool.put(conn);
        }
    }

    #[cold]
    fn fail(&mut self, error: Error) -> io::Error {
        (self.state, self.conn) = (State::Failed(error.kind(), error.to_string()), None);
        error.into()
    }

    /// Gives `take` each run of data that can be had without waiting, until it takes less than all.
    #[inline]
    fn take_buffered(&mut self, mut take: impl FnMut(&[u8]) -> usize) -> Result<()> {
        while let (Some(left @ 1..), Some(conn)) = (self.advance()?, &mut self.conn) {
            let data = conn.buffered();
            let count = take(&data[..data.len().min(usize::try_from(left).unwrap_or(usize::MAX))]);
            if count == 0 {
                break;
            }
            conn.consume(count);
            self.delivered(count);
        }
        Ok(())
    }

    fn read_into(&mut self, buf: &mut [u8]) -> Result<usize> {
        let room = self.next_data()?.min(buf.len());
        let Some(conn) = self.conn.as_mut().filter(|_| room > 0) else { return Ok(0) };
        let received = conn.read(&mut buf[..room]);
        let mut filled = self.check(received)?;
        self.delivered(filled);
        // One call takes all the small chunks that have come. A fault among them waits for the next.
        if self.end == End::LastChunk {
            let more = self.take_buffered(|data| {
                let count = data.len().min(buf.len() - filled);
                buf[filled..filled + count].copy_from_slice(&data[..count]);
                filled += count;
                count
            });
            if let Err(error) = more {
                self.fail(error);
            }
        }
        Ok(filled)
    }

    fn fill(&mut self) -> Result<usize> {
        let left = self.next_data()?;
        let Some(conn) = &mut self.conn else { return Ok(0) };
        let received = conn.fill_buf().map(<[u8]>::len);
        Ok(self.check(received)?.min(left))
    }
}

impl Read for Streamed {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        self.read_into(buf).map_err(|error| self.fail(error))
    }
}

impl BufRead for Streamed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let count = self.fill().map_err(|error| self.fail(error))?;
        Ok(self.conn.as_ref().map_or(&[], |conn| &conn.buffered()[..count]))
    }

    fn consume(&mut self, amount: usize) {
        if let Some(conn) = &mut self.conn {
            conn.consume(amount);
            self.delivered(amount);
        }
    }
}

impl Drop for Streamed {
    /// Saves the connection if the rest of the body has already been received.
    fn drop(&mut self) {
        if self.conn.is_some() && self.pool.is_some() {
            let _ = self.take_buffered(<[u8]>::len);
        }
    }
}
