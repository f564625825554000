//! Comparing the paths of cookies and URLs (RFC 6265 §5.1.4).
//!
//! Servers write `Path=/{id}` where the URL has `/%7Bid%7D`, so a character equals its escape here.
//! Letters and digits do not, as in browsers, and neither does `/`, whose escape separates nothing.

use std::borrow::Cow;

use percent_encoding::percent_decode;

/// Whether `path` is `prefix` or lies below it.
pub(crate) fn is_within(path: &str, prefix: &str) -> bool {
    let (path, prefix) = (unescaped(path), unescaped(prefix));
    (path.strip_prefix(&*prefix))
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(b"/") || prefix.ends_with(b"/"))
}

/// The length by which cookies are ordered, which is the same however the path is escaped.
pub(crate) fn length(path: &str) -> usize {
    unescaped(path).len()
}

fn unescaped(path: &str) -> Cow<'_, [u8]> {
    let mut rest = path.as_bytes();
    if !rest.contains(&b'%') {
        return rest.into();
    }
    let mut plain = Vec::with_capacity(rest.len());
    while let [first, tail @ ..] = rest {
        rest = match rest.split_at_checked(3).filter(|(start, _)| is_escape(start)) {
            Some((escape, after)) => {
                match percent_decode(escape).next() {
                    Some(byte) if !byte.is_ascii_alphanumeric() && !b"/%".contains(&byte) => plain.push(byte),
                    _ => plain.extend(escape.to_ascii_uppercase()),
                }
                after
            }
            None => {
                plain.push(*first);
                tail
            }
        };
    }
    plain.into()
}

fn is_escape(text: &[u8]) -> bool {
    matches!(text, [b'%', high, low] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit())
}
