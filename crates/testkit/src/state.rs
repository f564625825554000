//! What a server shares with its connection threads.

use std::any::Any;
use std::collections::HashMap;
use std::sync::atomic::AtomicUsize;
use std::sync::{Condvar, Mutex, Weak};
use std::time::Duration;

use socket2::Socket;

use crate::Received;
use crate::wait::lock;

#[derive(Debug, Default)]
pub(crate) struct State {
    pub(crate) unrecorded: bool,
    pub(crate) discard_bodies: bool,
    pub(crate) requests: Mutex<Vec<Received>>,
    pub(crate) request_count: AtomicUsize,
    pub(crate) accepted: AtomicUsize,
    /// Connections with a lower ordinal have been shut down.
    pub(crate) closed_below: AtomicUsize,
    /// By ordinal. Weak, because a reset is only sent when the last handle to a socket is dropped.
    pub(crate) open: Mutex<HashMap<usize, Weak<Socket>>>,
    pub(crate) panic: Mutex<Option<Box<dyn Any + Send>>>,
    stopped: Mutex<bool>,
    stopping: Condvar,
}

impl State {
    pub(crate) fn stop(&self) {
        *lock(&self.stopped) = true;
        self.stopping.notify_all();
    }

    pub(crate) fn is_stopped(&self) -> bool {
        *lock(&self.stopped)
    }

    /// Sleeps for `time`, or until the server stops.
    pub(crate) fn sleep(&self, time: Duration) {
        drop(self.stopping.wait_timeout_while(lock(&self.stopped), time, |stopped| !*stopped));
    }
}
