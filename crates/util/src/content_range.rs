//! Ranges of bytes, as `Range` asks for them and `Content-Range` states them (RFC 9110 §14).

use std::ops::Range;

use http::HeaderMap;
use http::header::CONTENT_RANGE;

/// Which bytes of a resource a response holds, and the size of the whole.
///
/// ```
/// use urlopener::http::HeaderMap;
/// use urlopener::support::ContentRange;
///
/// let mut headers = HeaderMap::new();
/// headers.insert("content-range", "bytes 4-9/10".parse()?);
/// let range = ContentRange::from_headers(&headers).unwrap();
/// assert_eq!((range.span(), range.total()), (Some(4..10), Some(10)));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ContentRange {
    span: Option<Range<u64>>,
    total: Option<u64>,
}

impl ContentRange {
    /// Reads the header. Returns `None` if it is missing or malformed, has another unit than bytes,
    /// names bytes beyond the total, or is repeated with different values.
    ///
    /// Extra spaces are accepted, and so is `bytes=`, which some servers copy from the request.
    pub fn from_headers(headers: &HeaderMap) -> Option<ContentRange> {
        let mut lines = headers.get_all(CONTENT_RANGE).into_iter().map(|line| parse(line.to_str().ok()?));
        let first = lines.next()??;
        lines.all(|other| other.as_ref() == Some(&first)).then_some(first)
    }

    /// The offsets of the bytes, with the end excluded; never empty. `None` for the `bytes */10` of a
    /// 416 response.
    pub fn span(&self) -> Option<Range<u64>> {
        self.span.clone()
    }

    /// The size of the whole resource. `None` for `bytes 4-9/*`.
    pub fn total(&self) -> Option<u64> {
        self.total
    }
}

/// The bytes that one range, such as `2-5`, `2-` or `-4`, names in a resource of `total` bytes. The
/// result starts at or after `total` if the resource has none of them.
#[doc(hidden)]
pub fn parse_byte_range(range: &str, total: u64) -> Option<Range<u64>> {
    let number = |digits: &str| crate::parse_decimal(digits.as_bytes());
    match range.split_once('-')? {
        ("", count) => Some(total.saturating_sub(number(count)?)..total),
        (first, "") => Some(number(first)?..total),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(total))
        }
    }
}

fn parse(text: &str) -> Option<ContentRange> {
    let number = |text: &str| crate::parse_decimal(text.trim().as_bytes());
    let (unit, range) = text.trim().split_once([' ', '='])?;
    if !unit.eq_ignore_ascii_case("bytes") {
        return None;
    }
    let (span, total) = range.split_once('/')?;
    let total = if total.trim() == "*" { None } else { Some(number(total)?) };
    if span.trim() == "*" {
        return total.is_some().then_some(ContentRange { span: None, total });
    }
    let (first, last) = span.split_once('-')?;
    let span = number(first)?..number(last)?.checked_add(1)?;
    let fits = !span.is_empty() && total.is_none_or(|total| span.end <= total);
    fits.then_some(ContentRange { span: Some(span), total })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(lines: &[&str]) -> Option<(Option<Range<u64>>, Option<u64>)> {
        let headers = lines.iter().map(|line| (CONTENT_RANGE, line.parse().unwrap())).collect();
        ContentRange::from_headers(&headers).map(|range| (range.span(), range.total()))
    }

    #[test]
    fn the_span_or_the_total_may_be_unknown() {
        for line in ["bytes 4-9/10", "Bytes=4-9/10", " bytes  4 - 9 / 10 "] {
            assert_eq!(read(&[line]), Some((Some(4..10), Some(10))), "{line}");
        }
        assert_eq!(read(&["bytes 4-9/*"]), Some((Some(4..10), None)));
        assert_eq!(read(&["bytes */0"]), Some((None, Some(0))));
    }

    #[test]
    fn a_malformed_or_impossible_range_is_refused() {
        for line in [
            "",
            "bytes",
            "bytes */*",
            "bytes 4-3/10",
            "bytes 4-10/10",
            "bytes 0-0/0",
            "bytes 4-/10",
            "bytes +4-9/10",
            "items 4-9/10",
            "bytes 4-18446744073709551615/*",
        ] {
            assert_eq!(read(&[line]), None, "{line}");
        }
    }

    #[test]
    fn repeated_lines_must_agree() {
        assert_eq!(read(&["bytes 4-9/10", "bytes=4-9/10"]), Some((Some(4..10), Some(10))));
        assert_eq!(read(&["bytes 4-9/10", "bytes 0-5/10"]), None);
        assert_eq!(read(&[]), None);
    }
}
