//! Asking for the rest, and making sure that it belongs to the bytes that are held. Files and streams
//! both come here, so that they judge "the same file" alike.

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::{ETAG, IF_RANGE, RANGE};
use urlopener_core::{Error, OpenerDirector, Response, Result};

use crate::incoming::{BLOCK, Incoming};
use crate::record::Record;
use crate::resume::{self, Answer, Extent, Trust};
use crate::samples::{SAMPLE, Sample, Samples};
use crate::sources::Sources;
use crate::stand_in::is_stand_in;

/// What came of asking for the rest.
pub(crate) enum Rest {
    /// A body that starts where the held bytes end.
    Follows(Incoming),
    /// No byte is missing.
    Nothing(Response),
    /// The held bytes cannot be built on. The response, if any, has the whole.
    StartAgain(Option<Response>),
}

/// The held bytes, and the way to the server.
pub(crate) struct Inquiry<'a> {
    pub(crate) opener: &'a dyn OpenerDirector,
    pub(crate) sources: &'a mut Sources,
    /// `None` for a file that no download of ours began.
    pub(crate) record: Option<&'a Record>,
    pub(crate) samples: &'a Samples,
}

impl Inquiry<'_> {
    pub(crate) fn ask_for_rest(&mut self) -> Result<Rest> {
        let size = self.samples.size();
        let may_continue = self.record.is_none_or(|record| self.sources.may_continue(record));
        if size == 0 || !may_continue || !self.sources.can_resume() {
            return Ok(Rest::StartAgain(None));
        }
        if let Trust::Assumed(tag) = resume::trust(self.record, &self.sources.req) {
            let resp = self.open_range(size, None, tag)?;
            if resume::confirms_trust(self.record_for(&resp).as_ref(), &self.sources.req, &resp) {
                return self.follow(resp);
            }
            resp.discard();
        }
        // Nothing vouches for the held bytes, so samples of them are fetched again and compared.
        if self.record.is_some() {
            if self.samples.are_blank() && self.sources.checksum.is_none() {
                return Ok(Rest::StartAgain(None));
            }
            for sample in self.samples.before_tail() {
                if let Some(other) = self.compare(&sample)? {
                    return Ok(other);
                }
            }
        }
        let resp = self.open_range(self.samples.tail_start(), None, None)?;
        self.follow(resp)
    }

    /// The whole file, from `resp` or else from a new request. Returns `None` if a page has come in its
    /// place.
    pub(crate) fn start_again(&mut self, resp: Option<Response>) -> Result<Option<Incoming>> {
        let resp = resp.map_or_else(|| self.sources.open_whole(self.opener), Ok)?;
        // An opener without its error handlers gives an error page as a response.
        if !resp.status().is_success() {
            return Err(Error::from_response(resp));
        }
        let (start, body) = Incoming::from_start(&self.sources.req, resp)?.peek(SAMPLE)?;
        Ok((!is_stand_in(self.record, self.samples.head(), &body.resp, &start)).then_some(body))
    }

    /// Reads a `whole` body up to where the held bytes end, for a stream whose server ignores ranges.
    /// Returns `None` unless it is shown to be the same file.
    ///
    /// Such a server may make up its answer anew each time, so samples alone are not enough.
    pub(crate) fn catch_up(&self, mut whole: Incoming) -> Result<Option<Incoming>> {
        let Some(record) = self.record_for(&whole.resp) else { return Ok(None) };
        let has_same_tag = record.strong_tag().is_some_and(|tag| whole.resp.header(ETAG) == Some(tag))
            && (record.has_source(&self.sources.req, whole.resp.url()) || !self.samples.are_blank());
        let is_vouched_for = has_same_tag || self.samples.are_complete() || self.sources.checksum.is_some();
        if !is_vouched_for || record.is_outdated_by(&whole.resp) || !whole.gets_past(self.samples.size()) {
            return Ok(None);
        }
        Ok(self.read_overlap(&mut whole)?.then_some(whole))
    }

    /// What `resp` is judged by. Each mirror makes up its own validators, so another's say nothing if
    /// a checksum will have the last word, or if none of its bytes are held.
    fn record_for(&self, resp: &Response) -> Option<Record> {
        let record = self.record?.clone();
        let gave_nothing = self.samples.size() == 0 && !record.is_for(&self.sources.req);
        if gave_nothing || (self.sources.checksum.is_some() && !record.has_path(resp.url())) {
            return Some(record.without_validators());
        }
        Some(record)
    }

    /// Returns `None` if the resource has the bytes of `sample`.
    fn compare(&mut self, sample: &Sample) -> Result<Option<Rest>> {
        let length = sample.bytes.len() as u64;
        // Some servers ignore a range with an end, and honour one without. Only the head can be
        // found in the whole that they send.
        let is_head = sample.start == 0;
        let resp = self.open_range(sample.start, is_head.then_some(length), None)?;
        let record = self.record_for(&resp);
        let is_changed = record.as_ref().is_some_and(|record| record.is_outdated_by(&resp));
        let body = match resume::judge(record.as_ref(), &resp) {
            Answer::Whole if is_changed || !is_head => return Ok(Some(Rest::StartAgain(Some(resp)))),
            Answer::Whole => Incoming::from_start(&self.sources.req, resp)?,
            Answer::Part { span, total } if span.start == sample.start => Incoming::part(resp, span, total),
            answer => return unusable(answer, resp).map(Some),
        };
        match match_start(body, &sample.bytes)? {
            Rest::Nothing(resp) => {
                resp.discard();
                Ok(None)
            }
            other => Ok(Some(other)),
        }
    }

    /// Takes the answer to a request for the rest, and compares whatever overlaps the held bytes.
    fn follow(&mut self, resp: Response) -> Result<Rest> {
        let size = self.samples.size();
        let mut body = match resume::judge(self.record_for(&resp).as_ref(), &resp) {
            // A server without ranges shows a complete file only by its size.
            Answer::Whole if self.record.is_none() && resp.content_length() == Some(size) => {
                return match_start(Incoming::from_start(&self.sources.req, resp)?, self.samples.head());
            }
            Answer::Whole => return Ok(Rest::StartAgain(Some(resp))),
            Answer::PastEnd { total } if total == size => return Ok(Rest::Nothing(resp)),
            Answer::Part { span, total } if resume::reaches(&span, total, size) => {
                Incoming::part(resp, span, total)
            }
            answer => return unusable(answer, resp),
        };
        if !self.read_overlap(&mut body)? {
            return Ok(Rest::StartAgain(None));
        }
        if body.total == Some(size) {
            // Reading to the end frees the connection, and shows a body that is longer than it said.
            body.read_up_to(1)?;
            return Ok(Rest::Nothing(body.resp));
        }
        Ok(Rest::Follows(body))
    }

    /// Reads `body` up to where the held bytes end. Returns whether it agrees with them.
    fn read_overlap(&self, body: &mut Incoming) -> Result<bool> {
        while body.position < self.samples.size() {
            let at = body.position;
            let overlap = body.read_up_to((self.samples.size() - at).min(BLOCK as u64))?;
            if overlap.is_empty() || !self.samples.agree_with(at, &overlap) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Asks for the bytes from `start` up to `end`, or to the end of the file. If there is no telling
    /// whether the answer holds those or the whole, asks for the whole instead.
    fn open_range(
        &mut self,
        start: u64,
        end: Option<u64>,
        if_range: Option<HeaderValue>,
    ) -> Result<Response> {
        let last = end.map_or(String::new(), |end| (end - 1).to_string());
        let mut req = self.sources.req.clone().with_header(RANGE, format!("bytes={start}-{last}"));
        if let Some(tag) = if_range {
            req.add_header(IF_RANGE, tag)?;
        }
        let resp = self.sources.open_range(self.opener, req)?;
        let total = self.record.and_then(|record| record.size);
        let asked =
            end.or(total).and_then(|end| end.checked_sub(start)).filter(|&asked| Some(asked) != total);
        if resume::extent(&resp, asked) == Extent::Unclear {
            resp.discard();
            return self.sources.open_whole(self.opener);
        }
        Ok(resp)
    }
}

/// Returns `Nothing` if `body` starts with the `held` bytes.
fn match_start(body: Incoming, held: &[u8]) -> Result<Rest> {
    let is_whole = body.position == 0 && !body.is_short();
    let (start, body) = body.peek(held.len() as u64)?;
    Ok(if start == held { Rest::Nothing(body.resp) } else { Rest::StartAgain(is_whole.then_some(body.resp)) })
}

fn unusable(answer: Answer, resp: Response) -> Result<Rest> {
    if answer == Answer::Failure {
        return Err(Error::from_response(resp));
    }
    resp.discard();
    Ok(Rest::StartAgain(None))
}
