//! The three kinds of destination: a path, a directory, and a temporary file.

use std::fmt;
use std::path::Path;

use urlopener_core::support::replace::Target;
use urlopener_core::{OpenerDirector, Request, Result};

use crate::name::{self, NameSource};
use crate::outcome::{Retrieved, cannot_write};
use crate::partial::Partial;
use crate::place::{Overwrite, Place};
use crate::resume::ResumeMode;
use crate::temporary::Temporary;
use crate::transfer::{Progress, Transfer, can_resume};

/// What `urlopener::Retriever` is made of, apart from its opener. It is not part of the API.
#[derive(Default)]
pub struct Download<'a> {
    progress: Option<Box<Progress<'a>>>,
    resume: ResumeMode,
}

impl<'a> Download<'a> {
    /// Calls `progress` with the bytes so far and the total, if that is known.
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64, Option<u64>) + 'a) -> Self {
        Download { progress: Some(Box::new(progress)), ..self }
    }

    /// Sets which bytes from before the call may be continued.
    #[must_use]
    pub fn with_resume(self, resume: ResumeMode) -> Self {
        Download { resume, ..self }
    }

    /// Downloads to `path`.
    pub fn retrieve(&mut self, opener: &dyn OpenerDirector, req: Request, path: &Path) -> Result<Retrieved> {
        let mut transfer = Transfer::new(opener, req, self.progress.as_deref_mut())?;
        // Before the request, so that nothing is fetched that cannot be saved.
        match Target::at(path).map_err(|error| cannot_write(path, error))? {
            Target::Stream(stream) => transfer.stream(stream, path),
            Target::File(file) => {
                let place = Place::new(file, Overwrite::Any);
                let start = find_start(&place, &transfer.req, self.resume)?;
                Ok(transfer.save(&place, start, None)?.named(path))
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
        let mut transfer = Transfer::new(opener, req, self.progress.as_deref_mut())?;
        let absolute = std::path::absolute(Path::new(".").join(directory).join("."))
            .and_then(|absolute| absolute.metadata().map(|_| absolute))
            .map_err(|error| cannot_write(directory, error))?;
        let (mut first, resume) = match (source, self.resume) {
            (NameSource::Url, resume) => (None, resume),
            // A server must not be able to add to a file of its choice.
            (_, ResumeMode::InterruptedOrExisting) => (Some(transfer.open_whole()?), ResumeMode::Interrupted),
            (_, resume) => (Some(transfer.open_whole()?), resume),
        };
        let name = name::choose(&transfer.req, first.as_ref())?;
        let overwrite = match resume {
            ResumeMode::InterruptedOrExisting => Overwrite::OwnStart,
            _ => Overwrite::Nothing,
        };
        let place = Place::new(absolute.join(&name), overwrite);
        place.check_free()?;
        let start = find_start(&place, &transfer.req, resume)?;
        // The response that told the name also has the body, which is of no use if a part is held.
        if let Some(unwanted) = first.take_if(|_| start.is_some()) {
            unwanted.discard();
        }
        Ok(transfer.save(&place, start, first)?.named(&directory.join(name)))
    }

    /// Downloads to a new file in the system's temporary directory.
    pub fn retrieve_temporary(&mut self, opener: &dyn OpenerDirector, req: Request) -> Result<Retrieved> {
        Transfer::new(opener, req, self.progress.as_deref_mut())?.save(&Temporary, None, None)
    }
}

fn find_start(place: &Place, req: &Request, mode: ResumeMode) -> Result<Option<Partial>> {
    if can_resume(req) { place.find_start(mode) } else { Ok(None) }
}

impl fmt::Debug for Download<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download").field("resume", &self.resume).finish_non_exhaustive()
    }
}
