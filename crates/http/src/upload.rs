//! Sending a request while listening for a reply that comes early (RFC 9112 §9.5).

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, Request, Result};
use urlopener_net::{Connection, Head, Readiness, ReplyLimits};

use crate::framing::{End, Framing};
use crate::request_head::{Length, RequestHead};

/// A body up to this size is copied, to leave in one write with the head.
const SMALL_BODY: usize = 12 << 10;
/// How much of a reader is sent at a time.
const BLOCK: usize = 128 << 10;
/// How much of a body in memory is sent between two looks for a reply.
const STRIDE: usize = 1 << 20;
/// Room before a block for its chunk-size line.
const SIZE_LINE: usize = 10;
/// How much of an early reply is taken in while the server still takes the request freely.
const EARLY_REPLY: u64 = 1 << 20;
/// Line ends that some servers put after a head, and that do not begin another.
const STRAY_BYTES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sent {
    Whole,
    /// The server may still expect the rest, so the connection cannot be used again.
    Partly,
}

/// Why sending ended before the body did.
enum Stop {
    /// The server has refused the request, or closed its side.
    Answered,
    /// The socket failed. A reply may be waiting all the same.
    Broken(io::Error),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Failed(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        error.downcast::<Error>().map_or_else(Stop::Broken, Stop::Failed)
    }
}

pub(crate) struct Exchange<'a> {
    req: &'a Request,
    conn: &'a mut Connection,
    limits: &'a ReplyLimits,
    interim: u32,
    /// A final head that came before the request was all sent.
    early: Option<Head>,
    /// The server has stopped reading at some point, perhaps until its reply is read.
    has_stalled: bool,
}

impl<'a> Exchange<'a> {
    pub(crate) fn new(req: &'a Request, conn: &'a mut Connection, limits: &'a ReplyLimits) -> Exchange<'a> {
        Exchange { req, conn, limits, interim: 0, early: None, has_stalled: false }
    }

    pub(crate) fn heard_nothing(&self) -> bool {
        self.interim == 0
    }

    /// Sends the request and reads the final head.
    pub(crate) fn run(&mut self, plan: &RequestHead<'_>) -> Result<(Head, Sent)> {
        match self.send(plan) {
            Ok(()) => Ok((self.final_head()?, Sent::Whole)),
            Err(Stop::Answered) => Ok((self.final_head()?, Sent::Partly)),
            Err(Stop::Failed(error)) => Err(error),
            Err(Stop::Broken(cause)) => match self.final_head() {
                Ok(head) => Ok((head, Sent::Partly)),
                Err(error) if error.kind() != ErrorKind::ConnectionLost => Err(error),
                Err(_) => Err(Error::new(
                    ErrorKind::ConnectionLost,
                    "the connection closed while the request was being sent",
                )
                .with_source(cause)),
            },
        }
    }

    #[inline]
    fn final_head(&mut self) -> Result<Head> {
        if let Some(head) = self.early.take() {
            return Ok(head);
        }
        loop {
            let head = Head::read(self.conn, self.limits)?;
            if !head.count_if_interim(&mut self.interim, self.limits)? {
                return Ok(head);
            }
        }
    }

    fn send(&mut self, plan: &RequestHead<'_>) -> Result<(), Stop> {
        let body = plan.req.body();
        let in_memory = body.as_bytes().filter(|_| plan.length != Length::Chunked);
        let inline = in_memory.filter(|bytes| bytes.len() <= SMALL_BODY && !plan.expects_continue);
        self.conn.send_with(|out| {
            plan.write(out);
            out.extend_from_slice(inline.unwrap_or_default());
        })?;
        if inline.is_some() {
            return Ok(());
        }
        if plan.expects_continue {
            self.await_continue(plan)?;
        }
        match (in_memory, plan.length) {
            (Some(bytes), _) => self.write(bytes)?,
            (None, Length::Exactly(size)) => self.stream(body.open()?, size)?,
            (None, _) => self.stream_chunks(body.open()?)?,
        }
        Ok(self.conn.flush()?)
    }

    fn await_continue(&mut self, plan: &RequestHead<'_>) -> Result<(), Stop> {
        let started = Instant::now();
        while self.head_has_begun(plan.options.continue_timeout.saturating_sub(started.elapsed()))? {
            let head = Head::read(self.conn, self.limits)?;
            if !head.count_if_interim(&mut self.interim, self.limits)? {
                // A success that is not yet whole may be waiting for the body, as an echo's is.
                let received = self.conn.buffered().len() as u64;
                let is_whole = matches!(Framing::of(plan, &head)?.end, End::After(size) if size <= received);
                let wants_body = head.status().is_success() && !is_whole;
                self.early = Some(head);
                return if wants_body { Ok(()) } else { Err(Stop::Answered) };
            }
            if head.status() == StatusCode::CONTINUE {
                break;
            }
        }
        Ok(())
    }

    /// Whether a head is on its way, so that reading it does not wait for a server that waits for us.
    fn head_has_begun(&mut self, wait: Duration) -> Result<bool, Stop> {
        loop {
            let bytes = self.conn.buffered();
            if bytes.len() > STRAY_BYTES || bytes.iter().any(|byte| !matches!(byte, b'\r' | b'\n')) {
                return Ok(true);
            }
            if !self.poll(wait)? {
                return Ok(false);
            }
        }
    }

    /// Whether more bytes came.
    fn poll(&mut self, wait: Duration) -> Result<bool, Stop> {
        match self.conn.poll(wait)? {
            Readiness::Closed => Err(Stop::Answered),
            readiness => Ok(readiness == Readiness::Data),
        }
    }

    fn stream(&mut self, mut body: impl Read, size: u64) -> Result<(), Stop> {
        let mismatch =
            |how| Error::new(ErrorKind::InvalidRequest, format!("the body is {how} than its Content-Length"));
        let mut block = vec![0; size.min(BLOCK as u64) as usize];
        let mut left = size;
        loop {
            let count = self.next_block(&mut (&mut body).take(left), &mut block)?;
            left -= count as u64;
            // Checked before the last block goes, so that the server never gets a cut body whole.
            if left == 0 && read_body(&mut body, &mut [0])? > 0 {
                return Err(mismatch("longer").into());
            }
            if left > 0 && count == 0 {
                return Err(mismatch("shorter").into());
            }
            self.write(&block[..count])?;
            if left == 0 {
                return Ok(());
            }
            self.listen()?;
        }
    }

    fn stream_chunks(&mut self, mut body: impl Read) -> Result<(), Stop> {
        let mut block = vec![0; SIZE_LINE + BLOCK + 2];
        loop {
            let count = self.next_block(&mut body, &mut block[SIZE_LINE..SIZE_LINE + BLOCK])?;
            let line = format!("{count:x}\r\n");
            let (start, end) = (SIZE_LINE - line.len(), SIZE_LINE + count + 2);
            block[start..SIZE_LINE].copy_from_slice(line.as_bytes());
            block[end - 2..end].copy_from_slice(b"\r\n");
            self.write(&block[start..end])?;
            if count == 0 {
                return Ok(());
            }
            self.listen()?;
        }
    }

    /// The many small pieces of a multipart form leave together. What a caller's reader gives leaves
    /// at once, since the next read may be long in coming.
    fn next_block(&self, body: &mut impl Read, block: &mut [u8]) -> Result<usize> {
        let mut filled = read_body(body, block)?;
        if self.req.body().is_replayable() {
            while (1..block.len()).contains(&filled) {
                match read_body(body, &mut block[filled..])? {
                    0 => break,
                    count => filled += count,
                }
            }
        }
        Ok(filled)
    }

    fn write(&mut self, mut bytes: &[u8]) -> Result<(), Stop> {
        let mut unheeded = 0;
        while !bytes.is_empty() {
            let count = self.conn.write_briefly(&bytes[..bytes.len().min(STRIDE)])?;
            bytes = &bytes[count..];
            unheeded += count;
            if count == 0 {
                self.note_stall()?;
            }
            if count == 0 || (unheeded >= STRIDE && !bytes.is_empty()) {
                self.listen()?;
                unheeded = 0;
            }
        }
        Ok(())
    }

    /// Fails if the server waits for its reply to be read, and no more of that may be held.
    fn note_stall(&mut self) -> Result<()> {
        self.has_stalled = true;
        let (limit, setting) = self.early_reply_limit();
        if self.conn.buffered().len() as u64 > limit {
            let message = format!(
                "the server sent more than {limit} bytes before it took the whole request ({setting})"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }

    /// How much of an early reply may be held, and the setting that says so.
    fn early_reply_limit(&self) -> (u64, &'static str) {
        let (limit, setting) = match (self.req.max_body_size(), self.req.max_buffered_size()) {
            (Some(body), buffered) if body < buffered => (body, "max_body_size"),
            (_, buffered) => (buffered, "max_buffered_size"),
        };
        (limit.max(EARLY_REPLY), setting)
    }

    /// Takes in what the server has said so far. A refusal ends the upload. A success does not,
    /// since a server that streams its answer, as an echo does, still wants the rest.
    fn listen(&mut self) -> Result<(), Stop> {
        while self.early.is_none() && self.head_has_begun(Duration::ZERO)? {
            let head = Head::read(self.conn, self.limits)?;
            if !head.count_if_interim(&mut self.interim, self.limits)? {
                self.early = Some(head);
            }
        }
        match &self.early {
            None => Ok(()),
            Some(head) if !head.status().is_success() => Err(Stop::Answered),
            Some(_) => {
                let room = if self.has_stalled { self.early_reply_limit().0 } else { EARLY_REPLY };
                while self.conn.buffered().len() as u64 <= room && self.poll(Duration::ZERO)? {}
                Ok(())
            }
        }
    }
}

fn read_body(body: &mut impl Read, block: &mut [u8]) -> Result<usize> {
    loop {
        match body.read(block) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Ok(count) => return Ok(count),
            // A failure of the caller's reader must not pass for one of this connection, and be retried.
            Err(error) => {
                let error = Error::from(error);
                let kind =
                    if error.kind() == ErrorKind::InvalidRequest { error.kind() } else { ErrorKind::Io };
                return Err(Error::new(kind, "cannot read the request's body").with_source(error));
            }
        }
    }
}
