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
mod failure;
mod fetch;
mod input;
mod output;
mod progress;
mod report;
mod request;
mod setup;

use std::path::Path;
use std::process::ExitCode;
use std::{env, panic, thread};

use args::{Args, Invocation};
use failure::{Exit, Failure};
use fetch::Fetcher;
use input::Inputs;
use output::Sink;
use request::Template;
use setup::Setup;

/// Room for [`setup::MAX_NESTED_OPENS`] in a debug build. Only the pages that are used cost memory.
const STACK_SIZE: usize = 128 << 20;

fn main() -> ExitCode {
    let mut verdict = Verdict::default();
    let result = Invocation::parse(env::args_os()).and_then(|invocation| match invocation {
        Invocation::Print(text) => Sink::stdout()?.write(text.as_bytes()),
        Invocation::Open(args) if args.limits.max_redirs.is_some() => {
            on_large_stack(|| run(&args, &mut verdict))
        }
        Invocation::Open(args) => run(&args, &mut verdict),
    });
    verdict.note(result);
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
fn run(args: &Args, verdict: &mut Verdict) -> Result<(), Failure> {
    report::show_log(args.display.verbose);
    if args.download.files.len().max(args.request.uploads.len()) > args.urls.len() {
        report::line("warning: there are more -o or -T files than URLs");
    }
    let mut urls: Vec<_> = args.urls.iter().map(|url| request::parse_url(url)).collect();
    let mut inputs = Inputs::new(args.time_limit());
    let template = Template::new(args, &mut inputs)?;
    let setup = Setup::new(args, &mut urls, &mut inputs)?;
    let fetcher = Fetcher::new(args, &setup.opener)?;
    if args.display.explain {
        report::text(format_args!("Handlers, in order:\n{}", setup.opener));
    }
    for (at, url) in urls.into_iter().enumerate() {
        let upload = args.request.uploads.get(at).filter(|name| !name.is_empty()).map(Path::new);
        let req = url.and_then(|url| template.request(url, upload, &mut inputs)).map_err(Failure::from);
        verdict.note(req.and_then(|req| fetcher.fetch(req, args.download.file(at))));
        if verdict.output_closed {
            break;
        }
    }
    setup.finish(args)
}

/// How the run has gone so far.
#[derive(Default)]
struct Verdict {
    last: Option<Exit>,
    output_closed: bool,
}

impl Verdict {
    fn note(&mut self, result: Result<(), Failure>) {
        match result {
            Ok(()) => {}
            Err(failure) if failure.exit == Exit::OutputClosed => self.output_closed = true,
            Err(failure) => {
                report::line(&failure);
                self.last = Some(failure.exit);
            }
        }
    }
}
