//! `urlopen`: a front end on the `urlopener` library, with curl's flags.
//!
//! ```text
//! urlopen -u ann:secret --cache-dir cache -o feed.xml https://example.org/feed
//! ```
//!
//! Each flag adds or configures a handler through the library's public API. `urlopen --help` lists
//! the flags, and `urlopen --explain URL` shows the chain that they make.

mod args;
mod destination;
mod facts;
mod failure;
mod fetch;
mod input;
mod output;
mod progress;
mod report;
mod request;
mod setup;
mod terminal;
mod write_out;

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;
use std::{env, panic, thread};

use args::{Args, Invocation};
use facts::{Facts, Recorder};
use failure::{Exit, Failure};
use fetch::Fetcher;
use input::Inputs;
use output::Sink;
use request::Template;
use setup::Setup;
use urlopener::http::header::ETAG;
use write_out::{Summary, WriteOut};

/// Room for the most nested opens that `--max-redirs` allows, in a debug build. Only the pages that are used cost memory.
const STACK_SIZE: usize = 128 << 20;

fn main() -> ExitCode {
    let mut verdict = Verdict::default();
    let mut inputs = Inputs::default();
    let result = Invocation::parse(env::args_os(), &mut inputs).and_then(|invocation| match invocation {
        Invocation::Print(text) => Sink::stdout()?.write(text.as_bytes()),
        Invocation::Open(args) if args.limits.max_redirs.is_some() => {
            on_large_stack(|| run(&args, inputs, &mut verdict))
        }
        Invocation::Open(args) => run(&args, inputs, &mut verdict),
    });
    verdict.note(&result);
    verdict.last.map_or(ExitCode::SUCCESS, |exit| ExitCode::from(exit as u8))
}

fn on_large_stack(work: impl FnOnce() -> Result<(), Failure> + Send) -> Result<(), Failure> {
    thread::scope(|scope| {
        let worker = thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work);
        let no_thread = |error| Failure::new(Exit::OutOfMemory, format!("cannot start a thread: {error}"));
        worker.map_err(no_thread)?.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
    })
}

/// Fails if a setting cannot be used, before any request; a URL's failure goes to `verdict`.
fn run(args: &Args, inputs: Inputs, verdict: &mut Verdict) -> Result<(), Failure> {
    if let Some(sink) = args.display.stderr.as_deref().map(Sink::create).transpose()? {
        report::divert(move |text| _ = sink.write(text));
    }
    report::show_log(args.display.verbose);
    args.warnings.iter().for_each(report::warn);
    if args.download.files.len().max(args.request.uploads.len()) > args.urls.len() {
        report::line("warning: there are more -o or -T files than URLs");
    }
    let mut inputs = inputs.with_time_limit(args.time_limit());
    let template = Template::new(args, &mut inputs)?;
    let write_out =
        args.display.write_out.as_deref().map(|text| WriteOut::new(text, &mut inputs)).transpose()?;
    let mut urls: Vec<_> = args.urls.iter().map(|word| template.url(word)).collect();
    let mirrors =
        args.download.mirrors.iter().map(|word| template.url(word)).collect::<Result<Vec<_>, _>>()?;
    let setup = Setup::new(args, &mut urls, &mirrors, &mut inputs)?;
    let fetcher = Fetcher::new(args, &setup.opener, mirrors)?;
    if args.display.explain {
        report::text(format_args!("Handlers, in order:\n{}", setup.opener));
    }
    for (at, url) in urls.into_iter().enumerate() {
        let upload = args.request.uploads.get(at).filter(|name| !name.is_empty()).map(Path::new);
        let given = url.as_ref().ok().cloned();
        let req = url.and_then(|url| template.request(&args.urls[at], url, upload, &mut inputs));
        let mut file = None;
        let fetched = req.map_err(Failure::from).and_then(|req| fetcher.fetch(req, args.download.file(at)));
        let facts = setup.recorder.as_ref().map(Recorder::take).unwrap_or_default();
        let result = fetched.map(|saved| file = saved).and_then(|()| save_etag(args, &facts));
        let failure = result.as_ref().err();
        let summary = Summary {
            index: at,
            url: given.as_ref(),
            file: file.as_deref(),
            failure,
            facts: &facts,
            ended: Instant::now(),
        };
        verdict.note(&result);
        verdict.note(&write_out.as_ref().map_or(Ok(()), |format| format.print(&summary)));
        if verdict.output_closed || (args.handlers.fail_early && verdict.last.is_some()) {
            break;
        }
    }
    setup.finish(args)
}

/// Runs only after a body was delivered whole, since the tag says that there is no need to ask again.
fn save_etag(args: &Args, facts: &Facts) -> Result<(), Failure> {
    let received = facts.received.as_ref().filter(|got| got.status.is_success());
    let (Some(path), Some(received)) = (&args.request.etag_save, received) else { return Ok(()) };
    let line = received.headers.get(ETAG).map(|tag| [tag.as_bytes(), b"\n"].concat());
    Sink::create(path)?.write(&line.unwrap_or_default())
}

/// How the run has gone so far.
#[derive(Default)]
struct Verdict {
    last: Option<Exit>,
    output_closed: bool,
}

impl Verdict {
    fn note(&mut self, result: &Result<(), Failure>) {
        match result {
            Ok(()) => {}
            Err(failure) if failure.exit == Exit::OutputClosed => self.output_closed = true,
            Err(failure) => {
                report::line(failure);
                self.last = Some(failure.exit);
            }
        }
    }
}
