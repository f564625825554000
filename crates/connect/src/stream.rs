//! What a connection runs over.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// A byte stream that a [`Connector`](crate::Connector) can supply. TCP and Unix streams are ones.
///
/// A read or write that times out or would block fails with [`io::ErrorKind::WouldBlock`] or
/// [`io::ErrorKind::TimedOut`], and may be tried again.
pub trait Stream: Read + Write + Send + 'static {
    /// Limits how long each read waits. The duration is never zero.
    fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()>;

    /// Limits how long each write waits. The duration is never zero.
    fn set_write_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()>;

    /// Makes reads fail at once instead of waiting, or ends that.
    fn set_nonblocking(&mut self, nonblocking: bool) -> io::Result<()>;

    /// A shortcut that saves a non-blocking read: `false` if a read would certainly wait.
    fn may_be_readable(&mut self) -> bool {
        true
    }

    /// Tells the peer that nothing more will be written, while reading goes on. By default it does
    /// nothing.
    fn shutdown_write(&mut self) -> io::Result<()> {
        Ok(())
    }
}

macro_rules! socket {
    ($type:ty) => {
        impl Stream for $type {
            fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
                <$type>::set_read_timeout(self, timeout)
            }

            fn set_write_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
                <$type>::set_write_timeout(self, timeout)
            }

            fn set_nonblocking(&mut self, nonblocking: bool) -> io::Result<()> {
                <$type>::set_nonblocking(self, nonblocking)
            }

            fn may_be_readable(&mut self) -> bool {
                poll(&mut [PollFd::new(self, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
            }

            fn shutdown_write(&mut self) -> io::Result<()> {
                self.shutdown(Shutdown::Write)
            }
        }
    };
}
socket!(std::net::TcpStream);
#[cfg(unix)]
socket!(std::os::unix::net::UnixStream);
