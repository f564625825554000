//! The handler and its settings. Its work is in `lookup` before the network, and `receive` after it.

mod call;
mod deferred_body;
mod keep;
mod lookup;
mod pending;
mod receive;
mod refresh;
mod reply;
mod writes;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use call::Call;
use pending::{OwnRequest, Pending};
use refresh::{MAX_REFRESH_TIME, Refreshes};
use urlopener_core::http::Method;
use urlopener_core::{
    Error, Handler, IntoRequest, Next, OpenerDirector, Request, Response, Result, Wait, order,
};

use crate::entry::Id;
use crate::selector::Requester;
use crate::settings::{CacheMode, Settings};
use crate::storage::Storage;
use crate::versions::Versions;
use crate::{CacheStore, MemoryStore, key};

/// An HTTP cache that follows RFC 9111. It answers from its store while a response is fresh, and
/// after that asks the origin only whether the response has changed.
///
/// ```
/// use urlopener::{CacheStatus, HttpCacheHandler, MemoryStore, build_opener};
/// # use urlopener_testkit::{Reply, Server};
/// # let server = Server::replying([Reply::ok("news").header("Cache-Control", "max-age=600")]);
/// # let url = server.url("/feed");
///
/// let opener = build_opener(HttpCacheHandler::new(MemoryStore::new()));
/// assert_eq!(opener.open(&url)?.text()?, "news");
/// assert_eq!(opener.open(&url)?.cache_status(), Some(CacheStatus::Hit));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// A response is stored only if its body is read to the end, no handler refuses it, and its request
/// is not cancelled.
/// [`Response::cache_status`] tells whether a response came from the cache. A request controls the
/// cache with its `Cache-Control` header: `no-cache`, `no-store`, `max-age`, `max-stale`,
/// `min-fresh`, `stale-if-error` or `only-if-cached`.
///
/// # Stores
///
/// | Store | Default limit | Default [mode](CacheMode) |
/// | --- | --- | --- |
/// | [`MemoryStore`] | 64 MiB | private |
/// | [`DiskStore`](crate::DiskStore) | 1 GiB | private |
/// | `RedisStore`, with the `redis` feature | 8 MiB a value, kept 7 days from its last use | shared |
/// | your own [`CacheStore`] | | |
///
/// A failure of the store does not fail the request. It is logged under the target `urlopener::cache`.
///
/// # Who gets a stored response
///
/// A private cache gives a response only to the login that fetched it. It cannot check the password
/// of a Digest, WSSE, NTLM or Negotiate login, so it revalidates for those each time. Replies to a
/// client certificate are kept apart by handler, so give each certificate a handler of its own.
///
/// A hit makes no connection, so a guard cannot check its address. Do not share a store between a
/// guarded opener and an unguarded one.
///
/// # Place in the chain
///
/// The handler is not one of an opener's defaults. It runs at [`order::CACHE`]: after cookies and
/// logins, so that it sees the final headers, and before decompression, so that it stores bodies as
/// they were sent. Clones share the store and the background refreshes, so keep a clone for
/// [`wait_for_refreshes`](HttpCacheHandler::wait_for_refreshes).
#[derive(Clone)]
pub struct HttpCacheHandler {
    storage: Storage,
    settings: Arc<Settings>,
    refreshes: Refreshes,
    versions: Versions,
    id: Id,
}

impl HttpCacheHandler {
    /// A cache on `store`: a private one, unless [the store's default](CacheStore::default_mode) is shared.
    pub fn new(store: impl CacheStore) -> HttpCacheHandler {
        HttpCacheHandler {
            settings: Arc::new(Settings::new(store.default_mode())),
            storage: Storage::new(store),
            refreshes: Refreshes::default(),
            versions: Versions::new(),
            id: Id::random(),
        }
    }

    /// Makes it a shared cache or a private one, whatever its store's default.
    #[must_use]
    pub fn with_mode(self, mode: CacheMode) -> Self {
        self.with(|settings| settings.mode = mode)
    }

    /// Sets the methods that carry `If-Match` with the strong `ETag` that their user last read, so that
    /// the server refuses with 412 to overwrite a change that the caller has not seen. Every retry and
    /// redirect has it too. PUT by default; an empty list turns this off.
    ///
    /// A request with a condition of its own is left alone, and the tag of
    /// a compressed response is never sent, since servers such as Apache do not accept it back.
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
    /// The one stored or revalidated longest ago is dropped first.
    #[must_use]
    pub fn with_max_variants(self, count: usize) -> Self {
        self.with(|settings| settings.max_variants = count)
    }

    /// Sets how long past its expiry a response stands in for a network failure or a 5xx, where
    /// neither it nor the request has `stale-if-error`.
    ///
    /// By default it does so only when the server drops the connection without a reply, and for
    /// at most a minute; if the response forbids that, the result is a 504. Zero turns this off.
    /// That stale response has a [`Retryable`](urlopener_core::support::Retryable) extension, so a
    /// `RetryHandler` tries again before it returns it.
    #[must_use]
    pub fn with_stale_if_error(self, window: Duration) -> Self {
        self.with(|settings| settings.stale_if_error = Some(window))
    }

    /// Waits for the background refreshes that `stale-while-revalidate` started, for at most
    /// `timeout`, and tells whether all have ended. Call it before a short-lived program exits.
    ///
    /// With `None` it still returns: a refresh has its request's timeout, and five minutes at most.
    /// A refresh ignores its request's `CancelToken`, but not that of the opener.
    pub fn wait_for_refreshes(&self, timeout: impl Into<Option<Duration>>) -> bool {
        self.refreshes.wait(timeout.into())
    }

    /// Removes all that is stored for a URL. If an opener supplies `Host` or a Unix socket, pass a
    /// request that has them.
    pub fn invalidate(&self, req: impl IntoRequest) -> Result<()> {
        let key = key::of_request(&req.into_request()?, self.settings.mode);
        self.versions.forget_all(&key);
        Ok(self.storage.invalidate(&key)?)
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.settings));
        self
    }

    fn requester<'a>(&self, req: &'a Request) -> Requester<'a> {
        Requester { req, handler: self.id }
    }

    /// This handler, with the waits of its store limited by `wait`.
    fn limited_by(&self, wait: &Wait) -> Cow<'_, HttpCacheHandler> {
        match self.storage.limited_by(wait) {
            Some(storage) => Cow::Owned(HttpCacheHandler { storage, ..self.clone() }),
            None => Cow::Borrowed(self),
        }
    }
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

    fn on_call(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        Call::run(req, |req| next.proceed(req))
    }

    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        Pending::clear(req, self.id);
        if req.extension() == Some(&OwnRequest::Refresh) {
            req.set_timeout(MAX_REFRESH_TIME);
        }
        self.limited_by(&req.wait()).look_up(req, parent)
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        let resp = match Pending::of(req, self.id) {
            Some(pending) if !resp.from_cache() => {
                self.limited_by(&req.wait()).receive(req, pending, resp, parent)?
            }
            _ => resp,
        };
        Ok(deferred_body::supply(req, resp, parent))
    }

    fn open_error(&self, req: &Request, error: Error, _: &dyn OpenerDirector) -> Result<Response> {
        match Pending::of(req, self.id) {
            // The error may be the timeout itself, and the store is still needed after that.
            Some(pending) => self.limited_by(&req.wait().without_deadline()).recover(req, pending, error),
            None => Err(error),
        }
    }
}

impl fmt::Debug for HttpCacheHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpCacheHandler").field("settings", &self.settings).finish_non_exhaustive()
    }
}
