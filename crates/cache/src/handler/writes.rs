//! Unsafe methods: the condition that protects them from lost updates, and what they invalidate.

use std::sync::Arc;

use urlopener_core::http::header::{CONTENT_LOCATION, LOCATION};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use urlopener_core::{Request, Response, Url};

use super::HttpCacheHandler;
use super::call::Call;
use super::pending::{OwnRequest, Pending};
use crate::entry::Head;
use crate::headers::directives::Directives;
use crate::moment::Moment;
use crate::rules::validators;
use crate::storage::logged;
use crate::{CacheKey, key};

impl HttpCacheHandler {
    /// Notes the version that the user of `req` is given, on which a later write of theirs is based.
    pub(super) fn note_reading(&self, req: &Request, key: &CacheKey, head: &Head) {
        if head.status.is_success() {
            self.note_headers(req, key, &head.headers);
        } else {
            self.note_unknown_version(req, key);
        }
    }

    pub(super) fn note_unknown_version(&self, req: &Request, key: &CacheKey) {
        self.note_headers(req, key, &HeaderMap::new());
    }

    fn note_headers(&self, req: &Request, key: &CacheKey, headers: &HeaderMap) {
        // Nobody sees what a background refresh fetches.
        if req.method() != Method::HEAD && req.extension() != Some(&OwnRequest::Refresh) {
            self.versions.note(key, req, headers, &self.settings);
        }
    }

    pub(super) fn tag_last_read(&self, req: &Request, key: &CacheKey) -> Option<HeaderValue> {
        if let Some(tag) = self.versions.tag_for(key, req) {
            return if self.settings.ignore_etag { None } else { Some(tag) };
        }
        // The read may have been made by another process.
        let (entry, ()) = self.choose(req, key, |entry| entry.head.status.is_success().then_some(()))?;
        let tag = validators::etag_for_write(&entry.head.headers, &self.settings)?;
        // A redirect removes the entry, and a repeat of a write that was refused must be refused too.
        self.note_reading(req, key, &entry.head);
        Some(tag.clone())
    }

    /// RFC 9111 §4.4, and RFC 9110 §9.3.3 on storing the reply to a POST.
    pub(super) fn after_write(&self, req: &Request, pending: &Pending, resp: Response) -> Response {
        let (status, mode, own) = (resp.status(), self.settings.mode, *pending.ticket.key());
        if status == StatusCode::PRECONDITION_FAILED {
            // The next GET must reach the origin, but a blind repeat of this request must fail again.
            self.storage.outdate_all(&own);
            Call::of(req).note_conflict();
        }
        if !status.is_success() && !status.is_redirection() {
            return resp;
        }
        let named = |name| same_origin(req.url(), &resp, name).map(|url| key::of_neighbour(req, &url, mode));
        let (location, content_location) = (named(LOCATION), named(CONTENT_LOCATION));
        let sent = key::of_request(req, mode);
        let mut keys: Vec<_> =
            [Some([own, sent]), location, content_location].into_iter().flatten().flatten().collect();
        keys.sort_unstable();
        keys.dedup();
        for key in &keys {
            logged("remove", key, self.storage.invalidate(key));
        }
        if was_carried_out(req.method(), status) {
            keys.iter().for_each(|key| self.versions.forget(key, req));
            for earlier in Call::of(req).tries(req, &own) {
                self.versions.forget(&earlier.key, &earlier.req);
            }
        }
        let represents = req.method() == Method::POST
            && status == StatusCode::OK
            && content_location.is_some_and(|keys| keys.contains(&sent))
            && !Directives::of_request(req.headers()).no_store;
        if !represents {
            return resp;
        }
        match self.storable(req, &resp, &Head::of(&resp, pending.requested, Moment::now())) {
            Some(storable) => self.keep(req, Arc::new(self.storage.ticket(sent)), storable, resp),
            None => resp,
        }
    }
}

/// Whether a write was done, rather than sent on to another URL.
fn was_carried_out(method: &Method, status: StatusCode) -> bool {
    match status.as_u16() {
        301 | 302 => method == Method::POST,
        307 | 308 => false,
        _ => true,
    }
}

/// The URL that a header names, if it has the same origin. A server may not invalidate another's.
fn same_origin(base: &Url, resp: &Response, name: HeaderName) -> Option<Url> {
    let url = base.join(str::from_utf8(resp.header(name)?.as_bytes()).ok()?).ok()?;
    (url.origin() == base.origin()).then_some(url)
}
