//! One request and its response on an HTTP/1 connection. The driver decides what to do, and when.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use urlopener_connect::exchange::{Cause, Event, Exchange, Resend};
use urlopener_connect::framing::{Framing, Parser};
use urlopener_connect::{Connection, Head, Pool, Readiness, ReplyLimits};
use urlopener_core::http::StatusCode;
use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::{BodyReader, Error, ErrorKind, Phase, Response, Result};

use crate::body::{self, Held};
use crate::request_head::{Length, RequestHead};

/// A body up to this size is copied, to leave in one write with the head.
const SMALL_BODY: usize = 12 << 10;
/// The most that is written between two looks for a reply.
const STRIDE: usize = 1 << 20;
/// Line ends that some servers put after a head, and that do not begin another.
const STRAY_BYTES: usize = 4;

pub(crate) struct Http1Exchange<'a> {
    request: &'a RequestHead<'a>,
    conn: Connection,
    pool: &'a Pool,
    limits: ReplyLimits,
    /// The connection has been idle since it was last seen to work.
    pub(crate) may_be_stale: bool,
    /// Whether the connection may go back to the pool, as far as the request can tell.
    pub(crate) may_be_kept: bool,
    /// The chunk that is being written, with its framing, and how much of it has been.
    chunk: (Vec<u8>, usize),
    /// Until the last byte has gone the server may expect more, so the connection cannot be used again.
    is_request_whole: bool,
    /// The socket's failure, if that is what stopped the upload.
    broken: Option<io::Error>,
    had_interim: bool,
    reply: Option<Reply>,
}

/// A final response whose body is still, or partly, on the connection.
struct Reply {
    head: Head,
    framing: Framing,
    parser: Parser,
    held: Held,
}

impl<'a> Http1Exchange<'a> {
    pub(crate) fn new(request: &'a RequestHead<'a>, conn: Connection, pool: &'a Pool) -> Http1Exchange<'a> {
        Http1Exchange {
            request,
            pool,
            limits: ReplyLimits::of(request.req),
            may_be_stale: conn.is_reused(),
            may_be_kept: !request.asks_to_close,
            conn,
            chunk: (Vec::new(), 0),
            is_request_whole: false,
            broken: None,
            had_interim: false,
            reply: None,
        }
    }

    /// The final head.
    pub(crate) fn head(&self) -> Result<&Head> {
        self.reply.as_ref().map(|reply| &reply.head).ok_or_else(no_reply)
    }

    /// Reads past the reply's body, and gives the connection if it can take a login's next leg. That
    /// leg `is_bound` to the connection if no other could carry it.
    pub(crate) fn into_connection(mut self, is_bound: bool) -> Result<Option<Connection>> {
        let Reply { head, framing, mut parser, .. } = self.reply.ok_or_else(no_reply)?;
        let is_kept = self.is_request_whole
            && self.may_be_kept
            && (is_bound || framing.keeps_alive)
            && framing.skip_challenge(&head, &mut parser, &mut self.conn)?;
        Ok(is_kept.then_some(self.conn))
    }

    /// Gives `None` if the socket has failed, which ends only the upload. A timeout or the like ends
    /// the whole request.
    fn unless_broken<T>(&mut self, result: io::Result<T>) -> Result<Option<T>> {
        match result.map_err(io::Error::downcast::<Error>) {
            Ok(value) => Ok(Some(value)),
            Err(Ok(ours)) => Err(ours),
            Err(Err(cause)) => {
                self.broken = Some(cause);
                Ok(None)
            }
        }
    }

    fn read_head(&mut self) -> Result<Event> {
        let head = Head::read(&mut self.conn, &self.limits)?;
        let status = head.status();
        if head.is_interim() {
            self.had_interim = true;
            self.conn.set_phase(Phase::FirstByte);
            return Ok(Event::Interim(status));
        }
        if self.had_interim {
            self.conn.set_phase(Phase::Body);
        }
        if status == StatusCode::SWITCHING_PROTOCOLS && !self.request.asks_to_upgrade {
            return Err(Error::new(ErrorKind::MalformedReply, "the server switched protocols unasked"));
        }
        let framing = Framing::of(self.request.req.method(), self.request.version(), &head)?;
        let parser = Parser::new(framing.end, self.limits);
        self.reply = Some(Reply { head, framing, parser, held: Held::default() });
        Ok(Event::Final(status))
    }

    /// Moves the content that has arrived out of the connection's buffer. Tells whether the reply can go
    /// on. If not, whoever reads its body meets the fault again.
    fn hold_buffered(&mut self) -> bool {
        let Some(Reply { parser, held, .. }) = &mut self.reply else { return true };
        // Only trailers can stay in the buffer, so a large remainder is not part of this reply.
        parser.take_buffered(&mut self.conn, |data| held.push(data)).is_ok()
            && self.conn.buffered().len() as u64 <= self.limits.max_head_size().max(STRIDE as u64)
    }

    /// Gives [`Event::Content`] if more bytes have come.
    fn poll(&mut self, wait: Duration) -> Result<Event> {
        let polled = self.conn.poll(wait);
        Ok(match self.unless_broken(polled)? {
            Some(Readiness::Data) => Event::Content,
            Some(Readiness::Quiet) => Event::Quiet,
            _ => Event::Closed,
        })
    }
}

impl Exchange for Http1Exchange<'_> {
    fn send_head(&mut self) -> Result<Event> {
        let request = self.request;
        let small_body = request.req.body().as_bytes().filter(|bytes| {
            bytes.len() <= SMALL_BODY && request.length != Length::Chunked && !request.expects_continue
        });
        let sent = self.conn.send_with(|out| {
            request.write(out);
            out.extend_from_slice(small_body.unwrap_or_default());
        });
        if self.unless_broken(sent)?.is_none() {
            return Ok(Event::Closed);
        }
        self.is_request_whole = small_body.is_some();
        Ok(if self.is_request_whole { Event::Sent } else { Event::Progress })
    }

    fn send_body(&mut self, piece: &mut &[u8], is_last: bool, _: u64) -> Result<Event> {
        let is_chunked = self.request.length == Length::Chunked;
        let (chunk, position) = &mut self.chunk;
        let stride = &piece[..piece.len().min(STRIDE)];
        if is_chunked && *position == chunk.len() {
            *piece = &piece[stride.len()..];
            *position = 0;
            frame_chunk(chunk, stride, is_last && piece.is_empty());
        }
        let bytes = if is_chunked { &chunk[*position..] } else { stride };
        if !bytes.is_empty() {
            let written = self.conn.write_briefly(bytes);
            match self.unless_broken(written)? {
                None => return Ok(Event::Closed),
                Some(0) => return Ok(Event::Quiet),
                Some(count) if is_chunked => self.chunk.1 += count,
                Some(count) => *piece = &piece[count..],
            }
        }
        if !piece.is_empty() || self.chunk.1 < self.chunk.0.len() {
            return Ok(Event::Progress);
        }
        let flushed = self.conn.flush();
        if self.unless_broken(flushed)?.is_none() {
            return Ok(Event::Closed);
        }
        self.is_request_whole = is_last;
        Ok(Event::Sent)
    }

    fn listen(&mut self, wait: Duration, room: u64) -> Result<Event> {
        if self.reply.is_some() {
            if self.broken.is_some() || !self.hold_buffered() {
                return Ok(Event::Closed);
            }
            let event = if self.held_size() > room { Event::Quiet } else { self.poll(wait)? };
            return Ok(if self.hold_buffered() { event } else { Event::Closed });
        }
        // Reading a head that has not begun would wait for a server that is waiting for us.
        let started = Instant::now();
        while !head_has_begun(self.conn.buffered()) {
            match self.poll(wait.saturating_sub(started.elapsed()))? {
                Event::Content => {}
                event => return Ok(event),
            }
        }
        let event = self.read_head()?;
        self.hold_buffered();
        Ok(event)
    }

    fn wait_for_head(&mut self) -> Result<Event> {
        self.read_head().map_err(|error| match self.broken.take() {
            Some(cause) if error.kind() == ErrorKind::ConnectionLost => {
                let message = "the connection closed while the request was being sent";
                Error::new(ErrorKind::ConnectionLost, message).with_source(cause)
            }
            _ => error,
        })
    }

    fn held_size(&self) -> u64 {
        self.reply.as_ref().map_or(0, |reply| reply.held.size())
    }

    fn is_reply_whole(&self) -> bool {
        self.reply.as_ref().is_some_and(|reply| reply.parser.is_whole())
    }

    /// RFC 9112 §9.5: a client that stops sending closes its side.
    fn stop_sending(&mut self) {
        // After a 101 the sending side is the caller's, for another protocol.
        if self.head().is_ok_and(|head| head.status() == StatusCode::SWITCHING_PROTOCOLS) {
            return;
        }
        // If this fails the connection is gone, and reading the body will say so.
        let _ = self.conn.shutdown_write();
    }

    fn cause(&self, error: &Error) -> Cause {
        let gave_no_status_line = match error.kind() {
            ErrorKind::ConnectionLost => true,
            ErrorKind::Tls => self.conn.buffered().is_empty(),
            // What came is left over from the last response, such as a body sent in reply to HEAD.
            ErrorKind::MalformedReply => Head::cannot_begin(self.conn.buffered()),
            _ => false,
        };
        if self.may_be_stale && gave_no_status_line { Cause::Stale } else { Cause::Other }
    }

    fn give_up(self, _: Resend) {}

    /// The connection goes to the pool after the body, if it can be used again.
    fn into_response(self) -> Result<Response> {
        let Http1Exchange { request, mut conn, pool, .. } = self;
        let Reply { head, framing, parser, held } = self.reply.ok_or_else(no_reply)?;
        let info = conn.info();
        let mut resp;
        if head.status() == StatusCode::SWITCHING_PROTOCOLS {
            conn.lift_deadline();
            resp = head.into_response(request.req, BodyReader::default());
            resp.set_upgraded(conn);
        } else {
            let is_reusable = framing.keeps_alive && self.is_request_whole && self.may_be_kept;
            let (reader, transfer) = body::read(conn, parser, held, is_reusable.then_some(pool));
            resp = head.into_response(request.req, reader);
            if let Some(transfer) = transfer {
                resp.set_transfer(transfer);
            }
        }
        if framing.has_false_length {
            resp.headers_mut().remove(CONTENT_LENGTH);
        }
        info.record_on(&mut resp);
        Ok(resp)
    }
}

/// RFC 9112 §7.1. An empty chunk would end the body, so only the last is.
fn frame_chunk(chunk: &mut Vec<u8>, data: &[u8], is_last: bool) {
    chunk.clear();
    if !data.is_empty() {
        let _ = write!(chunk, "{:x}\r\n", data.len());
        chunk.extend_from_slice(data);
        chunk.extend_from_slice(b"\r\n");
    }
    if is_last {
        chunk.extend_from_slice(b"0\r\n\r\n");
    }
}

fn head_has_begun(received: &[u8]) -> bool {
    received.len() > STRAY_BYTES || received.iter().any(|byte| !matches!(byte, b'\r' | b'\n'))
}

fn no_reply() -> Error {
    Error::new(ErrorKind::ConnectionLost, "no response has come")
}
