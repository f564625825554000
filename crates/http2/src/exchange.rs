//! One request and its response on an HTTP/2 stream. The driver decides what to do, and when.

use std::fmt;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::Reason;
use urlopener_connect::exchange::{Cause, Event, Exchange, Resend};
use urlopener_connect::{ReplyLimits, WIRE_LOG};
use urlopener_core::http::response::Parts;
use urlopener_core::http::{Method, StatusCode, Uri, Version};
use urlopener_core::{BodyReader, Error, ErrorKind, Phase, Request, Response, Result, Timings};

use crate::origin::{Origin, Place};
use crate::stream::{Locked, Stream};
use crate::{body, failure, head};

/// How much of a request's body is given to h2 at a time.
const PIECE: usize = 128 << 10;
/// A body up to this size leaves in one write with the head.
const SMALL_BODY: usize = 16 << 10;
/// How long a send waits, once the reply has filled its room, before the driver hears of it.
const MOMENT: Duration = Duration::from_millis(100);

/// A request on its stream.
pub struct Http2Exchange<'a> {
    req: &'a Request,
    uri: Uri,
    length: Option<u64>,
    expects_continue: bool,
    origin: Arc<Origin>,
    stream: Stream,
    limits: ReplyLimits,
    started: Instant,
    first_byte: Option<Duration>,
    /// h2 has all of the piece that is being sent, and it has only to be written.
    is_piece_fed: bool,
    /// How much the connection had written at the last look.
    written: u64,
    cause: Cause,
    head: Option<Parts>,
}

/// What a look at the stream found.
enum News {
    Head(Result<Parts, h2::Error>),
    Other(Event),
}

impl<'a> Http2Exchange<'a> {
    /// `length` is the `Content-Length` to state.
    pub fn new(req: &'a Request, length: Option<u64>, expects_continue: bool, place: Place) -> Self {
        let Place { seat, uri, origin } = place;
        Http2Exchange {
            req,
            uri,
            length,
            expects_continue,
            origin,
            stream: Stream::new(seat, req),
            limits: ReplyLimits::of(req),
            started: Instant::now(),
            first_byte: None,
            is_piece_fed: false,
            written: 0,
            cause: Cause::Other,
            head: None,
        }
    }

    fn take(&mut self, news: Option<News>) -> Result<Event> {
        let mut head = match news {
            None => return Ok(Event::Quiet),
            Some(News::Other(event)) => return Ok(event),
            Some(News::Head(Ok(head))) => head,
            Some(News::Head(Err(error))) => {
                let Stream { seat, handles, .. } = &self.stream;
                return seat.session().with(|engine| {
                    self.cause = failure::cause(&error, engine, seat.is_first);
                    Err(failure::describe(&error, engine, handles.id))
                })?;
            }
        };
        self.first_byte.get_or_insert_with(|| self.started.elapsed());
        head::accept(&mut head.headers, &self.limits, "head")?;
        let status = head.status;
        if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
            log::debug!(target: WIRE_LOG, "< HTTP/2 {}", status.as_u16());
            head::log_fields('<', &head.headers);
        }
        if status.is_informational() {
            return Ok(Event::Interim(status));
        }
        self.head = Some(head);
        Ok(Event::Final(status))
    }
}

impl Exchange for Http2Exchange<'_> {
    fn send_head(&mut self) -> Result<Event> {
        self.stream.wait.check(Phase::Send)?;
        let uri = std::mem::take(&mut self.uri);
        let head = head::request(self.req, uri, self.length, self.expects_continue)?;
        let mut is_sent = self.req.body().size() == Some(0);
        let small_body = self
            .req
            .body()
            .as_bytes()
            .filter(|bytes| (1..=SMALL_BODY).contains(&bytes.len()) && !self.expects_continue);
        let Stream { seat, handles, .. } = &mut self.stream;
        seat.session().with(|engine| {
            let (id, mut body) = engine.send_request(head, is_sent).map_err(|error| {
                // The connection began to close after the seat was taken. Nothing has been sent.
                self.cause = if seat.is_first { Cause::Refused } else { Cause::TooLate };
                failure::describe(&error, engine, 0)
            })?;
            if let Some(bytes) = small_body.filter(|bytes| engine.may_upload(Some(bytes.len()))) {
                engine.open_streams();
                body.reserve_capacity(bytes.len());
                is_sent = body.capacity() >= bytes.len()
                    && body.send_data(Bytes::copy_from_slice(bytes), true).is_ok();
            }
            handles.id = id;
            handles.request_body = (!is_sent).then_some(body);
            Ok(if is_sent { Event::Sent } else { Event::Progress })
        })?
    }

    /// A piece counts as sent only once it has left our buffer. While the caller is in its body's
    /// reader, or once the response is whole, nobody would be there to write it.
    fn send_body(&mut self, piece: &mut &[u8], is_last: bool, room: u64) -> Result<Event> {
        let is_full = self.held_size() > room;
        let Http2Exchange { stream, is_piece_fed, written, .. } = self;
        let mut end = stream.upload_end;
        let mut check = |mut locked: Locked<'_, '_>| {
            let news = look(&mut locked, room);
            if matches!(news, Poll::Ready(News::Head(_) | News::Other(Event::Closed))) {
                return news;
            }
            let mut has_moved = false;
            if !*is_piece_fed && feed(&mut locked, piece, is_last) {
                (*is_piece_fed, end, has_moved) = (piece.is_empty(), locked.engine.mark(), true);
            }
            let before = std::mem::replace(written, locked.engine.written());
            if *is_piece_fed && *written >= end {
                *is_piece_fed = false;
                return Poll::Ready(News::Other(Event::Sent));
            }
            if has_moved || (before < end && before < *written) {
                return Poll::Ready(News::Other(Event::Progress));
            }
            if *written < end {
                locked.engine.watch(locked.cx);
            }
            news
        };
        let news = match is_full {
            true => stream.wait_at_most(MOMENT, Phase::Send, &mut check)?,
            false => Some(stream.wait(Phase::Send, &mut check)?),
        };
        stream.upload_end = end;
        self.take(news)
    }

    fn listen(&mut self, wait: Duration, room: u64) -> Result<Event> {
        // An upload that never has to wait must still hear a refusal.
        self.stream.seat.session().catch_up()?;
        let news = self.stream.wait_at_most(wait, Phase::Send, |mut locked| look(&mut locked, room))?;
        self.take(news)
    }

    fn wait_for_head(&mut self) -> Result<Event> {
        let head = self.stream.wait(Phase::FirstByte, |mut locked| {
            let head = std::task::ready!(locked.poll_head());
            locked.take_content(body::BATCH);
            Poll::Ready(head)
        })?;
        self.take(Some(News::Head(head)))
    }

    fn held_size(&self) -> u64 {
        self.stream.incoming.content.size()
    }

    fn is_reply_whole(&self) -> bool {
        matches!(self.stream.incoming.end, Some(Ok(_)))
    }

    /// The reset also gives the stream's share of the window back to the connection.
    fn stop_sending(&mut self) {
        let Stream { seat, handles, .. } = &mut self.stream;
        let _ = seat.session().with(|_| {
            if let Some(body) = &mut handles.request_body {
                body.send_reset(Reason::CANCEL);
            }
        });
    }

    fn cause(&self, _: &Error) -> Cause {
        self.cause
    }

    fn give_up(self, how: Resend) {
        if how == Resend::OverHttp1 {
            self.origin.require_http1();
        }
        if matches!(how, Resend::OverHttp1 | Resend::OnNewConnection) {
            self.stream.seat.session().retire();
        }
    }

    fn into_response(self) -> Result<Response> {
        let Http2Exchange { req, stream, limits, first_byte, head, .. } = self;
        let head = head.ok_or_else(|| Error::new(ErrorKind::ConnectionLost, "no response has come"))?;
        let mut resp = Response::for_request(req, BodyReader::default()).with_status(head.status);
        resp.set_version(Version::HTTP_2);
        *resp.headers_mut() = head.headers;
        stream.seat.session().info.clone().record_on(&mut resp);
        let connecting = if stream.seat.is_first { resp.timings() } else { Timings::default() };
        resp.set_timings(connecting.with_first_byte(first_byte));
        if req.method() == Method::HEAD
            || matches!(head.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        {
            return Ok(resp);
        }
        let (reader, transfer) = body::read(stream, limits);
        let mut resp = resp.map_body(|_| reader);
        if let Some(transfer) = transfer {
            resp.set_transfer(transfer);
        }
        Ok(resp)
    }
}

impl fmt::Debug for Http2Exchange<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Http2Exchange").field("stream", &self.stream.handles.id).finish_non_exhaustive()
    }
}

/// Takes the next head, and any content behind it until more than `room` bytes are held.
fn look(locked: &mut Locked<'_, '_>, room: u64) -> Poll<News> {
    let head = locked.poll_head();
    let has_more = locked.take_content(room);
    let Some(body) = &mut locked.handles.request_body else { return head.map(News::Head) };
    if let Poll::Ready(head) = head {
        // This may be a refusal, which must leave the window to others. The next send asks for it again.
        body.reserve_capacity(0);
        return Poll::Ready(News::Head(head));
    }
    let is_cut = matches!(locked.incoming.end, Some(Err(_)));
    if is_cut || locked.engine.is_closed() || body.poll_reset(locked.cx).is_ready() {
        return Poll::Ready(News::Other(Event::Closed));
    }
    if has_more { Poll::Ready(News::Other(Event::Content)) } else { Poll::Pending }
}

/// Gives h2 as much of `piece` as it can send at once, since any more would pile up in memory. Tells
/// whether it could.
fn feed(locked: &mut Locked<'_, '_>, piece: &mut &[u8], is_last: bool) -> bool {
    let Some(body) = &mut locked.handles.request_body else { return false };
    if !locked.engine.may_upload(None) {
        locked.engine.watch(locked.cx);
        return false;
    }
    if piece.is_empty() && !is_last {
        return true;
    }
    let wanted = piece.len().min(PIECE);
    body.reserve_capacity(wanted);
    while wanted > 0 && body.capacity() == 0 {
        // Anything but more capacity means a reset, which the caller has looked for.
        let Poll::Ready(Some(Ok(_))) = body.poll_capacity(locked.cx) else { return false };
    }
    let (data, rest) = piece.split_at(wanted.min(body.capacity()));
    *piece = rest;
    // It fails only on a stream that was reset, and the next look notices that.
    let _ = body.send_data(Bytes::copy_from_slice(data), is_last && rest.is_empty());
    true
}
