//! Before the network: answering from the store, or making the request conditional.

use std::sync::Arc;

use urlopener_core::http::header::{IF_MATCH, IF_UNMODIFIED_SINCE, UPGRADE, VARY};
use urlopener_core::http::{HeaderName, HeaderValue, Method};
use urlopener_core::url::Position;
use urlopener_core::{CacheStatus, OpenerDirector, Phase, Request, Response, Result};

use super::call::Call;
use super::pending::{OwnRequest, Pending};
use super::{HttpCacheHandler, reply};
use crate::entry::Entry;
use crate::headers::directives::Directives;
use crate::moment::Moment;
use crate::rules::answer::Answer;
use crate::rules::freshness::{Freshness, Reuse};
use crate::rules::validators;
use crate::{CacheKey, key};

impl HttpCacheHandler {
    pub(super) fn look_up(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        let asked = Directives::of_request(req.headers());
        // The key does not cover a body, and an upgrade is no representation.
        let reads = matches!(*req.method(), Method::GET | Method::HEAD)
            && (req.body().is_none() || req.body().size() == Some(0))
            && !req.has_header(UPGRADE)
            && !asked.no_store;
        let (key, now) = (key::of_request(req, self.settings.mode), Moment::now());

        if reads {
            Call::of(req).asks_for(req, &key);
        }

        let mut stored = None;
        // Only the origin can judge these conditions (RFC 9111 §4.3.2).
        if reads && !has_write_condition(req) && req.extension() != Some(&OwnRequest::Refetch) {
            stored = self.choose(req, &key, |entry| Answer::of(req, entry));
        }
        if let Some((entry, answer)) = &stored {
            let freshness = self.freshness(req, entry, now);
            let reuse = match freshness.reuse(&asked) {
                Reuse::WhileRefreshing if asked.only_if_cached => Reuse::Stale,
                Reuse::Stale | Reuse::WhileRefreshing if req.extension() == Some(&OwnRequest::Refresh) => {
                    Reuse::AskOrigin
                }
                reuse => reuse,
            };
            if reuse != Reuse::AskOrigin {
                match self.body(req, entry, answer) {
                    None => {
                        // A read that was cut short says nothing against the entry.
                        req.wait().check(Phase::Store)?;
                        self.storage.forget(&self.storage.ticket(key), entry.id);
                        stored = None;
                    }
                    Some(_)
                        if reuse == Reuse::WhileRefreshing && !self.refreshes.start(req, entry, parent) => {}
                    Some(body) => {
                        let status =
                            if reuse == Reuse::Fresh { CacheStatus::Hit } else { CacheStatus::Stale };
                        let age = Some(freshness.age);
                        self.note_reading(req, &key, &entry.head);
                        return Ok(stored
                            .map(|(entry, answer)| reply::stored(req, entry, &answer, body, status, age)));
                    }
                }
            }
        }
        req.wait().check(Phase::Store)?;
        if asked.only_if_cached {
            return Ok(Some(reply::gateway_timeout(req, "only-if-cached, and nothing usable is stored")));
        }
        if reads || !req.method().is_safe() {
            let mut added = Vec::new();
            for (name, value) in self.conditions(req, &key, stored.as_ref().map(|(entry, _)| entry)) {
                if req.add_default_header(&name, value)? {
                    added.push(name);
                }
            }
            let ticket = Arc::new(self.storage.ticket(key));
            Pending { handler: self.id, ticket, requested: now, stored, added }.attach_to(req);
        }
        Ok(None)
    }

    pub(super) fn freshness(&self, req: &Request, entry: &Entry, now: Moment) -> Freshness {
        let freshness = Freshness::of(entry, &self.settings, now);
        let must_ask = is_repeated_redirect(req, entry) || self.requester(req).has_unproven_login(entry);
        if must_ask { freshness.requiring_validation() } else { freshness }
    }

    /// Of the entries that match the request and have what it needs, the most recent. One with
    /// `Vary` goes first, since servers forget it on their default response (RFC 9111 §4.1).
    pub(super) fn choose<T>(
        &self,
        req: &Request,
        key: &CacheKey,
        needed: impl Fn(&Entry) -> Option<T>,
    ) -> Option<(Entry, T)> {
        let matching =
            self.storage.entries(key).into_iter().filter(|entry| self.requester(req).selects(entry));
        let rank = |entry: &Entry| (entry.head.headers.contains_key(VARY), entry.head.date());
        matching
            .filter_map(|entry| needed(&entry).map(|found| (entry, found)))
            .reduce(|best, next| if rank(&next.0) > rank(&best.0) { next } else { best })
    }

    /// The conditions that the cache adds to a request. It never mixes them with the caller's, so
    /// that a 304 or a 412 has one meaning.
    fn conditions(
        &self,
        req: &Request,
        key: &CacheKey,
        stored: Option<&Entry>,
    ) -> Vec<(HeaderName, HeaderValue)> {
        let has_own = validators::is_conditional(req.headers()) || has_write_condition(req);
        if !req.method().is_safe() {
            let is_protected = !has_own && self.settings.protected_methods.contains(req.method());
            let last_read = || if is_protected { self.tag_last_read(req, key) } else { None };
            let tag = Call::of(req).condition(req, key, last_read);
            return Vec::from_iter(tag.filter(|_| is_protected).map(|tag| (IF_MATCH, tag)));
        }
        match stored {
            // The page behind a redirect often has the same validators, and a 304 would renew the loop.
            Some(entry) if !has_own && req.method() == Method::GET && !is_repeated_redirect(req, entry) => {
                validators::conditions(&entry.head.headers, &self.settings)
            }
            _ => Vec::new(),
        }
    }
}

/// Whether the entry is a redirect from a URL that this chain of redirects has already visited. The
/// site may have reversed the redirect, or set a cookie that changes the answer.
fn is_repeated_redirect(req: &Request, entry: &Entry) -> bool {
    let url = &req.url()[..Position::AfterQuery];
    entry.head.status.is_redirection()
        && req.history().iter().any(|hop| hop.url()[..Position::AfterQuery] == *url)
}

fn has_write_condition(req: &Request) -> bool {
    req.has_header(IF_MATCH) || req.has_header(IF_UNMODIFIED_SINCE)
}
