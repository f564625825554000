//! Which failures are retried, and when.

use std::time::{Duration, Instant, SystemTime};

use urlopener_core::http::header::CACHE_CONTROL;
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::header_list;
use urlopener_core::{Error, ErrorKind, Handler, OpenerDirector, Outcome, Request, Response, Result, order};

use crate::attempts;
use crate::delay::{self, Backoff};

/// Sends a request again after a failure that may pass.
///
/// | Retried | By default |
/// | --- | --- |
/// | Errors | [`NameNotFound`](ErrorKind::NameNotFound), [`Connect`](ErrorKind::Connect), [`ConnectionLost`](ErrorKind::ConnectionLost), [`Timeout`](ErrorKind::Timeout) |
/// | Statuses, of the origin or of a proxy that refuses a tunnel | 408, 429, 502, 503, 504 |
/// | Methods | GET, HEAD, PUT, DELETE, OPTIONS, TRACE; any request marked [`Idempotent`] |
///
/// A body that was a reader is never sent twice, and a failure while you read the response's body
/// is not retried. Each hop of a redirect has retries of its own. When they run out, or the next
/// wait would reach the deadline, the last failure goes on as if this handler were not there.
///
/// Every attempt passes the whole chain, so it is signed and throttled anew. However many there
/// are, they count as one nested open. Statuses reach this handler through `HttpErrorProcessor`. An
/// `open_error` hook with a later order may be asked about earlier attempts too, but only its answer
/// to the last one is used. One with an earlier order, such as the cache's, can make its answer a
/// last resort by putting the failure's [`ErrorKind`] among the response's extensions.
#[derive(Clone, Debug)]
pub struct RetryHandler {
    max_retries: u32,
    backoff: Backoff,
    max_retry_after: Duration,
    statuses: Vec<StatusCode>,
    methods: Vec<Method>,
}

/// A request extension that overrides [`RetryHandler::with_max_retries`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaxRetries(u32);

impl MaxRetries {
    /// Allows this many attempts after the first.
    pub fn new(count: u32) -> MaxRetries {
        MaxRetries(count)
    }
}

/// A request extension that lets [`RetryHandler`] send the request again, whatever its method. As an
/// extension of the opener, it does so for every request.
///
/// ```
/// use urlopener_core::Request;
/// use urlopener_retry::Idempotent;
///
/// let req = Request::post("https://example.org/orders")?
///     .with_header("Idempotency-Key", "order-17")
///     .with_extension(Idempotent::new());
/// # Ok::<(), urlopener_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Idempotent;

impl Idempotent {
    /// The mark, which has no settings.
    pub fn new() -> Idempotent {
        Idempotent
    }
}

impl RetryHandler {
    /// A handler with the default settings.
    pub fn new() -> RetryHandler {
        RetryHandler {
            max_retries: 3,
            backoff: Backoff { first: Duration::from_millis(500), longest: Duration::from_secs(30) },
            max_retry_after: Duration::from_secs(60),
            statuses: vec![
                StatusCode::REQUEST_TIMEOUT,
                StatusCode::TOO_MANY_REQUESTS,
                StatusCode::BAD_GATEWAY,
                StatusCode::SERVICE_UNAVAILABLE,
                StatusCode::GATEWAY_TIMEOUT,
            ],
            methods: vec![
                Method::GET,
                Method::HEAD,
                Method::PUT,
                Method::DELETE,
                Method::OPTIONS,
                Method::TRACE,
            ],
        }
    }

    /// Limits the attempts after the first; [`MaxRetries`] does so for one request. The default is 3.
    #[must_use]
    pub fn with_max_retries(mut self, count: u32) -> Self {
        self.max_retries = count;
        self
    }

    /// Waits `first` before the first retry and twice as long before each later one, up to
    /// `longest`, less a random part of at most half. The defaults are 0.5 s and 30 s.
    #[must_use]
    pub fn with_backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.backoff = Backoff { first, longest };
        self
    }

    /// A `Retry-After` header, in seconds or as a date, takes the place of the backoff. If it asks
    /// for more than this, the wait is this long. The default is 60 s.
    #[must_use]
    pub fn with_max_retry_after(mut self, longest: Duration) -> Self {
        self.max_retry_after = longest;
        self
    }

    /// Retries these statuses in place of the default ones.
    #[must_use]
    pub fn with_statuses(mut self, statuses: impl IntoIterator<Item = StatusCode>) -> Self {
        self.statuses = statuses.into_iter().collect();
        self
    }

    /// Retries these methods in place of the idempotent ones. The server may have acted on a
    /// request whose reply never came, so a POST that is retried can take effect twice.
    #[must_use]
    pub fn with_methods(mut self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.methods = methods.into_iter().collect();
        self
    }

    fn is_transient(&self, error: &Error) -> bool {
        match error.kind() {
            ErrorKind::NameNotFound | ErrorKind::Connect | ErrorKind::ConnectionLost | ErrorKind::Timeout => {
                true
            }
            ErrorKind::TunnelRefused => error.status().is_some_and(|status| self.statuses.contains(&status)),
            _ => false,
        }
    }

    fn may_repeat(&self, req: &Request) -> bool {
        let limit = req.extension::<MaxRetries>().map_or(self.max_retries, |limit| limit.0);
        attempts::retries_made(req) < limit
            && (self.methods.contains(req.method()) || req.extension::<Idempotent>().is_some())
            // The caller's body is the one to send, and a handler may have read it to make another.
            && req.retry().body().check_unspent().is_ok()
    }

    /// When to send `req` again, if at all.
    fn next_attempt(&self, req: &Request, resp: Option<&Response>) -> Option<Instant> {
        if !self.may_repeat(req) {
            return None;
        }
        let wait = match resp.and_then(|resp| delay::retry_after(resp.headers(), SystemTime::now())) {
            Some(asked) => asked.min(self.max_retry_after),
            None => self.backoff.after(attempts::retries_made(req), delay::chance()),
        };
        Instant::now().checked_add(wait).filter(|at| req.deadline().is_none_or(|deadline| *at < deadline))
    }
}

/// A cache would give the same answer again, as it would its 504 for `only-if-cached`.
fn is_from_a_cache(req: &Request, resp: &Response) -> bool {
    resp.from_cache()
        || header_list(req.headers(), CACHE_CONTROL).any(|word| word.eq_ignore_ascii_case(b"only-if-cached"))
}

impl Handler for RetryHandler {
    fn order(&self) -> i32 {
        order::RETRY
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        attempts::cancel_booking(req);
        Ok(())
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        let Some(&kind) = resp.extensions().get::<ErrorKind>() else { return Ok(resp) };
        let failure = Error::new(kind, "the open failed, and only a stand-in is at hand");
        match self.is_transient(&failure).then(|| self.next_attempt(req, None)).flatten() {
            Some(at) => {
                drop(resp);
                attempts::again(req, failure, at, parent)
            }
            None => Ok(resp),
        }
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        if self.statuses.contains(&resp.status())
            && !is_from_a_cache(req, &resp)
            && let Some(at) = self.next_attempt(req, Some(&resp))
        {
            return attempts::again(req, Error::from_response(resp), at, parent).map(Outcome::Handled);
        }
        Ok(Outcome::Pass(resp))
    }

    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        if self.is_transient(&error)
            && let Some(at) = self.next_attempt(req, error.response())
        {
            return attempts::again(req, error, at, parent);
        }
        Err(error)
    }
}

impl Default for RetryHandler {
    fn default() -> RetryHandler {
        RetryHandler::new()
    }
}
