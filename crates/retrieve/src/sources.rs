//! The URLs that a download may come from, and what follows a failure: a retry, the next mirror,
//! or the end.

use std::collections::HashSet;
use std::fmt;

use urlopener_core::http::header::{ACCEPT_ENCODING, CACHE_CONTROL, IF_NONE_MATCH, IF_RANGE, RANGE};
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::Series;
use urlopener_core::{
    Error, ErrorKind, OpenerDirector, Origin, Phase, Request, Response, Result, UnixSocket, Url,
};

use crate::checksum::Checksum;
use crate::incoming::Incoming;
use crate::record::{Record, url_digest};
use crate::resume::{self, Extent};
use crate::samples::SAMPLE;

pub(crate) struct Sources {
    /// The caller's request, and then one with the URL of each mirror.
    all: Vec<Request>,
    /// Their URLs, as a record has them.
    digests: HashSet<String>,
    /// The request for the source that is being tried.
    pub(crate) req: Request,
    tries: Tries,
    /// Why each earlier source was given up.
    failures: Vec<String>,
    pub(crate) checksum: Option<Checksum>,
    series: Series,
    /// Where the latest response came from.
    pub(crate) answered_by: Option<Url>,
    /// Whether the latest open failed. The opener's handlers have then made their own retries.
    open_failed: bool,
}

/// What has been tried with one source.
#[derive(Default)]
struct Tries {
    retries: u32,
    /// How many bytes were held when the count of retries last started.
    most_held: u64,
    has_refetched: bool,
}

impl Sources {
    pub(crate) fn new(req: Request, mirrors: &[Request], checksum: Option<Checksum>) -> Result<Sources> {
        let only_reads = matches!(*req.method(), Method::GET | Method::HEAD) && req.body().is_none();
        if !mirrors.is_empty() && !only_reads {
            return Err(Error::new(ErrorKind::InvalidRequest, "mirrors need a GET or HEAD with no body"));
        }
        let series = Series::default();
        let all = Vec::from_iter([&req].into_iter().chain(mirrors).cloned());
        Ok(Sources {
            digests: all.iter().map(url_digest).collect(),
            all,
            req: in_series(req, &series)?,
            tries: Tries::default(),
            failures: Vec::new(),
            checksum,
            series,
            answered_by: None,
            open_failed: false,
        })
    }

    pub(crate) fn callers_request(&self) -> &Request {
        &self.all[0]
    }

    /// Whether the request can be repeated with a range of ours.
    pub(crate) fn can_resume(&self) -> bool {
        self.req.method() == Method::GET && !self.req.has_header(RANGE) && self.req.body().is_none()
    }

    /// Whether the present source may add to the bytes that `record` describes.
    pub(crate) fn may_continue(&self, record: &Record) -> bool {
        let is_another_mirrors = !record.is_for(&self.req) && self.digests.contains(&record.url);
        self.checksum.is_some() || !(record.needs_checksum || is_another_mirrors)
    }

    /// The start of the file, from the first source that answers.
    pub(crate) fn open_first(&mut self, opener: &dyn OpenerDirector) -> Result<Incoming> {
        loop {
            match self.open_whole(opener).and_then(|resp| Incoming::from_start(&self.req, resp)) {
                Ok(body) => return Ok(body),
                Err(error) => self.recover(error, 0)?,
            }
        }
    }

    pub(crate) fn open_whole(&mut self, opener: &dyn OpenerDirector) -> Result<Response> {
        self.open(opener, self.req.clone())
    }

    /// Opens a request for a range. A refusal of that range is a response here, not an error.
    pub(crate) fn open_range(&mut self, opener: &dyn OpenerDirector, req: Request) -> Result<Response> {
        self.open(opener, req).or_else(|error| match error.status() {
            Some(status) if error.kind() == ErrorKind::Status && resume::is_about_range(status) => {
                self.open_failed = false;
                error.into_response()
            }
            _ => Err(error),
        })
    }

    fn open(&mut self, opener: &dyn OpenerDirector, mut req: Request) -> Result<Response> {
        self.open_failed = true;
        let wait = self.series.wait();
        if let Some(left) = wait.time_left(Phase::Body)? {
            req.set_timeout(left);
        }
        // A stream's later requests go through a detached opener, which knows no outer call's token.
        if let Some(token) = wait.cancel_token() {
            req.extensions_mut().insert(token.clone());
        }
        let resp = opener.open(req)?;
        // An opener may give an error page as a response, where a mirror could give the file.
        if self.all.len() > 1 && is_failure(resp.status()) {
            return Err(Error::from_response(resp));
        }
        (self.open_failed, self.answered_by) = (false, Some(resp.url().clone()));
        let is_part = self.can_resume() && resume::extent(&resp, None) == Extent::Part;
        Ok(if is_part { resp.with_status(StatusCode::PARTIAL_CONTENT) } else { resp })
    }

    /// Prepares another attempt after `error`, with `held` bytes at hand, or fails for good.
    pub(crate) fn recover(&mut self, error: Error, held: u64) -> Result<()> {
        if self.pause_for_retry(&error, held)? { Ok(()) } else { self.move_on(error) }
    }

    /// Waits until the same source is to be asked again. Returns `false` if it is not.
    pub(crate) fn pause_for_retry(&mut self, error: &Error, held: u64) -> Result<bool> {
        // Only attempts that get nowhere count against the limit.
        if held >= self.tries.most_held + SAMPLE {
            (self.tries.retries, self.tries.most_held) = (0, held);
        }
        let is_due = self.is_break(error) && self.series.pause_for_retry(self.tries.retries)?;
        self.tries.retries += u32::from(is_due);
        Ok(is_due)
    }

    /// Whether `error` is the link's doing, and no handler has had the chance to retry it.
    fn is_break(&self, error: &Error) -> bool {
        self.can_resume()
            && match error.kind() {
                // An FTP open lasts until the first byte of the body.
                ErrorKind::IncompleteBody => true,
                ErrorKind::ConnectionLost | ErrorKind::Timeout => !self.open_failed,
                _ => false,
            }
    }

    /// Prepares to fetch the whole once more from the same source, past any cache, since `wrong` had
    /// another digest. Returns `false` if that was tried already.
    pub(crate) fn refetch(&mut self, wrong: &Response) -> Result<bool> {
        if self.tries.has_refetched || !self.can_resume() {
            return Ok(false);
        }
        self.tries = Tries { has_refetched: true, ..Tries::default() };
        self.req.add_default_header(CACHE_CONTROL, "no-cache")?;
        // A copy that was damaged on its way has the current validators, so the cache would get a 304
        // for it. It sends none beside a condition of ours.
        if wrong.from_cache() {
            self.req.add_default_header(IF_NONE_MATCH, "\"none\"")?;
        }
        Ok(true)
    }

    /// Turns to the next mirror, or fails if there is none or none could help.
    pub(crate) fn move_on(&mut self, error: Error) -> Result<()> {
        let has_time = self.series.wait().check(Phase::Body).is_ok();
        let next = self.all.get(self.failures.len() + 1).filter(|_| has_time && self.is_the_sources(&error));
        let Some(mirror) = next else { return Err(self.give_up(error)) };
        let url = mirror.url();
        // As at a redirect, credentials stay behind. That includes the opener's default headers.
        let mut req = self.series.redirect(url).unwrap_or_else(|| self.all[0].redirect(url.clone()));
        // The first request of the series may have been one of ours for the rest.
        if self.can_resume() {
            req.headers_mut().remove(RANGE);
            req.headers_mut().remove(IF_RANGE);
        }
        // A socket stands for the server of the caller's URL.
        if !Origin::of(self.all[0].url()).is_some_and(|origin| origin.contains(url)) {
            req.extensions_mut().remove::<UnixSocket>();
        }
        req.keep_apostrophes_of(&mirror.selector());
        // Unlike a redirect, this URL is the caller's own choice, which cookie policies ask about.
        req.set_unverifiable(false);
        req.set_origin_req_host(url.host_str().unwrap_or_default());
        self.failures.push(self.located(error).to_string());
        (self.req, self.tries) = (in_series(req, &self.series)?, Tries::default());
        Ok(())
    }

    /// Whether `error` is the fault of this source, rather than of the request or of this machine.
    fn is_the_sources(&self, error: &Error) -> bool {
        match error.kind() {
            ErrorKind::Cancelled | ErrorKind::TooLarge => false,
            ErrorKind::InvalidHeader | ErrorKind::InvalidRequest => false,
            // A 304 is the answer that the caller asked for.
            ErrorKind::Status => error.status().is_none_or(is_failure),
            // An open reads only a `file:` URL. After that, it is the destination that failed.
            ErrorKind::Io => self.open_failed,
            _ => true,
        }
    }

    /// The error that ends the download. It has the kind and the response of the `last` failure.
    pub(crate) fn give_up(&self, last: Error) -> Error {
        if self.failures.is_empty() || !self.is_the_sources(&last) {
            return last;
        }
        let mut last = self.located(last);
        let mut error = Error::new(last.kind(), format!("{} URLs failed", self.failures.len() + 1));
        if let Some(phase) = last.phase() {
            error = error.with_phase(phase);
        }
        if let Some(resp) = last.response_mut() {
            let head = Response::new(resp.url().clone(), ()).with_status(resp.status());
            error = error.with_response(std::mem::replace(resp, head));
        }
        error.with_source(Failures { earlier: self.failures.clone(), last })
    }

    fn located(&self, error: Error) -> Error {
        if error.url().is_some() { error } else { error.with_url(self.req.url()) }
    }

    /// The opener limits each body, which a server could get round by sending many parts.
    pub(crate) fn check_size(&self, body: &Incoming, resumed_from: u64) -> Result<()> {
        let to_fetch = body.total.filter(|_| body.is_part()).map_or(0, |total| total - resumed_from);
        match self.series.max_body_size() {
            Some(limit) if to_fetch > limit => {
                let message = format!("the download is larger than {limit} bytes (max_body_size)");
                Err(Error::new(ErrorKind::TooLarge, message))
            }
            _ => Ok(()),
        }
    }

    /// A deadline that passes after the last byte is no reason to give up a complete file.
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        let mut errors = [self.series.wait(), self.req.wait()]
            .into_iter()
            .filter_map(|wait| wait.check(Phase::Body).err());
        errors.find(|error| error.kind() == ErrorKind::Cancelled).map_or(Ok(()), Err)
    }
}

fn in_series(req: Request, series: &Series) -> Result<Request> {
    let mut req = req.with_extension(series.clone());
    // A range counts encoded bytes, so a file that was decoded on the way could not be continued.
    req.add_default_header(ACCEPT_ENCODING, "identity")?;
    Ok(req)
}

fn is_failure(status: StatusCode) -> bool {
    status.as_u16() >= 400
}

pub(crate) fn lists_failures(error: &Error) -> bool {
    std::error::Error::source(error).is_some_and(|source| source.is::<Failures>())
}

/// Why each source failed.
#[derive(Debug)]
struct Failures {
    earlier: Vec<String>,
    last: Error,
}

impl fmt::Display for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.earlier.join("; "), self.last)
    }
}

impl std::error::Error for Failures {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&self.last)
    }
}
