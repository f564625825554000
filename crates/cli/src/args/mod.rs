//! The command line. Each topic has its flags in a file of its own.

mod config_file;
mod connection;
mod cookies;
mod display;
mod download;
mod handlers;
mod limits;
pub(crate) mod login;
mod redirects;
mod request;
mod tls;
mod unneeded;
mod values;
mod words;

use std::error::Error as _;
use std::ffi::OsString;
use std::time::Duration;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, FromArgMatches, Parser};
use urlopener::http::StatusCode;

use crate::failure::Failure;
use crate::input::Inputs;
pub(crate) use cookies::is_cookie_text;
pub(crate) use download::{DownloadArgs, OutputFile};
pub(crate) use request::{DataKind, FieldKind};
pub(crate) use values::{ConnectTo, Protocols, Resolve};

/// Open HTTP, FTP, Gopher, file and data URLs. Flags that have curl's names have curl's meanings.
///
/// Unlike curl it follows redirects, decodes compressed bodies, answers Digest and Basic
/// challenges, keeps cookies for the run, and fails on a final status outside 2xx.
#[derive(Parser)]
#[command(name = "urlopen", version, args_override_self = true)]
pub(crate) struct Args {
    /// Opened in turn through one opener, going on after a failure
    #[arg(value_name = "URL", required = true)]
    pub(crate) urls: Vec<OsString>,
    // These two are here for the help. `words` has acted on them before clap sees the line.
    /// Another way to give a URL
    #[arg(long, value_name = "URL")]
    url: Option<OsString>,
    /// Read more flags from FILE, one on each line; - is standard input
    #[arg(short = 'K', long, value_name = "FILE")]
    config: Option<OsString>,
    /// About flags that were given and have no effect.
    #[arg(skip)]
    pub(crate) warnings: Vec<String>,

    #[command(flatten)]
    pub(crate) request: request::RequestArgs,
    #[command(flatten)]
    pub(crate) download: download::DownloadArgs,
    #[command(flatten)]
    pub(crate) display: display::DisplayArgs,
    #[command(flatten)]
    pub(crate) login: login::LoginArgs,
    #[command(flatten)]
    pub(crate) cookies: cookies::CookieArgs,
    #[command(flatten)]
    pub(crate) connection: connection::ConnectionArgs,
    #[command(flatten)]
    pub(crate) tls: tls::TlsArgs,
    #[command(flatten)]
    pub(crate) redirects: redirects::RedirectArgs,
    #[command(flatten)]
    pub(crate) limits: limits::LimitArgs,
    #[command(flatten)]
    pub(crate) handlers: handlers::HandlerArgs,
}

/// What a command line asks for.
pub(crate) enum Invocation {
    Open(Box<Args>),
    /// `--help` or `--version`.
    Print(String),
}

impl Invocation {
    pub(crate) fn parse(
        words: impl IntoIterator<Item = OsString>,
        inputs: &mut Inputs,
    ) -> Result<Invocation, Failure> {
        let command = unneeded::add_to(Args::command());
        let words = words::rewrite(&command, words, inputs)?;
        let parsed = command.try_get_matches_from(words).and_then(|matches| {
            let mut args = Args::from_arg_matches(&matches)?;
            args.request.collect_in_order(&matches);
            args.download.order_files(&matches);
            args.warnings = unneeded::warnings(&matches);
            Ok(args)
        });
        match parsed {
            Ok(args) => args.check().map(|()| Invocation::Open(Box::new(args))),
            Err(error) if error.use_stderr() => Err(Failure::usage(misuse(&error))),
            Err(text) => Ok(Invocation::Print(text.to_string())),
        }
    }
}

impl Args {
    /// The conflicts that clap cannot state, since `-G` lifts them.
    fn check(&self) -> Result<(), Failure> {
        let posts = !self.request.pieces.is_empty() && !self.request.get;
        match (posts, self.request.head, self.download.continue_at.is_some()) {
            (true, true, _) => Err(Failure::usage("--head cannot be used with --data")),
            (true, _, true) => Err(Failure::usage("--continue-at cannot be used with --data")),
            _ => Ok(()),
        }
    }

    /// Whether a final status is a result, and not a failure.
    pub(crate) fn accepts(&self, status: StatusCode) -> bool {
        let is_conditional = self.request.time_cond.is_some() || self.request.etag_compare.is_some();
        let takes_3xx = self.redirects.no_follow || self.handlers.fail || self.handlers.fail_with_body;
        status.is_success()
            || self.handlers.no_fail
            || (takes_3xx && status.is_redirection())
            || (is_conditional && status == StatusCode::NOT_MODIFIED)
    }

    /// Whether standard input is to be uploaded.
    pub(crate) fn uploads_stdin(&self) -> bool {
        self.request.uploads.iter().any(|upload| upload == "-")
    }

    /// The time that each URL may take.
    pub(crate) fn time_limit(&self) -> Option<Duration> {
        self.limits.max_time.filter(|limit| !limit.is_zero())
    }
}

/// clap's own text takes several lines and quotes the values, which may be passwords.
fn misuse(error: &clap::Error) -> String {
    let flag = |kind| {
        let text = error.get(kind).map(ToString::to_string).unwrap_or_default();
        let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '-').unwrap_or(text.len());
        Some(text[..end].to_owned()).filter(|name| name.len() > 1)
    };
    let subject = flag(ContextKind::InvalidArg);
    let name = subject.as_deref().unwrap_or("an option");
    match (error.kind(), error.source()) {
        (ErrorKind::MissingRequiredArgument, _) if subject.is_none() => "no URL was given".to_owned(),
        (ErrorKind::MissingRequiredArgument, _) => format!("{name} must be given too"),
        (ErrorKind::UnknownArgument, _) => match flag(ContextKind::SuggestedArg) {
            Some(similar) if similar == name => format!("{name} must be followed by a space or ="),
            Some(similar) => format!("{name} is not known, but {similar} is"),
            None => format!("{name} is not known"),
        },
        (ErrorKind::ArgumentConflict, _) => {
            let other = flag(ContextKind::PriorArg);
            format!("{name} cannot be used with {}", other.as_deref().unwrap_or("another that was given"))
        }
        (ErrorKind::InvalidValue, _) => format!("{name} needs a value"),
        (ErrorKind::TooManyValues, _) => format!("{name} takes no value"),
        (ErrorKind::InvalidUtf8, _) => "a method, host or number is not valid UTF-8".to_owned(),
        (_, Some(expected)) => format!("{name} takes {expected}"),
        (_, None) => format!("{name} is used wrongly"),
    }
}
