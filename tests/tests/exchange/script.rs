//! The steps of a server's script, as each version of HTTP takes them.

use std::io;
use std::time::Duration;

use urlopener_testkit::http2::{NO_ERROR, Peer};
use urlopener_testkit::{Conn, PATIENCE, Received};

use crate::Version;

pub(crate) enum Script<'a> {
    Http1(&'a mut Conn, Received),
    Http2(Peer<'a>, u32),
}

impl<'a> Script<'a> {
    pub(crate) fn new(conn: &'a mut Conn, version: Version) -> io::Result<Script<'a>> {
        Ok(match version {
            Version::Http1 => Script::Http1(conn, Received::default()),
            Version::Http2 => Script::Http2(Peer::accept(conn, &[])?, 0),
        })
    }

    pub(crate) fn conn(&mut self) -> &mut Conn {
        match self {
            Script::Http1(conn, _) => conn,
            Script::Http2(peer, _) => peer.conn,
        }
    }

    /// Reads the next request's head. The other steps are about that request.
    pub(crate) fn request(&mut self) -> io::Result<Received> {
        match self {
            Script::Http1(conn, request) => conn.read_head().inspect(|head| *request = head.clone()),
            Script::Http2(peer, stream) => peer.next_head().map(|(id, head)| (*stream = id, head).1),
        }
    }

    /// Reads the request's body, and gives its size. It is an error if the client gives the body up.
    pub(crate) fn body(&mut self) -> io::Result<u64> {
        match self {
            Script::Http1(conn, request) => conn.read_body(request).map(|()| request.body_len),
            Script::Http2(peer, stream) => {
                let size = peer.read_body(*stream)?.len() as u64;
                if peer.is_open(*stream) { Ok(size) } else { Err(io::ErrorKind::ConnectionAborted.into()) }
            }
        }
    }

    /// Reads at least `size` bytes of a body that has a stated length.
    pub(crate) fn part_of_body(&mut self, mut size: usize) -> io::Result<()> {
        match self {
            Script::Http1(conn, _) => conn.read_bytes(size).map(drop),
            Script::Http2(peer, stream) => {
                while size > 0 {
                    let piece = peer.read_piece(*stream)?.ok_or(io::ErrorKind::UnexpectedEof)?;
                    size = size.saturating_sub(piece.len());
                }
                Ok(())
            }
        }
    }

    /// Sends a head, interim or final.
    pub(crate) fn head(&mut self, status: u16) -> io::Result<()> {
        let framing = if status < 200 { "" } else { "Transfer-Encoding: chunked\r\n" };
        match self {
            Script::Http1(conn, _) => conn.send(format!("HTTP/1.1 {status} Status\r\n{framing}\r\n")),
            Script::Http2(peer, stream) => peer.head(*stream, status, &[]),
        }
    }

    pub(crate) fn content(&mut self, text: &str) -> io::Result<()> {
        match self {
            Script::Http1(conn, _) => conn.send(format!("{:x}\r\n{text}\r\n", text.len())),
            Script::Http2(peer, stream) => peer.data(*stream, text, false),
        }
    }

    pub(crate) fn end(&mut self) -> io::Result<()> {
        match self {
            Script::Http1(conn, _) => conn.send("0\r\n\r\n"),
            Script::Http2(peer, stream) => peer.data(*stream, "", true),
        }
    }

    pub(crate) fn reply(&mut self, status: u16, text: &str) -> io::Result<()> {
        self.head(status)?;
        self.content(text)?;
        self.end()
    }

    /// Says that the rest of the request's body is not wanted.
    pub(crate) fn refuse_the_rest(&mut self) -> io::Result<()> {
        match self {
            Script::Http1(conn, _) => conn.socket()?.shutdown(std::net::Shutdown::Write),
            Script::Http2(peer, stream) => peer.reset(*stream, NO_ERROR),
        }
    }

    pub(crate) fn pause(&mut self, millis: u64) -> io::Result<()> {
        self.conn().pause(Duration::from_millis(millis))
    }

    /// Neither reads nor closes, until the test is over.
    pub(crate) fn stall(&mut self) -> io::Result<()> {
        self.conn().pause(PATIENCE)
    }

    /// Reads until the client leaves. Closing with unread input could reset what was just sent.
    pub(crate) fn linger(&mut self) -> io::Result<()> {
        self.conn().drain().map(drop)
    }
}
