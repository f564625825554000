//! One accepted connection, plain or TLS.

mod requests;

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use rustls::{ServerConfig, ServerConnection};
use socket2::Socket;

use crate::PATIENCE;
use crate::state::State;
use crate::wait::within;

/// The server's end of a connection: buffered for reading, unbuffered for writing.
///
/// Each read and write gives up after [`PATIENCE`]. Dropping it is the same as [`close`](Self::close).
#[derive(Debug)]
pub struct Conn {
    wire: BufReader<Wire>,
    ordinal: usize,
    pub(crate) state: Arc<State>,
}

impl Conn {
    pub(crate) fn new(socket: Arc<Socket>, ordinal: usize, state: Arc<State>) -> Self {
        // These fail only on a socket that is already dead or, for the last, is not TCP.
        let _ = socket.set_read_timeout(Some(PATIENCE));
        let _ = socket.set_write_timeout(Some(PATIENCE));
        let _ = socket.set_tcp_nodelay(true);
        let wire = BufReader::with_capacity(64 * 1024, Wire { socket: Some(socket), tls: None });
        Self { wire, ordinal, state }
    }

    /// Accepts a second connection, such as FTP's data connection, on the script's own listener.
    /// Gives up after [`PATIENCE`] or when the server stops.
    pub fn accept_from(&self, listener: &TcpListener) -> io::Result<Conn> {
        listener.set_nonblocking(true)?;
        let mut accepted = None;
        within(PATIENCE, || {
            accepted = listener.accept().ok();
            accepted.is_some() || self.state.is_stopped()
        });
        let (stream, _) = accepted.ok_or(ErrorKind::TimedOut)?;
        stream.set_nonblocking(false)?;
        Ok(stream.into())
    }

    /// Which of the server's connections this is, from 0.
    pub fn ordinal(&self) -> usize {
        self.ordinal
    }

    /// The client's address, unless this is a Unix socket or closed.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.socket().ok()?.peer_addr().ok()?.as_socket()
    }

    /// The socket underneath, for changing its timeouts or buffer sizes.
    pub fn socket(&self) -> io::Result<&Socket> {
        Ok(self.wire.get_ref().socket.as_deref().ok_or(ErrorKind::NotConnected)?)
    }

    /// Writes all of `bytes`.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.write_all(bytes.as_ref())?;
        self.flush()
    }

    /// Reads a line and drops its ending. Bytes that are not UTF-8 become U+FFFD.
    /// The end of the stream is an error.
    pub fn line(&mut self) -> io::Result<String> {
        let line = self.raw_line()?;
        Ok(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).to_owned())
    }

    pub(crate) fn raw_line(&mut self) -> io::Result<Vec<u8>> {
        #[cfg(windows)]
        self.wait_for_input()?;
        let mut line = Vec::new();
        self.take(16 << 20).read_until(b'\n', &mut line)?;
        if line.ends_with(b"\n") { Ok(line) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    /// On Windows, shutting a socket down does not wake a thread that is reading it. So a connection
    /// that waits for its next request looks now and then whether the server has closed it.
    #[cfg(windows)]
    fn wait_for_input(&self) -> io::Result<()> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};

        if !self.wire.buffer().is_empty()
            || self.tls().is_some_and(|tls| !tls.wants_read() || tls.wants_write())
        {
            return Ok(());
        }
        let (socket, began) = (self.socket()?, std::time::Instant::now());
        let moment = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };
        while poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&moment))? == 0 {
            if self.ordinal < self.state.closed_below.load(std::sync::atomic::Ordering::SeqCst) {
                return Err(ErrorKind::ConnectionAborted.into());
            }
            if socket.read_timeout()?.is_some_and(|limit| began.elapsed() > limit) {
                return Err(ErrorKind::TimedOut.into());
            }
        }
        Ok(())
    }

    /// Reads exactly `len` bytes.
    pub fn read_bytes(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// Reads and discards until the client closes, and returns the number of bytes.
    pub fn drain(&mut self) -> io::Result<u64> {
        io::copy(self, &mut io::sink())
    }

    /// Sleeps for `time`. Fails early if the server stops.
    pub fn pause(&self, time: Duration) -> io::Result<()> {
        self.state.sleep(time);
        if self.state.is_stopped() { Err(ErrorKind::ConnectionAborted.into()) } else { Ok(()) }
    }

    /// Performs the server's side of a TLS handshake, as after FTP's `AUTH TLS`.
    pub fn start_tls(&mut self, config: Arc<ServerConfig>) -> io::Result<()> {
        assert!(self.tls().is_none(), "the connection already uses TLS");
        let mut tls = ServerConnection::new(config).map_err(io::Error::other)?;
        while !self.wire.buffer().is_empty() {
            let used = tls.read_tls(&mut self.wire.buffer())?;
            self.wire.consume(used);
            tls.process_new_packets().map_err(io::Error::other)?;
        }
        let mut socket = self.socket()?;
        while tls.is_handshaking() || tls.wants_write() {
            if let Err(error) = tls.complete_io(&mut socket) {
                // Closing with unread input would send a reset, which can overtake the alert.
                let _ = socket.shutdown(Shutdown::Write);
                let _ = socket.set_read_timeout(Some(Duration::from_secs(1)));
                let _ = io::copy(&mut socket.take(1 << 20), &mut io::sink());
                return Err(error);
            }
        }
        self.wire.get_mut().tls = Some(tls);
        Ok(())
    }

    /// The TLS session, which knows the version, the ALPN protocol and whether it was resumed.
    pub fn tls(&self) -> Option<&ServerConnection> {
        self.wire.get_ref().tls.as_ref()
    }

    /// Closes the connection, with a `close_notify` first under TLS.
    pub fn close(&mut self) {
        let wire = self.wire.get_mut();
        if let (Some(mut socket), Some(tls)) = (wire.socket.as_deref(), &mut wire.tls) {
            tls.send_close_notify();
            while tls.wants_write() && tls.write_tls(&mut socket).is_ok_and(|sent| sent > 0) {}
        }
        self.close_without_notify();
    }

    /// Closes the socket and tells the TLS layer nothing.
    pub fn close_without_notify(&mut self) {
        if let Some(socket) = self.wire.get_mut().socket.take() {
            // A child process between fork and exec holds the descriptor too, which would delay the FIN.
            let _ = socket.shutdown(Shutdown::Write);
        }
    }

    /// Aborts the connection with a TCP reset.
    pub fn reset(&mut self) {
        if let Some(socket) = self.wire.get_mut().socket.take() {
            let _ = socket.set_linger(Some(Duration::ZERO));
        }
    }

    /// Whether this end has been closed or reset.
    pub fn is_closed(&self) -> bool {
        self.socket().is_err()
    }
}

/// Wraps a connection that the test made itself. It belongs to no server and has the ordinal 0.
impl From<TcpStream> for Conn {
    fn from(stream: TcpStream) -> Self {
        Self::new(Arc::new(stream.into()), 0, Arc::default())
    }
}

impl Drop for Conn {
    fn drop(&mut self) {
        self.close();
    }
}

impl Read for Conn {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.wire.read(buf)
    }
}

impl BufRead for Conn {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.wire.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.wire.consume(amount);
    }
}

impl Write for Conn {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.wire.get_mut().with(|stream| stream.write(buf))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.wire.get_mut().with(|stream| stream.flush())
    }
}

#[derive(Debug)]
struct Wire {
    socket: Option<Arc<Socket>>,
    tls: Option<ServerConnection>,
}

trait Duplex: Read + Write {}

impl<T: Read + Write> Duplex for T {}

impl Wire {
    fn with<T>(&mut self, act: impl FnOnce(&mut dyn Duplex) -> io::Result<T>) -> io::Result<T> {
        let mut socket = self.socket.as_deref().ok_or(ErrorKind::NotConnected)?;
        match &mut self.tls {
            Some(tls) => act(&mut rustls::Stream::new(tls, &mut socket)),
            None => act(&mut socket),
        }
    }
}

impl Read for Wire {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.with(|stream| stream.read(buf))
    }
}
