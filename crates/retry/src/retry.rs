//! Which failures are retried, and when.

use std::time::{Duration, Instant, SystemTime};

use urlopener_core::http::header::CACHE_CONTROL;
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::{Retryable, Series, header_list};
use urlopener_core::{
    Error, ErrorKind, Handler, Idempotent, OpenerDirector, Outcome, Phase, Request, Response, Result, order,
};

use crate::attempts::{self, Began};
use crate::delay::{self, Backoff};
use crate::retry_after;

/// Sends a request again after a failure that may be temporary.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{MockHandler, RetryHandler, build_opener};
///
/// let server = MockHandler::new();
/// server.get("/").reply(503).then("up again");
///
/// let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
/// let opener = build_opener((retries, server));
/// assert_eq!(opener.open("https://example.org/")?.text()?, "up again");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It is not among the default handlers. By default it retries 3 times, after at most 0.5, 1 and 2 s.
/// The calling thread sleeps meanwhile. Cancelling the request ends the wait, and a cancelled request
/// is never retried.
///
/// | Retried | By default |
/// | --- | --- |
/// | Errors | [`NameNotFound`](ErrorKind::NameNotFound), [`Connect`](ErrorKind::Connect), [`ConnectionLost`](ErrorKind::ConnectionLost), [`Timeout`](ErrorKind::Timeout) |
/// | Statuses, of the origin or of a proxy that refuses a tunnel | 408, 429, 502, 503, 504 |
/// | Methods | GET, HEAD, PUT, DELETE, OPTIONS, TRACE; any request marked [`Idempotent`]; any request that failed before it was sent: in the lookup, the connect, a tunnel or the TLS handshake |
///
/// A body that was a reader is never sent twice, and a failure while you read the response's body
/// is not retried, except that `urlretrieve` continues a broken download with the same limits and
/// backoff. Each hop of a redirect has retries of its own. When they run out, or the next wait would
/// reach the deadline, the last failure goes on as if this handler were not there.
///
/// # Among other handlers
///
/// It runs at [`order::RETRY`], after your own error hooks, and sees statuses through
/// `HttpErrorProcessor`. Every attempt passes through all handlers, so it is signed and throttled
/// again. All attempts together count as one nested open.
///
/// An `open_error` hook with a later order runs once, after the last attempt.
/// A hook with an earlier order, such as the cache's, can put [`Retryable`] among the
/// extensions of its answer. That answer is then used only when the retries have run out.
#[derive(Clone, Debug)]
pub struct RetryHandler {
    max_retries: u32,
    backoff: Backoff,
    max_retry_after: Duration,
    max_retry_time: Option<Duration>,
    error_kinds: Vec<ErrorKind>,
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

    /// The number of attempts allowed after the first.
    pub fn get(self) -> u32 {
        self.0
    }
}

impl RetryHandler {
    /// A handler with the default settings.
    pub fn new() -> RetryHandler {
        RetryHandler {
            max_retries: 3,
            backoff: Backoff {
                first: Duration::from_millis(500),
                longest: Duration::from_secs(30),
                has_jitter: true,
            },
            max_retry_after: Duration::from_secs(60),
            max_retry_time: None,
            error_kinds: vec![
                ErrorKind::NameNotFound,
                ErrorKind::Connect,
                ErrorKind::ConnectionLost,
                ErrorKind::Timeout,
            ],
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
        self.backoff = Backoff { first, longest, ..self.backoff };
        self
    }

    /// Waits for the whole backoff, with no random part taken off.
    #[must_use]
    pub fn without_jitter(mut self) -> Self {
        self.backoff.has_jitter = false;
        self
    }

    /// Starts no retry later than this after the first attempt began. Unlike the request's timeout,
    /// it does not end an attempt that is under way. By default there is no such limit.
    #[must_use]
    pub fn with_max_retry_time(mut self, longest: Duration) -> Self {
        self.max_retry_time = Some(longest);
        self
    }

    /// A `Retry-After` header, in seconds (`2` or `1.5`) or as a date, takes the place of the backoff. If it asks
    /// for more than this, the wait is this long. The default is 60 s.
    #[must_use]
    pub fn with_max_retry_after(mut self, longest: Duration) -> Self {
        self.max_retry_after = longest;
        self
    }

    /// Retries these kinds of error in place of the default ones. [`ErrorKind::Cancelled`] is never
    /// retried.
    #[must_use]
    pub fn with_error_kinds(mut self, kinds: impl IntoIterator<Item = ErrorKind>) -> Self {
        self.error_kinds = kinds.into_iter().filter(|kind| *kind != ErrorKind::Cancelled).collect();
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
        let is_listed = |status| self.statuses.contains(&status);
        self.error_kinds.contains(&error.kind())
            || (error.kind() == ErrorKind::TunnelRefused && error.status().is_some_and(is_listed))
    }

    fn limit_for(&self, req: &Request) -> u32 {
        req.extension::<MaxRetries>().map_or(self.max_retries, |limit| limit.0)
    }

    /// Lends these settings to a job, such as a download, that can go on after its body breaks off.
    fn allow_retries(&self, series: &Series, req: &Request) {
        let (limit, backoff, began) = (self.limit_for(req), self.backoff, Instant::now());
        let longest = self.max_retry_time.unwrap_or(Duration::MAX);
        series.allow_retries(move |made| {
            let wait = backoff.after(made, delay::chance());
            (made < limit && began.elapsed().saturating_add(wait) < longest).then_some(wait)
        });
    }

    fn may_repeat(&self, req: &Request, delivery: Delivery) -> bool {
        attempts::retries_made(req) < self.limit_for(req)
            && (delivery == Delivery::NotSent || self.methods.contains(req.method()) || req.extension::<Idempotent>().is_some())
            // The caller's body is the one to send, and a handler may have read it to make another.
            && req.retry().body().check_unspent().is_ok()
    }

    /// When to send `req` again, if at all.
    fn next_attempt(&self, req: &Request, resp: Option<&Response>, delivery: Delivery) -> Option<Instant> {
        if !self.may_repeat(req, delivery) {
            return None;
        }
        let wait = match resp.and_then(|resp| retry_after::parse(resp.headers(), SystemTime::now())) {
            Some(asked) => asked.min(self.max_retry_after),
            None => self.backoff.after(attempts::retries_made(req), delay::chance()),
        };
        let began = req.extension::<Began>();
        let last_start =
            began.zip(self.max_retry_time).and_then(|(began, longest)| began.0.checked_add(longest));
        let at = Instant::now().checked_add(wait)?;
        req.deadline().into_iter().chain(last_start).all(|limit| at < limit).then_some(at)
    }
}

/// Whether the server can have acted on a request that failed.
#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    NotSent,
    Unknown,
}

impl Delivery {
    fn of(error: &Error) -> Delivery {
        match error.phase() {
            Some(Phase::Lookup | Phase::Connect | Phase::Tunnel | Phase::Tls) => Delivery::NotSent,
            _ => Delivery::Unknown,
        }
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
        attempts::cancel_next(req);
        if let Some(series) = req.extension::<Series>()
            && self.may_repeat(req, Delivery::Unknown)
        {
            self.allow_retries(series, req);
        }
        if self.max_retry_time.is_some() && req.extension::<Began>().is_none() {
            req.extensions_mut().insert(Began(Instant::now()));
        }
        Ok(())
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        // Release 0.1 documented a bare `ErrorKind` as the signal.
        let (marked, bare) = (resp.extensions().get::<Retryable>(), resp.extensions().get::<ErrorKind>());
        let Some(kind) = marked.map(|mark| mark.kind()).or(bare.copied()) else { return Ok(resp) };
        let failure = Error::new(kind, "the open failed, and only a fallback response is at hand");
        if !self.is_transient(&failure) {
            return Ok(resp);
        }
        match self.next_attempt(req, None, Delivery::Unknown) {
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
            && let Some(at) = self.next_attempt(req, Some(&resp), Delivery::Unknown)
        {
            return attempts::again(req, Error::from_response(resp), at, parent).map(Outcome::Handled);
        }
        Ok(Outcome::Pass(resp))
    }

    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        if self.is_transient(&error)
            && let Some(at) = self.next_attempt(req, error.response(), Delivery::of(&error))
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
