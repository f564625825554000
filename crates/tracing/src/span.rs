//! The fields of an exchange's span. Numbers are `i64`, since OpenTelemetry exports unsigned ones as text.

use tracing::Span;
use tracing::field::Empty;
use urlopener_core::http::header::HOST;
use urlopener_core::http::{Method, Version};
use urlopener_core::support::mask;
use urlopener_core::{ErrorKind, Origin, Request, Response, Route, Url};

use crate::TARGET;

const REDACTED: &str = "REDACTED";

pub(crate) fn start(req: &Request, resends: u32) -> Span {
    let (method, is_known) = (req.method().as_str(), is_known(req.method()));
    let server = server(req);
    // Samplers see only the fields that a span starts with.
    tracing::info_span!(
        target: TARGET,
        "http.client",
        otel.name = if is_known { method } else { "HTTP" },
        otel.kind = "client",
        http.request.method = if is_known { method } else { "_OTHER" },
        http.request.method_original = (!is_known).then_some(method),
        http.request.resend_count = (resends > 0).then_some(i64::from(resends)),
        url.full = redacted(req.url()),
        url.scheme = req.scheme(),
        server.address = server.as_ref().map(|server| server.host().to_string().replace(['[', ']'], "")),
        server.port = server.as_ref().and_then(Origin::port).map(i64::from),
        http.response.status_code = Empty,
        network.protocol.version = Empty,
        network.peer.address = Empty,
        network.peer.port = Empty,
        error.type = Empty,
        otel.status_code = Empty,
    )
}

pub(crate) fn record_head(span: &Span, resp: &Response) {
    span.record("http.response.status_code", i64::from(resp.status().as_u16()));
    span.record("network.protocol.version", version(resp.version()));
    if let Some(peer) = resp.remote_addr() {
        span.record("network.peer.address", peer.ip().to_string());
        span.record("network.peer.port", i64::from(peer.port()));
    }
    if is_error(resp) {
        record_error(span, resp.status().as_str());
    }
}

pub(crate) fn is_error(resp: &Response) -> bool {
    resp.status().as_u16() >= 400
}

pub(crate) fn record_failure(span: &Span, kind: ErrorKind) {
    if kind != ErrorKind::Cancelled {
        record_error(span, &format!("{kind:?}"));
    }
}

pub(crate) fn record_error(span: &Span, name: &str) {
    span.record("error.type", name);
    span.record("otel.status_code", "ERROR");
}

pub(crate) fn redacted(url: &Url) -> String {
    let mut url = url.clone();
    if !url.username().is_empty() || url.password().is_some() {
        // These fail only for a URL with no host, which has no login.
        let _ = (url.set_username(REDACTED), url.set_password(Some(REDACTED)));
    }
    mask::url(url.as_str()).replace("***", REDACTED)
}

fn is_known(method: &Method) -> bool {
    ["GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH", "QUERY"]
        .contains(&method.as_str())
}

/// What the server is told that it is: `Host`, unless the request line has the whole URL.
fn server(req: &Request) -> Option<Origin> {
    let host = req.header(HOST).filter(|_| !matches!(req.route(), Route::Forwarded(_)));
    let named = host.and_then(|host| format!("{}://{}", req.scheme(), host.to_str().ok()?).parse().ok());
    named.or_else(|| Origin::of(req.url()))
}

fn version(version: Version) -> &'static str {
    match version {
        Version::HTTP_09 => "0.9",
        Version::HTTP_10 => "1.0",
        Version::HTTP_2 => "2",
        Version::HTTP_3 => "3",
        _ => "1.1",
    }
}
