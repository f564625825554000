//! Carrying the current `tracing` span to another thread.

#[cfg(feature = "tracing")]
use tracing::{Dispatch, Span, dispatcher, subscriber::NoSubscriber};

/// A thread's span and subscriber. Without the `tracing` feature it is nothing.
pub(crate) struct Context {
    #[cfg(feature = "tracing")]
    span: Span,
    #[cfg(feature = "tracing")]
    subscriber: Dispatch,
}

#[cfg(feature = "tracing")]
impl Context {
    pub(crate) fn current() -> Context {
        Context { span: Span::current(), subscriber: dispatcher::get_default(Dispatch::clone) }
    }

    pub(crate) fn or(self, other: Context) -> Context {
        let says_less =
            self.span.is_none() && (!other.span.is_none() || self.subscriber.is::<NoSubscriber>());
        if says_less { other } else { self }
    }

    pub(crate) fn run<T>(self, job: impl FnOnce() -> T) -> T {
        // Setting any subscriber, even this one, ends tracing's fallback to the `log` crate for good.
        if self.subscriber.is::<NoSubscriber>() {
            return job();
        }
        let span = self.span;
        dispatcher::with_default(&self.subscriber, || {
            let _entered = span.entered();
            job()
        })
    }
}

#[cfg(not(feature = "tracing"))]
impl Context {
    pub(crate) fn current() -> Context {
        Context {}
    }

    pub(crate) fn or(self, _: Context) -> Context {
        self
    }

    pub(crate) fn run<T>(self, job: impl FnOnce() -> T) -> T {
        job()
    }
}
