//! The handler, its settings, and what it remembers between its hooks.

mod keep;
mod lookup;
mod receive;
mod refresh;
mod reply;
mod unread;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use refresh::{MAX_REFRESH_TIME, Refreshes};
use urlopener_core::http::{HeaderName, Method};
use urlopener_core::{Error, Handler, IntoRequest, OpenerDirector, Request, Response, Result, order};

use crate::archive::Archive;
use crate::entry::{Entry, Id};
use crate::moment::Moment;
use crate::rules::answer::Answer;
use crate::selector::Asker;
use crate::settings::{CacheMode, Settings};
use crate::ticket::Ticket;
use crate::{CacheStore, MemoryStore, key};

/// An HTTP cache by RFC 9111: it answers from its store while a response is fresh, and asks the
/// origin only whether it has changed once it is not.
///
/// [`Response::cache_status`] tells how a response came. A request steers the cache with its
/// `Cache-Control` header: `no-cache`, `no-store`, `max-age`, `max-stale`, `min-fresh`,
/// `stale-if-error` or `only-if-cached`. A body is stored only if it is read to its end.
///
/// A private cache gives a response only to the login that fetched it. It cannot check the password
/// behind a Digest or WSSE header, so it revalidates for those each time. Replies to a client
/// certificate are kept apart by handler, so give each certificate a handler of its own.
///
/// Clones share the store and the background refreshes, so keep one to
/// [`wait_for_refreshes`](HttpCacheHandler::wait_for_refreshes) with.
#[derive(Clone)]
pub struct HttpCacheHandler {
    archive: Archive,
    settings: Arc<Settings>,
    refreshes: Refreshes,
    id: Id,
}

impl HttpCacheHandler {
    /// A cache on `store`: a private one, unless [the store's default](CacheStore::default_mode) is shared.
    pub fn new(store: impl CacheStore) -> HttpCacheHandler {
        HttpCacheHandler {
            settings: Arc::new(Settings::new(store.default_mode())),
            archive: Archive::new(store),
            refreshes: Refreshes::default(),
            id: Id::random(),
        }
    }

    /// Makes it a shared cache or a private one, whatever its store's default.
    #[must_use]
    pub fn with_mode(self, mode: CacheMode) -> Self {
        self.with(|settings| settings.mode = mode)
    }

    /// Sets the methods that carry `If-Match` with the stored strong `ETag`, so that the server
    /// refuses with 412 to overwrite a change that the caller has not seen. PUT by default; an
    /// empty list turns this off. A request with a condition of its own is left alone.
    #[must_use]
    pub fn with_lost_update_protection(self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.with(|settings| settings.protected_methods = methods.into_iter().collect())
    }

    /// Sends no stored `ETag`, in `If-None-Match` or `If-Match`, for servers whose tags are unreliable.
    #[doc(alias = "ignore_etag")]
    #[must_use]
    pub fn without_etags(self) -> Self {
        self.with(|settings| settings.ignore_etag = true)
    }

    /// Caps the lifetime that is guessed for a response with `Last-Modified` and none of its own: a
    /// tenth of the time since that change, and at most a day by default. Zero turns guessing off.
    /// Permanent redirects are remembered regardless.
    #[must_use]
    pub fn with_max_heuristic_lifetime(self, lifetime: Duration) -> Self {
        self.with(|settings| settings.max_heuristic_lifetime = lifetime)
    }

    /// Caps the responses kept for one URL, which differ by `Vary`, login or range: 32 by default.
    /// The one stored or revalidated longest ago makes way.
    #[must_use]
    pub fn with_max_variants(self, count: usize) -> Self {
        self.with(|settings| settings.max_variants = count)
    }

    /// Sets how long past its expiry a response stands in for a network failure or a 5xx, where
    /// neither it nor the request has `stale-if-error`.
    ///
    /// By default it does so only when the server drops the connection without a reply, and for
    /// at most a minute; if the response forbids that, the result is a 504. Zero turns this off.
    /// That stale response has the failure's [`ErrorKind`](urlopener_core::ErrorKind) among its
    /// extensions, by which a `RetryHandler` knows to try again first.
    #[must_use]
    pub fn with_stale_if_error(self, window: Duration) -> Self {
        self.with(|settings| settings.stale_if_error = Some(window))
    }

    /// Waits for the background refreshes that `stale-while-revalidate` started, for at most
    /// `timeout`, and tells whether all have ended. Call it before a short-lived program exits.
    ///
    /// With `None` it still returns: a refresh has its request's timeout, and five minutes at most.
    pub fn wait_for_refreshes(&self, timeout: impl Into<Option<Duration>>) -> bool {
        self.refreshes.wait(timeout.into())
    }

    /// Removes all that is stored for a URL. If an opener supplies `Host` or a Unix socket, pass a
    /// request that has them.
    pub fn invalidate(&self, req: impl IntoRequest) -> Result<()> {
        Ok(self.archive.invalidate(&key::of_request(&req.into_request()?, self.settings.mode))?)
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.settings));
        self
    }

    fn asker<'a>(&self, req: &'a Request) -> Asker<'a> {
        Asker { req, handler: self.id }
    }

    fn pending<'a>(&self, req: &'a Request) -> Option<&'a Pending> {
        let all = req.extensions().get::<AllPending>()?;
        all.0.iter().find(|pending| pending.handler == self.id).map(Arc::as_ref)
    }

    fn set_pending(&self, req: &mut Request, pending: Pending) {
        req.extensions_mut().get_or_insert_default::<AllPending>().0.push(Arc::new(pending));
    }

    /// Undoes a lookup, on a request that a later handler has cloned and opened anew.
    fn clear_pending(&self, req: &mut Request) {
        let Some(added) = self.pending(req).map(|pending| pending.added.clone()) else { return };
        for name in added {
            req.headers_mut().remove(name);
        }
        req.extensions_mut()
            .get_or_insert_default::<AllPending>()
            .0
            .retain(|pending| pending.handler != self.id);
    }
}

/// What a lookup that sent its request on leaves for the hooks that see the result.
struct Pending {
    handler: Id,
    ticket: Arc<Ticket>,
    requested: Moment,
    /// The entry that was not good enough as it stood.
    stored: Option<(Entry, Answer)>,
    /// The conditions that are the cache's own, not the caller's.
    added: Vec<HeaderName>,
}

/// A chain may hold several caches.
#[derive(Clone, Default)]
struct AllPending(Vec<Arc<Pending>>);

/// Why the cache itself sends a request.
#[derive(Clone, Copy, PartialEq)]
enum Errand {
    /// To refresh in the background, for which nothing stale will do.
    Refresh,
    /// To fetch in full what the store could not supply.
    Refetch,
}

impl Default for HttpCacheHandler {
    /// A private cache on a new [`MemoryStore`].
    fn default() -> HttpCacheHandler {
        HttpCacheHandler::new(MemoryStore::new())
    }
}

impl Handler for HttpCacheHandler {
    fn order(&self) -> i32 {
        order::CACHE
    }

    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "http" | "https")
    }

    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.clear_pending(req);
        if req.extension() == Some(&Errand::Refresh) {
            req.set_timeout(MAX_REFRESH_TIME);
        }
        self.look_up(req, parent)
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        let resp = match self.pending(req) {
            Some(pending) if !resp.from_cache() => self.receive(req, pending, resp, parent)?,
            _ => resp,
        };
        Ok(unread::supply(req, resp, parent))
    }

    fn open_error(&self, req: &Request, error: Error, _: &dyn OpenerDirector) -> Result<Response> {
        match self.pending(req) {
            Some(pending) => self.recover(req, pending, error),
            None => Err(error),
        }
    }
}

impl fmt::Debug for HttpCacheHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpCacheHandler").field("settings", &self.settings).finish_non_exhaustive()
    }
}
