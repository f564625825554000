//! Spans for the HTTP exchanges of urlopener, by OpenTelemetry's conventions.
//!
//! See [`TracingHandler`].

mod body;
mod caller;
mod span;

use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use tracing::Span;
use urlopener_core::http::HeaderMap;
use urlopener_core::{CacheStatus, Handler, Next, OpenerDirector, Request, Response, Result, order};

use caller::Caller;

/// The target of our spans and events, for a subscriber's filter.
const TARGET: &str = "urlopener::http";

/// Makes a `tracing` span for each HTTP exchange, by OpenTelemetry's stable conventions for clients.
///
/// ```
/// use opentelemetry::propagation::TextMapPropagator;
/// use opentelemetry_sdk::propagation::TraceContextPropagator;
/// use std::collections::HashMap;
/// use tracing_opentelemetry::OpenTelemetrySpanExt;
/// use urlopener::http::HeaderMap;
/// use urlopener::{TracingHandler, build_opener};
///
/// let opener = build_opener(TracingHandler::new().with_propagator(|headers| {
///     let mut fields = HashMap::new();
///     TraceContextPropagator::new().inject_context(&tracing::Span::current().context(), &mut fields);
///     *headers = HeaderMap::try_from(&fields).unwrap_or_default();
/// }));
/// ```
///
/// Each retry, redirect and answer to a challenge has a span of its own, a child of the caller's. It
/// begins after any throttle, and ends when the body has been read or is dropped. Requests that the
/// transport repeats by itself share one: the legs of an NTLM or Negotiate login, and a resend on a
/// stale connection. Schemes other than `http` and `https` have none. A request that a handler sends from
/// another thread, as for a token or a cache's refresh, has the caller's span as its parent only if it
/// starts before the call returns.
///
/// A fresh or stale response from a cache is a `cache hit` event in the caller's span.
/// Spans and events have the level `INFO` and the target `urlopener::http`.
///
/// | Field | Value |
/// | --- | --- |
/// | `otel.name`, `otel.kind` | the method, or `HTTP` for one that is not standard; `client` |
/// | `http.request.method` | the method, or `_OTHER` with the method in `http.request.method_original` |
/// | `url.full` | the URL, with `REDACTED` for its login and its secret-looking parameters |
/// | `url.scheme`, `server.address`, `server.port` | the origin, or the `Host` header that you set |
/// | `http.request.resend_count` | the number of earlier exchanges in the call, unless it is 0 |
/// | `http.response.status_code`, `network.protocol.version` | from the reply |
/// | `network.peer.address`, `network.peer.port` | where the connection led, which may be a proxy |
/// | `error.type` | a status from 400 on, or the `ErrorKind` of a failure or a broken body, such as `Timeout`, or `panic` |
/// | `otel.status_code` | `ERROR` if there is an `error.type` |
///
/// Cancelling a call or dropping its body is not an error. No header, body or error message is recorded.
#[derive(Clone, Default)]
pub struct TracingHandler {
    propagator: Option<Arc<Propagator>>,
    crosses_origins: bool,
}

type Propagator = dyn Fn(&mut HeaderMap) + Send + Sync;

/// A request extension that keeps the headers of [`TracingHandler::with_propagator`] off a request and
/// its redirects, as for a third party's server. Their spans are still made.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoPropagation;

impl TracingHandler {
    /// A handler that makes spans, and adds no header.
    pub fn new() -> TracingHandler {
        TracingHandler::default()
    }

    /// Calls `write` before each exchange, while its span is the current one, to write `traceparent` and
    /// the like into an empty map. They replace the request's headers of those names. Empty values are
    /// left out, and so is a header that the request was made [without](Request::without_header).
    ///
    /// It is not called once a redirect, a link or a mirror has [led to another
    /// origin](Request::has_left_origin), or for a request that has [`NoPropagation`].
    #[must_use]
    pub fn with_propagator(self, write: impl Fn(&mut HeaderMap) + Send + Sync + 'static) -> Self {
        TracingHandler { propagator: Some(Arc::new(write)), ..self }
    }

    /// Calls the propagator after a request has left its origin too.
    #[must_use]
    pub fn with_cross_origin_propagation(self) -> Self {
        TracingHandler { crosses_origins: true, ..self }
    }

    fn propagate(&self, req: &mut Request) -> Result<()> {
        let Some(write) = &self.propagator else { return Ok(()) };
        if req.extension::<NoPropagation>().is_some() || (!self.crosses_origins && req.has_left_origin()) {
            return Ok(());
        }
        let mut headers = HeaderMap::new();
        write(&mut headers);
        for name in headers.keys() {
            req.headers_mut().remove(name);
            // OpenTelemetry's propagator writes a `tracestate` even if there is none.
            let mut values = headers.get_all(name).iter().filter(|value| !value.is_empty());
            if let Some(first) = values.next()
                && req.add_default_header(name, first)?
            {
                values.try_for_each(|value| req.append_header(name, value))?;
            }
        }
        Ok(())
    }

    fn exchange(&self, parent: Span, req: &mut Request, next: Next<'_>) -> Result<Response> {
        // Not `parent:`, which would hide a context that was set with OpenTelemetry's own API.
        let span = parent.in_scope(|| span::start(req, next.exchanges_made()));
        drop(parent);
        let send = || span.in_scope(|| self.propagate(req).and_then(|()| next.proceed(req)));
        match panic::catch_unwind(AssertUnwindSafe(send)) {
            Ok(Ok(resp)) if span.is_disabled() => Ok(resp),
            Ok(Ok(resp)) => {
                span::record_head(&span, &resp);
                Ok(body::ending(span, req, resp))
            }
            Ok(Err(error)) => {
                span::record_failure(&span, error.kind());
                Err(error)
            }
            Err(cause) => {
                span::record_error(&span, "panic");
                panic::resume_unwind(cause)
            }
        }
    }
}

impl Handler for TracingHandler {
    /// Inside the `on_exchange` hooks at the default order, so that each of their resends has a span, and
    /// outside a HAR recorder, which then sees `traceparent`.
    fn order(&self) -> i32 {
        order::THROTTLE - 2
    }

    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "http" | "https")
    }

    fn on_call(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        Caller::remember(req, next)
    }

    fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        let caller = Caller::of(req);
        caller.with_subscriber_of(caller.span_left_behind(), |parent| self.exchange(parent, req, next))
    }

    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        // A revalidation has the span of its 304.
        if let Some(status @ (CacheStatus::Hit | CacheStatus::Stale)) = resp.cache_status() {
            tracing::info!(
                target: TARGET,
                {
                    http.request.method = req.method().as_str(),
                    url.full = span::redacted(req.url()),
                    http.response.status_code = i64::from(resp.status().as_u16()),
                    stale = status == CacheStatus::Stale,
                },
                "cache hit"
            );
        }
        Ok(resp)
    }
}

impl fmt::Debug for TracingHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TracingHandler")
            .field("propagates", &self.propagator.is_some())
            .field("crosses_origins", &self.crosses_origins)
            .finish()
    }
}
