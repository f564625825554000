//! Refreshing entries in the background, for `stale-while-revalidate` (RFC 5861 §3).

use std::collections::HashSet;
use std::io::BufRead;
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use urlopener_core::http::Method;
use urlopener_core::http::header::{IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, RANGE};
use urlopener_core::{Error, OpenerDirector, Request, Response, Result};

use super::Errand;
use crate::entry::{Entry, Id};
use crate::{LOG, lock};

/// Each takes a thread. Beyond this, a request revalidates its entry itself.
const MAX_REFRESHES: usize = 16;

/// The most that one may take, since nobody is there to give up on it.
pub(super) const MAX_REFRESH_TIME: Duration = Duration::from_secs(300);

/// The entries that are being refreshed.
#[derive(Clone, Default)]
pub(super) struct Refreshes(Arc<(Mutex<HashSet<Id>>, Condvar)>);

impl Refreshes {
    /// Sees to it that `entry` is being refreshed, and tells whether it is.
    pub(super) fn start(&self, req: &Request, entry: &Entry, parent: &dyn OpenerDirector) -> bool {
        if req.method() != Method::GET || !entry.content.is_whole() {
            return false;
        }
        let Some(opener) = parent.detach() else { return false };
        let mut running = lock(&self.0.0);
        if running.contains(&entry.id) || running.len() == MAX_REFRESHES {
            return running.contains(&entry.id);
        }
        running.insert(entry.id);
        drop(running);
        let claim = Claim(self.clone(), entry.id);

        let mut again = req.retry().with_extension(Errand::Refresh);
        for name in [IF_NONE_MATCH, IF_MODIFIED_SINCE, RANGE, IF_RANGE] {
            again.headers_mut().remove(name);
        }
        let refresh = move || {
            if let Err(error) = fetch(&*opener, again) {
                log::warn!(target: LOG, "cannot refresh a cache entry in the background: {error}");
            }
            drop(claim);
        };
        thread::Builder::new().name("urlopener-cache".into()).spawn(refresh).is_ok()
    }

    pub(super) fn wait(&self, timeout: Option<Duration>) -> bool {
        let (running, ended) = &*self.0;
        let waited =
            ended.wait_timeout_while(lock(running), timeout.unwrap_or(Duration::MAX), |ids| !ids.is_empty());
        waited.unwrap_or_else(PoisonError::into_inner).0.is_empty()
    }
}

/// Ends a refresh when dropped, so also if a handler panics or no thread can be had.
struct Claim(Refreshes, Id);

impl Drop for Claim {
    fn drop(&mut self) {
        let (running, ended) = &*self.0.0;
        lock(running).remove(&self.1);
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
fn fetch(opener: &dyn OpenerDirector, req: Request) -> Result<()> {
    let mut resp = opener.open(req).or_else(Error::into_response)?;
    let storing = resp.extensions().get::<Storing>().cloned();
    while storing.as_ref().is_some_and(|storing| storing.0.strong_count() > 0) {
        match resp.fill_buf()?.len() {
            0 => break,
            count => resp.consume(count),
        }
    }
    if resp.status().is_server_error() { Err(Error::from_response(resp)) } else { Ok(()) }
}
