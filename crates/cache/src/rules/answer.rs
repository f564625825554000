//! Which kind of response an entry gives to a request, whether or not it is fresh.

use std::ops::Range;

use urlopener_core::Request;
use urlopener_core::http::header::RANGE;
use urlopener_core::http::{Method, StatusCode};

use super::validators;
use crate::entry::Entry;
use crate::headers::range;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Answer {
    Whole,
    /// The caller's own copy is current.
    NotModified,
    Part(Range<u64>),
    /// The range lies past the end.
    Unsatisfiable,
}

impl Answer {
    /// `None` if the entry does not hold what is asked for.
    pub(crate) fn of(req: &Request, entry: &Entry) -> Option<Answer> {
        let (request, Entry { head, content, .. }) = (req.headers(), entry);
        let partial = head.status == StatusCode::PARTIAL_CONTENT;
        // Conditions and ranges apply only where the answer would be a 200 (RFC 9110 §13.2.1, §14.2).
        if head.status != StatusCode::OK && !partial {
            return Some(Answer::Whole);
        }
        let ranged = req.method() == Method::GET && request.contains_key(RANGE);
        let answer = if ranged && validators::range_applies(request, head) {
            let span = range::requested(request, content.total)?;
            if content.total == 0 {
                return None;
            } else if span.is_empty() {
                Answer::Unsatisfiable
            } else {
                content.covers(&span).then_some(Answer::Part(span))?
            }
        } else {
            content.is_whole().then_some(Answer::Whole)?
        };
        Some(if validators::caller_is_up_to_date(request, head) { Answer::NotModified } else { answer })
    }
}
