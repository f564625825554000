//! Spans for the HTTP exchanges of urlopener, by OpenTelemetry's conventions.
//!
//! See [`TracingHandler`].

mod body;
mod span;

use std::fmt;
use std::sync::Arc;

use urlopener_core::http::HeaderMap;
use urlopener_core::{CacheStatus, Handler, Next, OpenerDirector, Origin, Request, Response, Result, order};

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
/// stale connection. Schemes other than `http` and `https` have none. A cache's background refresh has one
/// with no parent.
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
/// | `error.type` | a status from 400 on, or the `ErrorKind` of a failure or a broken body, such as `Timeout` |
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
    /// left out.
    ///
    /// It is not called once a redirect has led to another origin, or for a request that has
    /// [`NoPropagation`].
    #[must_use]
    pub fn with_propagator(self, write: impl Fn(&mut HeaderMap) + Send + Sync + 'static) -> Self {
        TracingHandler { propagator: Some(Arc::new(write)), ..self }
    }

    /// Calls the propagator after a redirect to another origin too.
    #[must_use]
    pub fn with_cross_origin_propagation(self) -> Self {
        TracingHandler { crosses_origins: true, ..self }
    }

    fn propagate(&self, req: &mut Request) -> Result<()> {
        let Some(write) = &self.propagator else { return Ok(()) };
        if req.extension::<NoPropagation>().is_some() || (!self.crosses_origins && has_left_its_origin(req)) {
            return Ok(());
        }
        let mut headers = HeaderMap::new();
        write(&mut headers);
        for name in headers.keys() {
            req.headers_mut().remove(name);
        }
        // OpenTelemetry's propagator writes a `tracestate` even if there is none.
        for (name, value) in headers.iter().filter(|(_, value)| !value.is_empty()) {
            req.append_header(name, value)?;
        }
        Ok(())
    }
}

fn has_left_its_origin(req: &Request) -> bool {
    req.history().iter().any(|hop| Origin::of(hop.url()) != Origin::of(hop.location()))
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

    fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        let span = span::start(req, next.exchanges_made());
        match span.in_scope(|| self.propagate(req).and_then(|()| next.proceed(req))) {
            Ok(resp) if span.is_disabled() => Ok(resp),
            Ok(resp) => {
                span::record_head(&span, &resp);
                Ok(body::ending(span, req, resp))
            }
            Err(error) => {
                span::record_failure(&span, error.kind());
                Err(error)
            }
        }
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
