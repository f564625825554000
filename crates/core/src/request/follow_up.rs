//! The requests that follow from another: retries and redirects.

use std::sync::Arc;

use http::header::{AUTHORIZATION, HOST};
use url::Position;

use super::headers::Reach;
use super::{Extras, Request, State, is_credential};
use crate::support::redirect::inherit_userinfo;
use crate::{CancelToken, Hop, Origin, Url};

/// The extension behind [`Request::has_left_origin`]. As an extension, it passes to side requests too.
#[derive(Clone)]
struct LeftOrigin;

/// # Follow-ups
///
/// A follow-up starts from the request as its caller made it. It passes every handler again, so
/// nothing is signed twice and no stale `Cookie` is sent.
impl Request {
    /// A copy to send again, as it was before any handler changed it.
    ///
    /// Headers and extensions that you add to the copy are kept in further retries, and dropped at a
    /// redirect. So a handler can count its attempts in an extension of the copy:
    ///
    /// ```
    /// use urlopener::{Error, http::StatusCode, on_status};
    ///
    /// #[derive(Clone)]
    /// struct Retried;
    ///
    /// let once_more = on_status(StatusCode::CONFLICT, |req, resp, parent| {
    ///     if req.extension::<Retried>().is_some() {
    ///         return Err(Error::from_response(resp));
    ///     }
    ///     resp.discard();
    ///     parent.open(req.retry().with_extension(Retried))
    /// });
    /// ```
    #[must_use]
    pub fn retry(&self) -> Request {
        let original = self.original().without_handler_defaults();
        let mut current = original.clone();
        current.extras_mut().before_retry.get_or_insert(original);
        Request { current, admission: None }
    }

    /// A copy for another URL, with the same method and body.
    ///
    /// It drops unredirected headers, the raw request-target, and the headers and extensions that were
    /// put on a [`retry`](Request::retry) copy. If `url` has another origin it also drops
    /// `Authorization`, `Cookie`, `Host` and every value marked sensitive. A later redirect back to the
    /// first origin does not restore them. Another page of the same origin gets the user name and
    /// password of this request's URL, unless `url` has its own.
    ///
    /// A call never changes user. If the copy loses the request's own login, it is as if made
    /// [`without_header("Authorization")`](Request::without_header), so that the opener's login
    /// handlers leave it alone.
    #[must_use]
    pub fn redirect(&self, url: Url) -> Request {
        self.redirected(url, false)
    }

    /// As [`redirect`](Request::redirect), but keeps credentials even if `url` has another origin.
    #[must_use]
    pub fn redirect_with_credentials(&self, url: Url) -> Request {
        self.redirected(url, true)
    }

    /// The URL before any handler changed it. Derive a follow-up's URL from this one, since
    /// handlers will make their changes again.
    pub fn original_url(&self) -> &Url {
        &self.original().url
    }

    /// The redirects that led to this request, oldest first.
    #[inline]
    pub fn history(&self) -> &[Hop] {
        self.current.extras.as_ref().map_or(&[], |extras| &extras.history)
    }

    /// Whether a redirect, a link to the next page or a turn to a mirror has led to another origin on the
    /// way to this request, even if a later one led back. A side request answers as its caller does.
    /// A handler asks this before it adds a header that is meant only for the server that the program named.
    pub fn has_left_origin(&self) -> bool {
        self.extensions().get::<LeftOrigin>().is_some()
    }

    /// Records the redirect that led to this request. The opener shows it in
    /// [`Response::history`](crate::Response::history).
    pub fn add_hop(&mut self, hop: Hop) {
        if Origin::of(hop.url()) != Origin::of(hop.location()) {
            self.extensions_mut().insert(LeftOrigin);
        }
        self.current.extras_mut().history.push(hop);
    }

    fn original(&self) -> &State {
        self.admission.as_ref().and_then(|admission| admission.original.as_ref()).unwrap_or(&self.current)
    }

    /// Makes what was put on a `retry()` copy count as the caller's, so that a redirect keeps it.
    pub(crate) fn forget_retry(&mut self) {
        if self.current.extras().before_retry.is_some() {
            self.current.extras_mut().before_retry = None;
        }
    }

    /// The original, without what handlers put on a `retry()` copy.
    pub(super) fn before_retry(&self) -> &State {
        self.original().extras().before_retry.as_ref().unwrap_or(self.original())
    }

    /// Whether `first` named its own user, in a way that `next` no longer does.
    fn loses_own_login(&self, first: &State, next: &State, stays: bool) -> bool {
        if next.fields().map.contains_key(AUTHORIZATION) {
            return false;
        }
        let openers = self.defaults().and_then(|defaults| defaults.headers.map.get(AUTHORIZATION));
        let had_header = first.fields().map.get(AUTHORIZATION).is_some_and(|value| Some(value) != openers);
        let [before, after] = [first, next].map(|state| (state.url.username(), state.url.password()));
        // On the same origin, a URL with no user name carries on with the earlier one.
        let keeps_userinfo = before == ("", None) || after == before || (stays && after == ("", None));
        had_header || !keeps_userinfo || (!stays && first.has_connection_login())
    }

    fn redirected(&self, mut url: Url, trusted: bool) -> Request {
        let original = &self.original().without_handler_defaults();
        let first = original.extras().before_retry.as_ref().unwrap_or(original);
        let origin = Origin::of(&url);
        let same_origin = |other: &Url| origin.as_ref().is_some_and(|origin| origin.contains(other));
        let (stays, stays_as_sent) = (same_origin(&first.url), same_origin(self.url()));
        // Without its user name the call would go on as the opener's user. But a handler that only takes
        // the name out of the URL means to do so, and would find it there again for ever.
        if stays && url[Position::BeforeHost..] != first.url[Position::BeforeHost..] {
            inherit_userinfo(&mut url, &first.url);
        }

        let mut next =
            State { url: Arc::new(url), fields: first.fields.clone(), extras: None, ..original.clone() };
        let fields = first.fields();
        for name in fields.map.keys() {
            let values = fields.map.get_all(name);
            let secret = is_credential(name) || values.iter().any(|value| value.is_sensitive());
            let bound = name == HOST || (secret && !trusted);
            // Where a handler changed the URL, that server may keep what it has just been sent.
            let at_home = stays || (stays_as_sent && self.headers().get_all(name) == values);
            if fields.reach(name) == Reach::Unredirected || (bound && !at_home) {
                next.fields_mut().map.remove(name);
            }
        }
        // A password in the new URL is the only one that the login handlers will use.
        let lost_login = self.loses_own_login(first, &next, stays) && next.url.password().is_none();
        if lost_login {
            next.fields_mut().withhold(&AUTHORIZATION);
        }
        let mut extras = Extras {
            raw_target: None,
            as_written: first.extras().as_written.redirected(),
            needs_tunnel: false,
            origin_req_host: first.origin_req_host().map(str::to_owned),
            unverifiable: true,
            lost_login: lost_login || first.extras().lost_login,
            overrides: original.extras().overrides,
            ..first.extras().clone()
        };
        // Like the time limits, the token belongs to the call that is under way.
        if original.extras().extensions.get::<CancelToken>().is_none() {
            extras.extensions.remove::<CancelToken>();
        }
        if !stays && !stays_as_sent {
            extras.extensions.insert(LeftOrigin);
        }
        next.extras = Some(Arc::new(extras));
        Request { current: next, admission: None }
    }
}
