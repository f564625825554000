//! The kinds of destination: a path, a directory, a temporary file, and the caller's own reading.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use urlopener_core::{Error, ErrorKind, IntoUrl, OpenerDirector, Request, Response, Result};
use urlopener_util::replace::Target;

use crate::checksum::Checksum;
use crate::name::{self, NameSource};
use crate::outcome::{Retrieved, cannot_write};
use crate::partial::Partial;
use crate::place::{Overwrite, Place};
use crate::progress::Progress;
use crate::resume::ResumeMode;
use crate::sources::Sources;
use crate::stream::Stream;
use crate::temporary::Temporary;
use crate::transfer::Transfer;

/// What `urlopener::Retriever` is made of, apart from its opener. It is not part of the API.
#[derive(Default)]
pub struct Download<'a> {
    progress: Progress<'a>,
    resume: ResumeMode,
    checksum: Option<Checksum>,
    mirrors: Vec<Request>,
    /// Why a mirror's URL was refused, since `with_mirrors` cannot fail.
    bad_mirror: Option<String>,
}

impl<'a> Download<'a> {
    /// Calls `progress` with the bytes so far and the total, if that is known.
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64, Option<u64>) + 'a) -> Self {
        Download { progress: Progress::Borrowed(Box::new(progress)), ..self }
    }

    /// The same, for a hook that a stream can keep.
    #[must_use]
    pub fn with_stream_progress(self, progress: impl FnMut(u64, Option<u64>) + Send + 'static) -> Self {
        Download { progress: Progress::Shared(Arc::new(Mutex::new(progress))), ..self }
    }

    /// Sets which bytes from before the call may be continued.
    #[must_use]
    pub fn with_resume(self, resume: ResumeMode) -> Self {
        Download { resume, ..self }
    }

    /// Sets the digest that the download must have.
    #[must_use]
    pub fn with_checksum(self, checksum: Checksum) -> Self {
        Download { checksum: Some(checksum), ..self }
    }

    /// Sets the URLs to try after the request's own.
    #[must_use]
    pub fn with_mirrors(self, urls: impl IntoIterator<Item = impl IntoUrl>) -> Self {
        match urls.into_iter().map(Request::new).collect() {
            Ok(mirrors) => Download { mirrors, bad_mirror: None, ..self },
            Err(error) => Download { bad_mirror: Some(format!("cannot use a mirror: {error}")), ..self },
        }
    }

    /// Gives the download as a response. Requests after the first go through `later`.
    pub fn open(
        &mut self,
        opener: &dyn OpenerDirector,
        later: Option<Arc<dyn OpenerDirector>>,
        req: Request,
    ) -> Result<Response> {
        let progress = match &self.progress {
            Progress::Unwanted => None,
            Progress::Shared(hook) => Some(hook.clone()),
            Progress::Borrowed(_) => {
                let message = "a response cannot keep the hook of with_progress; use with_stream_progress";
                return Err(Error::new(ErrorKind::InvalidConfig, message));
            }
        };
        Ok(Stream::open(opener, self.sources(req)?)?.into_response(later, progress))
    }

    /// Downloads to `path`.
    pub fn retrieve(&mut self, opener: &dyn OpenerDirector, req: Request, path: &Path) -> Result<Retrieved> {
        let sources = self.sources(req)?;
        // Before the request, so that nothing is fetched that cannot be saved.
        match Target::at(path).map_err(|error| cannot_write(path, error))? {
            Target::Stream(file) => {
                Stream::open(opener, sources)?.copy_to(opener, file, path, &mut self.progress)
            }
            Target::File(file) => {
                let place = Place::new(file, Overwrite::Any);
                let start = find_start(&place, &sources, self.resume)?;
                Ok(Transfer::new(opener, sources, &place, &mut self.progress).save(start, None)?.named(path))
            }
        }
    }

    /// Downloads to a new file in `directory`, named by `source`.
    pub fn retrieve_into(
        &mut self,
        opener: &dyn OpenerDirector,
        req: Request,
        directory: &Path,
        source: NameSource,
    ) -> Result<Retrieved> {
        let mut sources = self.sources(req)?;
        let absolute = std::path::absolute(Path::new(".").join(directory).join("."))
            .and_then(|absolute| absolute.metadata().map(|_| absolute))
            .map_err(|error| cannot_write(directory, error))?;
        let (mut first, resume) = match (source, self.resume) {
            (NameSource::Url, resume) => (None, resume),
            // A server must not be able to add to a file of its choice.
            (_, ResumeMode::InterruptedOrExisting) => {
                (Some(sources.open_first(opener)?), ResumeMode::Interrupted)
            }
            (_, resume) => (Some(sources.open_first(opener)?), resume),
        };
        let name = name::choose(sources.callers_request(), first.as_ref().map(|first| &first.resp))?;
        let overwrite = match resume {
            ResumeMode::InterruptedOrExisting => Overwrite::OwnStart,
            _ => Overwrite::Nothing,
        };
        let place = Place::new(absolute.join(&name), overwrite);
        place.check_free()?;
        let start = find_start(&place, &sources, resume)?;
        // The response that told the name also has the body, which is of no use if a part is held.
        if let Some(unwanted) = first.take_if(|_| start.is_some()) {
            unwanted.resp.discard();
        }
        let transfer = Transfer::new(opener, sources, &place, &mut self.progress);
        Ok(transfer.save(start, first)?.named(&directory.join(name)))
    }

    /// Downloads to a new file in the system's temporary directory.
    pub fn retrieve_temporary(&mut self, opener: &dyn OpenerDirector, req: Request) -> Result<Retrieved> {
        Transfer::new(opener, self.sources(req)?, &Temporary, &mut self.progress).save(None, None)
    }

    fn sources(&self, req: Request) -> Result<Sources> {
        match &self.bad_mirror {
            Some(message) => Err(Error::new(ErrorKind::InvalidUrl, message)),
            None => Sources::new(req, &self.mirrors, self.checksum.clone()),
        }
    }
}

fn find_start(place: &Place, sources: &Sources, mode: ResumeMode) -> Result<Option<Partial>> {
    if sources.can_resume() { place.find_start(mode) } else { Ok(None) }
}

impl fmt::Debug for Download<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download")
            .field("resume", &self.resume)
            .field("checksum", &self.checksum)
            .field("mirrors", &self.mirrors.len())
            .finish_non_exhaustive()
    }
}
