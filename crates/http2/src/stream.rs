//! One request's stream: its handles in h2, and what has been taken from them.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use h2::client::ResponseFuture;
use h2::{RecvStream, SendStream};
use urlopener_core::http::HeaderMap;
use urlopener_core::{Phase, Request, Result, Wait, http};

use crate::engine::Engine;
use crate::session::{Limit, Seat, Signal};

/// Frames smaller than this are copied together, since each would keep a buffer of h2's alive.
const SMALL_FRAME: usize = 4 << 10;
const BLOCK: usize = 64 << 10;

/// Dropping it resets the stream, unless that has ended.
pub(crate) struct Stream {
    pub(crate) seat: Seat,
    signal: Signal,
    pub(crate) wait: Wait,
    idle_timeout: Option<Duration>,
    /// Where the part of the upload that has been sent ends, in the connection's outgoing bytes.
    pub(crate) upload_end: u64,
    pub(crate) handles: Handles,
    pub(crate) incoming: Incoming,
}

/// These may be used only under the session's lock, so that h2's wake-ups are acted on.
#[derive(Default)]
pub(crate) struct Handles {
    pub(crate) id: u32,
    pub(crate) response: Option<ResponseFuture>,
    pub(crate) request_body: Option<SendStream<Bytes>>,
    response_body: Option<RecvStream>,
}

/// The part of a response's body that has left h2 and not yet reached the reader.
#[derive(Default)]
pub(crate) struct Incoming {
    pieces: VecDeque<Bytes>,
    /// It comes after `pieces`.
    small_frames: BytesMut,
    pub(crate) size: u64,
    /// The trailers or the failure, once nothing more will come.
    pub(crate) end: Option<Result<Option<HeaderMap>, h2::Error>>,
}

/// What a check under the lock may use.
pub(crate) struct Locked<'a, 'b> {
    pub(crate) engine: &'a mut Engine,
    pub(crate) cx: &'a mut Context<'b>,
    pub(crate) handles: &'a mut Handles,
    pub(crate) incoming: &'a mut Incoming,
}

impl Stream {
    pub(crate) fn new(seat: Seat, req: &Request) -> Stream {
        Stream {
            seat,
            signal: Signal::new(),
            wait: req.wait(),
            idle_timeout: req.idle_timeout(),
            upload_end: 0,
            handles: Handles::default(),
            incoming: Incoming::default(),
        }
    }

    /// Waits until `check` is ready, within the request's idle timeout and deadline.
    pub(crate) fn wait<T>(
        &mut self,
        phase: Phase,
        mut check: impl FnMut(Locked<'_, '_>) -> Poll<T>,
    ) -> Result<T> {
        let (mut wait, mut acknowledged) = (self.idle_wait(), None);
        loop {
            // A server that is still taking an upload from the system's queue is not idle.
            let is_sending = acknowledged.unwrap_or(0) < self.upload_end;
            let at_most = self.idle_timeout.filter(|_| is_sending).map(|idle| idle / 8);
            if let Some(value) = self.wait_within(Limit { wait: &wait, phase, at_most }, &mut check)? {
                return Ok(value);
            }
            let now = self.seat.session().acknowledged()?;
            if acknowledged.replace(now).is_some_and(|before| now > before) {
                wait = self.idle_wait();
            }
        }
    }

    fn idle_wait(&self) -> Wait {
        self.wait.clone().within(self.idle_timeout, "idle_timeout")
    }

    /// Gives `None` if `check` is not ready after `time`.
    pub(crate) fn wait_at_most<T>(
        &mut self,
        time: Duration,
        phase: Phase,
        check: impl FnMut(Locked<'_, '_>) -> Poll<T>,
    ) -> Result<Option<T>> {
        let wait = self.wait.clone();
        self.wait_within(Limit { wait: &wait, phase, at_most: Some(time) }, check)
    }

    fn wait_within<T>(
        &mut self,
        limit: Limit<'_>,
        mut check: impl FnMut(Locked<'_, '_>) -> Poll<T>,
    ) -> Result<Option<T>> {
        // A server that always has more ready must not outlast the deadline.
        self.wait.check(limit.phase)?;
        let Stream { seat, signal, handles, incoming, .. } = self;
        seat.session().wait(signal, limit, |engine, cx| check(Locked { engine, cx, handles, incoming }))
    }

    /// Frees the stream's place on the connection. What is in `incoming` can still be read.
    pub(crate) fn close(&mut self) {
        let id = self.handles.id;
        let handles = std::mem::replace(&mut self.handles, Handles { id, ..Handles::default() });
        let is_finished = handles.request_body.is_none() && matches!(self.incoming.end, Some(Ok(_)));
        self.seat.leave(handles, is_finished);
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.close();
    }
}

impl Locked<'_, '_> {
    /// The next head, interim or final. After the final one it is never ready.
    pub(crate) fn poll_head(&mut self) -> Poll<Result<http::response::Parts, h2::Error>> {
        let Some(response) = &mut self.handles.response else { return Poll::Pending };
        if let Some(interim) = std::task::ready!(response.poll_informational(self.cx)) {
            return Poll::Ready(interim.map(|head| head.into_parts().0));
        }
        let (head, body) = std::task::ready!(Pin::new(response).poll(self.cx))?.into_parts();
        (self.handles.response, self.handles.response_body) = (None, Some(body));
        Poll::Ready(Ok(head))
    }

    /// Takes content from h2 until more than `limit` bytes are waiting, and lets the server send as
    /// much again. Tells whether any came, or the end did.
    pub(crate) fn take_content(&mut self, limit: u64) -> bool {
        let Some(body) = &mut self.handles.response_body else { return false };
        let incoming = &mut *self.incoming;
        let (had_ended, mut taken) = (incoming.end.is_some(), 0);
        while incoming.end.is_none() && incoming.size <= limit {
            match body.poll_data(self.cx) {
                Poll::Pending => break,
                Poll::Ready(Some(Ok(data))) => {
                    taken += data.len();
                    incoming.push(data);
                }
                Poll::Ready(Some(Err(error))) => incoming.end = Some(Err(error)),
                Poll::Ready(None) => match body.poll_trailers(self.cx) {
                    Poll::Pending => break,
                    Poll::Ready(end) => incoming.end = Some(end),
                },
            }
        }
        if taken > 0 {
            // It fails only for more than was received.
            let _ = body.flow_control().release_capacity(taken);
        }
        taken > 0 || incoming.end.is_some() != had_ended
    }
}

impl Incoming {
    fn push(&mut self, data: Bytes) {
        let is_small = data.len() < SMALL_FRAME && self.size > 0;
        if !self.small_frames.is_empty() && (!is_small || self.small_frames.len() + data.len() > BLOCK) {
            self.pieces.push_back(std::mem::take(&mut self.small_frames).freeze());
        }
        self.size += data.len() as u64;
        if is_small {
            self.small_frames.extend_from_slice(&data);
        } else if !data.is_empty() {
            self.pieces.push_back(data);
        }
    }

    /// The next piece, which is empty only if there is none.
    pub(crate) fn pop(&mut self) -> Bytes {
        let piece =
            self.pieces.pop_front().unwrap_or_else(|| std::mem::take(&mut self.small_frames).freeze());
        self.size -= piece.len() as u64;
        piece
    }
}
