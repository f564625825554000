//! Refreshing entries in the background, for `stale-while-revalidate` (RFC 5861 §3).

use std::collections::HashSet;
use std::io::BufRead;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use urlopener_core::http::Method;
use urlopener_core::http::header::{IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, RANGE};
use urlopener_core::{CancelToken, Error, OpenerDirector, Request, Response, Result};
use urlopener_util::{Process, lock};

use super::call::Call;
use super::pending::OwnRequest;
use crate::LOG;
use crate::entry::{Entry, Id};

/// Each takes a thread. Beyond this, a request revalidates its entry itself.
const MAX_REFRESHES: usize = 16;

/// The time limit of a refresh, since no caller is waiting who could give up.
pub(super) const MAX_REFRESH_TIME: Duration = Duration::from_secs(300);

/// The entries that are being refreshed.
#[derive(Clone, Default)]
pub(super) struct Refreshes(Arc<(Mutex<Running>, Condvar)>);

#[derive(Default)]
struct Running {
    entries: HashSet<Id>,
    process: Process,
}

impl Refreshes {
    /// Starts a refresh of `entry` unless one is running. Returns false if none can be started.
    pub(super) fn start(&self, req: &Request, entry: &Entry, parent: &dyn OpenerDirector) -> bool {
        if req.method() != Method::GET || !entry.content.is_whole() {
            return false;
        }
        let Some(opener) = parent.detach() else { return false };
        let mut running = self.running();
        if running.entries.contains(&entry.id) || running.entries.len() == MAX_REFRESHES {
            return running.entries.contains(&entry.id);
        }
        running.entries.insert(entry.id);
        drop(running);
        let guard = RunningRefresh(self.clone(), entry.id);

        let mut again = req.retry().with_extension(OwnRequest::Refresh);
        // The caller has its answer, and may cancel or drop its guard at any time now.
        again.extensions_mut().remove::<CancelToken>();
        for name in [IF_NONE_MATCH, IF_MODIFIED_SINCE, RANGE, IF_RANGE] {
            again.headers_mut().remove(name);
        }
        let refresh = move || {
            if let Err(error) = fetch(&*opener, again) {
                log::warn!(target: LOG, "cannot refresh a cache entry in the background: {error}");
            }
            drop(guard);
        };
        thread::Builder::new().name("urlopener-cache".into()).spawn(refresh).is_ok()
    }

    pub(super) fn wait(&self, timeout: Option<Duration>) -> bool {
        let timeout = timeout.unwrap_or(Duration::MAX);
        let waited =
            self.0.1.wait_timeout_while(self.running(), timeout, |running| !running.entries.is_empty());
        waited.unwrap_or_else(PoisonError::into_inner).0.entries.is_empty()
    }

    fn running(&self) -> MutexGuard<'_, Running> {
        let mut running = lock(&self.0.0);
        // A forked child has none of its parent's threads.
        if !running.process.is_current() {
            *running = Running::default();
        }
        running
    }
}

/// Ends a refresh when dropped, so also if a handler panics or no thread can be had.
struct RunningRefresh(Refreshes, Id);

impl Drop for RunningRefresh {
    fn drop(&mut self) {
        let (running, ended) = &*self.0.0;
        lock(running).entries.remove(&self.1);
        ended.notify_all();
    }
}

/// On a response: whether its body is still going into the store.
#[derive(Clone)]
pub(super) struct Storing(Weak<()>);

impl Storing {
    /// Marks `resp` as being stored for as long as the result lives.
    pub(super) fn mark(resp: &mut Response) -> Arc<()> {
        let token = Arc::new(());
        resp.extensions_mut().insert(Storing(Arc::downgrade(&token)));
        token
    }
}

/// Opens a request, and reads as much of the body as the cache wants.
fn fetch(opener: &dyn OpenerDirector, mut req: Request) -> Result<()> {
    let mut resp = Call::run(&mut req, |req| opener.open(req.clone())).or_else(Error::into_response)?;
    let storing = resp.extensions().get::<Storing>().cloned();
    while storing.as_ref().is_some_and(|storing| storing.0.strong_count() > 0) {
        match resp.fill_buf()?.len() {
            0 => break,
            count => resp.consume(count),
        }
    }
    if resp.status().is_server_error() { Err(Error::from_response(resp)) } else { Ok(()) }
}
