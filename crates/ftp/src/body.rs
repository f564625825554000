//! The body of a download, and deciding whether it was whole.

use std::io::{self, BufRead, Read};

use urlopener_connect::Connection;
use urlopener_core::support::SavedError;
use urlopener_core::{Error, ErrorKind, Result};

use crate::idle::IdleSessions;
use crate::session::Session;

/// A download that has begun.
pub(crate) struct Incoming {
    pub(crate) data: Connection,
    /// How many bytes are to come, if the server told.
    pub(crate) size: Option<u64>,
}

/// FTP marks the end of a file by closing the data connection, which a failure does too. So the body
/// ends only once there is proof that it is whole. Dropping it earlier closes both connections.
pub(crate) struct DownloadBody {
    state: State,
    count: u64,
    idle: Option<IdleSessions>,
}

enum State {
    Open(Box<Session>, Incoming),
    Whole,
    /// Kept, so that reading again never looks like a proper end.
    Failed(SavedError),
}

impl DownloadBody {
    pub(crate) fn new(session: Session, incoming: Incoming, idle: Option<IdleSessions>) -> DownloadBody {
        DownloadBody { state: State::Open(Box::new(session), incoming), count: 0, idle }
    }

    /// Runs one read of the data connection, and finishes the transfer if it gives nothing.
    fn advance(&mut self, read: impl FnOnce(&mut Connection) -> io::Result<usize>) -> io::Result<usize> {
        let broken = match &mut self.state {
            State::Whole => return Ok(0),
            State::Failed(error) => return Err(error.to_error().into()),
            State::Open(_, incoming) => match read(&mut incoming.data) {
                Ok(0) => None,
                Ok(count) => return Ok(count),
                Err(error) => Some(error),
            },
        };
        if let State::Open(mut session, incoming) = std::mem::replace(&mut self.state, State::Whole) {
            if let Err(error) = finish(&mut session, incoming, self.count, broken) {
                self.state = State::Failed(SavedError::of(&error));
                return Err(error.into());
            }
            if let Some(idle) = &self.idle {
                idle.put(*session);
            }
        }
        Ok(0)
    }
}

fn finish(session: &mut Session, incoming: Incoming, count: u64, broken: Option<io::Error>) -> Result<()> {
    let Incoming { mut data, size } = incoming;
    let incomplete = |why: String| Error::new(ErrorKind::IncompleteBody, why);
    let _ = data.close_notify();
    drop(data);
    // The announced size proves the body whole even after a reset, or a close without TLS's alert.
    let is_exact = size == Some(count);
    if let Some(error) = broken {
        let error = error.downcast::<Error>().unwrap_or_else(|error| {
            incomplete(format!("the FTP data connection broke after {count} bytes")).with_source(error)
        });
        if !is_exact || matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Timeout) {
            return Err(session.explain(error, ErrorKind::IncompleteBody));
        }
    }
    match if is_exact { session.control.prompt_reply() } else { session.control.pending_reply() } {
        Ok(reply) => session.conclude(&reply, ErrorKind::IncompleteBody)?,
        // Routers forget a control connection that is silent through a long transfer.
        Err(error) if is_exact && matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Timeout) => {}
        Err(error) if error.kind() == ErrorKind::ConnectionLost => {
            return Err(incomplete("the FTP transfer was not confirmed".into()).with_source(error));
        }
        Err(error) => return Err(error),
    }
    // More than was announced is no fault: the file has grown.
    match size {
        Some(size) if count < size => {
            Err(incomplete(format!("the FTP transfer ended after {count} of {size} bytes")))
        }
        _ => Ok(()),
    }
}

impl Read for DownloadBody {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        let count = self.advance(|data| data.read(buf))?;
        self.count += count as u64;
        Ok(count)
    }
}

impl BufRead for DownloadBody {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.advance(|data| data.fill_buf().map(<[u8]>::len))?;
        Ok(match &self.state {
            State::Open(_, incoming) => incoming.data.buffered(),
            _ => &[],
        })
    }

    fn consume(&mut self, amount: usize) {
        if let State::Open(_, incoming) = &mut self.state {
            self.count += amount.min(incoming.data.buffered().len()) as u64;
            incoming.data.consume(amount);
        }
    }
}
