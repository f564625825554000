//! What has come for one stream, until its caller takes it.
//!
//! Windows do not bound what h2 holds: each frame keeps a buffer alive, and interim responses have no
//! window at all. So whichever thread reads the connection moves every stream's frames here at once.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use h2::client::ResponseFuture;
use h2::{Reason, RecvStream};
use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::http::response::Parts;
use urlopener_core::http::{self, HeaderMap, StatusCode};

use crate::content::Content;
use crate::frames::Arrival;

/// Further interim responses are dropped. This is over twice what a request accepts by default.
const MAX_INTERIM: usize = 1 << 16;

/// Why a body is not whole.
pub(crate) enum Cut {
    Failed(h2::Error),
    SecondHead,
}

/// Dropping it, and the request's body, resets a stream that has not ended.
pub(crate) struct Inbox {
    source: Source,
    /// The caller's. h2 wakes it for anything that happens to the stream.
    waker: Waker,
    /// Only the oldest interim response that waits keeps its header fields.
    interim: Option<Box<Parts>>,
    later_interim: VecDeque<StatusCode>,
    head: Option<Result<Parts, h2::Error>>,
    content: Content,
    /// How much of the `Content-Length` has not come yet.
    missing: Option<u64>,
    /// The trailers or the failure.
    end: Option<Result<Option<HeaderMap>, Cut>>,
    ends_with_head: bool,
    /// The encoded size of the largest header block. h2 reports one that is too large as it does any
    /// other fault, and this tells the two apart.
    pub(crate) largest_block: usize,
}

enum Source {
    Head(ResponseFuture),
    Body { body: RecvStream, has_ended: bool },
    Failed,
}

impl Inbox {
    pub(crate) fn new(response: ResponseFuture) -> Inbox {
        Inbox {
            source: Source::Head(response),
            waker: Waker::noop().clone(),
            interim: None,
            later_interim: VecDeque::new(),
            head: None,
            content: Content::default(),
            missing: None,
            end: None,
            ends_with_head: false,
            largest_block: 0,
        }
    }

    /// Call this once h2 has read the frames of `arrival`.
    pub(crate) fn receive(&mut self, arrival: &Arrival) {
        self.largest_block = self.largest_block.max(arrival.block_size);
        self.ends_with_head |= arrival.ends_with_head;
        self.collect();
    }

    /// Has the caller woken by whatever comes next. It also finds a failure of the whole connection.
    pub(crate) fn watch(&mut self, cx: &Context<'_>) {
        self.waker.clone_from(cx.waker());
        self.collect();
    }

    /// The next head, interim or final.
    pub(crate) fn take_head(&mut self) -> Option<Result<Parts, h2::Error>> {
        if let Some(head) = self.interim.take() {
            return Some(Ok(*head));
        }
        let Some(status) = self.later_interim.pop_front() else { return self.head.take() };
        let (mut head, ()) = http::Response::new(()).into_parts();
        head.status = status;
        Some(Ok(head))
    }

    /// Moves content to `taken` until that has more than `limit` bytes, and lets the server send as much
    /// again. Tells whether there was any.
    pub(crate) fn take_content(&mut self, taken: &mut Content, limit: u64) -> bool {
        let (Source::Body { body, .. }, None) = (&mut self.source, &self.head) else { return false };
        let count = taken.take_from(&mut self.content, limit);
        if count > 0 {
            // It fails only for more than was received.
            let _ = body.flow_control().release_capacity(count as usize);
        }
        count > 0
    }

    /// The trailers or the failure, once all that came before has been taken.
    pub(crate) fn take_end(&mut self) -> Option<Result<Option<HeaderMap>, Cut>> {
        if self.head.is_none() && self.content.is_empty() { self.end.take() } else { None }
    }

    fn collect(&mut self) {
        self.collect_heads();
        self.collect_body();
    }

    fn collect_heads(&mut self) {
        let Source::Head(response) = &mut self.source else { return };
        let mut cx = Context::from_waker(&self.waker);
        let outcome = loop {
            match response.poll_informational(&mut cx) {
                Poll::Pending => return,
                Poll::Ready(Some(Ok(head))) if self.interim.is_none() && self.later_interim.is_empty() => {
                    self.interim = Some(Box::new(head.into_parts().0));
                }
                Poll::Ready(Some(Ok(head))) if self.later_interim.len() < MAX_INTERIM => {
                    self.later_interim.push_back(head.status());
                }
                Poll::Ready(Some(Ok(_))) => {}
                Poll::Ready(Some(Err(error))) => break Err(error),
                Poll::Ready(None) => match Pin::new(&mut *response).poll(&mut cx) {
                    Poll::Pending => return,
                    Poll::Ready(outcome) => break outcome,
                },
            }
        };
        match outcome.map(http::Response::into_parts) {
            Ok((head, body)) => {
                let length = head.headers.get(CONTENT_LENGTH);
                self.missing = length.and_then(|length| length.to_str().ok()?.parse().ok());
                (self.head, self.source) = (Some(Ok(head)), Source::Body { body, has_ended: false });
            }
            Err(error) => (self.head, self.source) = (Some(Err(error)), Source::Failed),
        }
    }

    fn collect_body(&mut self) {
        let Source::Body { body, has_ended: has_ended @ false } = &mut self.source else { return };
        let mut cx = Context::from_waker(&self.waker);
        let end = loop {
            match body.poll_data(&mut cx) {
                Poll::Pending => return,
                Poll::Ready(Some(Ok(frame))) => {
                    self.missing = self.missing.and_then(|missing| missing.checked_sub(frame.len() as u64));
                    self.content.push(frame);
                }
                Poll::Ready(Some(Err(error))) => break Err(error),
                Poll::Ready(None) => match body.poll_trailers(&mut cx) {
                    Poll::Pending => return,
                    Poll::Ready(end) => break end,
                },
            }
        };
        *has_ended = true;
        self.end = Some(match end {
            Ok(Some(_)) if self.ends_with_head => Err(Cut::SecondHead),
            Ok(trailers) => Ok(trailers),
            // Only a length shows that all came.
            Err(error) if is_reset_without_error(&error) && self.missing == Some(0) => Ok(None),
            Err(error) => Err(Cut::Failed(error)),
        });
    }
}

/// Some servers end a stream so, in place of END_STREAM, and we do to end a refused upload.
fn is_reset_without_error(error: &h2::Error) -> bool {
    let is_ours = !error.is_remote() && !error.is_library();
    error.is_reset() && (is_ours || (error.is_remote() && error.reason() == Some(Reason::NO_ERROR)))
}
