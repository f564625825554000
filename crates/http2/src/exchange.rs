//! One attempt: sending a request on its stream, and hearing the head of its response.
//!
//! As over HTTP/1.1, a refusal ends an upload, while after a success the upload goes on and the
//! reply is held in memory.

use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use urlopener_connect::{InterimCounter, ReplyLimits, WIRE_LOG};
use urlopener_core::http::response::Parts;
use urlopener_core::http::{Method, StatusCode, Uri, Version};
use urlopener_core::{Body, BodyReader, Phase, Response, Timings};

use crate::failure::{self, Cause, Failure};
use crate::plan::Plan;
use crate::stream::{Locked, Stream};
use crate::{body, head};

/// How much of a request's body is given to h2 at a time.
const PIECE: usize = 128 << 10;
/// How long an upload may stall once no more of the reply can be held.
const STALL: Duration = Duration::from_secs(1);
/// How long it may stall once the reply is whole.
const STALL_AFTER_REPLY: Duration = Duration::from_secs(3);

type Result<T> = std::result::Result<T, Failure>;

pub(crate) struct Exchange<'a> {
    plan: &'a Plan<'a>,
    stream: Stream,
    limits: ReplyLimits,
    interim: InterimCounter,
    started: Instant,
    first_byte: Option<Duration>,
    /// The final head.
    head: Option<Parts>,
    /// The server wants no more of the body, as a reset of the stream shows.
    is_reset: bool,
}

/// What ended a wait.
enum Event {
    Head(std::result::Result<Parts, h2::Error>),
    /// Some of the reply's body came, or some of ours went.
    Progress,
    Reset,
}

impl<'a> Exchange<'a> {
    pub(crate) fn run(stream: Stream, plan: &'a Plan<'a>, uri: Uri, limits: ReplyLimits) -> Result<Response> {
        let (interim, started) = (InterimCounter::new(&limits), Instant::now());
        let mut exchange = Exchange {
            plan,
            stream,
            limits,
            interim,
            started,
            first_byte: None,
            head: None,
            is_reset: false,
        };
        exchange.send(uri)?;
        loop {
            if let Some(head) = exchange.head.take() {
                return Ok(exchange.into_response(head));
            }
            let event =
                exchange.stream.wait(Phase::FirstByte, |mut locked| listen(&mut locked, body::BATCH))?;
            exchange.on(event)?;
        }
    }

    fn send(&mut self, uri: Uri) -> Result<()> {
        let plan = self.plan;
        self.stream.wait.check(Phase::Send)?;
        let head = head::request(plan, uri)?;
        // A small body leaves in one write with the head.
        let mut rest = match plan.req.body().as_bytes() {
            Some(_) if plan.has_content => Some(Bytes::from_owner(InMemory(plan.req.body().clone()))),
            _ => None,
        };
        let Stream { seat, handles, .. } = &mut self.stream;
        let mut is_sent = !plan.has_content;
        seat.session().with(|engine| match engine.send_request(head, is_sent) {
            Ok((id, mut body)) => {
                if let Some(bytes) = rest.as_mut().filter(|_| plan.continue_timeout.is_none())
                    && bytes.len() <= PIECE / 8
                    && engine.may_upload(Some(bytes.len()))
                {
                    engine.open_streams();
                    body.reserve_capacity(bytes.len());
                    is_sent =
                        body.capacity() >= bytes.len() && body.send_data(std::mem::take(bytes), true).is_ok();
                }
                handles.id = id;
                handles.request_body = (!is_sent).then_some(body);
                Ok(())
            }
            // The connection began to close after the seat was taken. Nothing has been sent.
            Err(error) => Err(Failure {
                cause: if seat.is_first { Cause::Refused } else { Cause::TooLate },
                error: failure::describe(&error, engine, 0),
            }),
        })??;
        if is_sent {
            return Ok(());
        }
        if let Some(timeout) = plan.continue_timeout {
            self.await_continue(timeout)?;
            // The server has finished without the body, so a reader can be left unspent.
            self.is_reset |= self.stream.incoming.end.is_some();
        }
        match rest {
            _ if !self.wants_body() => Ok(()),
            Some(bytes) => self.send_piece(bytes, true),
            None => self.send_from_reader(),
        }
    }

    fn wants_body(&self) -> bool {
        !self.is_reset && self.head.as_ref().is_none_or(|head| head.status.is_success())
    }

    fn await_continue(&mut self, timeout: Duration) -> Result<()> {
        let started = Instant::now();
        while self.head.is_none() && self.interim.last() != Some(StatusCode::CONTINUE) {
            let left = timeout.saturating_sub(started.elapsed());
            match self
                .stream
                .wait_at_most(left, Phase::Send, |mut locked| listen(&mut locked, body::BATCH))?
            {
                Some(event) => self.on(event)?,
                None => break,
            }
        }
        Ok(())
    }

    fn send_from_reader(&mut self) -> Result<()> {
        let mut read_piece = (self.plan.open_body)()?;
        let size = self.plan.length.map_or(PIECE, |length| length.min(PIECE as u64) as usize);
        let mut block = BytesMut::new();
        while self.wants_body() {
            // h2 has let go of the last piece by now, so its memory is used again.
            block.resize(size, 0);
            let (count, is_last) = read_piece(&mut block)?;
            self.send_piece(block.split_to(count).freeze(), is_last)?;
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Sends `bytes` as the server's window allows. After the last piece, waits until all has left
    /// our buffer: once the response is whole, nobody would be there to write it.
    fn send_piece(&mut self, mut bytes: Bytes, is_last: bool) -> Result<()> {
        let (mut is_fed, mut end) = (false, self.stream.upload_end);
        while !is_fed && self.wants_body() {
            // An upload that never has to wait must still hear a refusal.
            self.stream.seat.session().catch_up()?;
            self.step(|locked| {
                std::task::ready!(feed(locked, &mut bytes, is_last));
                (is_fed, end) = (bytes.is_empty(), locked.engine.mark());
                Poll::Ready(())
            })?;
            self.stream.upload_end = end;
        }
        let mut written = 0;
        while is_last && written < end && self.wants_body() {
            self.step(|locked| {
                locked.engine.watch(locked.cx);
                let before = std::mem::replace(&mut written, locked.engine.written());
                if written > before { Poll::Ready(()) } else { Poll::Pending }
            })?;
        }
        Ok(())
    }

    /// Waits until the server says something, or `send` makes progress.
    fn step(&mut self, mut send: impl FnMut(&mut Locked<'_, '_>) -> Poll<()>) -> Result<()> {
        let limit = self.plan.hold_limit;
        let check = |mut locked: Locked<'_, '_>| {
            let heard = listen(&mut locked, limit);
            if matches!(heard, Poll::Ready(Event::Head(_))) {
                return heard;
            }
            let body = locked.handles.request_body.as_mut();
            if locked.engine.is_closed() || body.is_some_and(|body| body.poll_reset(locked.cx).is_ready()) {
                return Poll::Ready(Event::Reset);
            }
            if send(&mut locked).is_ready() { Poll::Ready(Event::Progress) } else { heard }
        };
        let event = if matches!(self.stream.incoming.end, Some(Ok(_))) {
            self.wait_after_reply(check)?
        } else if self.stream.incoming.content.size() > limit {
            self.stream.wait_at_most(STALL, Phase::Send, check)?.ok_or_else(self.plan.held_too_much)?
        } else {
            self.stream.wait(Phase::Send, check)?
        };
        self.on(event)
    }

    /// RFC 9113 §8.1: a whole reply does not depend on the rest of the request. Some servers then
    /// neither take that nor reset the stream.
    #[cold]
    fn wait_after_reply(&mut self, check: impl FnMut(Locked<'_, '_>) -> Poll<Event>) -> Result<Event> {
        let taken =
            |stream: &Stream| stream.seat.session().acknowledged().map(|at| at.min(stream.upload_end));
        let before = taken(&self.stream)?;
        if let Some(event) = self.stream.wait_at_most(STALL_AFTER_REPLY, Phase::Send, check)? {
            return Ok(event);
        }
        if taken(&self.stream)? > before {
            return Ok(Event::Progress);
        }
        let message = "the server finished its response, and took no more of the request's body";
        log::warn!("{message}");
        self.plan.req.note(format_args!("HTTP/2: {message}"));
        Ok(Event::Reset)
    }

    fn on(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Progress => {}
            Event::Reset => self.is_reset = true,
            Event::Head(Ok(mut head)) => {
                self.first_byte.get_or_insert_with(|| self.started.elapsed());
                head::accept(&mut head.headers, &self.limits, "head")?;
                if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
                    log::debug!(target: WIRE_LOG, "< HTTP/2 {}", head.status.as_u16());
                    head::log_fields('<', &head.headers);
                }
                match head.status.is_informational() {
                    true => self.interim.count(head.status)?,
                    false => self.head = Some(head),
                }
            }
            Event::Head(Err(error)) => {
                let Stream { seat, handles, .. } = &self.stream;
                let mut failure = seat.session().with(|engine| Failure {
                    cause: failure::cause(&error, engine, seat.is_first),
                    error: failure::describe(&error, engine, handles.id),
                })?;
                if self.interim.last().is_some() && failure.cause == Cause::Dead {
                    failure.cause = Cause::Final;
                }
                return Err(failure);
            }
        }
        Ok(())
    }

    fn into_response(self, head: Parts) -> Response {
        let Exchange { plan, stream, limits, first_byte, .. } = self;
        let mut resp = Response::for_request(plan.req, BodyReader::default()).with_status(head.status);
        resp.set_version(Version::HTTP_2);
        *resp.headers_mut() = head.headers;
        stream.seat.session().info.clone().record_on(&mut resp);
        let connecting = if stream.seat.is_first { resp.timings() } else { Timings::default() };
        resp.set_timings(connecting.with_first_byte(first_byte));
        if plan.req.method() == Method::HEAD
            || matches!(head.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        {
            return resp;
        }
        let (reader, transfer) = body::read(stream, limits);
        let mut resp = resp.map_body(|_| reader);
        if let Some(transfer) = transfer {
            resp.set_transfer(transfer);
        }
        resp
    }
}

/// Takes the next head, and any content behind it until more than `limit` bytes are held.
fn listen(locked: &mut Locked<'_, '_>, limit: u64) -> Poll<Event> {
    let head = locked.poll_head();
    let has_more = locked.take_content(limit);
    match head {
        Poll::Ready(head) => Poll::Ready(Event::Head(head)),
        Poll::Pending if has_more => Poll::Ready(Event::Progress),
        Poll::Pending => Poll::Pending,
    }
}

/// Gives h2 as much of `bytes` as it can send at once. Any more would pile up in memory.
fn feed(locked: &mut Locked<'_, '_>, bytes: &mut Bytes, is_last: bool) -> Poll<()> {
    let Some(body) = &mut locked.handles.request_body else { return Poll::Pending };
    if !locked.engine.may_upload(None) {
        locked.engine.watch(locked.cx);
        return Poll::Pending;
    }
    let wanted = bytes.len().min(PIECE);
    body.reserve_capacity(wanted);
    while wanted > 0 && body.capacity() == 0 {
        // Anything but more capacity means a reset, which the caller has looked for.
        let Poll::Ready(Some(Ok(_))) = body.poll_capacity(locked.cx) else { return Poll::Pending };
    }
    let piece = bytes.split_to(wanted.min(body.capacity()));
    // It fails only on a stream that was reset, and the next step notices that.
    let _ = body.send_data(piece, is_last && bytes.is_empty());
    Poll::Ready(())
}

struct InMemory(Body);

impl AsRef<[u8]> for InMemory {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes().unwrap_or_default()
    }
}
