//! Entity tags and modification dates (RFC 9110 §8.8, RFC 9111 §4.3).

use std::time::Duration;

use urlopener_core::http::header::{
    CONTENT_ENCODING, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, LAST_MODIFIED,
};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::support::header_list;

use crate::entry::Head;
use crate::headers::date;
use crate::settings::Settings;

fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

fn etag<'a>(headers: &'a HeaderMap, settings: &Settings) -> Option<&'a HeaderValue> {
    headers.get(ETAG).filter(|tag| !settings.ignore_etag && !tag.is_empty())
}

/// The tag to send in `If-Match` when replacing the resource, if the response has one that can match.
///
/// A weak tag never matches. Nor need the tag of a compressed response: Apache adds `-gzip` to it,
/// but compares `If-Match` with the tag of the plain file.
pub(crate) fn etag_for_write<'a>(headers: &'a HeaderMap, settings: &Settings) -> Option<&'a HeaderValue> {
    let is_plain =
        header_list(headers, CONTENT_ENCODING).all(|coding| coding.eq_ignore_ascii_case(b"identity"));
    etag(headers, settings).filter(|tag| is_plain && !tag.as_bytes().starts_with(b"W/"))
}

/// The request headers that ask whether a response with these headers has changed.
pub(crate) fn conditions(stored: &HeaderMap, settings: &Settings) -> Vec<(HeaderName, HeaderValue)> {
    [(IF_NONE_MATCH, etag(stored, settings)), (IF_MODIFIED_SINCE, stored.get(LAST_MODIFIED))]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?.clone())))
        .collect()
}

/// Whether two heads describe one representation, or `None` if they share no validator.
///
/// Tags compare weakly, since a server that compresses often weakens the tag of its 200 alone.
pub(crate) fn agree(stored: &HeaderMap, new: &HeaderMap, settings: &Settings) -> Option<bool> {
    match etag(stored, settings).zip(etag(new, settings)) {
        Some((stored, new)) => Some(opaque(stored.as_bytes()) == opaque(new.as_bytes())),
        None => Some(stored.get(LAST_MODIFIED)? == new.get(LAST_MODIFIED)?),
    }
}

pub(crate) fn is_conditional(request: &HeaderMap) -> bool {
    request.contains_key(IF_NONE_MATCH) || request.contains_key(IF_MODIFIED_SINCE)
}

/// Whether the caller's own conditions call for a 304 (RFC 9111 §4.3.2).
pub(crate) fn caller_is_up_to_date(request: &HeaderMap, stored: &Head) -> bool {
    if request.contains_key(IF_NONE_MATCH) {
        let stored = stored.headers.get(ETAG).map(|tag| opaque(tag.as_bytes()));
        let mut tags = request.get_all(IF_NONE_MATCH).into_iter().flat_map(|line| tags(line.as_bytes()));
        return tags.any(|tag| tag == b"*" || Some(opaque(tag)) == stored);
    }
    date::of(request, IF_MODIFIED_SINCE, stored.received)
        .is_some_and(|since| stored.time(LAST_MODIFIED).unwrap_or_else(|| stored.date()) <= since)
}

/// A tag is not a quoted string: a backslash in it escapes nothing.
fn tags(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    let separates = move |&byte: &u8| {
        quoted ^= byte == b'"';
        byte == b',' && !quoted
    };
    list.split(separates).map(<[u8]>::trim_ascii)
}

/// Whether `If-Range`, if there is one, lets a range be served (RFC 9110 §13.1.5).
pub(crate) fn range_applies(request: &HeaderMap, stored: &Head) -> bool {
    let Some(condition) = request.get(IF_RANGE) else { return true };
    if condition.as_bytes().starts_with(b"\"") {
        return stored.headers.get(ETAG) == Some(condition);
    }
    // A date is strong only if the resource could not have changed again within that second.
    let settled = |modified| stored.date().since(modified) >= Duration::from_secs(1);
    stored.headers.get(LAST_MODIFIED) == Some(condition) && stored.time(LAST_MODIFIED).is_some_and(settled)
}
