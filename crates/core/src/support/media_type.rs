//! The parts of a `Content-Type` value (RFC 9110 §8.3.1).

use http::HeaderValue;

/// The type and each parameter, trimmed.
pub(crate) fn parts(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    let parts = value.split(move |&byte| {
        quoted ^= byte == b'"';
        byte == b';' && !quoted
    });
    parts.map(<[u8]>::trim_ascii)
}

/// The type and subtype alone.
pub(crate) fn essence(value: &[u8]) -> &[u8] {
    parts(value).next().unwrap_or_default()
}

/// The same type with this boundary, if it does not name it already.
pub(crate) fn with_boundary(value: &HeaderValue, boundary: Option<&[u8]>) -> Option<HeaderValue> {
    let boundary = boundary.filter(|&ours| parameter(value.as_bytes(), "boundary") != Some(ours))?;
    let boundary = [b"boundary=", boundary].concat();
    let is_other = |part: &&[u8]| !part.is_empty() && parameter(part, "boundary").is_none();
    let parts: Vec<_> = parts(value.as_bytes()).filter(is_other).chain([&*boundary]).collect();
    HeaderValue::from_bytes(&parts.join(&b"; "[..])).ok()
}

/// The first value of a parameter that is not empty, without its quotes.
pub(crate) fn parameter<'a>(value: &'a [u8], wanted: &str) -> Option<&'a [u8]> {
    parts(value).find_map(|parameter| {
        let (name, value) = parameter.split_at(parameter.iter().position(|&byte| byte == b'=')?);
        let value = match value[1..].trim_ascii() {
            [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] | inner => inner,
        };
        (name.trim_ascii().eq_ignore_ascii_case(wanted.as_bytes()) && !value.is_empty()).then_some(value)
    })
}
