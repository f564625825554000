//! A job on the pool, as a future.

use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};
use std::thread;

use urlopener_core::{Result, Wait};
use urlopener_util::lock;

use crate::pool::{self, Job, Kind};

/// The job is queued at the first poll. If the task is dropped before the job's turn, it is not run.
pub(crate) struct Task<T>(Arc<Mutex<State<T>>>);

struct State<T> {
    unqueued: Option<Job>,
    waker: Option<Waker>,
    outcome: Option<thread::Result<T>>,
    has_ended: bool,
}

impl<T: Send + 'static> Task<T> {
    /// `work` is given an error in place of its turn if `wait` ends in the queue, and must not block then.
    pub(crate) fn new(
        kind: Kind,
        wait: Wait,
        work: impl FnOnce(Result<()>) -> T + Send + 'static,
    ) -> Task<T> {
        Task(Arc::new_cyclic(|task: &Weak<Mutex<State<T>>>| {
            let (owner, task) = (task.clone(), task.clone());
            let run = move |turn| {
                let Some(task) = task.upgrade() else { return };
                let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(turn)));
                let mut state = lock(&task);
                state.outcome = Some(outcome);
                let waker = state.waker.take();
                drop(state);
                waker.into_iter().for_each(Waker::wake);
            };
            let unqueued = Some(Job { kind, wait, owner, run: Box::new(run) });
            Mutex::new(State { unqueued, waker: None, outcome: None, has_ended: false })
        }))
    }

    /// Whether a poll has given its value or its panic, so that another would wait for ever.
    pub(crate) fn has_ended(&self) -> bool {
        lock(&self.0).has_ended
    }
}

impl<T> Future for Task<T> {
    type Output = T;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let mut state = lock(&self.0);
        if let Some(outcome) = state.outcome.take() {
            state.has_ended = true;
            return Poll::Ready(outcome.unwrap_or_else(|cause| panic::resume_unwind(cause)));
        }
        state.waker = Some(context.waker().clone());
        let unqueued = state.unqueued.take();
        drop(state);
        if let Some(job) = unqueued {
            pool::submit(job);
        }
        Poll::Pending
    }
}
