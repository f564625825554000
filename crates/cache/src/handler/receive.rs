//! After the network: what a response or a failure means for the store.

use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::Retryable;
use urlopener_core::{CacheStatus, Error, ErrorKind, OpenerDirector, Phase, Request, Response, Result};

use super::pending::{OwnRequest, Pending};
use super::{HttpCacheHandler, reply};
use crate::entry::{Entry, Head};
use crate::headers::directives::Directives;
use crate::moment::Moment;
use crate::rules::answer::Answer;
use crate::rules::freshness::{Fallback, Outage};
use crate::rules::{storing, validators};
use crate::{LOG, key};

impl HttpCacheHandler {
    pub(super) fn receive(
        &self,
        req: &Request,
        pending: &Pending,
        resp: Response,
        parent: &dyn OpenerDirector,
    ) -> Result<Response> {
        let status = resp.status();
        if !req.method().is_safe() {
            return Ok(self.after_write(req, pending, resp));
        }
        if status.is_server_error()
            && let Some(stale) = self.fall_back(req, pending, Outage::Other)?
        {
            log::debug!(target: LOG, "answering with a stale response in place of the status {status}");
            resp.discard();
            return Ok(stale);
        }
        let head = Head::of(&resp, pending.requested, Moment::now());
        // A later handler may have sent the request elsewhere, or as someone else.
        let as_looked_up = key::of_request(req, self.settings.mode) == *pending.ticket.key();
        let stored =
            pending.stored.as_ref().filter(|(entry, _)| as_looked_up && self.requester(req).selects(entry));

        if status == StatusCode::NOT_MODIFIED && !pending.added.is_empty() {
            let whole =
                stored.and_then(|(entry, answer)| self.revalidated(req, pending, entry, answer, head));
            if let Some(mut whole) = whole {
                reply::copy_exchange_details(&resp, &mut whole);
                return Ok(whole);
            }
            // A read that was cut short says nothing against the entry.
            req.wait().check(Phase::Store)?;
            if let Some((entry, _)) = &pending.stored {
                self.storage.forget(&pending.ticket, entry.id);
            }
            resp.discard();
            return parent.open(req.retry().with_extension(OwnRequest::Refetch));
        }
        let stored = stored.map(|(entry, _)| entry).filter(|_| !head.came_over_unverified_tls());
        if status == StatusCode::NOT_MODIFIED || req.method() == Method::HEAD {
            if let Some(entry) = stored {
                self.compare(req, pending, entry, head);
            }
            return Ok(resp);
        }
        let superseded = stored.filter(|_| describes_resource(status)).map(|entry| entry.id);
        let storable = if as_looked_up { self.storable(req, &resp, &head) } else { None };
        match storable {
            Some(mut storable) => {
                storable.supersedes = superseded;
                Ok(self.keep(req, pending.ticket.clone(), storable, resp))
            }
            None => {
                if describes_resource(status) {
                    self.note_unknown_version(req, pending.ticket.key());
                }
                if let Some(id) = superseded {
                    self.storage.forget(&pending.ticket, id);
                }
                Ok(resp)
            }
        }
    }

    /// The stored response, if a 304 to the cache's own conditions confirms it and its body is there.
    fn revalidated(
        &self,
        req: &Request,
        pending: &Pending,
        entry: &Entry,
        answer: &Answer,
        new: Head,
    ) -> Option<Response> {
        if validators::agree(&entry.head.headers, &new.headers, &self.settings) == Some(false) {
            return None;
        }
        let body = self.body(req, entry, answer)?;
        let head = storing::updated(&entry.head, new);
        self.freshen(req, &pending.ticket, entry, &head);
        self.note_reading(req, pending.ticket.key(), &head);
        let entry =
            Entry { head, content: entry.content.clone(), selector: entry.selector.clone(), ..*entry };
        Some(reply::stored(req, entry, answer, body, CacheStatus::Revalidated, None))
    }

    /// Learns from a head that came without a body: the caller's own 304, or the reply to a HEAD
    /// (RFC 9111 §4.3.4, §4.3.5).
    fn compare(&self, req: &Request, pending: &Pending, entry: &Entry, new: Head) {
        let agree = validators::agree(&entry.head.headers, &new.headers, &self.settings);
        let same = if new.status == StatusCode::NOT_MODIFIED {
            agree
        } else {
            let length = new.headers.get(CONTENT_LENGTH);
            let same_length = length.is_none_or(|length| *length == entry.content.total.to_string());
            // A validator that the entry lacks cannot be taken to describe its body.
            let same =
                agree.unwrap_or_else(|| validators::conditions(&new.headers, &self.settings).is_empty());
            describes_resource(new.status).then_some(same && same_length && new.status == entry.head.status)
        };
        match same {
            Some(true) => self.freshen(req, &pending.ticket, entry, &storing::updated(&entry.head, new)),
            Some(false) => self.storage.outdate(&pending.ticket, entry.id),
            None => {}
        }
    }

    pub(super) fn recover(&self, req: &Request, pending: &Pending, error: Error) -> Result<Response> {
        if !req.method().is_safe() && may_have_been_received(error.kind()) {
            self.storage.outdate_all(pending.ticket.key());
        }
        let Some(outage) = Outage::of_error(error.kind()) else { return Err(error) };
        match self.fall_back(req, pending, outage)? {
            Some(resp) => {
                log::debug!(target: LOG, "answering from the cache in place of a failure: {error}");
                Ok(resp)
            }
            None => Err(error),
        }
    }

    /// The response that stands in for an outage, if one may. Fails if the request was cancelled.
    fn fall_back(&self, req: &Request, pending: &Pending, outage: Outage) -> Result<Option<Response>> {
        let Some((entry, answer)) = &pending.stored else { return Ok(None) };
        if req.extension() == Some(&OwnRequest::Refresh) || !pending.ticket.is_valid() {
            return Ok(None);
        }
        let freshness = self.freshness(req, entry, Moment::now());
        let stale = || {
            let body = self.body(req, entry, answer)?;
            self.note_reading(req, pending.ticket.key(), &entry.head);
            Some(reply::stored(req, entry.clone(), answer, body, CacheStatus::Stale, Some(freshness.age)))
        };
        let resp = match freshness.fallback(&Directives::of_request(req.headers()), outage, &self.settings) {
            Fallback::Stale => stale(),
            // Later `open_error` hooks never see the failure, so the response tells them. Handlers
            // written for release 0.1 look for the bare kind.
            Fallback::StaleAfterRetries => stale().map(|mut resp| {
                resp.extensions_mut().insert(Retryable::new(ErrorKind::ConnectionLost));
                resp.extensions_mut().insert(ErrorKind::ConnectionLost);
                resp
            }),
            Fallback::GatewayTimeout => Some(reply::gateway_timeout(
                req,
                "the connection was lost, and the stored response must be revalidated",
            )),
            Fallback::None => None,
        };
        req.wait().without_deadline().check(Phase::Store).map(|()| resp)
    }
}

/// Whether a request that failed in this way may still have been acted on by the origin.
fn may_have_been_received(kind: ErrorKind) -> bool {
    use ErrorKind::*;
    matches!(kind, ConnectionLost | Timeout | Cancelled | MalformedReply | IncompleteBody | TooLarge | Tls)
}

/// Whether a status tells what the resource now is, rather than what was wrong with one exchange.
fn describes_resource(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=205 | 300..=303 | 307 | 308 | 404 | 410)
}
