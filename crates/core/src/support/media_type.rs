//! The parts of a `Content-Type` value (RFC 9110 §8.3.1).

use std::borrow::Cow;

use http::HeaderValue;
use urlopener_util::quoted;

/// The type and subtype alone.
pub(crate) fn essence(value: &[u8]) -> &[u8] {
    value.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii()
}

/// The same type with this boundary, if it does not name it already.
pub(crate) fn with_boundary(value: &HeaderValue, boundary: Option<&[u8]>) -> Option<HeaderValue> {
    if boundary.is_none() || parameter(value.as_bytes(), "boundary").as_deref() == boundary {
        return None;
    }
    let boundary = [b"boundary=", boundary?].concat();
    let others = quoted::split(value.as_bytes(), b';').filter(|part| parameter(part, "boundary").is_none());
    let parts = Vec::from_iter(others.chain([&*boundary]));
    HeaderValue::from_bytes(&parts.join(&b"; "[..])).ok()
}

/// The first value of a parameter that is not empty.
pub(crate) fn parameter<'a>(value: &'a [u8], wanted: &str) -> Option<Cow<'a, [u8]>> {
    let mut named =
        quoted::parameters(value).filter(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()));
    named.find(|(_, value)| !value.written.is_empty()).map(|(_, value)| value.unescaped())
}
