//! Streaming a response's body, and giving its connection back at the end.

mod held;

use std::io::{self, BufRead, Read};
use std::time::Duration;

use urlopener_connect::framing::{End, LineEnd, Next, Parser};
use urlopener_connect::{Connection, Head, Pool};
use urlopener_core::support::{SavedError, UnconfirmedEnd};
use urlopener_core::{BodyReader, Error, ErrorKind, Result, Transfer};

pub(crate) use held::Held;

/// How long an unwanted body may take: about what a new connection would.
const DISCARD_WAIT: Duration = Duration::from_millis(250);

/// The body that follows a head. `pool` is where the connection goes, if it can be used again.
#[inline]
pub(crate) fn read(
    mut conn: Connection,
    parser: Parser,
    held: Held,
    pool: Option<&Pool>,
) -> (BodyReader, Option<Transfer>) {
    if let End::After(size) = parser.end
        && parser.received == 0
        && size <= conn.buffered().len() as u64
    {
        let whole = conn.buffered()[..size as usize].to_vec();
        conn.consume(whole.len());
        if let Some(pool) = pool {
            pool.put(conn);
        }
        return (whole.into(), None);
    }
    let transfer = Transfer::new();
    let rest =
        Streamed { conn: Some(conn), parser, pool: pool.cloned(), transfer: transfer.clone(), failure: None };
    let reader = match held.size() {
        0 => BodyReader::from_buf_read(rest),
        _ => BodyReader::from_buf_read(held.chain(rest)),
    };
    (reader, Some(transfer))
}

struct Streamed {
    /// Gone once the body is whole or has failed.
    conn: Option<Connection>,
    parser: Parser,
    pool: Option<Pool>,
    transfer: Transfer,
    /// Every later read fails too, so that none can take the failure for the end.
    failure: Option<SavedError>,
}

impl Streamed {
    /// Waits until content or the end is next. Gives how much content comes before the next framing.
    fn next_data(&mut self) -> Result<usize> {
        if let Some(failure) = &self.failure {
            return Err(failure.to_error());
        }
        if let Some(conn) = self.conn.as_mut()
            && self.transfer.is_discarding()
        {
            conn.end_within(DISCARD_WAIT);
        }
        while let Some(conn) = &mut self.conn {
            match self.parser.advance(conn)? {
                Next::Data(left) => return Ok(left),
                Next::MoreFraming => {
                    let received = conn.read_more();
                    self.check(received)?;
                }
                Next::Trailers => match Head::read_trailers(conn, &self.parser.limits) {
                    Ok(trailers) => {
                        self.transfer.set_trailers(trailers);
                        self.finish();
                    }
                    // RFC 9112 §8: the last chunk has shown that the content is whole.
                    Err(error) if error.kind() == ErrorKind::IncompleteBody => self.conn = None,
                    Err(error) => return Err(error),
                },
                Next::End => self.finish(),
            }
        }
        Ok(0)
    }

    /// Judges the result of a read from the connection, where more was due.
    fn check(&mut self, received: io::Result<usize>) -> Result<usize> {
        let (end, so_far) = (self.parser.end, self.parser.received);
        let cause = match received {
            Ok(0) if end == End::Close => {
                self.finish();
                return Ok(0);
            }
            Ok(0) => None,
            Ok(count) => return Ok(count),
            Err(error) => match error.downcast::<Error>() {
                Ok(ours) => return Err(ours),
                Err(cause) => Some(cause),
            },
        };
        let error = Error::new(
            ErrorKind::IncompleteBody,
            match end {
                End::After(size) => format!("the body ended after {so_far} of {size} bytes"),
                End::LastChunk => format!("the body ended after {so_far} bytes, before its last chunk"),
                End::Close => format!("the body was cut off after {so_far} bytes"),
            },
        );
        Err(match cause {
            Some(cause) if end == End::Close && cause.kind() == io::ErrorKind::UnexpectedEof => {
                error.with_source(UnconfirmedEnd::new(cause))
            }
            Some(cause) => error.with_source(cause),
            None => error,
        })
    }

    /// Frees the connection as soon as nothing more has to be waited for.
    #[inline]
    fn finish_if_all_read(&mut self) {
        let Some(conn) = self.conn.as_ref().filter(|_| self.parser.is_whole()) else { return };
        if self.parser.end != End::LastChunk || conn.buffered().starts_with(b"\r\n") {
            // With no trailers to parse, this neither waits nor fails.
            let _ = self.next_data();
        }
    }

    fn finish(&mut self) {
        let pool = self.pool.as_ref().filter(|_| self.parser.line_end == LineEnd::CrLf);
        if let Some((conn, pool)) = self.conn.take().zip(pool) {
            pool.put(conn);
        }
    }

    #[cold]
    fn fail(&mut self, error: Error) -> io::Error {
        self.failure.get_or_insert(SavedError::of(&error));
        self.conn = None;
        error.into()
    }

    fn read_into(&mut self, buf: &mut [u8]) -> Result<usize> {
        let room = self.next_data()?.min(buf.len());
        let Some(conn) = &mut self.conn else { return Ok(0) };
        let received = conn.read(&mut buf[..room]);
        let mut filled = self.check(received)?;
        self.parser.count(filled);
        // One call takes all the small chunks that have come. The next call meets any fault among them.
        if let Some(conn) = self.conn.as_mut()
            && self.parser.end == End::LastChunk
        {
            let _ = self.parser.take_buffered(conn, |data| {
                let count = data.len().min(buf.len() - filled);
                buf[filled..filled + count].copy_from_slice(&data[..count]);
                filled += count;
                count
            });
        }
        self.finish_if_all_read();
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
            self.parser.count(amount);
            self.finish_if_all_read();
        }
    }
}

impl Drop for Streamed {
    /// Saves the connection if the rest of the body has already been received.
    fn drop(&mut self) {
        if let Some(conn) = self.conn.as_mut()
            && self.pool.is_some()
        {
            let _ = self.parser.take_buffered(conn, <[u8]>::len);
            self.finish_if_all_read();
        }
    }
}
