//! Turning header lines into a `HeaderMap`.

use bytes::Bytes;
use httparse::{EMPTY_HEADER, Header, Status, parse_headers};
use urlopener_core::http::header::SET_COOKIE;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::{Error, ErrorKind, Result};

use super::repair::{check_count, malformed, repair};
use crate::ReplyLimits;

/// Nearly every response has no more fields than this.
const USUAL_FIELDS: usize = 32;

/// Parses lines that end in a blank one, repairing them if need be.
pub(super) fn parse(lines: &[u8], limits: &ReplyLimits) -> Result<HeaderMap> {
    if let Some((_, headers)) = parse_usual(lines, limits) {
        return headers;
    }
    let (lines, count) = repair(lines, limits)?;
    match parse_headers(&lines, &mut vec![EMPTY_HEADER; count]) {
        Ok(Status::Complete((_, fields))) => collect(&lines, fields, limits),
        _ => Err(malformed("cannot be parsed")),
    }
}

/// Parses the fields at the start of `bytes` and gives their length, if they are few, well formed
/// and complete.
pub(super) fn parse_usual(bytes: &[u8], limits: &ReplyLimits) -> Option<(usize, Result<HeaderMap>)> {
    match parse_headers(bytes, &mut [EMPTY_HEADER; USUAL_FIELDS]) {
        Ok(Status::Complete((length, fields))) => Some((length, collect(&bytes[..length], fields, limits))),
        _ => None,
    }
}

fn collect(lines: &[u8], fields: &[Header<'_>], limits: &ReplyLimits) -> Result<HeaderMap> {
    check_count(fields.len(), limits)?;
    let too_many =
        |_| Error::new(ErrorKind::TooLarge, "the response has more header fields than can be held");
    // The values share one copy of the lines.
    let shared = Bytes::copy_from_slice(lines);
    let mut map = HeaderMap::try_with_capacity(fields.len()).map_err(too_many)?;
    for field in fields {
        let name =
            HeaderName::from_bytes(field.name.as_bytes()).map_err(|_| malformed("hold an invalid name"))?;
        let offset =
            if field.value.is_empty() { 0 } else { field.value.as_ptr().addr() - lines.as_ptr().addr() };
        let mut value = HeaderValue::from_maybe_shared(shared.slice(offset..offset + field.value.len()))
            .map_err(|_| malformed("hold an invalid value"))?;
        value.set_sensitive(name == SET_COOKIE);
        map.try_append(name, value).map_err(too_many)?;
    }
    Ok(map)
}
