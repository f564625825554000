//! An open, buffered connection.

use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Phase, Request, Result, Timings, TlsInfo};

use crate::buffer::Buffer;
use crate::info::ConnectionInfo;
use crate::key::ConnectionKey;
use crate::poller::Poller;
use crate::timer::Timer;
use crate::tls::TlsSession;
use crate::wire::{Layer, Mode, Wire};

/// A read of this size or more skips the buffer.
const DIRECT_READ: usize = 32 << 10;

/// A connection from a [`Dialer`](crate::Dialer), with any tunnel and TLS in place.
///
/// Reads are buffered and writes are not. Both obey the request's idle timeout, deadline and cancel
/// token, and their errors convert to an [`Error`] of the right kind.
///
/// A read gives 0 only at a proper end. It fails after a reset, even one that an earlier write
/// reported, and with [`io::ErrorKind::UnexpectedEof`] if TLS ends without its closing alert.
///
/// Only the process that opened a connection can use it. In a forked child, reads and writes fail,
/// and dropping it leaves the parent's connection open.
pub struct Connection(pub(crate) Box<Inner>);

pub(crate) struct Inner {
    layer: Box<dyn Layer>,
    pub(crate) buffer: Buffer,
    scratch: Vec<u8>,
    key: ConnectionKey,
    pub(crate) info: ConnectionInfo,
    /// The origin's address, if it was looked up here and not by a proxy.
    pub(crate) origin_addr: Option<SocketAddr>,
    /// When the exchange began, until its first byte has come.
    asked_at: Option<Instant>,
    is_http2: bool,
    pub(crate) is_reused: bool,
    pub(crate) opened_at: Instant,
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
    pub(crate) fn new(wire: Wire, key: ConnectionKey) -> Connection {
        let remote_addr = wire.socket.as_ref().and_then(|socket| socket.peer_addr().ok());
        Connection(Box::new(Inner {
            layer: Box::new(wire),
            buffer: Buffer::new(),
            scratch: Vec::new(),
            key,
            info: ConnectionInfo { remote_addr, ..ConnectionInfo::default() },
            origin_addr: None,
            asked_at: None,
            is_http2: false,
            is_reused: false,
            opened_at: Instant::now(),
        }))
    }

    /// Puts TLS to the origin on top.
    pub(crate) fn secure(self, session: &TlsSession) -> Result<Connection> {
        let began = Instant::now();
        let mut inner = self.ready_for_tls()?;
        let secured = session.start(inner.layer).map_err(in_handshake)?;
        (inner.layer, inner.is_http2) = (secured.layer, secured.is_http2);
        (inner.info.tls, inner.info.peer_certificate) = (Some(secured.info), secured.certificate);
        inner.info.timings = inner.info.timings.with_tls(began.elapsed());
        Ok(Connection(inner))
    }

    /// Puts TLS to a proxy on top, which says nothing about how the origin is reached.
    pub(crate) fn secure_to_proxy(self, session: &TlsSession) -> Result<Connection> {
        let mut inner = self.ready_for_tls()?;
        inner.layer = session.start(inner.layer).map_err(in_handshake)?.layer;
        Ok(Connection(inner))
    }

    fn ready_for_tls(mut self) -> Result<Box<Inner>> {
        // Bytes from before the handshake would be read as if they had been protected.
        if !self.buffered().is_empty() {
            let message = "the peer sent data where TLS should begin";
            return Err(in_handshake(Error::new(ErrorKind::MalformedReply, message)));
        }
        self.set_phase(Phase::Tls);
        Ok(self.0)
    }

    #[inline]
    pub(crate) fn wire(&mut self) -> &mut Wire {
        self.0.layer.wire()
    }

    /// Puts the connection under the idle timeout, deadline and cancel token of `req`, and starts
    /// its timings afresh. Call this when a connection that you kept serves another request.
    #[inline]
    pub fn use_for(&mut self, req: &Request) {
        self.0.info.timings = Timings::new();
        self.begin_exchange(req);
    }

    #[inline]
    pub(crate) fn begin_exchange(&mut self, req: &Request) {
        self.wire().set_timer(Timer::transferring(req));
        self.0.asked_at = self.0.info.timings.first_byte().is_none().then(Instant::now);
    }

    /// Frees the connection from its request's idle timeout, deadline and cancel token. Call this
    /// before keeping it for another request.
    #[inline]
    pub fn detach(&mut self) {
        self.wire().set_timer(Timer::UNLIMITED);
    }

    /// Frees the connection from its request's deadline, and keeps the idle timeout and the cancel
    /// token. Call this before handing it to the caller, as after a 101.
    pub fn lift_deadline(&mut self) {
        self.wire().lift_deadline();
    }

    /// Brings the deadline forward, so that reads and writes fail once `time` has passed.
    pub fn end_within(&mut self, time: Duration) {
        self.wire().end_within(time);
    }

    /// Sets the phase that a timeout or a cancellation names, for the rest of this request.
    ///
    /// Without it, a write is [`Phase::Send`], the read after a write is [`Phase::FirstByte`], and
    /// later reads are [`Phase::Body`]. A write never names those last two.
    #[inline]
    pub fn set_phase(&mut self, phase: Phase) {
        self.wire().phase = Some(phase);
    }

    /// What tells this connection from those that cannot stand in for it.
    pub fn key(&self) -> &ConnectionKey {
        &self.0.key
    }

    /// Whether it came from a pool, and so may have been closed while it was idle.
    pub fn is_reused(&self) -> bool {
        self.0.is_reused
    }

    /// How TLS to the origin protects it, if it does.
    pub fn tls(&self) -> Option<TlsInfo> {
        self.0.info.tls
    }

    /// The origin's own certificate in DER, if there is TLS to the origin.
    pub fn peer_certificate(&self) -> Option<&[u8]> {
        self.0.info.peer_certificate.as_deref()
    }

    /// Whether the origin chose HTTP/2 in the TLS handshake.
    #[doc(hidden)]
    pub fn is_http2(&self) -> bool {
        self.0.is_http2
    }

    /// What a response should tell of this connection. Take it once the reply has begun, so that it
    /// has the time of the first byte.
    #[inline]
    pub fn info(&self) -> ConnectionInfo {
        self.0.info.clone()
    }

    /// The bytes that were received and not yet consumed.
    #[inline]
    pub fn buffered(&self) -> &[u8] {
        self.0.buffer.unread()
    }

    /// Waits for more bytes and adds them to the buffer, which grows as needed: the caller must
    /// bound it. Gives their number, or 0 if the peer has closed.
    pub fn read_more(&mut self) -> io::Result<usize> {
        let inner = &mut *self.0;
        let count = inner.buffer.read_from(&mut *inner.layer)?;
        Ok(self.note_received(count))
    }

    /// The wire cannot do this, since what it receives may be only a TLS session ticket.
    #[inline]
    fn note_received(&mut self, count: usize) -> usize {
        if count > 0 {
            self.wire().reply_has_begun = true;
            if let Some(asked_at) = self.0.asked_at.take() {
                self.0.info.timings = self.0.info.timings.with_first_byte(asked_at.elapsed());
            }
        }
        count
    }

    /// Waits at most `wait` for bytes beyond those in the buffer. It looks through TLS, where a
    /// readable socket may hold only a session ticket.
    pub fn poll(&mut self, wait: Duration) -> io::Result<Readiness> {
        let mode = if !wait.is_zero() {
            Instant::now().checked_add(wait).map_or(Mode::Blocking, Mode::ReadUntil)
        } else if self.0.layer.may_be_readable() {
            Mode::NonBlocking
        } else {
            return Ok(Readiness::Quiet);
        };
        match self.in_mode(mode, Connection::read_more) {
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
        match self.in_mode(Mode::BriefWrite, |conn| conn.write(bytes)) {
            Ok(0) if !bytes.is_empty() => Err(io::ErrorKind::WriteZero.into()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(0),
            result => result,
        }
    }

    fn in_mode<T>(&mut self, mode: Mode, act: impl FnOnce(&mut Self) -> io::Result<T>) -> io::Result<T> {
        let before = self.wire().set_mode(mode)?;
        let result = act(self);
        self.wire().set_mode(before)?;
        result
    }

    /// Stops waiting for good, so that threads can share the connection under a lock.
    ///
    /// From now on, reads, writes and flushes fail with [`io::ErrorKind::WouldBlock`] instead of
    /// waiting, and no timeout or token applies. After such a write, offer the same bytes again.
    /// Wait with the [`Poller`]. Over a custom [`Stream`](crate::Stream) there is no socket to wait
    /// for, so this gives `None` and changes nothing.
    #[doc(hidden)]
    pub fn set_nonblocking(&mut self) -> io::Result<Option<Poller>> {
        let Some(socket) = self.wire().socket.clone() else { return Ok(None) };
        let poller = Poller::new(socket);
        self.detach();
        self.wire().set_mode(Mode::NonBlocking)?;
        Ok(Some(poller))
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

    /// Waits until the peer has taken nearly all that the system still queues for it.
    ///
    /// Call this before waiting for the reply on another connection, as FTP does, whose idle timeout
    /// cannot see this one's progress. It returns at once on systems other than Linux and Apple's.
    pub fn wait_until_sent(&mut self) -> io::Result<()> {
        self.flush()?;
        self.wire().wait_until_sent()
    }

    /// Sends TLS's closing alert, by which the peer knows that an upload is whole. Without TLS it
    /// does nothing. Dropping a connection sends none.
    pub fn close_notify(&mut self) -> io::Result<()> {
        if self.tls().is_some() { self.0.layer.close_notify() } else { Ok(()) }
    }

    /// Closes the sending side of the socket, while reading goes on. It sends no TLS alert, so an
    /// upload that is given up this way cannot pass for whole.
    pub fn shutdown_write(&mut self) -> io::Result<()> {
        self.wire().shutdown_write()
    }
}

impl Read for Connection {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && buf.len() >= DIRECT_READ {
            return self.0.layer.read(buf).map(|count| self.note_received(count));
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
        self.0.buffer.consume(amount);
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

fn in_handshake(error: Error) -> Error {
    error.with_phase(Phase::Tls)
}

/// Gives a failure of the socket the kind and the words of the step that met it. A timeout or a TLS
/// error already has its own.
pub(crate) fn lost(error: io::Error, kind: ErrorKind, message: &'static str) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| Error::new(kind, message).with_source(error))
}
