//! Finding the caller's span and subscriber from another thread.

use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};

use tracing::{Span, dispatcher};
use urlopener_core::{Next, Request, Response, Result};

/// Where a call was made. It is a request extension, which side requests inherit.
#[derive(Clone)]
pub(crate) struct Caller {
    /// Weak, since a request may be kept for long after its call, and a span is open while it is held.
    span: Weak<Span>,
    thread: ThreadId,
}

impl Caller {
    /// Goes on with a call, and lets its requests find the current span while it lasts.
    pub(crate) fn remember(req: &mut Request, next: Next<'_>) -> Result<Response> {
        let span = Arc::new(Span::current());
        req.extensions_mut().insert(Caller { span: Arc::downgrade(&span), thread: thread::current().id() });
        next.proceed(req)
    }

    pub(crate) fn of(req: &Request) -> Caller {
        let unknown = || Caller { span: Weak::new(), thread: thread::current().id() };
        req.extension().cloned().unwrap_or_else(unknown)
    }

    /// The caller's span if this is another thread with no span of its own, and otherwise none.
    pub(crate) fn span_left_behind(&self) -> Span {
        match self.span.upgrade() {
            Some(span) if self.is_elsewhere() && Span::current().is_none() => Arc::unwrap_or_clone(span),
            _ => Span::none(),
        }
    }

    /// Runs `job` with the subscriber of `span`, which only the caller's thread may have.
    pub(crate) fn with_subscriber_of<T>(&self, span: Span, job: impl FnOnce(Span) -> T) -> T {
        match span.with_subscriber(|(_, subscriber)| subscriber.clone()) {
            // The caller may be that very subscriber, shipping a log line. Setting one then can panic.
            Some(subscriber) if self.is_elsewhere() => dispatcher::with_default(&subscriber, || job(span)),
            _ => job(span),
        }
    }

    fn is_elsewhere(&self) -> bool {
        self.thread != thread::current().id()
    }
}
