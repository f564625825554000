//! Whether a response continues the bytes that are held (RFC 9110 §14, §15.3.7.3). There is no I/O
//! here. A record of `None` stands for a file that no download of ours began.

use std::ops::Range;

use urlopener_core::http::header::CONTENT_ENCODING;
use urlopener_core::http::{HeaderValue, StatusCode};
use urlopener_core::{Request, Response};
use urlopener_util::ContentRange;

use crate::record::Record;
use crate::stand_in::is_labelled_html;

/// Which bytes from before the call a `Retriever` builds on.
///
/// Only a GET with no body and no `Range` of the caller's is resumed. If the server's file is
/// another one, or the server will not send the rest, the whole is fetched instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResumeMode {
    /// None: every call starts from the first byte.
    #[default]
    Never,
    /// What an interrupted download to the same path left, if the server's file is still the same.
    ///
    /// A strong `ETag` from the same URL shows that. Otherwise the size and validators must not have
    /// changed, and samples of the held bytes are fetched again and compared.
    Interrupted,
    /// That, or else the file at the destination, wherever it came from, as with `curl -C -`.
    /// **That file is taken to be the start of the resource, unchecked.** It is continued in a copy,
    /// and so is untouched until the download is complete.
    InterruptedOrExisting,
}

/// What can be said of the held bytes before any request.
pub(crate) enum Trust {
    /// The caller, or this strong tag, vouches for them. Only the rest need be asked for.
    Assumed(Option<HeaderValue>),
    /// They must be compared. Even a date is no proof: a file can change twice in a second.
    Unproven,
}

pub(crate) fn trust(record: Option<&Record>, req: &Request) -> Trust {
    let Some(record) = record else { return Trust::Assumed(None) };
    match record.strong_tag() {
        Some(tag) if record.is_for(req) => Trust::Assumed(Some(tag.clone())),
        _ => Trust::Unproven,
    }
}

/// Whether the answer to a request for just the rest settles the matter, with no bytes compared.
pub(crate) fn confirms_trust(record: Option<&Record>, req: &Request, resp: &Response) -> bool {
    match (judge(record, resp), record) {
        // Some servers answer with an empty part where a 416 is due.
        (Answer::Unusable, _) if resp.status() == StatusCode::PARTIAL_CONTENT => {
            resp.content_length() != Some(0)
        }
        // S3 and others give no size with a 416, so the file may be complete or too long.
        (Answer::Unusable, _) if resp.status() == StatusCode::RANGE_NOT_SATISFIABLE => {
            ContentRange::from_headers(resp.headers()).is_some()
        }
        (Answer::Unusable | Answer::Failure, _) => true,
        // A redirect may lead to a login page, whose server honours ranges too.
        (Answer::Part { .. }, None) => resp.history().is_empty() || !is_labelled_html(resp),
        (_, None) => true,
        // Some servers give the compressed and the plain form one tag.
        (Answer::Part { .. }, Some(record)) if record.encoding.as_ref() != resp.header(CONTENT_ENCODING) => {
            false
        }
        // A tag means something only for the URL that gave it, and a redirect may lead elsewhere.
        (_, Some(record)) => record.has_source(req, resp.url()) || record.is_outdated_by(resp),
    }
}

/// What the response to a request with a range amounts to.
#[derive(Debug, PartialEq)]
pub(crate) enum Answer {
    /// The resource from its first byte, in any version.
    Whole,
    /// These bytes of a resource that shows no sign of having changed.
    Part { span: Range<u64>, total: u64 },
    /// Such a resource ends before the range begins.
    PastEnd { total: u64 },
    /// Another version or no proper part, so the whole must be asked for.
    Unusable,
    /// An error that has nothing to do with the range, and is no reason to give up what is held.
    Failure,
}

/// What the body of a 200 is. Some servers honour a range and yet answer 200, and that body must not
/// be saved as the whole file.
#[derive(PartialEq)]
pub(crate) enum Extent {
    Whole,
    /// `Content-Range` names a part, and `Content-Length` agrees.
    Part,
    Unclear,
}

/// `asked` is the length of the part that was asked for, if that is known and is not the whole.
pub(crate) fn extent(resp: &Response, asked: Option<u64>) -> Extent {
    let length = resp.content_length();
    match ContentRange::from_headers(resp.headers()).and_then(|range| Some((range.span()?, range.total()))) {
        _ if resp.status() != StatusCode::OK => Extent::Whole,
        Some((span, Some(total))) if span == (0..total) || length == Some(total) => Extent::Whole,
        Some((span, Some(_))) if length == Some(span.end - span.start) => Extent::Part,
        Some(_) => Extent::Unclear,
        None if length.is_some() && length == asked => Extent::Unclear,
        None => Extent::Whole,
    }
}

/// Whether a server may have failed with `status` only because of a range.
pub(crate) fn is_about_range(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 412 | 416 | 501)
}

pub(crate) fn judge(record: Option<&Record>, resp: &Response) -> Answer {
    let range = ContentRange::from_headers(resp.headers());
    let (span, total) = range.map_or((None, None), |range| (range.span(), range.total()));
    // Not every server heeds If-Range.
    let is_outdated = record.is_some_and(|record| record.is_outdated_by(resp));
    // With no total, the end of the range need not be that of the resource.
    match (resp.status().as_u16(), span, total.or(record.and_then(|record| record.size))) {
        (206, Some(span), _) if span.start == 0 && Some(span.end) == total => Answer::Whole,
        (206 | 416, ..) if is_outdated => Answer::Unusable,
        (206, Some(span), Some(total))
            if span.end <= total
                && resp.content_length().is_none_or(|size| size == span.end - span.start) =>
        {
            Answer::Part { span, total }
        }
        (416, None, _) => total.map_or(Answer::Unusable, |total| Answer::PastEnd { total }),
        (206, ..) => Answer::Unusable,
        _ if is_about_range(resp.status()) => Answer::Unusable,
        _ if resp.status().is_success() => Answer::Whole,
        _ => Answer::Failure,
    }
}

/// Whether a part leaves no gap after `held` bytes, and either adds to them or shows that they are all.
pub(crate) fn reaches(span: &Range<u64>, total: u64, held: u64) -> bool {
    span.start <= held && (span.end > held || (span.end == held && total == held))
}

#[cfg(test)]
mod tests {
    use urlopener_core::Url;

    use super::Answer::*;
    use super::*;

    const URL: &str = "http://a.test/f";

    fn response(url: &str, status: u16, headers: &[(&str, &str)]) -> Response {
        let mut resp = Response::new(Url::parse(url).unwrap(), "").with_status(status.try_into().unwrap());
        headers.iter().for_each(|&(name, value)| resp.add_header(name, value).unwrap());
        resp
    }

    /// Of version "1", which has 10 bytes.
    fn record() -> Record {
        Record::of(&Request::new(URL).unwrap(), &response(URL, 200, &[("etag", "\"1\"")]), Some(10))
    }

    fn answer(record: Option<&Record>, status: u16, range: &str, more: &[(&str, &str)]) -> Answer {
        judge(record, &response(URL, status, &[&[("content-range", range)], more].concat()))
    }

    #[test]
    fn a_part_needs_a_total_from_the_response_or_the_record() {
        assert_eq!(answer(Some(&record()), 206, "bytes 4-9/*", &[]), Part { span: 4..10, total: 10 });
        assert_eq!(answer(Some(&record()), 206, "bytes 4-10/*", &[]), Unusable);
        for range in ["", "bytes 4-9/*", "bytes */10"] {
            assert_eq!(answer(None, 206, range, &[]), Unusable, "{range}");
        }
    }

    #[test]
    fn a_part_must_leave_no_gap_and_get_somewhere() {
        assert!([4..10, 4..5, 0..5].iter().all(|span| reaches(span, 10, 4)) && reaches(&(2..4), 4, 4));
        assert!(![5..10, 2..4, 0..3].iter().any(|span| reaches(span, 10, 4)) && !reaches(&(2..3), 3, 4));
    }

    #[test]
    fn any_sign_of_another_version_is_heeded() {
        let record = Some(&record());
        assert_eq!(answer(record, 206, "bytes 4-10/11", &[]), Unusable);
        for sign in
            [("etag", "\"2\""), ("etag", "W/\"1\""), ("content-encoding", "gzip"), ("content-length", "10")]
        {
            assert_eq!(answer(record, 206, "bytes 4-9/10", &[sign]), Unusable, "{sign:?}");
        }
        assert_eq!(answer(record, 206, "bytes 0-11/12", &[("etag", "\"2\"")]), Whole);
        assert_eq!(answer(record, 416, "bytes */10", &[]), PastEnd { total: 10 });
        assert_eq!(answer(record, 416, "bytes */10", &[("etag", "\"2\"")]), Unusable);
        assert_eq!(answer(record, 416, "bytes */4", &[]), Unusable);
    }

    #[test]
    fn a_tag_is_trusted_only_from_the_url_that_gave_it() {
        let confirms = |url| {
            let resp = response(url, 206, &[("content-range", "bytes 4-9/10"), ("etag", "\"1\"")]);
            confirms_trust(Some(&record()), &Request::new(URL).unwrap(), &resp)
        };
        assert_eq!([URL, "http://a.test/g", "http://a.test/f?id=2"].map(confirms), [true, false, false]);
    }
}
