//! One request's stream: its handles in h2, and what has been taken from them.

use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use h2::SendStream;
use urlopener_core::http::HeaderMap;
use urlopener_core::{ErrorKind, Phase, Request, Result, Wait, http};

use crate::content::Content;
use crate::engine::Engine;
use crate::failure;
use crate::session::{Limit, Seat, Signal};

/// How long the connection is still read once the idle timeout has passed.
const LAST_LOOK: Duration = Duration::from_millis(20);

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
    pub(crate) request_body: Option<SendStream<Bytes>>,
}

/// The part of a response's body that has left the inbox and not yet reached the reader.
#[derive(Default)]
pub(crate) struct Incoming {
    pub(crate) content: Content,
    /// The trailers or the failure, once nothing more will come.
    pub(crate) end: Option<Result<Option<HeaderMap>>>,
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
            match self.wait_within(Limit { wait: &wait, phase, at_most }, &mut check) {
                Ok(Some(value)) => return Ok(value),
                Ok(None) => {}
                // A process that was stopped reads what came meanwhile before it calls the server idle.
                Err(idle) if idle.kind() == ErrorKind::Timeout && self.wait.check(phase).is_ok() => {
                    return self.wait_at_most(LAST_LOOK, phase, check)?.ok_or(idle);
                }
                Err(error) => return Err(error),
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
        self.seat.leave(id, handles, is_finished);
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
        let Some(inbox) = self.engine.inboxes.get_mut(&self.handles.id) else { return Poll::Pending };
        inbox.watch(self.cx);
        inbox.take_head().map_or(Poll::Pending, Poll::Ready)
    }

    /// Takes content from the inbox until more than `limit` bytes are waiting, and lets the server send
    /// as much again. Tells whether any came, or the end did.
    pub(crate) fn take_content(&mut self, limit: u64) -> bool {
        let id = self.handles.id;
        let Some(inbox) = self.engine.inboxes.get_mut(&id) else { return false };
        inbox.watch(self.cx);
        let has_more = inbox.take_content(&mut self.incoming.content, limit);
        let Some(end) = inbox.take_end() else { return has_more };
        self.incoming.end = Some(match end {
            // h2 leaves out, in silence, the trailers that pass its limit.
            Ok(Some(_)) if self.engine.had_huge_head(id) => Err(failure::far_too_large()),
            Ok(trailers) => Ok(trailers),
            Err(cut) => Err(failure::describe_cut(&cut, self.engine, id)),
        });
        true
    }
}
