//! A download whose bytes are handed on as they come. They cannot be taken back, so where a file would
//! start again, a stream fails.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use urlopener_core::http::StatusCode;
use urlopener_core::http::header::{CONTENT_LENGTH, CONTENT_RANGE};
use urlopener_core::support::SavedError;
use urlopener_core::{BodyReader, Error, ErrorKind, OpenerDirector, Response, Result};
use urlopener_util::lock;

use crate::checksum::{Checksum, Verifier};
use crate::incoming::{BLOCK, Incoming};
use crate::outcome::{Retrieved, cannot_write};
use crate::progress::{Progress, SharedHook};
use crate::record::Record;
use crate::rest::{Inquiry, Rest};
use crate::samples::Samples;
use crate::sources::Sources;

pub(crate) struct Stream {
    sources: Sources,
    body: Incoming,
    /// `None` for an error page, which is not continued.
    record: Option<Record>,
    /// Of the bytes that were handed on.
    samples: Samples,
    verifier: Option<Verifier>,
    is_complete: bool,
}

impl Stream {
    pub(crate) fn open(opener: &dyn OpenerDirector, mut sources: Sources) -> Result<Stream> {
        let mut body = sources.open_first(opener)?;
        // A wrong copy in a cache would fail every stream until it expires. Unlike a body from the
        // network, it is cheap to read twice.
        if let Some(checksum) = &sources.checksum
            && body.resp.from_cache()
            && sources.can_resume()
        {
            if verify(&mut body, checksum).is_err() {
                sources.refetch(&body.resp)?;
            }
            drop(body);
            body = sources.open_first(opener)?;
        }
        sources.check_size(&body, 0)?;
        let record =
            body.resp.status().is_success().then(|| Record::of(&sources.req, &body.resp, body.total));
        let verifier = sources.checksum.as_ref().map(Verifier::new);
        Ok(Stream { sources, body, record, samples: Samples::default(), verifier, is_complete: false })
    }

    /// A response with the first head and the whole body. Without an `opener`, a break ends it.
    pub(crate) fn into_response(
        mut self,
        opener: Option<Arc<dyn OpenerDirector>>,
        progress: Option<SharedHook>,
    ) -> Response {
        let mut head = self.body.take_head();
        if let Some(total) = self.body.total.filter(|_| self.body.is_part()) {
            head.set_status(StatusCode::OK);
            head.headers_mut().remove(CONTENT_RANGE);
            head.headers_mut().insert(CONTENT_LENGTH, total.into());
        }
        let reader = Reader { stream: self, opener, progress, failure: None };
        reader.report();
        head.map_body(|_| BodyReader::new(reader))
    }

    /// Copies the body to a device or pipe.
    pub(crate) fn copy_to(
        mut self,
        opener: &dyn OpenerDirector,
        mut file: File,
        path: &Path,
        progress: &mut Progress,
    ) -> Result<Retrieved> {
        let mut block = vec![0; BLOCK];
        loop {
            progress.report(self.samples.size(), self.body.total);
            self.sources.check_cancelled()?;
            let count = self.read(Some(opener), &mut block)?;
            if count == 0 {
                return Ok(Retrieved::new(path.to_owned(), self.samples.size(), 0, self.body.resp));
            }
            file.write_all(&block[..count]).map_err(|error| cannot_write(path, error))?;
        }
    }

    fn read(&mut self, opener: Option<&dyn OpenerDirector>, block: &mut [u8]) -> Result<usize> {
        let count = self.read_across_breaks(opener, block)?;
        self.samples.add(&block[..count]);
        if let Some(verifier) = &mut self.verifier {
            verifier.add(&block[..count]);
            // A reader that knows the size may never ask for more, so the last bytes wait for the check.
            if count == 0 || self.body.total == Some(self.samples.size()) {
                verifier.check(self.body.resp.url()).map_err(|error| self.sources.give_up(error))?;
            }
        }
        Ok(count)
    }

    fn read_across_breaks(&mut self, opener: Option<&dyn OpenerDirector>, block: &mut [u8]) -> Result<usize> {
        while !self.is_complete {
            let broke = match self.body.read(block) {
                Ok(0) if self.body.is_short() => None,
                Ok(0) => break,
                Ok(count) => return Ok(count),
                Err(error) => Some(error),
            };
            // The connection must not be kept waiting through the pause.
            self.body.resp = self.body.take_head();
            match opener {
                Some(opener) if self.record.is_some() => self.go_on(opener, broke)?,
                _ => return Err(broke.unwrap_or_else(|| self.cannot_go_on())),
            }
        }
        self.is_complete = true;
        Ok(0)
    }

    /// Finds the body that goes on after a break, or with no error after a short part.
    fn go_on(&mut self, opener: &dyn OpenerDirector, broke: Option<Error>) -> Result<()> {
        let mut original = match broke {
            Some(error) if self.sources.pause_for_retry(&error, self.samples.size())? => Some(error),
            Some(error) => self.move_on(error).map(|()| None)?,
            None => None,
        };
        loop {
            let error = match self.ask_for_rest(opener) {
                Ok(true) => return Ok(()),
                Ok(false) => original.take().unwrap_or_else(|| self.cannot_go_on()),
                Err(error) if self.sources.pause_for_retry(&error, self.samples.size())? => continue,
                Err(error) => error,
            };
            original = None;
            self.move_on(error)?;
        }
    }

    /// Only a checksum can vouch for one mirror's bytes after another's.
    fn move_on(&mut self, error: Error) -> Result<()> {
        if self.verifier.is_none() && self.samples.size() > 0 {
            return Err(self.sources.give_up(error));
        }
        self.sources.move_on(error)
    }

    /// Returns `false` if the server's file cannot be shown to be the same.
    fn ask_for_rest(&mut self, opener: &dyn OpenerDirector) -> Result<bool> {
        let (record, samples) = (self.record.as_ref(), &self.samples);
        let mut inquiry = Inquiry { opener, sources: &mut self.sources, record, samples };
        let next = match inquiry.ask_for_rest()? {
            Rest::Follows(body) => Some(body),
            Rest::Nothing(_) => {
                self.is_complete = true;
                return Ok(true);
            }
            Rest::StartAgain(None) if samples.size() > 0 => None,
            Rest::StartAgain(resp) => match inquiry.start_again(resp)? {
                Some(whole) => inquiry.catch_up(whole)?,
                None => None,
            },
        };
        let Some(mut body) = next else { return Ok(false) };
        // The caller was told the size, so a body that does not give one is held to it.
        if let (None, Some(total)) = (body.total, self.body.total) {
            body = Incoming::part(body.resp, body.position..total, total);
        }
        self.sources.check_size(&body, 0)?;
        let part = Record::of(&self.sources.req, &body.resp, body.total);
        self.record = record.map(|record| record.continued_by(&part));
        self.body = body;
        Ok(true)
    }

    fn cannot_go_on(&self) -> Error {
        let message = "the server does not send the rest of the same file";
        Error::new(ErrorKind::IncompleteBody, message).with_url(self.sources.req.url())
    }
}

/// Reads all of `body`, to compare its digest.
fn verify(body: &mut Incoming, checksum: &Checksum) -> Result<()> {
    let (mut verifier, mut block) = (Verifier::new(checksum), vec![0; BLOCK]);
    while let count @ 1.. = body.read(&mut block)? {
        verifier.add(&block[..count]);
    }
    verifier.check(body.resp.url())
}

/// The body of the response that the caller gets.
struct Reader {
    stream: Stream,
    opener: Option<Arc<dyn OpenerDirector>>,
    progress: Option<SharedHook>,
    /// A read after a failure fails too, so that it cannot pass for the end.
    failure: Option<SavedError>,
}

impl Reader {
    fn report(&self) {
        if let Some(hook) = &self.progress {
            lock(hook)(self.stream.samples.size(), self.stream.body.total);
        }
    }
}

impl Read for Reader {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        if let Some(failure) = &self.failure {
            return Err(failure.to_error().into());
        }
        let result = self.stream.read(self.opener.as_deref(), block);
        match &result {
            Ok(0) => {}
            Ok(_) => self.report(),
            Err(error) => self.failure = Some(SavedError::of(error)),
        }
        Ok(result?)
    }
}
