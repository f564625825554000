//! One download: as many requests as it takes to fill a file.
//!
//! ```text
//!          nothing held                    another file, or no ranges
//! attempt ─────────────► fetch the whole ◄──────────────┐
//!  ▲  │ bytes held              │                       │
//!  │  └────────────────► ask for the rest ──────────────┘
//!  │                            ▼
//!  └── a short part, or ─── copy the body ──► put the file in place
//!      a break and a retry
//! ```

use std::fs::File;
use std::io::{Cursor, Read, Write};
use std::path::Path;

use urlopener_core::http::header::{ACCEPT_ENCODING, IF_RANGE, RANGE};
use urlopener_core::http::{HeaderValue, Method, StatusCode};
use urlopener_core::support::Series;
use urlopener_core::{BodyReader, Error, ErrorKind, OpenerDirector, Phase, Request, Response, Result, Url};

use crate::incoming::Incoming;
use crate::outcome::{Retrieved, cannot_write, interrupted};
use crate::partial::{Partial, Storage};
use crate::record::Record;
use crate::resume::{self, Answer, Extent, SAMPLE, Trust};

const BLOCK: usize = 128 << 10;
/// How often a server may send a part, and then be unable to continue it.
const MAX_RESTARTS: u32 = 2;

pub(crate) type Progress<'a> = dyn FnMut(u64, Option<u64>) + 'a;

pub(crate) struct Transfer<'a, 'p> {
    opener: &'a dyn OpenerDirector,
    pub(crate) req: Request,
    series: Series,
    progress: Option<&'a mut Progress<'p>>,
    held: Option<Partial>,
    /// How many of the held bytes are from before this call.
    resumed_from: u64,
    /// Where the latest response came from.
    answered_by: Option<Url>,
    /// Whether the latest open failed. The opener's handlers have then made their own retries.
    open_failed: bool,
}

/// What came of asking for the rest.
enum Rest {
    /// A body that starts where the held bytes end.
    Follows(Incoming),
    /// No byte is missing.
    Nothing(Response),
    /// The held bytes are of no use. The response, if any, has the whole.
    StartAgain(Option<Response>),
}

/// How an attempt ended, if it did not fail.
enum Attempt {
    Complete(Response),
    /// The server sent less than was asked for, and said so.
    Short {
        from_start: bool,
    },
}

/// Whether `req` can be repeated with a range of ours.
pub(crate) fn can_resume(req: &Request) -> bool {
    req.method() == Method::GET && !req.has_header(RANGE) && req.body().is_none()
}

impl<'a, 'p> Transfer<'a, 'p> {
    pub(crate) fn new(
        opener: &'a dyn OpenerDirector,
        req: Request,
        progress: Option<&'a mut Progress<'p>>,
    ) -> Result<Self> {
        let series = Series::default();
        let mut req = req.with_extension(series.clone());
        // A range counts encoded bytes, so a file that was decoded on the way could not be continued.
        req.add_default_header(ACCEPT_ENCODING, "identity")?;
        let (held, answered_by) = (None, None);
        Ok(Transfer { opener, req, series, progress, held, resumed_from: 0, answered_by, open_failed: false })
    }

    /// Copies the body to a device or pipe. That cannot be read back, so nothing is continued.
    pub(crate) fn stream(&mut self, mut stream: File, path: &Path) -> Result<Retrieved> {
        let resp = self.open_whole()?;
        let mut body = Incoming::from_start(&self.req, resp)?;
        if body.is_short() {
            return Err(body.fault(ErrorKind::MalformedReply, "the server sent a part in place of the whole"));
        }
        self.copy(&mut body, &mut stream, path)?;
        Ok(Retrieved::new(path.to_owned(), body.position, 0, body.resp))
    }

    /// Fills a file of `storage`. It builds on `start`, or else begins with the response `first`.
    pub(crate) fn save(
        &mut self,
        storage: &dyn Storage,
        start: Option<Partial>,
        first: Option<Response>,
    ) -> Result<Retrieved> {
        self.resumed_from = start.as_ref().map_or(0, |start| start.size);
        self.held = start;
        let result = self.repeat(storage, first).and_then(|resp| self.check_cancelled().map(|()| resp));
        match (result, self.held.take()) {
            (Ok(resp), Some(held)) => {
                let size = held.size;
                Ok(Retrieved::new(storage.finish(held)?, size, self.resumed_from, resp))
            }
            (Ok(_), None) => unreachable!("a complete download holds a file"),
            (Err(error), held) => {
                let total = held.as_ref().and_then(|held| held.record.as_ref()?.size);
                let kept = held.and_then(|held| storage.keep(held));
                Err(match &self.answered_by {
                    // An error for a status must keep its response.
                    Some(url) if error.response().is_none() => interrupted(error, url, kept, total),
                    _ => error,
                })
            }
        }
    }

    fn repeat(&mut self, storage: &dyn Storage, mut first: Option<Response>) -> Result<Response> {
        let (mut retries, mut restarts, mut most_held) = (0, 0, self.resumed_from);
        loop {
            let attempt = self.attempt(storage, first.take());
            let size = self.held_size();
            // Only attempts that get nowhere count against the limit.
            if size >= most_held + SAMPLE {
                (retries, most_held) = (0, size);
            }
            match attempt {
                Ok(Attempt::Complete(resp)) => return Ok(resp),
                Ok(Attempt::Short { from_start: true }) if restarts == MAX_RESTARTS => {
                    let message = "the server sends a part in place of the whole, and not the rest";
                    return Err(Error::new(ErrorKind::MalformedReply, message));
                }
                Ok(Attempt::Short { from_start }) => restarts += u32::from(from_start),
                Err(error) if self.is_break(&error) && self.series.pause_for_retry(retries)? => retries += 1,
                Err(error) => return Err(error),
            }
        }
    }

    /// Whether `error` is the link's doing, and no handler has had the chance to retry it.
    fn is_break(&self, error: &Error) -> bool {
        can_resume(&self.req)
            && match error.kind() {
                // An FTP open lasts until the first byte of the body.
                ErrorKind::IncompleteBody => true,
                ErrorKind::ConnectionLost | ErrorKind::Timeout => !self.open_failed,
                _ => false,
            }
    }

    fn attempt(&mut self, storage: &dyn Storage, first: Option<Response>) -> Result<Attempt> {
        let rest = match self.held.take() {
            Some(mut held) => {
                let rest = self.ask_for_rest(&mut held);
                self.held = Some(held);
                rest?
            }
            None => Rest::StartAgain(first),
        };
        let mut body = match rest {
            Rest::Follows(body) => body,
            Rest::Nothing(resp) => {
                self.report(self.held_size(), Some(self.held_size()));
                return Ok(Attempt::Complete(resp));
            }
            Rest::StartAgain(resp) => {
                let resp = resp.map_or_else(|| self.open_whole(), Ok)?;
                // An opener without its error handlers gives an error page as a response.
                if self.held.is_some() && !resp.status().is_success() {
                    return Err(Error::from_response(resp));
                }
                Incoming::from_start(&self.req, resp)?
            }
        };
        let from_start = body.position == 0;
        if from_start {
            self.resumed_from = 0;
        }
        self.check_size(&body)?;
        let mut held = self.file_for(&body, storage)?;
        let copied = self.copy(&mut body, &mut held.file, &held.path);
        held.size = body.position;
        self.held = Some(held);
        copied.map(
            |()| if body.is_short() { Attempt::Short { from_start } } else { Attempt::Complete(body.resp) },
        )
    }

    /// The file that `body` belongs at the end of, with its record brought up to date.
    fn file_for(&mut self, body: &Incoming, storage: &dyn Storage) -> Result<Partial> {
        let record = Record::of(&self.req, &body.resp, body.total);
        match self.held.take() {
            Some(held) if body.position > 0 => storage.resume(held, record),
            earlier if can_resume(&self.req) && body.resp.status().is_success() => {
                storage.create(body.resp.url(), record, earlier)
            }
            // These bytes are not the start of what a GET gives, whatever their validators say.
            earlier => storage.create(body.resp.url(), Record { tag: None, date: None, ..record }, earlier),
        }
    }

    fn ask_for_rest(&mut self, held: &mut Partial) -> Result<Rest> {
        if held.size == 0 {
            return Ok(Rest::StartAgain(None));
        }
        if let Trust::Assumed(tag) = resume::trust(held.record.as_ref(), &self.req) {
            let resp = self.open_range(held, held.size, None, tag)?;
            if resume::confirms_trust(held.record.as_ref(), &self.req, &resp) {
                return self.follow(held, resp);
            }
            resp.discard();
        }
        // Nothing vouches for the held bytes, so both of their ends are fetched again and compared.
        let (head, tail_from) = resume::samples(held.size);
        if held.record.is_some()
            && let Some(other) = self.compare_start(held, head)?
        {
            return Ok(other);
        }
        let resp = self.open_range(held, tail_from, None, None)?;
        self.follow(held, resp)
    }

    /// Returns `None` if the resource starts with the first `count` held bytes.
    fn compare_start(&mut self, held: &mut Partial, count: u64) -> Result<Option<Rest>> {
        let resp = self.open_range(held, 0, Some(count), None)?;
        let is_changed = held.record.as_ref().is_some_and(|record| record.is_outdated_by(&resp));
        let body = match resume::judge(held.record.as_ref(), &resp) {
            Answer::Whole if is_changed => return Ok(Some(Rest::StartAgain(Some(resp)))),
            // Some servers ignore a range with an end, and honour one without.
            Answer::Whole => Incoming::from_start(&self.req, resp)?,
            Answer::Part { span, total } if span.start == 0 => Incoming::part(resp, span, total),
            answer => return unusable(answer, resp).map(Some),
        };
        match match_start(held, body, count)? {
            Rest::Nothing(resp) => {
                resp.discard();
                Ok(None)
            }
            other => Ok(Some(other)),
        }
    }

    /// Takes the answer to a request for the rest, and compares whatever overlaps the held bytes.
    fn follow(&mut self, held: &mut Partial, resp: Response) -> Result<Rest> {
        let mut body = match resume::judge(held.record.as_ref(), &resp) {
            // A server without ranges shows a complete file only by its size.
            Answer::Whole if held.record.is_none() && resp.content_length() == Some(held.size) => {
                return match_start(held, Incoming::from_start(&self.req, resp)?, SAMPLE.min(held.size));
            }
            Answer::Whole => return Ok(Rest::StartAgain(Some(resp))),
            Answer::PastEnd { total } if total == held.size => return Ok(Rest::Nothing(resp)),
            Answer::Part { span, total } if resume::reaches(&span, total, held.size) => {
                Incoming::part(resp, span, total)
            }
            answer => return unusable(answer, resp),
        };
        while body.position < held.size {
            let at = body.position;
            let overlap = body.read_up_to((held.size - at).min(BLOCK as u64))?;
            if !held.has_at(at, &overlap)? {
                return Ok(Rest::StartAgain(None));
            }
        }
        if body.total == Some(held.size) {
            // Reading to the end frees the connection, and shows a body that is longer than it said.
            body.read_up_to(1)?;
            return Ok(Rest::Nothing(body.resp));
        }
        Ok(Rest::Follows(body))
    }

    pub(crate) fn open_whole(&mut self) -> Result<Response> {
        self.open(self.req.clone())
    }

    /// Asks for the bytes from `start` up to `end`, or to the end of the file. If there is no telling
    /// whether the answer holds those or the whole, asks for the whole instead.
    fn open_range(
        &mut self,
        held: &Partial,
        start: u64,
        end: Option<u64>,
        if_range: Option<HeaderValue>,
    ) -> Result<Response> {
        let last = end.map_or(String::new(), |end| (end - 1).to_string());
        let mut req = self.req.clone().with_header(RANGE, format!("bytes={start}-{last}"));
        if let Some(tag) = if_range {
            req.add_header(IF_RANGE, tag)?;
        }
        let resp = self.open(req).or_else(|error| match error.status() {
            Some(status) if error.kind() == ErrorKind::Status && resume::is_about_range(status) => {
                self.open_failed = false;
                error.into_response()
            }
            _ => Err(error),
        })?;
        let total = held.record.as_ref().and_then(|record| record.size);
        let asked =
            end.or(total).and_then(|end| end.checked_sub(start)).filter(|&asked| Some(asked) != total);
        if resume::extent(&resp, asked) == Extent::Unclear {
            resp.discard();
            return self.open_whole();
        }
        Ok(resp)
    }

    fn open(&mut self, mut req: Request) -> Result<Response> {
        self.open_failed = true;
        if let Some(left) = self.series.wait().time_left(Phase::Body)? {
            req.set_timeout(left);
        }
        let resp = self.opener.open(req)?;
        (self.open_failed, self.answered_by) = (false, Some(resp.url().clone()));
        let is_part = can_resume(&self.req) && resume::extent(&resp, None) == Extent::Part;
        Ok(if is_part { resp.with_status(StatusCode::PARTIAL_CONTENT) } else { resp })
    }

    fn copy(&mut self, body: &mut Incoming, file: &mut File, path: &Path) -> Result<()> {
        let mut block = vec![0; BLOCK];
        loop {
            self.report(body.position, body.total);
            self.check_cancelled()?;
            let count = body.read(&mut block)?;
            if count == 0 {
                return Ok(());
            }
            file.write_all(&block[..count]).map_err(|error| cannot_write(path, error))?;
        }
    }

    /// The opener limits each body, which a server could get round by sending many parts.
    fn check_size(&self, body: &Incoming) -> Result<()> {
        let to_fetch = body.total.filter(|_| body.is_part()).map_or(0, |total| total - self.resumed_from);
        match self.series.max_body_size() {
            Some(limit) if to_fetch > limit => {
                let message = format!("the download is larger than {limit} bytes (max_body_size)");
                Err(Error::new(ErrorKind::TooLarge, message))
            }
            _ => Ok(()),
        }
    }

    /// A deadline that passes after the last byte is no reason to give up a complete file.
    fn check_cancelled(&self) -> Result<()> {
        let mut errors = [self.series.wait(), self.req.wait()]
            .into_iter()
            .filter_map(|wait| wait.check(Phase::Body).err());
        errors.find(|error| error.kind() == ErrorKind::Cancelled).map_or(Ok(()), Err)
    }

    fn held_size(&self) -> u64 {
        self.held.as_ref().map_or(0, |held| held.size)
    }

    fn report(&mut self, done: u64, total: Option<u64>) {
        if let Some(progress) = &mut self.progress {
            progress(done, total);
        }
    }
}

/// Compares the first `count` bytes of `body` with those held, and returns `Nothing` if they match.
fn match_start(held: &mut Partial, mut body: Incoming, count: u64) -> Result<Rest> {
    let start = body.read_up_to(count)?;
    if start.len() as u64 == count && held.has_at(0, &start)? {
        return Ok(Rest::Nothing(body.resp));
    }
    let is_whole = !body.is_short();
    let resp = body.resp.map_body(|rest| BodyReader::new(Cursor::new(start).chain(rest)));
    Ok(Rest::StartAgain(is_whole.then_some(resp)))
}

fn unusable(answer: Answer, resp: Response) -> Result<Rest> {
    if answer == Answer::Failure {
        return Err(Error::from_response(resp));
    }
    resp.discard();
    Ok(Rest::StartAgain(None))
}
