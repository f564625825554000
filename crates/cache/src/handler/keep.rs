//! Putting a response into its resource's record.

use std::ops::Range;
use std::sync::Arc;

use urlopener_core::http::header::{CONTENT_ENCODING, CONTENT_LENGTH, TRANSFER_ENCODING};
use urlopener_core::http::{StatusCode, Version};
use urlopener_core::{BodyReader, Request, Response};

use super::HttpCacheHandler;
use super::call::Call;
use super::pending::OwnRequest;
use super::refresh::Storing;
use crate::capture::{Captured, Recorder, Recording};
use crate::entry::{Content, Entry, Head, Id, Scope};
use crate::headers::directives::Directives;
use crate::headers::range;
use crate::moment::Moment;
use crate::rules::{storing, validators};
use crate::selector::scope_of;
use crate::ticket::Ticket;
use crate::watched::Watched;

/// A response that will be stored if its body comes whole.
pub(super) struct Storable {
    head: Head,
    scope: Scope,
    /// For a 206: which bytes, of how many.
    part: Option<(Range<u64>, u64)>,
    size: Option<u64>,
    /// The entry that this response makes obsolete, even if this one is not stored.
    pub(super) supersedes: Option<Id>,
}

impl HttpCacheHandler {
    pub(super) fn storable(&self, req: &Request, resp: &Response, head: &Head) -> Option<Storable> {
        let scope = scope_of(req, head, self.settings.mode);
        let head = storing::storable(req, head, scope, &self.settings)?;
        let (part, size) = match head.status {
            StatusCode::NO_CONTENT => (None, Some(0)),
            StatusCode::PARTIAL_CONTENT => {
                let (span, total) = range::delivered(&head.headers)?;
                let size = span.end - span.start;
                // There is no telling which of two lengths is wrong.
                resp.content_length()
                    .is_none_or(|length| length == size)
                    .then_some((Some((span, total)), Some(size)))?
            }
            StatusCode::OK if range::may_be_part(req, resp) => return None,
            _ => (None, resp.content_length()),
        };
        // If only a close ends a coded body, it may be cut short. That would show too late, in the
        // decoder, and each later 304 would renew an entry that cannot be read.
        let unframed =
            size.is_none() && resp.version() <= Version::HTTP_11 && resp.header(TRANSFER_ENCODING).is_none();
        if unframed && head.headers.contains_key(CONTENT_ENCODING) {
            return None;
        }
        Some(Storable { head, scope, part, size, supersedes: None })
    }

    /// Wraps the body so that reading it to its end stores the response.
    pub(super) fn keep(
        &self,
        req: &Request,
        ticket: Arc<Ticket>,
        storable: Storable,
        mut resp: Response,
    ) -> Response {
        let storing = req.extension::<OwnRequest>().map(|_| Storing::mark(&mut resp));
        let (id, size) = (Id::random(), storable.size);
        // A redirect is followed at once, however slow its body, and whatever comes of the next hop.
        let is_redirect = resp.status().is_redirection();
        let approval = if is_redirect { None } else { Call::of(req).hold(*ticket.key(), &mut resp) };
        let (cache, req) = (self.clone(), req.clone());
        let token = req.wait().cancel_token().cloned();
        let recording = Recording::new(self.storage.clone(), id, size, token, move |captured| {
            // After a transfer that failed, the old response is still the best there is.
            let superseded = storable.supersedes.filter(|_| matches!(captured, Captured::Abandoned));
            if let Some(entry) = cache.entry(&req, id, storable, captured) {
                cache.note_reading(&req, ticket.key(), &entry.head);
                cache.insert(&req, &ticket, entry);
            } else if let Some(old) = superseded {
                cache.storage.outdate(&ticket, old);
            }
            drop(storing);
        });
        resp.map_body(|body| {
            let mut body = Watched::new(body, Recorder::new(recording, approval));
            // An empty body is stored though nobody reads it.
            if size == Some(0) || (size.is_none() && !is_redirect) {
                body.peek();
            }
            BodyReader::from_buf_read(body)
        })
    }

    fn entry(&self, req: &Request, id: Id, storable: Storable, captured: Captured) -> Option<Entry> {
        let Storable { mut head, scope, part, .. } = storable;
        let whole = |size, inline| {
            let (span, total) = part.unwrap_or((0..size, size));
            Content { span, total, inline }
        };
        let content = match captured {
            Captured::Inline(bytes) => whole(bytes.len() as u64, Some(bytes.into())),
            Captured::Stored(size) => whole(size, None),
            // Whoever follows a redirect reads little of its body, and needs none of it.
            Captured::Abandoned | Captured::TimedOut if head.is_permanent_redirect() => {
                head.headers.remove(CONTENT_LENGTH);
                head.headers.remove(CONTENT_ENCODING);
                Content::UNREAD
            }
            Captured::Abandoned | Captured::TimedOut | Captured::Broken => return None,
        };
        let selector = self.requester(req).selector(id, scope, &head.headers);
        Some(Entry { id, selector, head, content, outdated: false })
    }

    fn insert(&self, req: &Request, ticket: &Ticket, new: Entry) {
        let (requester, now) = (self.requester(req), Moment::now());
        // A slow download must not replace what was asked for after it.
        let is_later = |old: &Entry| new.head.requested < old.head.requested && old.head.requested <= now;
        // Parts of one representation add to what is known of it.
        let complements = |old: &Entry| {
            !new.content.covers(&old.content.span)
                && old.content.total == new.content.total
                && validators::agree(&old.head.headers, &new.head.headers, &self.settings) == Some(true)
        };
        let kept = self.storage.edit(ticket, |entries| {
            if !entries.iter().any(|old| is_later(old) && requester.selects(old) && !complements(old)) {
                entries.retain(|old| !requester.selects(old) || complements(old));
                entries.insert(0, new.clone());
                entries.truncate(self.settings.max_variants);
            }
        });
        if !kept.contains(&new.id) {
            self.storage.remove_body(&new);
        }
    }

    /// Gives an entry the head that the origin has just confirmed, and keeps its body.
    pub(super) fn freshen(&self, req: &Request, ticket: &Ticket, old: &Entry, head: &Head) {
        if head.came_over_unverified_tls() {
            return;
        }
        let (before, mut scope) = (old.selector.scope, scope_of(req, head, self.settings.mode));
        // A body that was fetched without cookies stays good for any.
        scope.cookies &= before.cookies || Directives::of(&old.head.headers).public;
        scope.handler |= before.handler;
        let stored = storing::storable(req, head, scope, &self.settings);
        self.storage.edit(ticket, |entries| {
            let Some(at) = entries.iter().position(|entry| entry.id == old.id) else { return };
            let content = entries.remove(at).content;
            if let Some(head) = stored {
                let selector = self.requester(req).selector(old.id, scope, &head.headers);
                entries.insert(0, Entry { id: old.id, selector, head, content, outdated: false });
            }
        });
    }
}
