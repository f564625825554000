//! Data connections: opening one, reading it, and learning whether the transfer was whole.

use std::io::{self, BufRead, Read};

use urlopener_core::{Error, ErrorKind, Result};
use urlopener_net::{Connection, Dialer};

use crate::cache::Cache;
use crate::reply::Reply;
use crate::session::Session;

/// What came of a command that moves data.
pub(crate) enum Started {
    Flowing(Connection),
    /// The last reply came at once: a refusal, or a success that needed no data.
    Answered(Reply),
}

impl Session {
    /// Opens a data connection, before the command that will use it.
    pub(crate) fn passive(&mut self, dialer: &Dialer<'_>) -> Result<Connection> {
        let mut unreachable = None;
        if self.extended_passive {
            let reply = self.control.ask("EPSV", b"")?;
            if reply.is_success() {
                match self.connect_to(dialer, &reply, reply.extended_port()) {
                    // A firewall that knows only PASV opens no port for EPSV.
                    Err(error) if matches!(error.kind(), ErrorKind::Connect | ErrorKind::Timeout) => {
                        unreachable = Some(error);
                    }
                    result => return result,
                }
            }
        }
        match (self.control.ask("PASV", b""), unreachable) {
            (Ok(reply), _) if reply.is_success() => {
                self.extended_passive = false;
                self.connect_to(dialer, &reply, reply.passive_port())
            }
            (_, Some(error)) | (Err(error), None) => Err(error),
            (Ok(reply), None) => {
                Err(reply.error(ErrorKind::CommandRefused, "the FTP server refused passive mode"))
            }
        }
    }

    /// The address in a reply is never used: behind NAT it is wrong, and a hostile server could aim
    /// us at any machine with it.
    fn connect_to(&self, dialer: &Dialer<'_>, reply: &Reply, port: Option<u16>) -> Result<Connection> {
        let port =
            port.ok_or_else(|| reply.error(ErrorKind::MalformedReply, "the FTP server named no data port"))?;
        dialer.connect_beside(self.control.connection(), port)
    }

    /// Sends a command that uses `data`. Servers take up TLS there only once they have agreed to it.
    pub(crate) fn start(
        &mut self,
        dialer: &Dialer<'_>,
        data: Connection,
        verb: &str,
        name: &[u8],
    ) -> Result<Started> {
        let reply = self.control.begin(verb, name)?;
        if reply.code == 522 {
            return Err(self.failure(&reply, ErrorKind::Tls));
        }
        if !reply.is_preliminary() {
            return Ok(Started::Answered(reply));
        }
        let Some(tls) = &self.tls else { return Ok(Started::Flowing(data)) };
        dialer.start_tls(data, tls).map(Started::Flowing).map_err(|error| self.explain(error, ErrorKind::Tls))
    }

    /// Reads the reply that ends a transfer. Anything but success is an error of this `kind`.
    pub(crate) fn conclude(&mut self, kind: ErrorKind) -> Result<()> {
        let reply = self.control.outcome()?;
        if reply.is_success() { Ok(()) } else { Err(self.failure(&reply, kind)) }
    }

    /// Prefers the server's account of a broken data connection to the socket's.
    pub(crate) fn explain(&mut self, error: Error, kind: ErrorKind) -> Error {
        if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Certificate) {
            return error;
        }
        self.control.complaint().map_or(error, |reply| self.failure(&reply, kind))
    }

    fn failure(&mut self, reply: &Reply, kind: ErrorKind) -> Error {
        self.control.abandon();
        match (reply.code, &self.tls) {
            (522, Some(tls)) if !tls.can_resume() => reply.error(
                ErrorKind::Tls,
                "the FTP server refused the data connection, probably for not resuming the TLS session, which \
                 the native backend cannot do; turn on the rustls feature and choose TlsBackend::Rustls",
            ),
            (522, _) => reply.error(ErrorKind::Tls, "the FTP server refused the protection of the data connection"),
            _ => reply.error(kind, "the FTP transfer failed"),
        }
    }
}

/// A download that has begun.
pub(crate) struct Incoming {
    pub(crate) data: Connection,
    /// How many bytes are to come, if the server told.
    pub(crate) size: Option<u64>,
}

/// The body of a download. FTP marks the end of a file by closing the connection, so the body ends
/// only when the control connection has confirmed it. Dropping it earlier closes both connections.
pub(crate) struct Received {
    state: State,
    count: u64,
    cache: Option<Cache>,
}

enum State {
    Open(Box<Session>, Incoming),
    Whole,
    /// Kept, so that reading again never looks like a proper end.
    Failed(ErrorKind),
}

impl Received {
    pub(crate) fn new(session: Session, incoming: Incoming, cache: Option<Cache>) -> Received {
        Received { state: State::Open(Box::new(session), incoming), count: 0, cache }
    }

    /// Runs one read of the data connection, and settles the transfer if it gives nothing.
    fn advance(&mut self, read: impl FnOnce(&mut Connection) -> io::Result<usize>) -> io::Result<usize> {
        let broken = match &mut self.state {
            State::Whole => return Ok(0),
            State::Failed(kind) => {
                return Err(Error::new(*kind, "the FTP transfer has already failed").into());
            }
            State::Open(_, incoming) => match read(&mut incoming.data) {
                Ok(0) => None,
                Ok(count) => return Ok(count),
                Err(error) => Some(error),
            },
        };
        if let State::Open(mut session, incoming) = std::mem::replace(&mut self.state, State::Whole) {
            if let Err(error) = settle(&mut session, incoming, self.count, broken) {
                self.state = State::Failed(error.kind());
                return Err(error.into());
            }
            session.release(self.cache.as_ref());
        }
        Ok(0)
    }
}

fn settle(session: &mut Session, incoming: Incoming, count: u64, broken: Option<io::Error>) -> Result<()> {
    let Incoming { mut data, size } = incoming;
    let incomplete = |why: String| Error::new(ErrorKind::IncompleteBody, why);
    let _ = data.close_notify();
    drop(data);
    // Some servers leave out TLS's closing alert. The size, which came under TLS, proves as much.
    if let Some(error) =
        broken.filter(|error| error.kind() != io::ErrorKind::UnexpectedEof || size != Some(count))
    {
        let error = error.downcast::<Error>().unwrap_or_else(|error| {
            incomplete(format!("the FTP data connection broke after {count} bytes")).with_source(error)
        });
        return Err(session.explain(error, ErrorKind::IncompleteBody));
    }
    session.conclude(ErrorKind::IncompleteBody).map_err(|error| match error.kind() {
        ErrorKind::ConnectionLost => {
            incomplete("the FTP transfer was not confirmed".into()).with_source(error)
        }
        _ => error,
    })?;
    // More than was announced is no fault: the file has grown.
    match size {
        Some(size) if count < size => {
            Err(incomplete(format!("the FTP transfer ended after {count} of {size} bytes")))
        }
        _ => Ok(()),
    }
}

impl Read for Received {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        let count = self.advance(|data| data.read(buf))?;
        self.count += count as u64;
        Ok(count)
    }
}

impl BufRead for Received {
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
