//! `Range` and `Content-Range`, for one range of bytes (RFC 9110 §14).

use std::ops::Range;

use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::RANGE;
use urlopener_core::{Request, Response};
use urlopener_util::{ContentRange, parse_byte_range};

/// The bytes that a request asks for, of a representation of `total` bytes; empty if it has none of
/// them. `None` for several ranges, another unit or bad syntax, which are the origin's to judge.
pub(crate) fn requested(headers: &HeaderMap, total: u64) -> Option<Range<u64>> {
    let mut lines = headers.get_all(RANGE).into_iter();
    let (unit, span) = lines.next()?.to_str().ok()?.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") || lines.next().is_some() {
        return None;
    }
    parse_byte_range(span.trim(), total).map(|span| span.start.min(total)..span.end)
}

/// The bytes that a 206 holds, and the size of the whole.
pub(crate) fn delivered(headers: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let range = ContentRange::from_headers(headers)?;
    range.span().zip(range.total())
}

/// Whether a 200 may hold only a part. Some servers honour a range without answering 206.
pub(crate) fn may_be_part(req: &Request, resp: &Response) -> bool {
    let length = resp.content_length();
    match ContentRange::from_headers(resp.headers()).and_then(|range| Some((range.span()?, range.total()))) {
        Some((span, total)) => total.is_none_or(|total| span != (0..total) && length != Some(total)),
        None => requested(req.headers(), u64::MAX).is_some_and(|span| length == Some(span.end - span.start)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entry::samples::headers;

    #[test]
    fn one_range_is_cut_to_the_representation() {
        for (range, expected) in [
            ("bytes=2-4", Some(2..5)),
            ("Bytes=2-", Some(2..10)),
            ("bytes=2-18446744073709551615", Some(2..10)),
            ("bytes=-3", Some(7..10)),
            ("bytes=-30", Some(0..10)),
            ("bytes=-0", Some(10..10)),
            ("bytes=10-", Some(10..10)),
            ("bytes=4-2", None),
            ("bytes=-", None),
            ("bytes=0-1,4-5", None),
            ("items=0-1", None),
        ] {
            assert_eq!(requested(&headers(&format!("range: {range}")), 10), expected, "{range}");
        }
    }

    #[test]
    fn a_delivered_range_lies_within_a_known_size() {
        let read = |value| delivered(&headers(&format!("content-range: {value}")));
        assert_eq!(read("bytes 4-9/10"), Some((4..10, 10)));
        for value in ["bytes 4-10/10", "bytes 5-4/10", "bytes 4-9/*", "bytes */10"] {
            assert_eq!(read(value), None, "{value}");
        }
    }
}
