//! Matching a request to stored entries, by the headers that `Vary` names (RFC 9111 §4.1) and by who
//! is asking. Only a salted hash of those values is stored.

use urlopener_core::Request;
use urlopener_core::http::header::{self, COOKIE, VARY};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::support::{PinnedKeys, SentAs, header_list};
use urlopener_core::url::Position;
use urlopener_util::quoted;

use crate::credentials::{self, is_credential};
use crate::entry::{Entry, Head, Id, Scope, Selector};
use crate::headers::directives::Directives;
use crate::key::Fingerprint;
use crate::settings::CacheMode;

/// The scope of a new entry for this response.
pub(crate) fn scope_of(req: &Request, head: &Head, mode: CacheMode) -> Scope {
    let public = Directives::of(&head.headers).public;
    if public && mode == CacheMode::Shared {
        return Scope::default();
    }
    Scope {
        login: true,
        cookies: !public && req.has_header(COOKIE),
        handler: head.came_with_client_certificate(),
    }
}

/// A request, and the id of the cache handler that it is passing through.
#[derive(Clone, Copy)]
pub(crate) struct Requester<'a> {
    pub(crate) req: &'a Request,
    pub(crate) handler: Id,
}

impl Requester<'_> {
    /// The selector of an entry with these response headers, fetched for this request.
    pub(crate) fn selector(self, id: Id, scope: Scope, response: &HeaderMap) -> Selector {
        let headers = self.req.headers();
        let mut digest = Fingerprint::new("selector");
        digest.add(id.0);
        let varied = varied(response);
        for name in &varied {
            digest.add("vary").add(name);
            if let Some(value) = normalized(self.req, name) {
                digest.add("is").add(value);
            }
        }
        if scope.login {
            let url = self.req.url();
            digest.add("user").add(url.username()).add(url.password().unwrap_or_default());
            for (name, value) in credentials::of(headers) {
                digest.add("secret").add(name).add(user_or_value(self.req, value));
            }
        }
        // The origin sees a connection's login as the request's `Authorization`.
        if let Some(user) = connection_user(self.req)
            && (scope.login || varied.contains(&header::AUTHORIZATION))
        {
            digest.add("connection").add(user);
        }
        if scope.cookies {
            for cookie in headers.get_all(COOKIE) {
                digest.add("cookie").add(cookie);
            }
        }
        if scope.handler {
            digest.add("handler").add(self.handler.0);
        }
        // Whatever the scope, a response from a server with another key is not the one asked for.
        for hash in self.req.extension().map_or(&[][..], PinnedKeys::hashes) {
            digest.add("pin").add(hash);
        }
        Selector { scope, digest: digest.finish() }
    }

    pub(crate) fn selects(self, entry: &Entry) -> bool {
        self.selector(entry.id, entry.selector.scope, &entry.head.headers) == entry.selector
    }

    /// Whether the request was matched to this personal entry by a user's name alone. Only the origin
    /// can check that it also has the password.
    pub(crate) fn has_unproven_login(self, entry: &Entry) -> bool {
        // A WSSE user's name has no line feed, so a hand-written header could equal it.
        let is_named = |(name, value)| name == "x-wsse" || header_user(self.req, value).is_some();
        (connection_user(self.req).is_some() || self.req.headers().iter().any(is_named))
            && !Directives::of(&entry.head.headers).public
    }
}

/// Whether anything in the request tells the server who is asking.
pub(crate) fn identifies_user(req: &Request) -> bool {
    !req.url().username().is_empty()
        || req.url().password().is_some()
        || req.has_header(COOKIE)
        || connection_user(req).is_some()
        || !credentials::of(req.headers()).is_empty()
}

/// All that says who is asking, as pairs of a kind and a value. Unlike a selector, it stays the same
/// when a token is refreshed or a cookie renewed.
pub(crate) fn identity(req: &Request) -> Vec<(&str, &[u8])> {
    let sent_as = req.extension::<SentAs>();
    let renewable = || sent_as.into_iter().flat_map(SentAs::renewable_headers);
    let mut parts = Vec::from_iter(renewable().map(|(name, stand_in)| (name.as_str(), stand_in)));
    for (name, value) in req.headers() {
        // A login to a proxy says nothing to the origin.
        if is_credential(name, value)
            && name != header::PROXY_AUTHORIZATION
            && renewable().all(|(renewed, _)| renewed != name)
        {
            parts.push((name.as_str(), user_or_value(req, value)));
        }
    }
    // No header has a space in its name.
    let login = &req.url()[Position::BeforeUsername..Position::BeforeHost];
    if !login.is_empty() {
        parts.push(("URL login", login.as_bytes()));
    }
    parts.extend(connection_user(req).map(|user| ("connection login", user)));
    for hash in req.extension().map_or(&[][..], PinnedKeys::hashes) {
        parts.push(("pinned key", hash.as_ref()));
    }
    parts
}

fn connection_user(req: &Request) -> Option<&[u8]> {
    req.extension::<SentAs>()?.connection_user()
}

fn header_user<'a>(req: &'a Request, value: &HeaderValue) -> Option<&'a [u8]> {
    req.extension::<SentAs>()?.header_user(value)
}

/// A header that changes with each request counts by the user whom its login handler named.
fn user_or_value<'a>(req: &'a Request, value: &'a HeaderValue) -> &'a [u8] {
    header_user(req, value).unwrap_or(value.as_bytes())
}

/// Whether no request can match: `Vary` has `*`, or a member that names no header.
pub(crate) fn varies_on_anything(response: &HeaderMap) -> bool {
    header_list(response, VARY).any(|name| name == b"*" || HeaderName::from_bytes(name).is_err())
}

pub(crate) fn varied(response: &HeaderMap) -> Vec<HeaderName> {
    let mut names: Vec<_> =
        header_list(response, VARY).filter_map(|name| HeaderName::from_bytes(name).ok()).collect();
    // Servers forget to say so, and a caller who asked for no coding would not decode this one.
    if response.contains_key(header::CONTENT_ENCODING) {
        names.push(header::ACCEPT_ENCODING);
    }
    names.sort_unstable_by(|a, b| a.as_str().cmp(b.as_str()));
    names.dedup();
    names
}

/// A request header's value, without the differences that carry no meaning.
pub(crate) fn normalized(req: &Request, name: &HeaderName) -> Option<Vec<u8>> {
    let headers = req.headers();
    let lines = headers.get_all(name).into_iter();
    let is_list = !is_credential(name, headers.get(name)?)
        && !matches!(*name, header::USER_AGENT | header::REFERER | header::ORIGIN);
    if !is_list {
        return Some(lines.map(|line| user_or_value(req, line)).collect::<Vec<_>>().join(&b'\n'));
    }
    let mut items: Vec<_> =
        lines.flat_map(|line| quoted::split(line.as_bytes(), b',')).map(<[u8]>::to_vec).collect();
    // These rank their items by weight, not by order, and are not case-sensitive.
    if matches!(*name, header::ACCEPT_LANGUAGE | header::ACCEPT_ENCODING | header::ACCEPT_CHARSET) {
        for item in &mut items {
            item.retain(|byte| !byte.is_ascii_whitespace());
            item.make_ascii_lowercase();
        }
        items.sort_unstable();
    }
    Some(items.join(&b','))
}
