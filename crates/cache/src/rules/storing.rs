//! What is stored, and what is left out of it (RFC 9111 §3).

use urlopener_core::Request;
use urlopener_core::http::header::{self, AGE, CONNECTION, CONTENT_ENCODING, CONTENT_LENGTH, ETAG};
use urlopener_core::http::{HeaderMap, HeaderName, Method, StatusCode};
use urlopener_core::support::header_list;

use super::freshness::{forbids_stale, may_guess, stated_lifetime};
use super::validators;
use crate::entry::{Head, Scope};
use crate::headers::directives::Directives;
use crate::selector::{identifies_user, varies_on_anything};
use crate::settings::{CacheMode, Settings};

/// They concern one connection or one proxy (RFC 9111 §3.1).
const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authentication-info",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
];

/// They are meant for the one user who got the response.
const PERSONAL: [&str; 3] = ["set-cookie", "set-cookie2", "authentication-info"];

/// Without one of these, an entry would be reused or read wrongly.
const ESSENTIAL: [HeaderName; 5] =
    [header::CACHE_CONTROL, header::EXPIRES, header::VARY, AGE, CONTENT_ENCODING];

/// The head as it is to be stored, or `None` if the response may not be or would be of no use.
pub(crate) fn storable(req: &Request, head: &Head, scope: Scope, settings: &Settings) -> Option<Head> {
    let directives = Directives::of(&head.headers);
    if !is_allowed(req, head, &directives, settings.mode) || !is_useful(head, &directives, settings) {
        return None;
    }
    let mut stored = head.clone();
    let headers = &mut stored.headers;
    remove_hop_by_hop(headers);
    let shared = settings.mode == CacheMode::Shared;
    for name in directives.no_cache_fields.iter().chain(directives.private_fields.iter().filter(|_| shared)) {
        headers.remove(name);
    }
    if shared || (req.has_header(header::COOKIE) && !scope.cookies) {
        for name in PERSONAL {
            headers.remove(name);
        }
    }
    ESSENTIAL
        .iter()
        .all(|name| headers.contains_key(name) == head.headers.contains_key(name))
        .then_some(stored)
}

fn is_allowed(req: &Request, head: &Head, directives: &Directives, mode: CacheMode) -> bool {
    let status = head.status.as_u16();
    // These answer one request's conditions, login or pace (RFC 6585), and say nothing of the resource.
    if status < 200 || matches!(status, 304 | 401 | 407 | 408 | 412 | 416 | 428 | 429 | 431 | 511) {
        return false;
    }
    let permitted =
        if directives.must_understand { is_understood(head.status) } else { !directives.no_store };
    let personal = || {
        directives.private
            || (!directives.public && (identifies_user(req) || head.came_with_client_certificate()))
    };
    let stated = stated_lifetime(head, directives, mode).is_some();
    permitted
        && (mode == CacheMode::Private || !personal())
        && (stated || (req.method() != Method::POST && may_guess(head.status, directives, mode)))
        && !head.came_over_unverified_tls()
        && !varies_on_anything(&head.headers)
}

/// The statuses that RFC 9110 defines.
fn is_understood(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=206 | 300..=304 | 307 | 308 | 400..=417 | 421 | 422 | 426 | 500..=505)
}

fn is_useful(head: &Head, directives: &Directives, settings: &Settings) -> bool {
    let endless = head.headers.get(header::CONTENT_TYPE).is_some_and(|value| {
        value.as_bytes().get(..17).is_some_and(|start| start.eq_ignore_ascii_case(b"text/event-stream"))
    });
    let may_be_stale = !forbids_stale(directives, settings.mode);
    let reusable = match stated_lifetime(head, directives, settings.mode) {
        Some(lifetime) => !lifetime.is_zero() || may_be_stale,
        None => {
            let window = directives.stale_if_error.or(directives.stale_while_revalidate);
            (head.is_permanent_redirect() && !directives.no_cache)
                || (may_be_stale
                    && window.or(settings.stale_if_error).is_some_and(|window| !window.is_zero()))
        }
    };
    !endless && (reusable || !validators::conditions(&head.headers, settings).is_empty())
}

fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let named: Vec<_> = header_list(headers, CONNECTION).flat_map(HeaderName::from_bytes).collect();
    for name in named.iter().map(HeaderName::as_str).chain(HOP_BY_HOP) {
        headers.remove(name);
    }
}

/// A stored head, brought up to date by a 304 or by the reply to a HEAD (RFC 9111 §3.2).
pub(crate) fn updated(stored: &Head, mut new: Head) -> Head {
    remove_hop_by_hop(&mut new.headers);
    // These describe the stored bytes, which have not changed.
    new.headers.remove(CONTENT_LENGTH);
    new.headers.remove(CONTENT_ENCODING);
    if stored.headers.contains_key(ETAG) {
        new.headers.remove(ETAG);
    }
    let mut headers = HeaderMap::new();
    let kept = stored.headers.iter().filter(|(name, _)| *name != AGE && !new.headers.contains_key(*name));
    for (name, value) in new.headers.iter().chain(kept) {
        // A map that is full keeps what is new.
        let _ = headers.try_append(name, value.clone());
    }
    Head { status: stored.status, reason: stored.reason.clone(), headers, ..new }
}
