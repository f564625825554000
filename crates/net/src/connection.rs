//! An open, buffered connection.

use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Request, Result, TlsInfo};

use crate::ConnectionKey;
use crate::timer::Timer;
use crate::wire::{Layer, Patience};

/// The buffer starts small, and grows only on a connection that fills it.
const FIRST_BUFFER: usize = 8 << 10;
const LARGE_BUFFER: usize = 128 << 10;
/// A read of this size or more skips the buffer.
const DIRECT_READ: usize = 32 << 10;

/// A connection from a [`Dialer`](crate::Dialer), with any tunnel and TLS in place.
///
/// Reads are buffered and writes are not. Both obey the request's idle timeout and deadline, and
/// their errors convert to an [`Error`] of the right kind. If TLS ends without its closing alert,
/// a read fails with [`io::ErrorKind::UnexpectedEof`].
pub struct Connection(pub(crate) Box<Inner>);

pub(crate) struct Inner {
    pub(crate) layer: Box<dyn Layer>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    scratch: Vec<u8>,
    pub(crate) key: ConnectionKey,
    /// The origin's address, if it was resolved here.
    pub(crate) peer: Option<IpAddr>,
    pub(crate) tls: Option<TlsInfo>,
    pub(crate) reused: bool,
}

/// What a [`Connection`] has to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Readiness {
    /// Nothing yet.
    Quiet,
    /// Bytes, which are now in its buffer.
    Data,
    /// Nothing, ever: the peer has closed it.
    Closed,
}

impl Connection {
    pub(crate) fn new(layer: Box<dyn Layer>, key: ConnectionKey) -> Connection {
        Connection(Box::new(Inner {
            layer,
            buffer: vec![0; FIRST_BUFFER],
            start: 0,
            end: 0,
            scratch: Vec::new(),
            key,
            peer: None,
            tls: None,
            reused: false,
        }))
    }

    /// Puts TLS on top.
    pub(crate) fn secure(mut self, session: &crate::TlsSession) -> Result<Self> {
        // Bytes from before the handshake would be read as if they had been protected.
        if !self.buffered().is_empty() {
            return Err(Error::new(ErrorKind::MalformedReply, "the peer sent data where TLS should begin"));
        }
        let secured = session.start(self.0.layer)?;
        (self.0.layer, self.0.tls) = (secured.layer, Some(secured.info));
        Ok(self)
    }

    /// Puts the connection under the idle timeout and deadline of `req`. Call this when a
    /// connection that you kept serves another request.
    #[inline]
    pub fn use_for(&mut self, req: &Request) {
        self.set_timer(Timer::transferring(req));
    }

    #[inline]
    pub(crate) fn set_timer(&mut self, timer: Timer) {
        self.0.layer.wire().timer = timer;
    }

    /// Brings the deadline forward, so that reads and writes fail once `time` has passed.
    pub fn end_within(&mut self, time: Duration) {
        self.0.layer.wire().timer.end_within(time);
    }

    /// What tells this connection from those that cannot stand in for it.
    pub fn key(&self) -> &ConnectionKey {
        &self.0.key
    }

    /// Whether it came from a pool, and so may have been closed while it was idle.
    pub fn is_reused(&self) -> bool {
        self.0.reused
    }

    /// How TLS to the origin protects it, if it does.
    pub fn tls(&self) -> Option<TlsInfo> {
        self.0.tls
    }

    /// The bytes that were received and not yet consumed.
    #[inline]
    pub fn buffered(&self) -> &[u8] {
        &self.0.buffer[self.0.start..self.0.end]
    }

    /// Waits for more bytes and adds them to the buffer, which grows as needed: the caller must
    /// bound it. Gives their number, or 0 if the peer has closed.
    pub fn read_more(&mut self) -> io::Result<usize> {
        let inner = &mut *self.0;
        let was_full = inner.end == inner.buffer.len();
        if inner.start == inner.end || was_full {
            inner.buffer.copy_within(inner.start..inner.end, 0);
            (inner.start, inner.end) = (0, inner.end - inner.start);
        }
        if was_full && (inner.buffer.len() < LARGE_BUFFER || inner.end > inner.buffer.len() / 2) {
            inner.buffer.resize(inner.buffer.len() * 2, 0);
        }
        let count = inner.layer.read(&mut inner.buffer[inner.end..])?;
        inner.end += count;
        Ok(count)
    }

    /// Waits at most `wait` for bytes beyond those in the buffer. It looks through TLS, where a
    /// readable socket may hold only a session ticket.
    pub fn poll(&mut self, wait: Duration) -> io::Result<Readiness> {
        let patience = if !wait.is_zero() {
            Instant::now().checked_add(wait).map_or(Patience::Full, Patience::ReadUntil)
        } else if self.0.layer.may_be_readable() {
            Patience::None
        } else {
            return Ok(Readiness::Quiet);
        };
        match self.with_patience(patience, Connection::read_more) {
            Ok(0) => Ok(Readiness::Closed),
            Ok(_) => Ok(Readiness::Data),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Readiness::Quiet),
            Err(error) => Err(error),
        }
    }

    /// Whether the connection is open and has nothing to be read, as an idle one must be.
    pub fn is_quiet(&mut self) -> bool {
        self.buffered().is_empty() && matches!(self.poll(Duration::ZERO), Ok(Readiness::Quiet))
    }

    /// Writes, but gives 0 if the peer takes nothing for a moment, so that the caller can look for
    /// an early reply and then offer the same bytes again. The idle timeout spans such calls.
    pub fn write_briefly(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.with_patience(Patience::OneWriteSlice, |conn| conn.write(bytes)) {
            Ok(0) if !bytes.is_empty() => Err(io::ErrorKind::WriteZero.into()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(0),
            result => result,
        }
    }

    fn with_patience<T>(
        &mut self,
        patience: Patience,
        act: impl FnOnce(&mut Self) -> io::Result<T>,
    ) -> io::Result<T> {
        self.0.layer.wire().set_patience(patience)?;
        let result = act(self);
        self.0.layer.wire().set_patience(Patience::Full)?;
        result
    }

    /// Sends, in one write, what `compose` puts in a buffer that the connection keeps for this.
    #[inline]
    pub fn send_with(&mut self, compose: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        let inner = &mut *self.0;
        inner.scratch.clear();
        compose(&mut inner.scratch);
        inner.layer.write_all(&inner.scratch)?;
        inner.layer.flush()
    }

    /// Sends TLS's closing alert, by which the peer knows that an upload is whole. Without TLS it
    /// does nothing. Dropping a connection sends none.
    pub fn close_notify(&mut self) -> io::Result<()> {
        if self.0.tls.is_some() { self.0.layer.close_notify() } else { Ok(()) }
    }

    /// Gives back memory that only an unusual exchange needed. The buffer must be empty.
    pub(crate) fn trim(&mut self) {
        if self.0.buffer.len() > LARGE_BUFFER {
            (self.0.buffer, self.0.start, self.0.end) = (vec![0; FIRST_BUFFER], 0, 0);
        }
    }
}

impl Read for Connection {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && buf.len() >= DIRECT_READ {
            return self.0.layer.read(buf);
        }
        let count = self.fill_buf()?.read(buf)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Connection {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.buffered().is_empty() {
            self.read_more()?;
        }
        Ok(self.buffered())
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.0.start = self.0.end.min(self.0.start + amount);
    }
}

impl Write for Connection {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.0.layer.write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.layer.flush()
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("key", self.key()).finish_non_exhaustive()
    }
}

/// Gives a failure of the socket the kind and the words of the step that met it. A timeout or a TLS
/// error already has its own.
pub(crate) fn lost(error: io::Error, kind: ErrorKind, message: &'static str) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| Error::new(kind, message).with_source(error))
}
