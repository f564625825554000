//! What several targets share: a peer in memory, so that no socket is ever opened.

use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use urlopener_connect::{Connector, Pool, Stream};
use urlopener_core::{Error, Opener};
use urlopener_http1::HttpHandler;

/// An opener whose every connection yields `reply`, at most `piece` bytes at a time, and then closes.
pub fn opener_hearing(reply: &[u8], piece: usize) -> Opener {
    let reply = Arc::<[u8]>::from(reply);
    let connector = Connector::new(move |_| Ok(Recording { unread: Cursor::new(reply.clone()), piece }));
    Opener::builder().extension(connector).extension(Pool::new()).handler(HttpHandler::new()).build()
}

/// Input that reaches a terminal through an error must not be able to drive it.
pub fn assert_printable(error: &Error) {
    assert!(!error.to_string().contains(char::is_control), "{error:?}");
}

struct Recording {
    unread: Cursor<Arc<[u8]>>,
    piece: usize,
}

impl Read for Recording {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        (&mut self.unread).take(self.piece as u64).read(buf)
    }
}

impl Write for Recording {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        Ok(buf.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Recording {
    fn set_read_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_write_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_nonblocking(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn may_be_readable(&mut self) -> bool {
        false
    }
}
