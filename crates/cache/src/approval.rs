//! Holding a body back from the store until the handlers after the cache have accepted it.
//!
//! The cache copies a body as it was sent, and so reaches its end before the decompressor or a handler
//! that checks a digest does. Their verdict shows only in what the caller reads.

use std::io;
use std::sync::{Arc, Mutex};

use urlopener_core::{BodyReader, Response};
use urlopener_util::lock;

use crate::watched::{Watched, Watcher};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Accepted,
    Refused,
    /// The caller stopped reading before the end.
    Abandoned,
}

/// A response extension, shared with the copies of that response's body: one for each cache.
#[derive(Clone, Default)]
pub(crate) struct Approval(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    verdict: Option<Verdict>,
    /// What to do with each copy that is whole.
    waiting: Vec<Box<dyn FnOnce(Verdict) + Send>>,
}

impl Approval {
    /// Runs `finish` once there is a verdict, which may be now.
    pub(crate) fn then(&self, finish: impl FnOnce(Verdict) + Send + 'static) {
        let mut state = lock(&self.0);
        let Some(verdict) = state.verdict else { return state.waiting.push(Box::new(finish)) };
        drop(state);
        finish(verdict);
    }

    /// Only the first verdict counts.
    pub(crate) fn decide(&self, verdict: Verdict) {
        let mut state = lock(&self.0);
        let verdict = *state.verdict.get_or_insert(verdict);
        let waiting = std::mem::take(&mut state.waiting);
        drop(state);
        waiting.into_iter().for_each(|finish| finish(verdict));
    }

    /// Makes the reading of `resp` decide its approval, if it has one, and returns that.
    pub(crate) fn leave_to_reader(resp: &mut Response) -> Option<Approval> {
        let approval: Approval = resp.extensions_mut().remove()?;
        // A body that is empty, or that a handler has read, is stored though the caller never reads it.
        let if_dropped = if approval.is_awaited() { Verdict::Accepted } else { Verdict::Abandoned };
        let judge = Judge { approval: approval.clone(), if_dropped };
        let unwatched = std::mem::replace(resp, Response::new(resp.url().clone(), ()));
        *resp = unwatched.map_body(|body| {
            let mut body = Watched::new(body, judge);
            body.look_for_end();
            BodyReader::from_buf_read(body)
        });
        Some(approval)
    }

    fn is_awaited(&self) -> bool {
        !lock(&self.0).waiting.is_empty()
    }
}

impl PartialEq for Approval {
    fn eq(&self, other: &Approval) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Watches the body that the caller reads.
struct Judge {
    approval: Approval,
    if_dropped: Verdict,
}

impl Watcher for Judge {
    fn saw(&mut self, _: &[u8]) {}

    fn ended(&mut self) {
        self.approval.decide(Verdict::Accepted);
    }

    fn failed(&mut self, _: &io::Error) {
        self.approval.decide(Verdict::Refused);
    }

    fn expects_end(&self) -> bool {
        self.approval.is_awaited()
    }
}

impl Drop for Judge {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.approval.decide(self.if_dropped);
        }
    }
}
