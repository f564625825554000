//! What the tests of connections share.

#[path = "../common/openers.rs"]
mod openers;

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

pub(crate) use openers::*;
use urlopener::{Connector, Stream};

/// A stream that the library cannot recognise as a socket, with only the methods that it must have.
pub(crate) struct Wrapped(TcpStream);

impl Wrapped {
    pub(crate) fn connector() -> Connector {
        Connector::new(|destination| destination.connect_tcp().map(Wrapped))
    }
}

impl Read for Wrapped {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf)
    }
}

impl Write for Wrapped {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.0.write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Stream for Wrapped {
    fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_read_timeout(timeout)
    }

    fn set_write_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_write_timeout(timeout)
    }

    fn set_nonblocking(&mut self, nonblocking: bool) -> io::Result<()> {
        self.0.set_nonblocking(nonblocking)
    }
}
