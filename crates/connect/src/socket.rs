//! How a socket of the system waits.
//!
//! A socket is non-blocking and waits in `poll`, since Windows forbids using one again after its
//! own timeout. Unix has no such rule, so there a read blocks in the kernel. That saves one of the
//! four system calls of a plain GET.

use std::any::Any;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;

use crate::stream::Stream;

/// A write up to this size, which a request's head and a TLS record are, leaves a blocking socket
/// as it is. The system then holds it up for little longer than `BLOCKING_WRITE`.
const SMALL_WRITE: usize = 32 << 10;
const BLOCKING_WRITE: Duration = Duration::from_millis(1);
/// Windows queues a write of any size whole, which would hide a slow upload's progress.
const LARGEST_WRITE: usize = if cfg!(windows) { 64 << 10 } else { usize::MAX };

/// Waits until one of `sockets` is ready, and tells whether one is. A signal ends the wait early.
pub(crate) fn poll(sockets: &mut [PollFd<'_>], timeout: Option<Duration>) -> io::Result<bool> {
    // Some systems take the time as milliseconds in an int.
    let timeout = timeout.and_then(|time| Timespec::try_from(time.min(Duration::from_secs(86_400))).ok());
    match rustix::event::poll(sockets, timeout.as_ref()) {
        Ok(count) => Ok(count > 0),
        Err(Errno::INTR) => Ok(false),
        Err(errno) => Err(errno.into()),
    }
}

/// The first stream of a connection.
pub(crate) enum Link {
    /// A Unix socket is held as a `TcpStream` too: reading, writing and polling are the same calls.
    Socket(TcpStream),
    Custom(Box<dyn Stream>),
}

impl Link {
    /// Recognises a plain socket that a connector returns, so that it works as our own do.
    pub(crate) fn of<S: Stream>(stream: S) -> Link {
        fn take<T: 'static>(slot: &mut dyn Any) -> Option<T> {
            slot.downcast_mut::<Option<T>>()?.take()
        }
        let mut slot = Some(stream);
        let socket = take::<TcpStream>(&mut slot);
        #[cfg(unix)]
        let socket = socket.or_else(|| {
            take::<std::os::unix::net::UnixStream>(&mut slot)
                .map(|unix| std::os::fd::OwnedFd::from(unix).into())
        });
        match (socket, slot) {
            (Some(socket), _) => Link::Socket(socket),
            (_, Some(stream)) => Link::Custom(Box::new(stream)),
            (None, None) => unreachable!("the stream is taken only as a socket"),
        }
    }
}

/// A socket whose timeouts may pass any number of times.
pub(crate) struct Socket {
    inner: Arc<TcpStream>,
    /// The mode that the system has it in, which is changed only when a call needs the other.
    is_blocking: bool,
    may_wait: bool,
    read_timeout: Option<Duration>,
    write_timeout: Option<Duration>,
}

impl Socket {
    pub(crate) fn new(inner: Arc<TcpStream>) -> io::Result<Socket> {
        // macOS refuses options once the peer has reset, and then no write can block.
        let is_blocking = cfg!(unix) && inner.set_write_timeout(Some(BLOCKING_WRITE)).is_ok();
        inner.set_nonblocking(!is_blocking)?;
        Ok(Socket { inner, is_blocking, may_wait: true, read_timeout: None, write_timeout: None })
    }

    #[inline]
    fn set_blocking(&mut self, blocking: bool) -> io::Result<()> {
        if self.is_blocking != blocking {
            self.inner.set_nonblocking(!blocking)?;
            self.is_blocking = blocking;
        }
        Ok(())
    }

    /// Under Wine, a reset that came during a `poll` reads as a clean end, and shows only here.
    fn has_error(&self) -> bool {
        let mut socket = [PollFd::new(&*self.inner, PollFlags::IN)];
        poll(&mut socket, Some(Duration::ZERO)).is_ok() && socket[0].revents().contains(PollFlags::ERR)
    }

    /// Makes `call`, and once more if it would block and the socket gets ready in time.
    #[inline]
    fn when_ready(
        &self,
        (event, timeout): (PollFlags, Option<Duration>),
        mut call: impl FnMut(&TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        match call(&self.inner) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && self.may_wait => {
                let is_ready = poll(&mut [PollFd::new(&*self.inner, event)], timeout)?;
                if is_ready { call(&self.inner) } else { Err(error) }
            }
            result => result,
        }
    }
}

impl Read for Socket {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.set_blocking(cfg!(unix) && self.may_wait)?;
        if self.is_blocking {
            return (&*self.inner).read(buf);
        }
        match self.when_ready((PollFlags::IN, self.read_timeout), |mut socket| socket.read(buf))? {
            0 if cfg!(windows) && self.has_error() => Err(io::ErrorKind::ConnectionReset.into()),
            count => Ok(count),
        }
    }
}

impl Write for Socket {
    #[inline]
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        if buf.len() > SMALL_WRITE || !self.may_wait {
            self.set_blocking(false)?;
        }
        let buf = buf.get(..LARGEST_WRITE).unwrap_or(buf);
        self.when_ready((PollFlags::OUT, self.write_timeout), |mut socket| socket.write(buf))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Socket {
    fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.read_timeout = timeout;
        if cfg!(unix) { self.inner.set_read_timeout(timeout) } else { Ok(()) }
    }

    fn set_write_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.write_timeout = timeout;
        Ok(())
    }

    fn set_nonblocking(&mut self, nonblocking: bool) -> io::Result<()> {
        self.may_wait = !nonblocking;
        Ok(())
    }

    #[inline]
    fn may_be_readable(&mut self) -> bool {
        rustix::event::poll(&mut [PollFd::new(&*self.inner, PollFlags::IN)], Some(&Timespec::default()))
            != Ok(0)
    }

    fn shutdown_write(&mut self) -> io::Result<()> {
        self.inner.shutdown(Shutdown::Write)
    }
}
