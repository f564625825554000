//! The responses that the cache makes.

use std::time::Duration;

use urlopener_core::http::header::{self, AGE, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use urlopener_core::{BodyReader, CacheStatus, Request, Response};

use super::HttpCacheHandler;
use super::deferred_body::BodyMissing;
use crate::entry::{Content, Entry};
use crate::headers::directives::FOREVER;
use crate::rules::answer::Answer;

/// They describe a body, and are left out of an answer that has none (RFC 9110 §15.4.5).
const ABOUT_BODY: [HeaderName; 5] =
    [CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, header::CONTENT_ENCODING, header::CONTENT_LANGUAGE];

impl HttpCacheHandler {
    /// The body of an answer, or `None` if the store no longer has it whole.
    pub(super) fn body(&self, req: &Request, entry: &Entry, answer: &Answer) -> Option<BodyReader> {
        match answer {
            Answer::Whole if req.method() != Method::HEAD => self.storage.body(entry, &entry.content.span),
            Answer::Part(span) => self.storage.body(entry, span),
            _ => Some(BodyReader::default()),
        }
    }
}

/// `age` is given unless the origin has just confirmed the entry (RFC 9111 §5.1).
pub(super) fn stored(
    req: &Request,
    entry: Entry,
    answer: &Answer,
    body: BodyReader,
    how: CacheStatus,
    age: Option<Duration>,
) -> Response {
    let Entry { mut head, content, .. } = entry;
    let (headers, total) = (&mut head.headers, content.total);
    let unread = content == Content::UNREAD;
    let status = match answer {
        Answer::Whole if unread || head.status == StatusCode::NO_CONTENT => head.status,
        Answer::Whole if head.status == StatusCode::PARTIAL_CONTENT => {
            headers.remove(CONTENT_RANGE);
            set(headers, CONTENT_LENGTH, total);
            StatusCode::OK
        }
        Answer::Whole => {
            set(headers, CONTENT_LENGTH, total);
            head.status
        }
        Answer::Part(span) => {
            set(headers, CONTENT_LENGTH, span.end - span.start);
            set(headers, CONTENT_RANGE, format!("bytes {}-{}/{total}", span.start, span.end - 1));
            StatusCode::PARTIAL_CONTENT
        }
        Answer::NotModified => {
            ABOUT_BODY.iter().for_each(|name| drop(headers.remove(name)));
            StatusCode::NOT_MODIFIED
        }
        Answer::Unsatisfiable => {
            ABOUT_BODY.iter().for_each(|name| drop(headers.remove(name)));
            set(headers, CONTENT_LENGTH, 0);
            set(headers, CONTENT_RANGE, format!("bytes */{total}"));
            StatusCode::RANGE_NOT_SATISFIABLE
        }
    };
    if let Some(age) = age {
        set(headers, AGE, age.min(FOREVER).as_secs());
    }
    let mut resp = Response::for_request(req, body).with_status(status);
    if status == head.status {
        resp.set_reason(&head.reason);
    }
    if let Some(tls) = head.tls {
        resp.set_tls(tls);
    }
    if unread && req.method() != Method::HEAD {
        resp.extensions_mut().insert(BodyMissing);
    }
    resp.set_version(head.version);
    resp.set_cache_status(how);
    *resp.headers_mut() = head.headers;
    resp
}

/// Gives a revalidated response what is known of the exchange that confirmed it.
pub(super) fn copy_exchange_details(from: &Response, to: &mut Response) {
    to.extensions_mut().extend(from.extensions().clone());
    to.set_timings(from.timings());
    if let Some(address) = from.remote_addr() {
        to.set_remote_addr(address);
    }
    if let Some(certificate) = from.peer_certificate() {
        to.set_peer_certificate(certificate);
    }
}

/// The answer of a cache that may neither reach the origin nor use what it has.
pub(super) fn gateway_timeout(req: &Request, why: &str) -> Response {
    let mut resp = Response::for_request(req, "").with_status(StatusCode::GATEWAY_TIMEOUT);
    resp.set_reason(&format!("Gateway Timeout ({why})"));
    set(resp.headers_mut(), CONTENT_LENGTH, 0);
    resp
}

/// The values are all digits and ASCII. If the map is full, the header is left out.
fn set(headers: &mut HeaderMap, name: HeaderName, value: impl TryInto<HeaderValue>) {
    if let Ok(value) = value.try_into() {
        let _ = headers.try_insert(name, value);
    }
}
