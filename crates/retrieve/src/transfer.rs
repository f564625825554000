//! One download to a file: as many requests as it takes to fill it.
//!
//! ```text
//!          nothing held                    another file, or no ranges
//! attempt ─────────────► fetch the whole ◄──────────────┐
//!  ▲  │ bytes held              │                       │
//!  │  └────────────────► ask for the rest ──────────────┘
//!  │                            ▼
//!  ├── a short part, a ──── copy the body
//!  │   retry or a mirror        ▼
//!  └── a mismatch ──────── check the digest ──► put the file in place
//! ```

use std::io::Write;

use urlopener_core::{Error, ErrorKind, OpenerDirector, Response, Result};

use crate::checksum::Verifier;
use crate::incoming::{BLOCK, Incoming};
use crate::outcome::{Retrieved, cannot_write, interrupted};
use crate::partial::{Partial, Storage};
use crate::progress::Progress;
use crate::record::Record;
use crate::rest::{Inquiry, Rest};
use crate::samples::Samples;
use crate::sources::Sources;

/// How often a server may send a part, and then be unable to continue it.
const MAX_RESTARTS: u32 = 2;

pub(crate) struct Transfer<'a, 'p> {
    opener: &'a dyn OpenerDirector,
    sources: Sources,
    storage: &'a dyn Storage,
    progress: &'a mut Progress<'p>,
    held: Option<Partial>,
    /// Of the held bytes.
    samples: Samples,
    /// How many of the held bytes are from before this call.
    resumed_from: u64,
}

/// How an attempt ended, if it did not fail.
enum Attempt {
    Complete(Response),
    /// The server sent less than was asked for, and said so.
    Short {
        from_start: bool,
    },
}

impl<'a, 'p> Transfer<'a, 'p> {
    pub(crate) fn new(
        opener: &'a dyn OpenerDirector,
        sources: Sources,
        storage: &'a dyn Storage,
        progress: &'a mut Progress<'p>,
    ) -> Self {
        Transfer {
            opener,
            sources,
            storage,
            progress,
            held: None,
            samples: Samples::default(),
            resumed_from: 0,
        }
    }

    /// Fills a file. It builds on `start`, or else begins with the body `first`.
    pub(crate) fn save(mut self, start: Option<Partial>, first: Option<Incoming>) -> Result<Retrieved> {
        if let Some(mut start) = start {
            self.samples = Samples::of_file(start.size, |offset, count| start.read_at(offset, count))?;
            (self.resumed_from, self.held) = (start.size, Some(start));
        }
        let result = self.repeat(first).and_then(|resp| self.sources.check_cancelled().map(|()| resp));
        match (result, self.held.take()) {
            (Ok(resp), Some(held)) => {
                let size = held.size;
                Ok(Retrieved::new(self.storage.finish(held)?, size, self.resumed_from, resp))
            }
            (Ok(_), None) => unreachable!("a complete download holds a file"),
            (Err(error), held) => {
                let total = held.as_ref().and_then(|held| held.record.as_ref()?.size);
                let kept = held.and_then(|held| self.storage.keep(held));
                Err(match &self.sources.answered_by {
                    // An error for a status must keep its response.
                    Some(url) if error.response().is_none() => interrupted(error, url, kept, total),
                    _ => error,
                })
            }
        }
    }

    fn repeat(&mut self, mut first: Option<Incoming>) -> Result<Response> {
        let mut restarts = 0;
        loop {
            match self.attempt(first.take()) {
                Ok(Attempt::Complete(resp)) => match self.verify(&resp) {
                    Err(error) if error.kind() == ErrorKind::ChecksumMismatch => self.reject(error, &resp)?,
                    result => return result.map(|()| resp),
                },
                Ok(Attempt::Short { from_start: true }) if restarts == MAX_RESTARTS => {
                    let message = "the server sends a part in place of the whole, and not the rest";
                    self.sources.move_on(Error::new(ErrorKind::MalformedReply, message))?;
                    restarts = 0;
                }
                Ok(Attempt::Short { from_start }) => restarts += u32::from(from_start),
                Err(error) => self.sources.recover(error, self.held_size())?,
            }
        }
    }

    fn attempt(&mut self, first: Option<Incoming>) -> Result<Attempt> {
        let mut body = match (&self.held, first) {
            (None, Some(first)) => first,
            (None, None) => {
                let resp = self.sources.open_whole(self.opener)?;
                Incoming::from_start(&self.sources.req, resp)?
            }
            (Some(held), _) => {
                let (opener, record, samples) = (self.opener, held.record.as_ref(), &self.samples);
                let mut inquiry = Inquiry { opener, sources: &mut self.sources, record, samples };
                match inquiry.ask_for_rest()? {
                    Rest::Follows(body) => body,
                    Rest::StartAgain(resp) => inquiry.start_again(resp)?.ok_or_else(page_in_place_of_file)?,
                    Rest::Nothing(resp) => {
                        self.progress.report(held.size, Some(held.size));
                        return Ok(Attempt::Complete(resp));
                    }
                }
            }
        };
        let from_start = body.position == 0;
        if from_start {
            self.resumed_from = 0;
        }
        self.sources.check_size(&body, self.resumed_from)?;
        let mut held = self.file_for(&body)?;
        if from_start {
            self.samples = Samples::default();
        }
        let copied = self.copy(&mut body, &mut held);
        self.held = Some(held);
        copied?;
        Ok(if body.is_short() { Attempt::Short { from_start } } else { Attempt::Complete(body.resp) })
    }

    /// The file that `body` belongs at the end of, with its record brought up to date.
    fn file_for(&mut self, body: &Incoming) -> Result<Partial> {
        let (req, url) = (&self.sources.req, body.resp.url());
        let mut record = Record::of(req, &body.resp, body.total);
        match self.held.take() {
            Some(held) if body.position > 0 => {
                let is_proven = |old: &Record| old.strong_tag().is_some() && old.has_source(req, url);
                record.needs_checksum =
                    self.sources.checksum.is_some() && !held.record.as_ref().is_some_and(is_proven);
                self.storage.resume(held, record)
            }
            earlier if self.sources.can_resume() && body.resp.status().is_success() => {
                self.storage.create(url, record, earlier)
            }
            // These bytes are not the start of what a GET gives, whatever their validators say.
            earlier => self.storage.create(url, record.without_validators(), earlier),
        }
    }

    fn copy(&mut self, body: &mut Incoming, held: &mut Partial) -> Result<()> {
        let mut block = vec![0; BLOCK];
        loop {
            self.progress.report(body.position, body.total);
            self.sources.check_cancelled()?;
            let count = body.read(&mut block)?;
            if count == 0 {
                return Ok(());
            }
            held.file.write_all(&block[..count]).map_err(|error| cannot_write(&held.path, error))?;
            held.size = body.position;
            self.samples.add(&block[..count]);
        }
    }

    /// Hashes the file itself, and so the bytes of earlier runs too.
    fn verify(&mut self, resp: &Response) -> Result<()> {
        let (Some(checksum), Some(held)) = (&self.sources.checksum, &mut self.held) else { return Ok(()) };
        let mut verifier = Verifier::new(checksum);
        for offset in (0..held.size).step_by(BLOCK) {
            self.sources.check_cancelled()?;
            verifier.add(&held.read_at(offset, (held.size - offset).min(BLOCK as u64))?);
        }
        verifier.check(resp.url())
    }

    /// Drops a file that has the wrong digest. The source is blamed only if it has just sent all of it.
    fn reject(&mut self, mismatch: Error, resp: &Response) -> Result<()> {
        let mut has_other_bytes = std::mem::take(&mut self.resumed_from) > 0 || resp.from_cache();
        if let Some(held) = self.held.take() {
            has_other_bytes |= held.record.as_ref().is_some_and(|record| record.needs_checksum);
            self.storage.discard(held);
        }
        if has_other_bytes && self.sources.refetch(resp)? { Ok(()) } else { self.sources.move_on(mismatch) }
    }

    fn held_size(&self) -> u64 {
        self.held.as_ref().map_or(0, |held| held.size)
    }
}

fn page_in_place_of_file() -> Error {
    let message = "the server sent a page, such as a login page, in place of the rest of the file \
                   (to save that page, download without resuming)";
    Error::new(ErrorKind::ContentTooShort, message)
}
