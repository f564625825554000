//! The connection as h2 sees it: bytes that have already arrived, and a buffer that takes any write.
//!
//! h2 flushes after every DATA frame, and stops reading while a write is blocked. Since it never
//! touches the socket here, frames leave in batches, and reading always goes on.

use std::io::{self, BufRead, Write};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use urlopener_connect::Connection;
use urlopener_util::lock;

use crate::frames::Frames;

/// h2 owns one clone and gives no access to it, so the engine has another. Both are used only under
/// the session's lock, and this one is never contended.
#[derive(Clone)]
pub(crate) struct Pipe(Arc<Mutex<Buffers>>);

pub(crate) struct Buffers {
    /// It is non-blocking.
    pub(crate) conn: Connection,
    pub(crate) frames: Frames,
    outgoing: Vec<u8>,
    /// How much of `outgoing` has been written.
    position: usize,
    /// TLS may still hold some of what was written.
    needs_flush: bool,
    /// All the bytes that have ever been queued.
    pub(crate) queued: u64,
}

impl Pipe {
    pub(crate) fn new(conn: Connection) -> Pipe {
        Pipe(Arc::new(Mutex::new(Buffers {
            conn,
            frames: Frames::default(),
            outgoing: Vec::new(),
            position: 0,
            needs_flush: false,
            queued: 0,
        })))
    }

    pub(crate) fn buffers(&self) -> MutexGuard<'_, Buffers> {
        lock(&self.0)
    }
}

impl Buffers {
    pub(crate) fn queue(&mut self, bytes: &[u8]) {
        self.outgoing.extend_from_slice(bytes);
        self.queued += bytes.len() as u64;
    }

    pub(crate) fn unwritten(&self) -> usize {
        self.outgoing.len() - self.position
    }

    /// Writes until nothing is left or the socket would block. After `WouldBlock`, TLS must be
    /// offered the same bytes again, and it is.
    pub(crate) fn write_out(&mut self) -> io::Result<()> {
        self.needs_flush |= self.unwritten() > 0;
        while self.unwritten() > 0 {
            match self.conn.write(&self.outgoing[self.position..]) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => self.position += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    if self.position >= self.unwritten() {
                        self.outgoing.drain(..std::mem::take(&mut self.position));
                    }
                    return Err(error);
                }
            }
        }
        self.discard_outgoing();
        if self.needs_flush {
            self.conn.flush()?;
            self.needs_flush = false;
        }
        Ok(())
    }

    pub(crate) fn discard_outgoing(&mut self) {
        self.outgoing.clear();
        self.position = 0;
    }
}

impl AsyncRead for Pipe {
    /// No waker is kept: the engine polls h2 whenever it has read more.
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Buffers { conn, frames, .. } = &mut *self.buffers();
        let before = buf.filled().len();
        let used = frames.pass(conn.buffered(), buf);
        conn.consume(used);
        if buf.filled().len() > before { Poll::Ready(Ok(())) } else { Poll::Pending }
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.buffers().queue(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
