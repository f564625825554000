//! The command line.

use std::error::Error as _;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::time::Duration;

use clap::error::{ContextKind, ErrorKind};
use clap::{ArgGroup, ArgMatches, Command, CommandFactory, FromArgMatches, Parser};
use urlopener::http::StatusCode;

use crate::failure::Failure;
use crate::input;
use crate::request::DataKind;
use crate::values::{self, Resolve};

const REQUEST: &str = "Request";
const OUTPUT: &str = "Output";
const LOGIN: &str = "Logins and cookies";
const ROUTE: &str = "Proxies and connections";
const TLS: &str = "TLS";
const LIMITS: &str = "Limits";
const CHAIN: &str = "Handlers";

/// Open HTTP, FTP, Gopher, file and data URLs. Flags that have curl's names have curl's meanings.
///
/// Unlike curl it follows redirects, decodes compressed bodies, answers Digest and Basic
/// challenges, keeps cookies for the run, and fails on a final status outside 2xx.
#[derive(Parser)]
#[command(name = "urlopen", version, args_override_self = true)]
#[command(group = ArgGroup::new("posted").multiple(true))]
pub(crate) struct Args {
    /// Opened in turn through one opener, going on after a failure
    #[arg(value_name = "URL", required = true)]
    pub(crate) urls: Vec<OsString>,

    /// Method of the first request
    #[arg(short = 'X', long = "request", value_name = "METHOD", help_heading = REQUEST)]
    pub(crate) method: Option<String>,
    /// Header; 'Name:' removes a default one, 'Name;' sends it empty, @FILE reads one from each line
    #[arg(short = 'H', long = "header", value_name = "NAME: VALUE", help_heading = REQUEST)]
    pub(crate) headers: Vec<OsString>,
    /// User-Agent; none if empty
    #[arg(short = 'A', long, value_name = "TEXT", help_heading = REQUEST)]
    pub(crate) user_agent: Option<OsString>,
    /// Form body to POST; repeats are joined with &, and a file loses its line breaks
    #[arg(short, long, value_name = "TEXT|@FILE", group = "posted", help_heading = REQUEST)]
    data: Vec<OsString>,
    /// As --data, but a file is sent as it is
    #[arg(long, value_name = "TEXT|@FILE", group = "posted", help_heading = REQUEST)]
    data_binary: Vec<OsString>,
    /// As --data, but VALUE, or the content of @FILE or NAME@FILE, is escaped
    #[arg(long, value_name = "[NAME=]VALUE", group = "posted", help_heading = REQUEST)]
    data_urlencode: Vec<OsString>,
    /// The three kinds of data, in the order they were given.
    #[arg(skip)]
    pub(crate) pieces: Vec<(DataKind, OsString)>,
    /// Multipart field: VALUE, @FILE as a file or <FILE as text, then ;type= and ;filename=
    #[arg(short = 'F', long, value_name = "NAME=VALUE", conflicts_with = "posted", help_heading = REQUEST)]
    pub(crate) form: Vec<OsString>,
    /// Upload with PUT or STOR, one for each URL; - is standard input
    #[arg(short = 'T', long = "upload-file", value_name = "FILE", help_heading = REQUEST)]
    #[arg(conflicts_with_all = ["posted", "form"])]
    pub(crate) uploads: Vec<OsString>,
    /// Send HEAD, and print the head
    #[arg(short = 'I', long, conflicts_with_all = ["posted", "form", "uploads"], help_heading = REQUEST)]
    pub(crate) head: bool,

    /// Print the final status line and headers before the body
    #[arg(short, long, help_heading = OUTPUT)]
    pub(crate) include: bool,
    /// Write the final status line and headers to FILE; - is standard output
    #[arg(short = 'D', long, value_name = "FILE", help_heading = OUTPUT)]
    pub(crate) dump_header: Option<PathBuf>,
    /// Download to FILE, which appears only when complete; one for each URL
    #[arg(short, long = "output", value_name = "FILE", help_heading = OUTPUT)]
    pub(crate) outputs: Vec<PathBuf>,
    /// Continue an interrupted download, or an existing shorter FILE
    #[arg(short = 'C', long, value_name = "-", value_parser = values::dash, help_heading = OUTPUT)]
    #[arg(conflicts_with_all = ["include", "head", "posted", "form", "uploads"])]
    pub(crate) continue_at: Option<()>,
    /// Show no progress bar; errors still print
    #[arg(short, long, help_heading = OUTPUT)]
    pub(crate) silent: bool,
    /// Print the wire trace on standard error, with secrets masked
    #[arg(short, long, help_heading = OUTPUT)]
    pub(crate) verbose: bool,

    /// Credentials for the origins of the URLs, sent when a server asks
    #[arg(short, long, value_name = "USER[:PASSWORD]", help_heading = LOGIN)]
    pub(crate) user: Option<OsString>,
    /// Take credentials from ~/.netrc
    #[arg(short, long, help_heading = LOGIN)]
    pub(crate) netrc: bool,
    /// Take credentials from this netrc file
    #[arg(long, value_name = "FILE", help_heading = LOGIN)]
    pub(crate) netrc_file: Option<PathBuf>,
    /// Read a Netscape cookies.txt, or send these cookies
    #[arg(short = 'b', long = "cookie", value_name = "FILE|NAME=VALUE", help_heading = LOGIN)]
    pub(crate) cookies: Vec<OsString>,
    /// Write a Netscape cookies.txt at the end; - is standard output
    #[arg(short, long, value_name = "FILE", help_heading = LOGIN)]
    pub(crate) cookie_jar: Option<PathBuf>,

    /// Proxy (http, https, socks4, socks4a, socks5, socks5h) in place of the *_proxy variables; none if empty
    #[arg(short = 'x', long, value_name = "[SCHEME://]HOST[:PORT]", help_heading = ROUTE)]
    pub(crate) proxy: Option<String>,
    /// Credentials for the proxy
    #[arg(short = 'U', long, value_name = "USER[:PASSWORD]", help_heading = ROUTE)]
    pub(crate) proxy_user: Option<OsString>,
    /// Hosts to reach without a proxy, in place of no_proxy
    #[arg(long, value_name = "LIST", help_heading = ROUTE)]
    pub(crate) noproxy: Option<String>,
    /// Connect to these addresses for a host and port
    #[arg(long, value_name = "HOST:PORT:ADDRESS[,...]", value_parser = values::resolve, help_heading = ROUTE)]
    pub(crate) resolve: Vec<Resolve>,
    /// Connect to this Unix socket
    #[arg(long, value_name = "PATH", help_heading = ROUTE)]
    pub(crate) unix_socket: Option<PathBuf>,

    /// Trust these PEM certificates in place of the system's
    #[arg(long, value_name = "FILE", help_heading = TLS)]
    pub(crate) cacert: Option<PathBuf>,
    /// Trust the PEM certificates in DIR in place of the system's
    #[arg(long, value_name = "DIR", help_heading = TLS)]
    pub(crate) capath: Option<PathBuf>,
    /// Client certificate in PEM, which may hold its key
    #[arg(short = 'E', long, value_name = "FILE", help_heading = TLS)]
    pub(crate) cert: Option<PathBuf>,
    /// Key of the client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "cert", help_heading = TLS)]
    pub(crate) key: Option<PathBuf>,
    /// Do not verify servers' certificates
    #[arg(short = 'k', long, help_heading = TLS)]
    pub(crate) insecure: bool,
    /// Require explicit TLS for ftp:// URLs
    #[arg(long, help_heading = TLS)]
    pub(crate) ssl_reqd: bool,

    /// Deadline for each URL, body included; 0 is none
    #[arg(short, long, value_name = "SECONDS", value_parser = values::seconds, help_heading = LIMITS)]
    pub(crate) max_time: Option<Duration>,
    /// Deadline for connecting [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, help_heading = LIMITS)]
    pub(crate) connect_timeout: Option<Duration>,
    /// Redirects to follow; -1 is the most, 1000 [default: 10]
    #[arg(long, value_name = "N", value_parser = values::redirects, help_heading = LIMITS)]
    pub(crate) max_redirs: Option<u32>,
    /// Largest body, counted after decoding; takes k, M, G or T, and 0 is no limit
    #[arg(long, value_name = "BYTES", value_parser = values::size, help_heading = LIMITS)]
    pub(crate) max_filesize: Option<u64>,
    /// Retries after a transient failure [default: 0]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = LIMITS)]
    pub(crate) retry: Option<u32>,

    /// Keep a private HTTP cache in DIR
    #[arg(long, value_name = "DIR", help_heading = CHAIN)]
    pub(crate) cache_dir: Option<PathBuf>,
    /// Follow no redirect; a 3xx is an ordinary result
    #[arg(long, help_heading = CHAIN)]
    pub(crate) no_follow: bool,
    /// Take any status as a result
    #[arg(long, help_heading = CHAIN)]
    pub(crate) no_fail: bool,
    /// Neither ask for nor decode compressed bodies
    #[arg(long, help_heading = CHAIN)]
    pub(crate) no_compressed: bool,
    /// Print the handler chain, and what each handler did, on standard error
    #[arg(long, help_heading = CHAIN)]
    pub(crate) explain: bool,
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
            let has_value = !arg.is_positional() && arg.get_action().takes_values();
            arg.allow_hyphen_values(has_value)
        });
        let words = detach_values(&command, words);
        let parsed = command.try_get_matches_from(words).and_then(|matches| {
            let mut args = Args::from_arg_matches(&matches)?;
            args.order_pieces(&matches);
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
    fn order_pieces(&mut self, matches: &ArgMatches) {
        let mut pieces = Vec::new();
        for (id, kind, values) in [
            ("data", DataKind::Text, &mut self.data),
            ("data_binary", DataKind::Binary, &mut self.data_binary),
            ("data_urlencode", DataKind::Escaped, &mut self.data_urlencode),
        ] {
            let positions = matches.indices_of(id).into_iter().flatten();
            pieces.extend(positions.zip(values.drain(..).map(|value| (kind, value))));
        }
        pieces.sort_by_key(|(position, _)| *position);
        self.pieces = pieces.into_iter().map(|(_, piece)| piece).collect();
    }

    /// Whether a final status is a result, and not a failure.
    pub(crate) fn accepts(&self, status: StatusCode) -> bool {
        status.is_success() || self.no_fail || (self.no_follow && status.is_redirection())
    }

    /// Whether standard input is to be uploaded.
    pub(crate) fn uploads_stdin(&self) -> bool {
        self.uploads.iter().any(|upload| upload == "-")
    }

    /// The time that each URL may take.
    pub(crate) fn time_limit(&self) -> Option<Duration> {
        self.max_time.filter(|limit| !limit.is_zero())
    }
}

/// Turns `-d=x` into `-d =x`, as curl reads it. clap would drop the `=`.
fn detach_values(command: &Command, words: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let valued = || command.get_arguments().filter(|arg| arg.get_action().takes_values());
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

/// Whether a `-b` holds cookies, and not the name of a file.
pub(crate) fn is_cookie_text(argument: &OsStr) -> bool {
    argument.as_encoded_bytes().contains(&b'=')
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
