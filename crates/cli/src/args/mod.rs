//! The command line. Each topic has its flags in a file of its own.

mod connection;
mod cookies;
mod display;
mod download;
mod handlers;
mod limits;
mod login;
mod request;
mod tls;
mod values;

use std::error::Error as _;
use std::ffi::OsString;
use std::time::Duration;

use clap::error::{ContextKind, ErrorKind};
use clap::{Command, CommandFactory, FromArgMatches, Parser};
use urlopener::http::StatusCode;

use crate::failure::Failure;
use crate::input;
pub(crate) use cookies::is_cookie_text;
pub(crate) use download::{DownloadArgs, OutputFile};
pub(crate) use request::DataKind;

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
    pub(crate) fn parse(words: impl IntoIterator<Item = OsString>) -> Result<Invocation, Failure> {
        // As in curl, the word after a flag is its value, whatever it starts with.
        let command = Args::command().mut_args(|arg| {
            let has_value = !arg.is_positional() && takes_value(&arg);
            arg.allow_hyphen_values(has_value)
        });
        let words = detach_values(&command, words);
        let parsed = command.try_get_matches_from(words).and_then(|matches| {
            let mut args = Args::from_arg_matches(&matches)?;
            args.request.order_pieces(&matches);
            args.download.order_files(&matches);
            Ok(args)
        });
        match parsed {
            Ok(args) => Ok(Invocation::Open(Box::new(args))),
            Err(error) if error.use_stderr() => Err(Failure::usage(misuse(&error))),
            Err(text) => Ok(Invocation::Print(text.to_string())),
        }
    }
}

impl Args {
    /// Whether a final status is a result, and not a failure.
    pub(crate) fn accepts(&self, status: StatusCode) -> bool {
        status.is_success() || self.handlers.no_fail || (self.handlers.no_follow && status.is_redirection())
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

/// `-O` is collected like a flag with a value, but takes none.
fn takes_value(arg: &clap::Arg) -> bool {
    arg.get_action().takes_values() && arg.get_num_args().is_none_or(|count| count.takes_values())
}

/// Turns `-d=x` into `-d =x`, as curl reads it. clap would drop the `=`.
fn detach_values(command: &Command, words: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let valued = || command.get_arguments().filter(|arg| takes_value(arg));
    let mut words = words.into_iter();
    let mut detached = Vec::from_iter(words.next());
    while let Some(word) = words.next() {
        let following = match input::bytes(&word) {
            b"--" => usize::MAX,
            [b'-', b'-', name @ ..] => {
                valued().any(|arg| arg.get_long().map(str::as_bytes) == Some(name)).into()
            }
            flags @ [b'-', ..] => {
                let is_valued = |&letter: &u8| valued().any(|arg| arg.get_short() == Some(letter.into()));
                match flags.iter().position(is_valued).map(|at| flags.split_at(at + 1)) {
                    Some((flags, value @ [b'=', ..])) => {
                        detached.extend([flags, value].map(|part| input::path(part).into()));
                        continue;
                    }
                    Some((_, [])) => 1,
                    _ => 0,
                }
            }
            _ => 0,
        };
        detached.push(word);
        detached.extend(words.by_ref().take(following));
    }
    detached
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
