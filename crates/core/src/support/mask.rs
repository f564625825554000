//! Showing URLs and headers without their secrets.
//!
//! A value is secret if it is marked sensitive, or if its name holds a word such as `auth`,
//! `cookie`, `token`, `key`, `secret`, `pass` or `signature`.

use std::fmt;
use std::ops::Range;

use http::{HeaderMap, HeaderName, HeaderValue, header};
use url::Url;

const HIDDEN: &str = "***";
const LONGEST_URL: usize = 1000;
const LONGEST_DATA_URL: usize = 60;

/// A URL or request-target with its password and secret-looking parameters masked. A user name
/// with no password is masked too, since it is often a token. Very long URLs are cut.
///
/// ```
/// use urlopener::support::mask;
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
    // The parser also finds a login after too few or too many slashes, as in `http:///ann:pw@host`.
    let is_plain = |scheme: &str| {
        let rest = text.strip_prefix(scheme).and_then(|rest| rest.strip_prefix("://"));
        rest.is_some_and(|rest| !rest.starts_with(['/', '\\', '\t', '\r', '\n']))
    };
    if text.contains('@')
        && let Ok(parsed) = Url::parse(text)
        && parsed.authority().contains('@')
        && !is_plain(parsed.scheme())
    {
        return masked(parsed.as_str(), authority_len);
    }
    // Where the text can be read in two ways, these overlap, and each reading's secrets are hidden.
    let mut secrets: Vec<_> = login(text, authority_len).into_iter().chain(secret_values(text)).collect();
    secrets.sort_by_key(|secret| secret.start);
    let (mut shown, mut done) = (String::new(), 0);
    for secret in secrets {
        if shown.is_empty() || secret.start > done {
            shown.extend([&text[done..secret.start], HIDDEN]);
        }
        done = done.max(secret.end);
    }
    shown += &text[done..];
    let longest = if text.starts_with("data:") { LONGEST_DATA_URL } else { LONGEST_URL };
    if let Some((cut, _)) = shown.char_indices().nth(longest) {
        shown.replace_range(cut.., "...");
    }
    printable(shown.as_bytes())
}

/// Where the password is, or the user name if that may be the secret.
fn login(text: &str, authority_len: fn(&str) -> usize) -> Option<Range<usize>> {
    let start = match text.find("//") {
        Some(at) if at == 0 || (text[..at].ends_with(':') && !text[..at].contains(['/', '?', '@'])) => at + 2,
        _ => 0,
    };
    let rest = &text[start..];
    // In `http://ann:12/34@host` the parser takes the start of the password for a port, so what
    // follows anything like a port is searched as well, but for the common `/@name`.
    let authority = &rest[..authority_len(rest)];
    let stray = || rest.find('@').filter(|&at| may_be_a_login(authority) && !rest[..at].ends_with('/'));
    let at = authority.rfind('@').or_else(|| stray().filter(|&at| !rest[..at].contains('=')))?;
    // `token@host:80/a@b` may have no password, so the first `@` decides if the last may lie past the host.
    let may_pass_the_host = rest[..at].contains(['/', '\\', '?', '#']);
    let surely_login =
        rest[..at].split_once('@').filter(|_| may_pass_the_host).map_or(&rest[..at], |both| both.0);
    let kept = match surely_login.split_once(':') {
        Some((user, password)) if !password.trim().is_empty() => user.len() + 1,
        _ => 0,
    };
    Some(start + kept..start + at)
}

/// Where the values of secret parameters are. A `?` may start a parameter, but ends no value.
fn secret_values(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut end = text.find(['?', '#']).unwrap_or(text.len());
    text[end..].split_inclusive(['&', '#']).filter_map(move |piece| {
        let mut at = end;
        end += piece.len();
        let piece = piece.trim_end_matches(['&', '#']);
        let value_end = at + piece.len();
        piece.split_inclusive('?').find_map(|pair| {
            at += pair.len();
            let (name, value) = pair.split_once('=')?;
            is_secret_name(name).then_some(at - value.len()..value_end)
        })
    })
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
    if challenge {
        return printable(without_tokens(&String::from_utf8_lossy(value.as_bytes())).as_bytes());
    }
    let text = printable(value.as_bytes());
    let holds_url = matches!(name.as_str(), "location" | "content-location" | "uri" | "referer" | "link");
    if holds_url { url(&text) } else { text }
}

/// Masks the token that a scheme such as NTLM or Negotiate sends in place of parameters.
fn without_tokens(challenges: &str) -> String {
    let mask = |member: &str| match member.trim().split_once([' ', '\t']) {
        Some((scheme, token))
            if !scheme.contains(['=', '"']) && !token.trim_end_matches('=').contains(['=', '"']) =>
        {
            member.trim_end().strip_suffix(token).unwrap_or_default().to_owned() + HIDDEN
        }
        _ => member.to_owned(),
    };
    Vec::from_iter(challenges.split(',').map(mask)).join(",")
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

/// Whether a header or parameter of this name is taken to hold a secret.
#[doc(hidden)]
pub fn is_secret_name(name: &str) -> bool {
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
