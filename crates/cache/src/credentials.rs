//! Which request headers are credentials.
//!
//! Stored selectors are hashes over these headers, so the two lists are part of the stored format.
//! Changing either would hide existing entries from their users.

use urlopener_core::http::header::{self, COOKIE};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};

/// A header whose name contains one of these is a credential, so `X-Api-Key` needs no marking.
const NAME_PARTS: [&str; 13] = [
    "auth",
    "cookie",
    "credential",
    "hmac",
    "jwt",
    "key",
    "pass",
    "pwd",
    "secret",
    "session",
    "signature",
    "token",
    "wsse",
];

/// So is a header with exactly one of these names.
const WHOLE_NAMES: [&str; 2] = ["code", "sig"];

pub(crate) fn is_credential(name: &HeaderName, value: &HeaderValue) -> bool {
    value.is_sensitive() || has_secret_name(name)
}

pub(crate) fn has_secret_name(name: &HeaderName) -> bool {
    match *name {
        // Nearly every request has these, so they skip the search.
        header::USER_AGENT | header::ACCEPT | header::ACCEPT_ENCODING => false,
        header::WWW_AUTHENTICATE | header::PROXY_AUTHENTICATE => false,
        _ => {
            WHOLE_NAMES.contains(&name.as_str()) || NAME_PARTS.iter().any(|part| name.as_str().contains(part))
        }
    }
}

/// The credentials other than `Cookie`, sorted by name.
pub(crate) fn of(headers: &HeaderMap) -> Vec<(&HeaderName, &HeaderValue)> {
    let mut found: Vec<_> =
        headers.iter().filter(|(name, value)| *name != COOKIE && is_credential(name, value)).collect();
    found.sort_by_key(|(name, _)| name.as_str());
    found
}
