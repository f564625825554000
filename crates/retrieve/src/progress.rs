//! The caller's progress hook.

use std::sync::{Arc, Mutex};

use urlopener_util::lock;

/// A hook that a `Response` can hold, since it borrows nothing and may change threads.
pub(crate) type SharedHook = Arc<Mutex<dyn FnMut(u64, Option<u64>) + Send>>;

#[derive(Default)]
pub(crate) enum Progress<'a> {
    #[default]
    Unwanted,
    Borrowed(Box<dyn FnMut(u64, Option<u64>) + 'a>),
    Shared(SharedHook),
}

impl Progress<'_> {
    pub(crate) fn report(&mut self, done: u64, total: Option<u64>) {
        match self {
            Progress::Unwanted => {}
            Progress::Borrowed(hook) => hook(done, total),
            Progress::Shared(hook) => lock(hook)(done, total),
        }
    }
}
