//! A request's route, timeouts, limits and extensions.

use std::time::{Duration, Instant};

use http::Extensions;

use super::{Request, State};
use crate::settings::{BodyLimits, Settings};
use crate::support::mask;
use crate::wait::WHOLE_OPEN;
use crate::{Phase, Proxy, Result, Route, Trace, UnixSocket, Wait};

impl State {
    pub(super) fn origin_req_host(&self) -> Option<&str> {
        self.extras().origin_req_host.as_deref().or(self.url.host_str())
    }
}

/// # Route
impl Request {
    /// The proxy that was set, by the caller or by a proxy handler.
    #[inline]
    pub fn proxy(&self) -> Option<&Proxy> {
        self.current.extras.as_ref().filter(|extras| !extras.forbids_proxy)?.proxy.as_ref()
    }

    /// Sends the request through a proxy. A proxy handler leaves the caller's choice alone.
    pub fn set_proxy(&mut self, proxy: impl Into<Option<Proxy>>) {
        let (proxy, by_handler) = (proxy.into(), self.is_admitted());
        let extras = self.current.extras_mut();
        extras.forbids_proxy &= by_handler || proxy.is_none();
        extras.proxy = proxy;
    }

    /// As [`set_proxy`](Request::set_proxy).
    #[must_use]
    pub fn with_proxy(mut self, proxy: impl Into<Option<Proxy>>) -> Self {
        self.set_proxy(proxy);
        self
    }

    /// Connects directly, whatever proxy the opener or the environment names. This holds for
    /// redirects too.
    #[must_use]
    pub fn without_proxy(mut self) -> Self {
        self.current.extras_mut().forbids_proxy = true;
        self
    }

    /// `false` after [`without_proxy`](Request::without_proxy).
    #[inline]
    pub fn allows_proxy(&self) -> bool {
        self.current.extras.as_ref().is_none_or(|extras| !extras.forbids_proxy)
    }

    /// Makes an HTTP proxy tunnel this request instead of reading it, as FTP with explicit TLS needs.
    pub fn require_tunnel(&mut self) {
        self.current.extras_mut().needs_tunnel = true;
    }

    /// How the request will travel. An HTTP proxy forwards `http:` and `ftp:`, and tunnels the rest.
    /// An `http:` request with an `Upgrade` header, as for a WebSocket, is tunnelled too.
    #[inline]
    pub fn route(&self) -> Route<'_> {
        match self.proxy() {
            None => Route::Direct,
            Some(_) if self.extension::<UnixSocket>().is_some() => Route::Direct,
            Some(proxy) if !proxy.kind().is_http() => Route::Socks(proxy),
            Some(proxy) if self.current.extras().needs_tunnel => Route::Tunnelled(proxy),
            // A proxy drops `Upgrade`, which is hop-by-hop. RFC 6455 §4.1 has the client ask for a tunnel.
            Some(proxy) if self.scheme() == "http" && self.has_header("upgrade") => Route::Tunnelled(proxy),
            Some(proxy) if matches!(self.scheme(), "http" | "ftp") => Route::Forwarded(proxy),
            Some(proxy) => Route::Tunnelled(proxy),
        }
    }

    /// The host of the original request that led to this one (RFC 2965). Unless it was set or a
    /// redirect was followed, it is this request's own host.
    pub fn origin_req_host(&self) -> Option<&str> {
        self.current.origin_req_host()
    }

    /// Sets [`origin_req_host`](Request::origin_req_host).
    pub fn set_origin_req_host(&mut self, host: impl Into<String>) {
        self.current.extras_mut().origin_req_host = Some(host.into());
    }

    /// As [`set_origin_req_host`](Request::set_origin_req_host).
    #[must_use]
    pub fn with_origin_req_host(mut self, host: impl Into<String>) -> Self {
        self.set_origin_req_host(host);
        self
    }

    /// Whether the user had no chance to approve this URL, as after a redirect (RFC 2965).
    pub fn unverifiable(&self) -> bool {
        self.current.extras().unverifiable
    }

    /// Sets [`unverifiable`](Request::unverifiable).
    pub fn set_unverifiable(&mut self, unverifiable: bool) {
        self.current.extras_mut().unverifiable = unverifiable;
    }

    /// As [`set_unverifiable`](Request::set_unverifiable).
    #[must_use]
    pub fn with_unverifiable(mut self, unverifiable: bool) -> Self {
        self.set_unverifiable(unverifiable);
        self
    }
}

/// # Statuses and redirects
impl Request {
    /// Returns a 404, a 500 or any other status as a response, not as an error. Redirects, logins
    /// and retries still happen first.
    #[must_use]
    pub fn with_any_status(mut self) -> Self {
        self.current.extras_mut().accepts_any_status = true;
        self
    }

    /// `true` after [`with_any_status`](Request::with_any_status).
    pub fn allows_any_status(&self) -> bool {
        self.current.extras().accepts_any_status
    }

    /// Returns a redirect as the response, in place of following it.
    #[must_use]
    pub fn without_redirects(mut self) -> Self {
        self.current.extras_mut().forbids_redirects = true;
        self
    }

    /// `false` after [`without_redirects`](Request::without_redirects).
    pub fn allows_redirects(&self) -> bool {
        !self.current.extras().forbids_redirects
    }
}

/// # Timeouts and limits
///
/// Each overrides the [`OpenerBuilder`](crate::OpenerBuilder) setting of the same name; `None`
/// lifts the limit.
impl Request {
    /// Limits the whole open: every hop, and reading the body. A handler that calls this can shorten
    /// the time that is left, but not extend it.
    pub fn set_timeout(&mut self, timeout: impl Into<Option<Duration>>) {
        let timeout = timeout.into();
        self.current.extras_mut().overrides.timeout = Some(timeout);
        if let Some(admission) = &mut self.admission {
            admission.wait = admission.wait.clone().within(timeout, WHOLE_OPEN);
        }
    }

    /// As [`set_timeout`](Request::set_timeout).
    #[must_use]
    pub fn with_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.set_timeout(timeout);
        self
    }

    /// When the whole open must be over. It is computed from the timeout when the open begins.
    #[inline]
    pub fn deadline(&self) -> Option<Instant> {
        self.admission.as_ref()?.wait.deadline()
    }

    /// The request's deadline and cancel token. Use it for every wait in a handler, so that a timeout
    /// or a cancellation ends the wait.
    #[inline]
    pub fn wait(&self) -> Wait {
        let own = self.current.extras.as_ref().and_then(|extras| extras.extensions.get());
        match &self.admission {
            Some(admission) => admission.wait.or_cancelled_by(own),
            None => Wait::unlimited().or_cancelled_by(own),
        }
    }

    /// Fails if the deadline has passed or the request was cancelled.
    pub fn check_deadline(&self) -> Result<()> {
        self.wait().check(Phase::Handler)
    }

    /// How long connecting may take, lookup, tunnel and TLS included.
    pub fn connect_timeout(&self) -> Option<Duration> {
        self.overrides().and_then(|set| set.connect_timeout).unwrap_or(self.settings().connect_timeout)
    }

    /// Sets [`connect_timeout`](Request::connect_timeout).
    pub fn set_connect_timeout(&mut self, timeout: impl Into<Option<Duration>>) {
        self.current.extras_mut().overrides.connect_timeout = Some(timeout.into());
    }

    /// As [`set_connect_timeout`](Request::set_connect_timeout).
    #[must_use]
    pub fn with_connect_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.set_connect_timeout(timeout);
        self
    }

    /// How long one read or write may go without progress.
    #[inline]
    pub fn idle_timeout(&self) -> Option<Duration> {
        self.overrides().and_then(|set| set.idle_timeout).unwrap_or(self.settings().idle_timeout)
    }

    /// Sets [`idle_timeout`](Request::idle_timeout).
    pub fn set_idle_timeout(&mut self, timeout: impl Into<Option<Duration>>) {
        self.current.extras_mut().overrides.idle_timeout = Some(timeout.into());
    }

    /// As [`set_idle_timeout`](Request::set_idle_timeout).
    #[must_use]
    pub fn with_idle_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.set_idle_timeout(timeout);
        self
    }

    /// How large the response's body may be, however it is read, counted after decoding.
    pub fn max_body_size(&self) -> Option<u64> {
        self.body_limits().max_body_size
    }

    /// Sets [`max_body_size`](Request::max_body_size).
    pub fn set_max_body_size(&mut self, bytes: impl Into<Option<u64>>) {
        self.current.extras_mut().overrides.max_body_size = Some(bytes.into());
    }

    /// As [`set_max_body_size`](Request::set_max_body_size).
    #[must_use]
    pub fn with_max_body_size(mut self, bytes: impl Into<Option<u64>>) -> Self {
        self.set_max_body_size(bytes);
        self
    }

    /// How much of the response's body may be held in memory, as `bytes`, `text` and `json` do.
    pub fn max_buffered_size(&self) -> u64 {
        self.body_limits().max_buffered_size
    }

    /// Sets [`max_buffered_size`](Request::max_buffered_size).
    pub fn set_max_buffered_size(&mut self, bytes: u64) {
        self.current.extras_mut().overrides.max_buffered_size = Some(bytes);
    }

    /// As [`set_max_buffered_size`](Request::set_max_buffered_size).
    #[must_use]
    pub fn with_max_buffered_size(mut self, bytes: u64) -> Self {
        self.set_max_buffered_size(bytes);
        self
    }

    #[inline]
    fn settings(&self) -> &Settings {
        self.defaults().map_or(&Settings::DEFAULT, |defaults| &defaults.settings)
    }

    #[inline]
    pub(crate) fn body_limits(&self) -> BodyLimits {
        let mut limits = self.settings().body;
        if let Some(set) = self.overrides() {
            limits.max_body_size = set.max_body_size.unwrap_or(limits.max_body_size);
            limits.max_buffered_size = set.max_buffered_size.unwrap_or(limits.max_buffered_size);
        }
        limits
    }
}

/// # Extensions
///
/// Typed values, one of each type, that carry per-request settings and state for any handler.
impl Request {
    /// The request's value of this type, or else its opener's.
    #[inline]
    pub fn extension<T: Send + Sync + 'static>(&self) -> Option<&T> {
        let own = self.current.extras.as_ref().and_then(|extras| extras.extensions.get());
        own.or_else(|| self.defaults()?.extensions.get())
    }

    /// Stores a value, replacing any of its type.
    #[must_use]
    pub fn with_extension<T: Clone + Send + Sync + 'static>(mut self, value: T) -> Self {
        self.extensions_mut().insert(value);
        self
    }

    /// The request's own values, without its opener's.
    pub fn extensions(&self) -> &Extensions {
        &self.current.extras().extensions
    }

    /// The request's own values, to change.
    pub fn extensions_mut(&mut self) -> &mut Extensions {
        &mut self.current.extras_mut().extensions
    }

    /// Records in `trace` what each handler does with this request and its follow-ups.
    #[must_use]
    pub fn with_trace(mut self, trace: &Trace) -> Self {
        self.set_trace(trace);
        self
    }

    pub(crate) fn set_trace(&mut self, trace: &Trace) {
        self.current.extras_mut().trace = Some(trace.clone());
    }

    /// Adds a line to the request's trace, if it has one. Use it to say why a handler did nothing.
    /// The text must hold no secret.
    pub fn note(&self, text: impl std::fmt::Display) {
        if let Some(trace) = self.trace() {
            trace.note(mask::printable(text.to_string().as_bytes()));
        }
    }

    #[inline]
    pub(crate) fn trace(&self) -> Option<&Trace> {
        self.current.extras.as_ref()?.trace.as_ref()
    }
}
