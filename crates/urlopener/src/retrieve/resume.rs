//! Whether a response continues the bytes that are held (RFC 9110 §14, §15.3.7.3).

use super::record::{Record, Validator, source_digest};
use crate::Response;
use crate::http::StatusCode;
use crate::http::header::{CONTENT_ENCODING, CONTENT_RANGE};
use crate::support::parse_decimal;

/// The start of a resource, on disk.
pub(super) struct Held {
    pub(super) size: u64,
    /// None for a file from elsewhere.
    pub(super) record: Option<Record>,
}

/// What the answer to a request for the rest amounts to.
#[derive(Debug, PartialEq)]
pub(super) enum Continuation {
    /// The bytes that come next, of a resource of this size.
    Rest { total: u64 },
    /// What is held is all there is.
    Nothing,
    /// The resource from its first byte.
    Whole,
    /// Another version or another part, so the whole must be asked for.
    Unusable,
    /// No answer to the question, and no reason to give up what is held.
    Refused,
}

impl Held {
    pub(super) fn validator(&self) -> Option<&Validator> {
        self.record.as_ref()?.validator.as_ref()
    }

    pub(super) fn judge(&self, resp: &Response) -> Continuation {
        let status = resp.status();
        if status != StatusCode::PARTIAL_CONTENT && status != StatusCode::RANGE_NOT_SATISFIABLE {
            return if status.is_success() { Continuation::Whole } else { Continuation::Refused };
        }
        let Some(range) = ContentRange::of(resp) else { return Continuation::Unusable };
        let known = self.record.as_ref().and_then(|record| record.size);
        // Not every server heeds If-Range.
        let same =
            self.is_same_version(resp) && known.zip(range.total).is_none_or(|(known, total)| known == total);
        match (status.is_success(), range.span) {
            (true, _) if range.whole_size().is_some() => Continuation::Whole,
            (true, Some((first, last))) if same && first == self.size => {
                let framed = resp.content_length().is_none_or(|length| length == last - first + 1);
                // With no total, the end of the range need not be that of the resource.
                let total = range.total.or(known).filter(|&total| framed && last < total);
                total.map_or(Continuation::Unusable, |total| Continuation::Rest { total })
            }
            (false, None) if same && range.total == Some(self.size) => Continuation::Nothing,
            _ => Continuation::Unusable,
        }
    }

    fn is_same_version(&self, resp: &Response) -> bool {
        let Some(record) = &self.record else { return true };
        // A 206 may leave the coding out, and that of a 416 is its error page's.
        let encoding = resp.header(CONTENT_ENCODING).filter(|_| resp.status().is_success());
        record.source == source_digest(resp.url())
            && self.validator().is_some_and(|validator| !validator.is_contradicted_by(resp))
            && encoding.is_none_or(|encoding| record.encoding.as_ref() == Some(encoding))
    }
}

#[derive(Clone, Copy)]
pub(super) struct ContentRange {
    /// The first and the last byte.
    span: Option<(u64, u64)>,
    total: Option<u64>,
}

impl ContentRange {
    pub(super) fn of(resp: &Response) -> Option<ContentRange> {
        let (unit, range) = resp.header(CONTENT_RANGE)?.to_str().ok()?.trim().split_once([' ', '='])?;
        let (span, total) = range.split_once('/').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
        let number = |text: &str| parse_decimal(text.trim().as_bytes());
        let span = match span.split_once('-') {
            Some((first, last)) => Some((number(first)?, number(last)?)),
            None if span.trim() == "*" => None,
            None => return None,
        };
        let total = if total.trim() == "*" { None } else { Some(number(total)?) };
        let valid = span.is_none_or(|(first, last)| first <= last && last < total.unwrap_or(u64::MAX));
        valid.then_some(ContentRange { span, total })
    }

    /// The size of the resource, if the range is all of it.
    pub(super) fn whole_size(self) -> Option<u64> {
        self.total.filter(|&total| self.span.is_some_and(|span| span == (0, total - 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::Continuation::*;
    use super::*;
    use crate::{Request, Url};

    fn response(url: &str, status: u16, headers: &[(&str, &str)]) -> Response {
        let mut resp = Response::new(Url::parse(url).unwrap(), "").with_status(status.try_into().unwrap());
        headers.iter().for_each(|&(name, value)| resp.add_header(name, value).unwrap());
        resp
    }

    /// `size` bytes of version "1", which has 10.
    fn own(size: u64) -> Held {
        let first = response("http://a.test/f", 200, &[("etag", "\"1\"")]);
        Held { size, record: Some(Record::of(&Request::new("http://a.test/f").unwrap(), &first, Some(10))) }
    }

    fn judge(held: &Held, status: u16, range: &str, more: &[(&str, &str)]) -> Continuation {
        held.judge(&response("http://a.test/f", status, &[&[("content-range", range)], more].concat()))
    }

    #[test]
    fn a_part_is_joined_only_where_the_held_bytes_end() {
        for range in ["bytes 4-9/10", "bytes 4-6/10", "bytes 4-9/*", "Bytes=4-9/10"] {
            assert_eq!(judge(&own(4), 206, range, &[]), Rest { total: 10 }, "{range}");
        }
        for range in ["bytes 3-9/10", "bytes 5-9/10", "bytes 0-8/10", "bytes */10", "bytes 4-10/*"] {
            assert_eq!(judge(&own(4), 206, range, &[]), Unusable, "{range}");
        }
        assert_eq!(judge(&own(4), 206, "bytes 0-11/12", &[("etag", "\"2\"")]), Whole);
    }

    #[test]
    fn a_malformed_range_is_unusable() {
        let foreign = Held { size: 4, record: None };
        for range in
            ["", "bytes", "bytes 4-3/10", "bytes 4-10/10", "bytes 4-/10", "items 4-9/10", "bytes 0-0/0"]
        {
            assert_eq!(judge(&foreign, 206, range, &[]), Unusable, "{range}");
        }
        assert_eq!(judge(&foreign, 206, "bytes 4-18446744073709551615/*", &[]), Unusable);
        assert_eq!(judge(&foreign, 206, "bytes 4-9/*", &[]), Unusable);
    }

    #[test]
    fn any_sign_of_another_version_is_heeded() {
        assert_eq!(judge(&own(4), 206, "bytes 4-10/11", &[]), Unusable);
        for sign in
            [("etag", "\"2\""), ("etag", "W/\"1\""), ("content-encoding", "gzip"), ("content-length", "10")]
        {
            assert_eq!(judge(&own(4), 206, "bytes 4-9/10", &[sign]), Unusable, "{sign:?}");
        }
        let from = |url| own(4).judge(&response(url, 206, &[("content-range", "bytes 4-9/10")]));
        assert_eq!(from("http://a.test/g"), Unusable);
        assert_eq!(from("http://a.test/f?signed=again"), Rest { total: 10 });
    }

    #[test]
    fn a_416_means_complete_only_at_the_very_size() {
        assert_eq!(judge(&own(10), 416, "bytes */10", &[]), Nothing);
        assert_eq!(judge(&own(10), 416, "bytes */10", &[("etag", "\"2\"")]), Unusable);
        assert_eq!(judge(&own(4), 416, "bytes */4", &[]), Unusable);
        assert_eq!(judge(&Held { size: 4, record: None }, 416, "bytes */3", &[]), Unusable);
    }
}
