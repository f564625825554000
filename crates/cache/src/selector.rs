//! Which requests an entry may answer: those alike in what `Vary` names (RFC 9111 §4.1), and in who
//! is asking. Only a salted hash of all that is stored.

use urlopener_core::http::header::{self, COOKIE, VARY};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::support::{header_list, mask};
use urlopener_core::{Request, Url};

use crate::entry::{Entry, Head, Id};
use crate::key::Fingerprint;
use crate::rules::directives::{Directives, members};
use crate::settings::CacheMode;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Selector {
    pub(crate) scope: Scope,
    pub(crate) digest: [u8; 32],
}

/// What a request must share with the one that fetched an entry, whatever `Vary` says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scope {
    /// The same credentials, or none if that one had none.
    pub(crate) login: bool,
    pub(crate) cookies: bool,
    /// The same handler. It stands in for the client certificate, which is not known before a
    /// connection is made.
    pub(crate) handler: bool,
}

impl Scope {
    pub(crate) fn of(req: &Request, head: &Head, mode: CacheMode) -> Scope {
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
}

/// A request, and the handler that it passes.
#[derive(Clone, Copy)]
pub(crate) struct Asker<'a> {
    pub(crate) req: &'a Request,
    pub(crate) handler: Id,
}

impl Asker<'_> {
    /// The selector of an entry with these response headers, fetched for this request.
    pub(crate) fn selector(self, id: Id, scope: Scope, response: &HeaderMap) -> Selector {
        let headers = self.req.headers();
        let mut digest = Fingerprint::new("selector");
        digest.add(id.0);
        for name in varied(response) {
            digest.add("vary").add(&name);
            if let Some(value) = normalized(headers, &name) {
                digest.add("is").add(value);
            }
        }
        if scope.login {
            let url = self.req.url();
            digest.add("user").add(url.username()).add(url.password().unwrap_or_default());
            for (name, value) in secrets(headers) {
                digest.add("secret").add(name).add(lasting_part(name, value));
            }
        }
        if scope.cookies {
            for cookie in headers.get_all(COOKIE) {
                digest.add("cookie").add(cookie);
            }
        }
        if scope.handler {
            digest.add("handler").add(self.handler.0);
        }
        Selector { scope, digest: digest.finish() }
    }

    pub(crate) fn selects(self, entry: &Entry) -> bool {
        self.selector(entry.id, entry.selector.scope, &entry.head.headers) == entry.selector
    }

    /// Whether the entry is one user's, and only the origin can tell that the request has their password.
    pub(crate) fn has_unproven_login(self, entry: &Entry) -> bool {
        let is_one_time = |(name, value)| user_and_realm(name, value).is_some();
        self.req.headers().iter().any(is_one_time) && !Directives::of(&entry.head.headers).public
    }
}

/// Whether anything in the request tells the server who is asking.
pub(crate) fn identifies_user(req: &Request) -> bool {
    has_userinfo(req.url()) || req.has_header(COOKIE) || !secrets(req.headers()).is_empty()
}

fn has_userinfo(url: &Url) -> bool {
    !url.username().is_empty() || url.password().is_some()
}

/// Whether no request can match: `Vary` has `*`, or a member that names no header.
pub(crate) fn varies_on_anything(response: &HeaderMap) -> bool {
    header_list(response, VARY).any(|name| name == b"*" || HeaderName::from_bytes(name).is_err())
}

fn varied(response: &HeaderMap) -> Vec<HeaderName> {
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

/// The credentials other than cookies, by name.
fn secrets(headers: &HeaderMap) -> Vec<(&HeaderName, &HeaderValue)> {
    let mut secrets: Vec<_> =
        headers.iter().filter(|(name, value)| *name != COOKIE && is_secret(name, value)).collect();
    secrets.sort_by_key(|(name, _)| name.as_str());
    secrets
}

/// What is masked in logs counts as a credential here, so an `X-Api-Key` needs no marking.
fn is_secret(name: &HeaderName, value: &HeaderValue) -> bool {
    let everyday = matches!(*name, header::USER_AGENT | header::ACCEPT | header::ACCEPT_ENCODING);
    value.is_sensitive() || (!everyday && !mask::header(name, &HeaderValue::from_static("")).is_empty())
}

fn lasting_part(name: &HeaderName, value: &HeaderValue) -> Vec<u8> {
    user_and_realm(name, value).unwrap_or_else(|| value.as_bytes().to_vec())
}

/// A Digest or WSSE header is new for each request, and only these say whose it is.
fn user_and_realm(name: &HeaderName, value: &HeaderValue) -> Option<Vec<u8>> {
    let starts = |text: &[u8], start: &str| {
        text.get(..start.len()).is_some_and(|text| text.eq_ignore_ascii_case(start.as_bytes()))
    };
    let scheme = match name.as_str() {
        "authorization" => "digest ",
        "x-wsse" => "usernametoken ",
        _ => return None,
    };
    let parameters = starts(value.as_bytes(), scheme).then(|| &value.as_bytes()[scheme.len()..])?;
    let lasting: Vec<_> = members(parameters)
        .filter(|parameter| starts(parameter, "username") || starts(parameter, "realm"))
        .collect();
    lasting.iter().any(|parameter| starts(parameter, "username")).then(|| lasting.join(&b'\n'))
}

/// A request header, less the differences that carry no meaning.
fn normalized(headers: &HeaderMap, name: &HeaderName) -> Option<Vec<u8>> {
    let lines = headers.get_all(name).into_iter();
    let is_list = !is_secret(name, headers.get(name)?)
        && !matches!(*name, header::USER_AGENT | header::REFERER | header::ORIGIN);
    if !is_list {
        return Some(lines.map(|line| lasting_part(name, line)).collect::<Vec<_>>().join(&b'\n'));
    }
    let mut items: Vec<_> = lines.flat_map(|line| members(line.as_bytes())).map(<[u8]>::to_vec).collect();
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
