//! Downloading to a file.

mod destination;
mod incoming;
mod outcome;
mod partial;
mod record;
mod resume;
mod temporary;

use std::fmt;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::http::header::{ACCEPT_ENCODING, IF_RANGE, RANGE};
use crate::http::{Method, StatusCode};
use crate::{Error, IntoRequest, OpenerDirector, Request, Response, Result, urlopen};

use destination::{Destination, cannot_write};
use incoming::{Incoming, without_body};
pub use outcome::{PartialDownload, Retrieved};
use partial::{Partial, Place};
use record::Record;
use resume::{Continuation, Held};
pub use temporary::urlcleanup;

const BLOCK: usize = 128 << 10;

/// Downloads a URL or a request to `path`, through the installed opener. The file appears, or is
/// replaced, only when it is complete. [`Retriever`] has the details and the options.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("hello.txt");
/// let done = urlopener::urlretrieve("data:,hello", &path)?;
/// assert_eq!(done.size(), 5);
/// assert_eq!(std::fs::read(&path)?, b"hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn urlretrieve(req: impl IntoRequest, path: impl AsRef<Path>) -> Result<Retrieved> {
    Retriever::new().retrieve(req, path)
}

/// [`urlretrieve`] with options: another opener, progress, resuming, or a temporary file.
///
/// ```
/// use urlopener::{ResumeMode, Retriever, build_opener};
/// # let directory = tempfile::tempdir()?;
/// # let (url, path) = ("data:,hello", directory.path().join("hello.txt"));
///
/// let opener = build_opener(());
/// Retriever::new()
///     .with_opener(&opener)
///     .with_resume(ResumeMode::Interrupted)
///     .with_progress(|done, total| eprintln!("{done} of {total:?} bytes"))
///     .retrieve(url, path)?;
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// No content coding is asked for, and the bytes are saved as they are served. A status that the
/// opener makes an error leaves every file as it was. A transfer that ends early is
/// [`ContentTooShort`](crate::ErrorKind::ContentTooShort); after that, a timeout or a full disk, [`PartialDownload`] tells
/// where the bytes so far are.
///
/// # The destination
///
/// A new file gets the usual permissions, and a replaced one keeps its own. A symbolic link is
/// followed, and stays. A device or pipe, such as `/dev/null` or `/dev/stdout`, is written directly
/// and never resumed. Downloads to one name may run at once, in any processes: the file is always
/// the whole result of one of them.
///
/// # Files beside it
///
/// Until `NAME` is complete its bytes are in `NAME.ID.part`, which `NAME.urlopener` describes. The
/// next download to `NAME` continues or removes both. The repository's `docs/stored-formats.md`
/// specifies them.
#[derive(Default)]
pub struct Retriever<'a> {
    opener: Option<&'a dyn OpenerDirector>,
    progress: Option<Box<Progress<'a>>>,
    resume: ResumeMode,
}

type Progress<'a> = dyn FnMut(u64, Option<u64>) + 'a;

/// Which bytes on disk a [`Retriever`] builds on.
///
/// Only a GET without a `Range` of the caller's is resumed. Whenever the server cannot or will not
/// send exactly the rest, the whole is fetched instead. That may take a second open, which has a
/// timeout of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResumeMode {
    /// None: every download starts from the first byte.
    #[default]
    Never,
    /// What an interrupted download of the same URL left, if a strong `ETag` or a `Last-Modified`
    /// (over FTP, `MDTM`) shows that the resource is unchanged. Two versions are never joined.
    Interrupted,
    /// That, or else the file at the destination, wherever it came from, as with `curl -C -`.
    /// **Nothing can show that it is the start of this resource.** It is continued in a copy, and
    /// so is untouched until the download is complete.
    InterruptedOrExisting,
}

impl<'a> Retriever<'a> {
    /// Uses the installed opener, reports no progress and never resumes.
    pub fn new() -> Retriever<'a> {
        Retriever::default()
    }

    /// Opens through `opener` in place of the installed one.
    #[must_use]
    pub fn with_opener(self, opener: &'a dyn OpenerDirector) -> Self {
        Retriever { opener: Some(opener), ..self }
    }

    /// Calls `progress` with the bytes so far and the total, if that is known: once before the
    /// body, and then after each block. Both count the bytes that a resumed download already had.
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64, Option<u64>) + 'a) -> Self {
        Retriever { progress: Some(Box::new(progress)), ..self }
    }

    /// Sets what may be continued.
    #[must_use]
    pub fn with_resume(self, resume: ResumeMode) -> Self {
        Retriever { resume, ..self }
    }

    /// Downloads to `path`, whose directory must exist.
    pub fn retrieve(&mut self, req: impl IntoRequest, path: impl AsRef<Path>) -> Result<Retrieved> {
        let (req, path) = (as_served(req)?, path.as_ref());
        let place = match Destination::at(path)? {
            Destination::File(file) => Place::new(file),
            Destination::Stream(mut stream) => {
                let mut body = Incoming::whole(&req, self.open(req.clone())?)?;
                self.copy(&mut body, &mut stream, path)?;
                return Ok(body.into_retrieved(path));
            }
        };
        let (mut body, partial) = self.begin(&req, &place)?;
        let Some(mut partial) = partial else {
            self.report(&body);
            return Ok(body.into_retrieved(path));
        };
        match self.copy(&mut body, &mut partial.file, &partial.path) {
            Ok(()) => place.finish(partial).map(|()| body.into_retrieved(path)),
            Err(error) => Err(body.interrupted(error, place.keep(partial))),
        }
    }

    /// Downloads to a new file in the system's temporary directory, which only its owner can read.
    /// It stays, even if incomplete, until it is moved or [`urlcleanup`] is called.
    pub fn retrieve_temporary(&mut self, req: impl IntoRequest) -> Result<Retrieved> {
        let req = as_served(req)?;
        let mut body = Incoming::whole(&req, self.open(req.clone())?)?;
        let mut file = temporary::create(body.resp.url())?;
        let path = file.path().to_owned();
        let copied = self.copy(&mut body, file.as_file_mut(), &path);
        let kept = (copied.is_ok() || body.size > 0).then(|| temporary::keep(file)).transpose()?;
        match copied {
            Ok(()) => Ok(body.into_retrieved(&path)),
            Err(error) => Err(body.interrupted(error, kept.map(|path| (path, body.size)))),
        }
    }

    /// Gets a response, and the file that its body belongs at the end of: none if the destination is
    /// complete as it is.
    fn begin(&self, req: &Request, place: &Place) -> Result<(Incoming, Option<Partial>)> {
        let resumable = req.method() == Method::GET && !req.has_header(RANGE);
        let mut whole = None;
        if resumable && let Some(start) = place.find_start(req, self.resume)? {
            let resp = self.open_rest(req, &start.held)?;
            match start.held.judge(&resp) {
                Continuation::Rest { total } => {
                    let offset = start.held.size;
                    let partial = place.resume(start, Record::of(req, &resp, Some(total)))?;
                    return Ok((Incoming::rest(resp, offset, total), Some(partial)));
                }
                Continuation::Nothing => {
                    let total = start.held.size;
                    return Ok((Incoming::rest(without_body(resp), total, total), start.into_partial()));
                }
                Continuation::Whole => whole = Some(resp),
                Continuation::Unusable => resp.discard(),
                Continuation::Refused => return Err(Error::from_response(resp)),
            }
        }
        let resp = whole.map_or_else(|| self.open(req.clone()), Ok)?;
        let body = Incoming::whole(req, resp)?;
        let mut record = Record::of(req, &body.resp, body.total);
        if !resumable || !body.resp.status().is_success() {
            record.validator = None;
        }
        Ok((body, Some(place.create(record)?)))
    }

    fn open(&self, req: Request) -> Result<Response> {
        match self.opener {
            Some(opener) => opener.open(req),
            None => urlopen(req),
        }
    }

    fn open_rest(&self, req: &Request, held: &Held) -> Result<Response> {
        let mut req = req.clone().with_header(RANGE, format!("bytes={}-", held.size));
        if let Some(validator) = held.validator() {
            req.add_header(IF_RANGE, validator.value().clone())?;
        }
        self.open(req).or_else(|error| match error.status() {
            Some(StatusCode::RANGE_NOT_SATISFIABLE) => error.into_response(),
            _ => Err(error),
        })
    }

    fn report(&mut self, body: &Incoming) {
        if let Some(progress) = &mut self.progress {
            progress(body.size, body.total);
        }
    }

    fn copy(&mut self, body: &mut Incoming, file: &mut File, path: &Path) -> Result<()> {
        let mut block = vec![0; BLOCK];
        loop {
            self.report(body);
            let count = body.read(&mut block)?;
            if count == 0 {
                return Ok(());
            }
            file.write_all(&block[..count]).map_err(|error| cannot_write(path, error))?;
            body.size += count as u64;
        }
    }
}

impl fmt::Debug for Retriever<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Retriever").field("resume", &self.resume).finish_non_exhaustive()
    }
}

/// A range counts encoded bytes, and a file that was decoded on the way could not be continued.
fn as_served(req: impl IntoRequest) -> Result<Request> {
    let mut req = req.into_request()?;
    req.add_default_header(ACCEPT_ENCODING, "identity")?;
    Ok(req)
}
