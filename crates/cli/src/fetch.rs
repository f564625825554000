//! Opening one URL, and delivering what comes.

use std::sync::{Mutex, PoisonError};

use urlopener::{
    Error, ErrorKind, Opener, OpenerDirector, Request, Response, ResumeMode, Retrieved, Retriever, Trace,
};

use crate::args::{Args, OutputFile};
use crate::destination::{self, Destination};
use crate::failure::{Exit, Failure};
use crate::output::{self, Sink};
use crate::progress::Progress;
use crate::report;

pub(crate) struct Fetcher<'a> {
    args: &'a Args,
    opener: &'a Opener,
    stdout: Sink,
    /// `-D`, which gets the head for every URL.
    heads: Option<Sink>,
}

impl<'a> Fetcher<'a> {
    pub(crate) fn new(args: &'a Args, opener: &'a Opener) -> Result<Fetcher<'a>, Failure> {
        let heads = args.display.dump_header.as_deref().map(Sink::create).transpose()?;
        Ok(Fetcher { args, opener, stdout: Sink::stdout()?, heads })
    }

    pub(crate) fn fetch(&self, mut req: Request, file: Option<&OutputFile>) -> Result<(), Failure> {
        let trace = self.args.display.explain.then(Trace::new);
        if let Some(trace) = &trace {
            req = req.with_trace(trace);
        }
        let result = match Destination::prepare(&self.args.download, file)? {
            Destination::Stdout => self.print(req, &self.stdout),
            // `urlretrieve` saves a body alone.
            Destination::File(path) if self.shows_head() => Sink::whole(&path).and_then(|file| {
                self.print(req, &file)?;
                file.finish()
            }),
            Destination::File(path) => self.download(|retriever| retriever.retrieve(req, path)),
            Destination::Directory(path, name) => {
                self.download(|retriever| retriever.retrieve_into(req, path, name))
            }
        };
        trace.into_iter().for_each(report::text);
        result
    }

    fn print(&self, req: Request, sink: &Sink) -> Result<(), Failure> {
        match self.opener.open(req) {
            Ok(mut resp) => self.deliver(&mut resp, sink),
            Err(error) => Err(self.failed(error)),
        }
    }

    fn download(
        &self,
        save: impl FnOnce(&mut Retriever<'_>) -> urlopener::Result<Retrieved>,
    ) -> Result<(), Failure> {
        let resume =
            self.args.download.continue_at.map_or(ResumeMode::Never, |()| ResumeMode::InterruptedOrExisting);
        let mut progress = self.progress(true);
        let opener = HeadKeeper { opener: self.opener, head: Mutex::default() };
        let result = save(
            &mut Retriever::new()
                .with_opener(&opener)
                .with_resume(resume)
                .with_progress(move |done, total| progress.show(done, total)),
        );
        let head = opener.head.into_inner().unwrap_or_else(PoisonError::into_inner);
        match result {
            Ok(done) => {
                if self.args.download.remote_time {
                    destination::set_remote_time(&done);
                }
                self.dump(&output::head(done.response()))
            }
            Err(mut error) if error.kind() == ErrorKind::Status => match error.response_mut() {
                // A 304, or the refusal of a range, cannot take the file's place.
                Some(resp) if self.args.accepts(resp.status()) => self.deliver(resp, &self.stdout),
                _ => Err(self.failed(error)),
            },
            // The open itself failed, before anything was written.
            Err(error) if head.is_empty() && error.url().is_some() => Err(error.into()),
            Err(error) => {
                // The download's failure is the one to tell, whatever becomes of its head.
                let _ = self.dump(&head);
                Err(Failure::while_writing(&error))
            }
        }
    }

    /// Prints the response that failed for its status. No other is the origin's answer.
    fn failed(&self, mut error: Error) -> Failure {
        let failure = Failure::from(&error);
        let resp = error.response_mut().filter(|_| failure.exit == Exit::HttpStatus);
        match resp.map(|resp| self.deliver(resp, &self.stdout)) {
            Some(Err(later)) if later.exit != Exit::OutputClosed => later.after(&failure),
            _ => failure,
        }
    }

    fn deliver(&self, resp: &mut Response, sink: &Sink) -> Result<(), Failure> {
        let head = output::head(resp);
        self.dump(&head)?;
        let is_shown = sink.is_stdout() && self.heads.as_ref().is_some_and(Sink::is_stdout);
        if self.shows_head() && !is_shown {
            sink.write(&head)?;
        }
        if self.args.request.head {
            return Ok(());
        }
        let (mut progress, total) = (self.progress(!sink.is_stdout()), resp.content_length());
        sink.copy(resp, |done| progress.show(done, total))
    }

    fn dump(&self, head: &[u8]) -> Result<(), Failure> {
        self.heads.as_ref().map_or(Ok(()), |heads| heads.write(head))
    }

    fn shows_head(&self) -> bool {
        self.args.display.include || self.args.request.head
    }

    fn progress(&self, to_file: bool) -> Progress {
        Progress::new(to_file && !self.args.display.silent)
    }
}

/// Keeps the last head, which the error of an interrupted download does not hold.
struct HeadKeeper<'a> {
    opener: &'a Opener,
    head: Mutex<Vec<u8>>,
}

impl OpenerDirector for HeadKeeper<'_> {
    fn open_request(&self, req: Request) -> urlopener::Result<Response> {
        let resp = self.opener.open(req)?;
        *self.head.lock().unwrap_or_else(PoisonError::into_inner) = output::head(&resp);
        Ok(resp)
    }
}
