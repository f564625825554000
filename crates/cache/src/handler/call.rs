//! What the cache keeps for a whole call, through its retries, logins and redirects.

use std::sync::{Arc, Mutex, Weak};

use urlopener_core::http::HeaderValue;
use urlopener_core::{ErrorKind, Request, Response, Result};
use urlopener_util::lock;

use crate::CacheKey;
use crate::approval::{Approval, Verdict};

/// A request extension. It does nothing once the call is over, or if no call set it.
#[derive(Clone, Default)]
pub(super) struct Call(Weak<Mutex<State>>);

#[derive(Default)]
struct State {
    writes: Vec<Write>,
    /// The server has answered a write with 412.
    has_conflict: bool,
    /// The responses that are to be stored unless a handler refuses them.
    unapproved: Vec<(CacheKey, Approval)>,
}

/// One try of a write.
#[derive(Clone)]
pub(super) struct Write {
    pub(super) key: CacheKey,
    pub(super) req: Request,
    /// The `If-Match` that the cache added.
    tag: Option<HeaderValue>,
}

impl Call {
    /// Runs a call. Only here, outside every `response` hook, can the cache see whether the handlers
    /// accept a body.
    pub(super) fn run(
        req: &mut Request,
        open: impl FnOnce(&Request) -> Result<Response>,
    ) -> Result<Response> {
        let state = Arc::<Mutex<State>>::default();
        req.extensions_mut().insert(Call(Arc::downgrade(&state)));
        let mut result = open(req);
        let resp = match &mut result {
            Ok(resp) => Some(resp),
            Err(error) if error.kind() == ErrorKind::Status => error.response_mut(),
            Err(_) => None,
        };
        let verdict = if resp.is_some() { Verdict::Accepted } else { Verdict::Refused };
        let watched = resp.and_then(Approval::leave_to_reader);
        let unapproved = std::mem::take(&mut lock(&state).unapproved);
        for (_, approval) in unapproved {
            if Some(&approval) != watched.as_ref() {
                approval.decide(verdict);
            }
        }
        result
    }

    pub(super) fn of(req: &Request) -> Call {
        req.extensions().get().cloned().unwrap_or_default()
    }

    /// Keeps a response out of the store until it is known whether the handlers accept it.
    pub(super) fn hold(&self, key: CacheKey, resp: &mut Response) -> Option<Approval> {
        let state = self.0.upgrade()?;
        let approval = resp.extensions_mut().get_or_insert_default::<Approval>().clone();
        lock(&state).unapproved.push((key, approval.clone()));
        Some(approval)
    }

    /// A handler did not accept what it has just been given if it asks for that again, or turns to
    /// another URL that no server sent it to, such as a mirror.
    pub(super) fn asks_for(&self, req: &Request, key: &CacheKey) {
        let turns_elsewhere = req.unverifiable() && req.history().is_empty();
        self.decide(Verdict::Refused, |held| held == key || turns_elsewhere);
    }

    fn decide(&self, verdict: Verdict, is_meant: impl Fn(&CacheKey) -> bool) {
        let Some(state) = self.0.upgrade() else { return };
        let meant = Vec::from_iter(lock(&state).unapproved.extract_if(.., |(held, _)| is_meant(held)));
        meant.iter().for_each(|(_, approval)| approval.decide(verdict));
    }

    pub(super) fn note_conflict(&self) {
        if let Some(state) = self.0.upgrade() {
            lock(&state).has_conflict = true;
        }
    }

    /// The `If-Match` for a try of a write: that of the tries before it, or else `first`'s. So it goes
    /// wherever a header of the caller's would, whatever is read or refreshed meanwhile. Only after a
    /// 412 does a later read count, since a handler that resolves the conflict has to make one.
    pub(super) fn condition(
        &self,
        req: &Request,
        key: &CacheKey,
        first: impl FnOnce() -> Option<HeaderValue>,
    ) -> Option<HeaderValue> {
        let Some(state) = self.0.upgrade() else { return first() };
        // A handler that writes what it has just read has accepted that.
        self.decide(Verdict::Accepted, |held| held == key);
        let earlier = lock(&state).earlier_tries(req, key).rev().find_map(|write| write.tag.clone());
        let has_conflict = lock(&state).has_conflict;
        let tag = if has_conflict { first().or(earlier) } else { earlier.or_else(first) };
        lock(&state).writes.push(Write { key: *key, req: req.clone(), tag: tag.clone() });
        tag
    }

    /// The tries of a write, up to this one.
    pub(super) fn tries(&self, req: &Request, key: &CacheKey) -> Vec<Write> {
        let Some(state) = self.0.upgrade() else { return Vec::new() };
        lock(&state).earlier_tries(req, key).cloned().collect()
    }
}

impl State {
    /// A handler's own write to some other resource is no try of the caller's. A redirect is, and
    /// it keeps the method.
    fn earlier_tries(&self, req: &Request, key: &CacheKey) -> impl DoubleEndedIterator<Item = &Write> {
        let is_redirect_of = |write: &Write| req.unverifiable() && write.req.method() == req.method();
        self.writes.iter().filter(move |write| is_redirect_of(write) || write.key == *key)
    }
}
