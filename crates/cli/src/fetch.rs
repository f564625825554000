//! Opening one URL, and delivering what comes.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use urlopener::http::StatusCode;
use urlopener::{
    Error, ErrorKind, Opener, OpenerDirector, Request, Response, ResumeMode, Retrieved, Retriever, Trace, Url,
};
use urlopener_util::lock;

use crate::args::{Args, OutputFile};
use crate::destination::{self, Destination};
use crate::failure::{Exit, Failure};
use crate::output::{self, Sink};
use crate::progress::Progress;
use crate::report;

pub(crate) struct Fetcher<'a> {
    args: &'a Args,
    opener: &'a Opener,
    mirrors: Vec<Url>,
    stdout: Sink,
    /// `-D`, which gets the head for every URL.
    heads: Option<Sink>,
}

impl<'a> Fetcher<'a> {
    pub(crate) fn new(args: &'a Args, opener: &'a Opener, mirrors: Vec<Url>) -> Result<Fetcher<'a>, Failure> {
        if args.download.describes_one_file() && args.urls.len() > 1 {
            return Err(Failure::usage("--checksum and --mirror describe one file, so they take one URL"));
        }
        let heads = args.display.dump_header.as_deref().map(Sink::create).transpose()?;
        Ok(Fetcher { args, opener, mirrors, stdout: Sink::stdout()?, heads })
    }

    /// Opens a request, and gives the file that its body was saved in, if any.
    pub(crate) fn fetch(
        &self,
        mut req: Request,
        file: Option<&OutputFile>,
    ) -> Result<Option<PathBuf>, Failure> {
        let trace = self.args.display.explain.then(Trace::new);
        if let Some(trace) = &trace {
            req = req.with_trace(trace);
        }
        let destination = Destination::prepare(&self.args.download, file)?;
        let result = match &destination {
            Destination::Stdout => self.print(req, &self.stdout, &destination).map(|()| None),
            // `urlretrieve` saves a whole body and nothing else.
            Destination::File(path) if self.shows_head() || self.args.request.range.is_some() => {
                let file = Sink::whole(path)?;
                self.print(req, &file, &destination).and_then(|()| file.finish()).map(|()| Some(path.clone()))
            }
            Destination::File(path) => self.download(&destination, |retriever| retriever.retrieve(req, path)),
            Destination::Directory(path, name) => {
                self.download(&destination, |retriever| retriever.retrieve_into(req, path, *name))
            }
        };
        trace.into_iter().for_each(report::text);
        result
    }

    fn print(&self, req: Request, sink: &Sink, destination: &Destination) -> Result<(), Failure> {
        let opened = if self.args.download.describes_one_file() {
            self.retriever(self.opener).open(req)
        } else {
            self.opener.open(req)
        };
        match opened {
            Ok(resp) if self.lacks_range(&resp) => Err(Failure::new(
                Exit::NoRange,
                format!("cannot get only the bytes of --range from this {} URL", resp.url().scheme()),
            )),
            Ok(mut resp) => match self.deliver(&mut resp, sink) {
                // An unpacker may stop reading early, and a status of 0 must still mean a match.
                Err(closed) if closed.exit == Exit::OutputClosed && self.args.download.checksum.is_some() => {
                    resp.finish()?;
                    Err(closed)
                }
                delivered => delivered,
            },
            Err(mut error) => match self.accepted(&mut error) {
                Some(resp) if self.args.download.describes_one_file() => self.deliver(resp, sink),
                _ => Err(self.failed(error, destination)),
            },
        }
    }

    fn retriever<'r>(&self, opener: &'r dyn OpenerDirector) -> Retriever<'r> {
        let retriever = Retriever::new().with_opener(opener).with_mirrors(&self.mirrors);
        match &self.args.download.checksum {
            Some(checksum) => retriever.with_checksum(checksum.clone()),
            None => retriever,
        }
    }

    /// The response that a download failed for, if flags make its status a result.
    fn accepted<'e>(&self, error: &'e mut Error) -> Option<&'e mut Response> {
        let status = error.status().filter(|_| error.kind() == ErrorKind::Status)?;
        let lacks_the_file = self.args.download.checksum.is_some() && status != StatusCode::NOT_MODIFIED;
        error.response_mut().filter(|_| self.args.accepts(status) && !lacks_the_file)
    }

    fn download(
        &self,
        destination: &Destination,
        save: impl FnOnce(&mut Retriever<'_>) -> urlopener::Result<Retrieved>,
    ) -> Result<Option<PathBuf>, Failure> {
        let resume =
            self.args.download.continue_at.map_or(ResumeMode::Never, |()| ResumeMode::InterruptedOrExisting);
        let mut progress = self.progress(true);
        let opener = HeadKeeper { opener: self.opener, head: Mutex::default() };
        let result = save(
            &mut self
                .retriever(&opener)
                .with_resume(resume)
                .with_progress(move |done, total| progress.show(done, total)),
        );
        let head = opener.head.into_inner().unwrap_or_else(PoisonError::into_inner);
        match result {
            Ok(done) => {
                if self.args.download.remote_time {
                    destination::set_remote_time(&done);
                }
                self.dump(&output::head(done.response()))?;
                Ok(Some(match destination {
                    Destination::Directory(directory, _) => {
                        directory.join(done.path().file_name().unwrap_or_default())
                    }
                    Destination::File(path) => path.clone(),
                    Destination::Stdout => done.path().into(),
                }))
            }
            Err(mut error) if error.kind() == ErrorKind::Status => match self.accepted(&mut error) {
                // A 304, or the refusal of a range, cannot take the file's place.
                Some(resp) => self.deliver(resp, &self.stdout).map(|()| None),
                None => Err(self.failed(error, destination)),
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

    /// Delivers the response that failed for its status. No other is the origin's answer.
    fn failed(&self, mut error: Error, destination: &Destination) -> Failure {
        let failure = Failure::from(&error);
        let resp = error.response_mut().filter(|_| failure.exit == Exit::HttpStatus);
        match resp.map(|resp| self.deliver_error_page(resp, destination)) {
            Some(Err(later)) if later.exit != Exit::OutputClosed => later.after(&failure),
            _ => failure,
        }
    }

    fn deliver_error_page(&self, resp: &mut Response, destination: &Destination) -> Result<(), Failure> {
        let flags = &self.args.handlers;
        match destination {
            Destination::Stdout if flags.fail => self.deliver_head(resp, &self.stdout),
            Destination::Stdout => self.deliver(resp, &self.stdout),
            Destination::File(path) if flags.fail_with_body && self.args.download.continue_at.is_none() => {
                let file = Sink::whole(path)?;
                self.deliver(resp, &file).and_then(|()| file.finish())
            }
            Destination::File(path) if output::is_null(path) => self.dump(&output::head(resp)),
            // With `-w` and a file, a script expects nothing else on standard output.
            _ if flags.fail || self.args.display.write_out.is_some() => self.dump(&output::head(resp)),
            _ => self.deliver(resp, &self.stdout),
        }
    }

    fn deliver(&self, resp: &mut Response, sink: &Sink) -> Result<(), Failure> {
        self.deliver_head(resp, sink)?;
        if self.args.request.head {
            return Ok(());
        }
        let (mut progress, total) = (self.progress(!sink.is_stdout()), resp.content_length());
        sink.copy(resp, |done| progress.show(done, total))
    }

    fn deliver_head(&self, resp: &Response, sink: &Sink) -> Result<(), Failure> {
        let head = output::head(resp);
        self.dump(&head)?;
        let is_shown = sink.is_stdout() && self.heads.as_ref().is_some_and(Sink::is_stdout);
        if self.shows_head() && !is_shown { sink.write(&head) } else { Ok(()) }
    }

    fn dump(&self, head: &[u8]) -> Result<(), Failure> {
        self.heads.as_ref().map_or(Ok(()), |heads| heads.write(head))
    }

    /// As in curl, only an HTTP server may answer a range with the whole.
    fn lacks_range(&self, resp: &Response) -> bool {
        self.args.request.range.as_ref().is_some_and(|range| range != "bytes=0-")
            && resp.status() == StatusCode::OK
            && !matches!(resp.url().scheme(), "http" | "https")
    }

    fn shows_head(&self) -> bool {
        self.args.display.include || self.args.request.head
    }

    fn progress(&self, to_file: bool) -> Progress {
        Progress::new(to_file && !self.args.display.silent && !self.args.display.no_progress_meter)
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
        *lock(&self.head) = output::head(&resp);
        Ok(resp)
    }
}
