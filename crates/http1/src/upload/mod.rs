//! Sending a request while listening for a reply that comes early (RFC 9112 §9.5).
//!
//! This file does the I/O, and turns what it hears into events. [`state`] decides what they mean.

mod source;
mod state;

use std::io::{self, Write};
use std::time::{Duration, Instant};

use urlopener_connect::{Connection, Head, InterimCounter, Readiness, ReplyLimits};
use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, Phase, Result};

pub(crate) use source::Source;
pub(crate) use state::HoldLimit;
use state::{Event, SMALL_REPLY, State};

use crate::reply::Reply;
use crate::request_head::{Length, RequestHead};

/// A body up to this size is copied, to leave in one write with the head.
const SMALL_BODY: usize = 12 << 10;
/// How much of a reader is sent at a time.
const BLOCK: usize = 128 << 10;
/// How much of a body in memory is sent between two looks for a reply.
const STRIDE: usize = 1 << 20;
/// Room before a block for its chunk-size line.
const SIZE_LINE: usize = 10;
/// Line ends that some servers put after a head, and that do not begin another.
const STRAY_BYTES: usize = 4;
/// How long a refusal's body may take before we close our side.
const REFUSAL_WAIT: Duration = Duration::from_millis(200);

/// One attempt to send a request and get the head of its final response.
pub(crate) struct Upload<'a> {
    plan: &'a RequestHead<'a>,
    conn: &'a mut Connection,
    limits: ReplyLimits,
    state: State,
    interim: InterimCounter,
    /// A final response that came before the request was all sent.
    early: Option<Reply>,
    /// How much of it may be held for now. This grows once the server stops reading.
    room: u64,
    /// The socket's failure, if that is what stopped the upload. A reply may be waiting all the same.
    broken: Option<io::Error>,
}

impl<'a> Upload<'a> {
    #[inline]
    pub(crate) fn new(plan: &'a RequestHead<'a>, conn: &'a mut Connection) -> Upload<'a> {
        let limits = ReplyLimits::of(plan.req);
        let state = if plan.expects_continue { State::AwaitingContinue } else { State::Sending };
        let interim = InterimCounter::new(&limits);
        Upload { plan, conn, limits, state, interim, early: None, room: SMALL_REPLY, broken: None }
    }

    /// Whether the connection died before any reply, and the request is safe to send again.
    pub(crate) fn can_repeat_after(&self, error: &Error) -> bool {
        let req = self.plan.req;
        error.kind() == ErrorKind::ConnectionLost
            && self.interim.last().is_none()
            && req.method().is_idempotent()
            && req.body().is_replayable()
    }

    pub(crate) fn run(&mut self) -> Result<Reply> {
        self.send()?;
        if self.state == State::Stopped {
            self.close_our_side()?;
        }
        let mut reply = match self.early.take() {
            Some(reply) => reply,
            None => self.wait_for_reply()?,
        };
        reply.follows_whole_request = self.state == State::Sent;
        Ok(reply)
    }

    #[inline]
    fn on(&mut self, event: Event) {
        self.state = self.state.after(event);
    }

    /// Ends the upload if the socket has failed. A timeout or the like ends the whole request.
    #[inline]
    fn unless_broken<T>(&mut self, result: io::Result<T>) -> Result<Option<T>> {
        match result.map_err(io::Error::downcast::<Error>) {
            Ok(value) => Ok(Some(value)),
            Err(Ok(ours)) => Err(ours),
            Err(Err(cause)) => {
                self.broken = Some(cause);
                self.on(Event::Closed);
                Ok(None)
            }
        }
    }

    fn send(&mut self) -> Result<()> {
        let plan = self.plan;
        let in_memory = plan.req.body().as_bytes().filter(|_| plan.length != Length::Chunked);
        let inline = in_memory.filter(|bytes| bytes.len() <= SMALL_BODY && !plan.expects_continue);
        let sent = self.conn.send_with(|out| {
            plan.write(out);
            out.extend_from_slice(inline.unwrap_or_default());
        });
        self.unless_broken(sent)?;
        if self.state == State::AwaitingContinue {
            self.listen(plan.options.continue_timeout)?;
        }
        if inline.is_none() && self.state.wants_body() {
            match in_memory {
                Some(bytes) => self.write(bytes)?,
                None => self.stream()?,
            }
            if self.state.wants_body() {
                let flushed = self.conn.flush();
                self.unless_broken(flushed)?;
            }
        }
        self.on(Event::LastByteSent);
        Ok(())
    }

    fn stream(&mut self) -> Result<()> {
        let mut source = Source::open(self.plan)?;
        let size = match self.plan.length {
            Length::Exactly(size) => size.min(BLOCK as u64) as usize,
            _ => BLOCK,
        };
        let mut block = vec![0; SIZE_LINE + size + 2];
        while self.state.wants_body() {
            let (count, is_last) = source.next(&mut block[SIZE_LINE..SIZE_LINE + size])?;
            let (mut start, mut end) = (SIZE_LINE, SIZE_LINE + count);
            if self.plan.length == Length::Chunked {
                let line = format!("{count:x}\r\n");
                (start, end) = (start - line.len(), end + 2);
                block[start..SIZE_LINE].copy_from_slice(line.as_bytes());
                block[end - 2..end].copy_from_slice(b"\r\n");
            }
            self.write(&block[start..end])?;
            if is_last {
                break;
            }
            self.listen(Duration::ZERO)?;
        }
        Ok(())
    }

    /// Writes until `bytes` have gone or the upload stops, listening now and then.
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        let mut since_listening = 0;
        while !bytes.is_empty() && self.state.wants_body() {
            let written = self.conn.write_briefly(&bytes[..bytes.len().min(STRIDE)]);
            let Some(count) = self.unless_broken(written)? else { break };
            bytes = &bytes[count..];
            since_listening += count;
            if count == 0 {
                // The server has stopped reading, perhaps until its reply is read.
                let limit = HoldLimit::of(self.plan.req);
                if self.early.as_ref().is_some_and(|reply| reply.held_size() > limit.bytes) {
                    return Err(limit.exceeded());
                }
                self.room = limit.bytes;
            }
            if count == 0 || (since_listening >= STRIDE && !bytes.is_empty()) {
                self.listen(Duration::ZERO)?;
                since_listening = 0;
            }
        }
        Ok(())
    }

    /// Takes in what the server has said, waiting up to `wait` for `100 Continue` or a final head.
    fn listen(&mut self, wait: Duration) -> Result<()> {
        if matches!(self.state, State::AwaitingContinue | State::Sending) {
            let event = self.listen_for_head(wait)?;
            self.on(event);
        }
        if self.state == State::Accepted {
            self.hold_reply(Duration::ZERO)?;
        }
        Ok(())
    }

    fn listen_for_head(&mut self, wait: Duration) -> Result<Event> {
        let (started, is_asking) = (Instant::now(), self.state == State::AwaitingContinue);
        let mut last_poll = Ok(Readiness::Quiet);
        // Reading a head that has not begun would wait for a server that is waiting for us.
        let head = Head::read_final(self.conn, &self.limits, &mut self.interim, |conn, interim| {
            if is_asking && interim.last() == Some(StatusCode::CONTINUE) {
                return Ok(false);
            }
            while !head_has_begun(conn.buffered()) {
                last_poll = conn.poll(wait.saturating_sub(started.elapsed()));
                if !matches!(last_poll, Ok(Readiness::Data)) {
                    return Ok(false);
                }
            }
            Ok(true)
        })?;
        let Some(head) = head else {
            let is_closed = self.unless_broken(last_poll)? == Some(Readiness::Closed);
            return Ok(if is_closed { Event::Closed } else { Event::GoAhead });
        };
        let reply = self.early.insert(Reply::new(self.plan, head, self.limits)?);
        Ok(match reply.hold_buffered(self.conn) {
            // Whoever reads the body meets the fault again.
            Err(_) => Event::Closed,
            Ok(()) if reply.head.status().is_success() => Event::Success { is_whole: reply.is_whole() },
            Ok(()) => Event::Refusal,
        })
    }

    /// Takes in the early reply's body, as far as there is room. `wait` is for the rest of it.
    fn hold_reply(&mut self, wait: Duration) -> Result<()> {
        let started = Instant::now();
        while let Some(reply) = &mut self.early {
            self.plan.req.wait().check(Phase::Send)?;
            // Only trailers can stay in the buffer, so a large remainder is not part of this reply.
            if reply.hold_buffered(self.conn).is_err()
                || self.conn.buffered().len() as u64 > self.limits.max_head_size().max(SMALL_REPLY)
            {
                self.on(Event::Closed);
                break;
            }
            if reply.held_size() > self.room {
                break;
            }
            let wait = if reply.is_whole() { Duration::ZERO } else { wait.saturating_sub(started.elapsed()) };
            let polled = self.conn.poll(wait);
            match self.unless_broken(polled)? {
                Some(Readiness::Data) => {}
                Some(Readiness::Quiet) => break,
                _ => {
                    self.on(Event::Closed);
                    break;
                }
            }
        }
        Ok(())
    }

    /// RFC 9112 §9.5: a client that stops sending closes its side, as the server may be waiting for the
    /// upload to end. Some servers take that as the client leaving, so the reply gets a moment first.
    #[cold]
    fn close_our_side(&mut self) -> Result<()> {
        if self.broken.is_some() || self.early.as_ref().is_none_or(Reply::is_whole) {
            return Ok(());
        }
        self.hold_reply(REFUSAL_WAIT)?;
        if !self.early.as_ref().is_some_and(Reply::is_whole) {
            // If this fails the connection is gone, and reading the body will say so.
            let _ = self.conn.shutdown_write();
        }
        Ok(())
    }

    #[inline]
    fn wait_for_reply(&mut self) -> Result<Reply> {
        let head = Head::read_final(self.conn, &self.limits, &mut self.interim, |conn, interim| {
            if interim.last().is_some() {
                conn.set_phase(Phase::FirstByte);
            }
            Ok(true)
        });
        match head {
            Ok(Some(head)) => Reply::new(self.plan, head, self.limits),
            Err(error) if self.broken.is_none() || error.kind() != ErrorKind::ConnectionLost => Err(error),
            _ => {
                let message = "the connection closed while the request was being sent";
                let lost = Error::new(ErrorKind::ConnectionLost, message);
                Err(self.broken.take().into_iter().fold(lost, Error::with_source))
            }
        }
    }
}

fn head_has_begun(received: &[u8]) -> bool {
    received.len() > STRAY_BYTES || received.iter().any(|byte| !matches!(byte, b'\r' | b'\n'))
}
