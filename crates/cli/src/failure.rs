//! What went wrong, as one line and an exit status.

use std::error::Error as StdError;
use std::{fmt, io, iter};

use urlopener::support::mask;
use urlopener::{Error, ErrorKind, Phase};

/// Exit statuses, by curl's numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    /// The reader of standard output has all that it wants, which ends the run quietly.
    OutputClosed = 0,
    UnknownScheme = 1,
    Usage = 2,
    BadUrlOrHeader = 3,
    BadProxy = 5,
    NameNotFound = 6,
    Connect = 7,
    MalformedReply = 8,
    CutShort = 18,
    FtpRefused = 19,
    HttpStatus = 22,
    Write = 23,
    Read = 26,
    OutOfMemory = 27,
    Timeout = 28,
    /// curl has no such failure and leaves this number unused. It is aria2's.
    ChecksumMismatch = 32,
    NoRange = 33,
    Tls = 35,
    TooManyRedirects = 47,
    NoReply = 52,
    Receive = 56,
    ClientCertificate = 58,
    Certificate = 60,
    BadEncoding = 61,
    TooLarge = 63,
    CannotResend = 65,
    LoginRefused = 67,
    BadRoots = 77,
    NotFound = 78,
    KeyNotPinned = 90,
    ProxyRefused = 97,
}

/// The library's messages name its own settings; here they are flags.
const TERMS: [(&str, &str); 9] = [
    ("max_version(TlsVersion::Tls1_2)", "--tls-max 1.2"),
    ("(timeout)", "(--max-time)"),
    ("(connect_timeout)", "(--connect-timeout)"),
    ("(max_body_size)", "(--max-filesize)"),
    ("(max_redirects)", "(--max-redirs)"),
    ("a file: URL or Request::from_path", "a file: URL"),
    ("Request::from_path", "a file: URL"),
    ("Retriever::retrieve", "-o FILE"),
    ("NameSource::ContentDisposition", "-J"),
];

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) exit: Exit,
    message: String,
}

impl Failure {
    pub(crate) fn new(exit: Exit, message: impl fmt::Display) -> Failure {
        Failure { exit, message: message.to_string() }
    }

    pub(crate) fn usage(message: impl fmt::Display) -> Failure {
        Failure::new(Exit::Usage, format!("{message}; see urlopen --help"))
    }

    /// The library has one kind for local reads and writes, where curl has a number for each.
    pub(crate) fn while_writing(error: &Error) -> Failure {
        let failure = Failure::from(error);
        Failure { exit: if failure.exit == Exit::Read { Exit::Write } else { failure.exit }, ..failure }
    }

    /// This failure, told on one line with the one that it followed.
    pub(crate) fn after(self, earlier: &Failure) -> Failure {
        Failure { message: format!("{}, and then: {}", earlier.message, self.message), ..self }
    }
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Failure {
        let message = TERMS.iter().fold(error.to_string(), |text, (term, flag)| text.replace(term, flag));
        Failure { exit: exit_for(error), message }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::from(&error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A file's name may hold a line break.
        f.write_str(&mask::printable(self.message.as_bytes()))
    }
}

fn exit_for(error: &Error) -> Exit {
    let caused_by = |kind| {
        iter::successors(error.source(), |&cause| cause.source())
            .any(|cause| cause.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == kind))
    };
    match error.kind() {
        ErrorKind::ConnectionLost if error.phase() == Some(Phase::Tls) => Exit::Tls,
        ErrorKind::InvalidConfig if error.phase() == Some(Phase::Tls) => Exit::ClientCertificate,
        ErrorKind::KeyNotPinned => Exit::KeyNotPinned,
        ErrorKind::UnknownScheme | ErrorKind::RedirectRefused | ErrorKind::Blocked => Exit::UnknownScheme,
        ErrorKind::InvalidUrl | ErrorKind::InvalidHeader | ErrorKind::InvalidRequest => Exit::BadUrlOrHeader,
        ErrorKind::NameNotFound => Exit::NameNotFound,
        ErrorKind::Connect => Exit::Connect,
        ErrorKind::MalformedReply => Exit::MalformedReply,
        ErrorKind::IncompleteBody | ErrorKind::ContentTooShort => Exit::CutShort,
        ErrorKind::ChecksumMismatch => Exit::ChecksumMismatch,
        ErrorKind::CommandRefused => Exit::FtpRefused,
        ErrorKind::Status => Exit::HttpStatus,
        ErrorKind::Timeout => Exit::Timeout,
        ErrorKind::Io if caused_by(io::ErrorKind::TimedOut) => Exit::Timeout,
        ErrorKind::Io | ErrorKind::InvalidConfig => Exit::Read,
        ErrorKind::Tls => Exit::Tls,
        ErrorKind::TooManyRedirects | ErrorKind::TooManyFollowUps => Exit::TooManyRedirects,
        ErrorKind::ConnectionLost if !caused_by(io::ErrorKind::ConnectionReset) => Exit::NoReply,
        ErrorKind::Certificate => Exit::Certificate,
        ErrorKind::BadEncoding => Exit::BadEncoding,
        ErrorKind::TooLarge => Exit::TooLarge,
        ErrorKind::BodyNotReplayable => Exit::CannotResend,
        ErrorKind::LoginRefused => Exit::LoginRefused,
        ErrorKind::NotFound => Exit::NotFound,
        ErrorKind::Proxy => Exit::ProxyRefused,
        _ => Exit::Receive,
    }
}
