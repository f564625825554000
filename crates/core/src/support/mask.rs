//! Showing URLs and headers without their secrets.
//!
//! A value is secret if it is marked sensitive, or if its name holds a word such as `auth`,
//! `cookie`, `token`, `key`, `secret`, `pass` or `signature`.

use std::fmt;

use http::{HeaderMap, HeaderName, HeaderValue, header};

const HIDDEN: &str = "***";
const LONGEST_URL: usize = 1000;
const LONGEST_DATA_URL: usize = 60;

/// A URL or request-target with its password and secret-looking parameters masked. A user name
/// with no password is masked too, since it is often a token. Very long URLs are cut.
///
/// ```
/// use urlopener_core::support::mask;
///
/// assert_eq!(mask::url("https://ann:pw@example.org/?page=2&api_key=k"),
///            "https://ann:***@example.org/?page=2&api_key=***");
/// ```
pub fn url(text: &str) -> String {
    masked(text, |rest| rest.find(['/', '?', '#']).unwrap_or(rest.len()))
}

/// As [`url()`], for text that did not parse: an unescaped `/` or `#` may be part of its password.
pub fn malformed_url(text: &str) -> String {
    masked(text, str::len)
}

fn masked(text: &str, authority_len: fn(&str) -> usize) -> String {
    let start = match text.find("//") {
        Some(at) if at == 0 || (text[..at].ends_with(':') && !text[..at].contains(['/', '?', '@'])) => at + 2,
        _ => 0,
    };
    let (mut shown, mut rest) = (text[..start].to_owned(), &text[start..]);
    // In `http://ann:12/34@host` the parser takes the start of the password for a port, so what
    // follows anything like a port is searched as well, but for the common `/@name`.
    let authority = &rest[..authority_len(rest)];
    let stray = || rest.find('@').filter(|&at| may_be_a_login(authority) && !rest[..at].ends_with('/'));
    if let Some(at) = authority.rfind('@').or_else(|| stray().filter(|&at| !rest[..at].contains('='))) {
        match rest[..at].split_once(':') {
            Some((user, password)) if !password.is_empty() => shown += &format!("{user}:{HIDDEN}"),
            _ => shown += HIDDEN,
        }
        rest = &rest[at..];
    }
    let (path, parameters) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
    shown += path;
    for piece in parameters.split_inclusive(['?', '&', '#']) {
        let pair = piece.trim_end_matches(['?', '&', '#']);
        match pair.split_once('=') {
            Some((name, _)) if is_secret_name(name) => {
                shown += &format!("{name}={HIDDEN}{}", &piece[pair.len()..])
            }
            _ => shown += piece,
        }
    }
    let longest = if text.starts_with("data:") { LONGEST_DATA_URL } else { LONGEST_URL };
    if let Some((cut, _)) = shown.char_indices().nth(longest) {
        shown.replace_range(cut.., "...");
    }
    printable(shown.as_bytes())
}

/// Whether `a:b` could be a user and the start of a password, rather than a host and its port.
fn may_be_a_login(authority: &str) -> bool {
    authority.split_once(':').is_some_and(|(first, _)| {
        first != "localhost" && !first.starts_with('[') && first.parse::<std::net::Ipv4Addr>().is_err()
    })
}

/// A header's value as it may be shown.
pub fn header(name: &HeaderName, value: &HeaderValue) -> String {
    // A challenge has "auth" in its name, but it is what one debugs a login with.
    let challenge = name == header::WWW_AUTHENTICATE || name == header::PROXY_AUTHENTICATE;
    if value.is_sensitive() || (!challenge && is_secret_name(name.as_str())) {
        return HIDDEN.to_owned();
    }
    let text = printable(value.as_bytes());
    let holds_url = matches!(name.as_str(), "location" | "content-location" | "uri" | "referer" | "link");
    if holds_url { url(&text) } else { text }
}

/// Headers whose `Debug` output is masked.
pub fn headers(headers: &HeaderMap) -> impl fmt::Debug {
    struct Masked<'a>(&'a HeaderMap);

    impl fmt::Debug for Masked<'_> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.debug_map().entries(self.0.iter().map(|(name, value)| (name, header(name, value)))).finish()
        }
    }
    Masked(headers)
}

/// A peer's bytes as one line of text, with control characters escaped.
pub fn printable(bytes: &[u8]) -> String {
    let mut shown = String::with_capacity(bytes.len());
    for c in String::from_utf8_lossy(bytes).chars() {
        if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

fn is_secret_name(name: &str) -> bool {
    const PARTS: [&str; 13] = [
        "auth",
        "cookie",
        "token",
        "key",
        "secret",
        "pass",
        "pwd",
        "signature",
        "credential",
        "session",
        "wsse",
        "jwt",
        "hmac",
    ];
    let name = name.to_ascii_lowercase();
    matches!(&*name, "sig" | "code") || PARTS.iter().any(|part| name.contains(part))
}
