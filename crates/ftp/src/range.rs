//! Which part of a file a request's `Range` asks for (RFC 9110 §14.2 and §13.1.5).

use std::ops::Range;
use std::time::SystemTime;

use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::{IF_RANGE, RANGE};
use urlopener_util::parse_byte_range;

/// What a server tells of a file. Many tell nothing.
pub(crate) struct Facts {
    pub(crate) size: Option<u64>,
    pub(crate) modified: Option<SystemTime>,
}

/// The part of a file to send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Whole,
    /// From `start` up to, but not including, `end`.
    Span {
        start: u64,
        end: u64,
        size: u64,
    },
    PastEnd {
        size: u64,
    },
}

/// A range that is malformed, or one of several, is ignored. So is any range of a file of unknown
/// size, for which no `Content-Range` can be written.
pub(crate) fn wanted_part(headers: &HeaderMap, facts: &Facts) -> Part {
    let unchanged = headers.get(IF_RANGE).is_none_or(|date| {
        let date = date.to_str().ok().and_then(|date| httpdate::parse_http_date(date).ok());
        date.is_some() && date == facts.modified
    });
    let range = headers.get(RANGE).and_then(|range| range.to_str().ok()).filter(|_| unchanged);
    range.zip(facts.size).and_then(|(range, size)| part_of(range, size)).unwrap_or(Part::Whole)
}

fn part_of(range: &str, size: u64) -> Option<Part> {
    let (_, range) = range.trim().split_once('=').filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"))?;
    let Range { start, end } = parse_byte_range(range, size)?;
    Some(match start {
        0 if end == size => Part::Whole,
        _ if start >= size => Part::PastEnd { size },
        _ => Part::Span { start, end, size },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: &str = "Tue, 03 Mar 2020 10:00:00 GMT";

    fn part(range: &str, if_range: Option<&str>, size: Option<u64>, modified: Option<&str>) -> Part {
        let mut headers = HeaderMap::new();
        headers.insert(RANGE, range.parse().unwrap());
        headers.extend(if_range.map(|value| (IF_RANGE, value.parse().unwrap())));
        let modified = modified.map(|date| httpdate::parse_http_date(date).unwrap());
        wanted_part(&headers, &Facts { size, modified })
    }

    #[test]
    fn one_range_of_a_file_of_known_size_is_served() {
        for (range, start, end) in
            [("Bytes=9-", 9, 10), ("bytes=0-2", 0, 3), ("bytes=-2", 8, 10), ("bytes=4-99", 4, 10)]
        {
            assert_eq!(part(range, None, Some(10), None), Part::Span { start, end, size: 10 }, "{range}");
        }
        for range in ["bytes=10-", "bytes=10-12", "bytes=-0"] {
            assert_eq!(part(range, None, Some(10), None), Part::PastEnd { size: 10 }, "{range}");
        }
        assert_eq!(part("bytes=9-", None, None, None), Part::Whole);
        for range in ["bytes=0-", "bytes=-11", "bytes=2-1", "bytes=-", "bytes=1-2,4-", "lines=1-", "b"] {
            assert_eq!(part(range, None, Some(10), None), Part::Whole, "{range}");
        }
    }

    #[test]
    fn if_range_holds_only_for_the_very_date() {
        let rest = |if_range, modified| part("bytes=9-", Some(if_range), Some(10), modified) != Part::Whole;
        assert!(rest(DATE, Some(DATE)));
        assert!(!rest("Tue, 03 Mar 2020 10:00:01 GMT", Some(DATE)));
        assert!(!rest(DATE, None));
        assert!(!rest("\"tag\"", None));
    }
}
