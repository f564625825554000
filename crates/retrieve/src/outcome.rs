//! What a download leaves: a complete file, or an error that says what was kept.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use urlopener_core::{BodyReader, Error, ErrorKind, Response, Url};

use crate::sources::lists_failures;

/// A download that is complete.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("hello.txt");
/// let done = urlopener::urlretrieve("data:text/plain,hello", path)?;
/// println!("{} bytes in {}", done.size(), done.path().display());
/// assert_eq!(done.response().header("content-type").unwrap(), "text/plain");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Debug)]
pub struct Retrieved {
    path: PathBuf,
    size: u64,
    resumed_from: u64,
    resp: Response,
}

impl Retrieved {
    pub(crate) fn new(path: PathBuf, size: u64, resumed_from: u64, resp: Response) -> Retrieved {
        Retrieved { path, size, resumed_from, resp: resp.map_body(|_| BodyReader::default()) }
    }

    /// Spells the path as the caller did.
    pub(crate) fn named(self, path: &Path) -> Retrieved {
        Retrieved { path: path.to_owned(), ..self }
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// How many of its bytes were on disk before the call.
    pub fn resumed_from(&self) -> u64 {
        self.resumed_from
    }

    /// The last response, without its body: status, headers, URL and history. For a download that
    /// was continued it is a 206. If no byte was missing it may also be a 416 or a 200.
    pub fn response(&self) -> &Response {
        &self.resp
    }
}

/// What was kept of a download that failed. It is the source of the [`Error`].
///
/// ```
/// use urlopener::{PartialDownload, Retriever};
/// # let server = urlopener_testkit::Server::replying([
/// #     urlopener_testkit::Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf").close(),
/// # ]);
/// # let (url, directory) = (server.url("/"), tempfile::tempdir()?);
/// # let (path, opener) = (directory.path().join("a"), urlopener::build_opener(urlopener::ProxyHandler::none()));
///
/// let error = Retriever::new().with_opener(&opener).retrieve(url, path).unwrap_err();
/// let partial = PartialDownload::of(&error).unwrap();
/// assert_eq!((partial.size(), partial.total()), (4, Some(9)));
/// assert_eq!(std::fs::read(partial.path())?, b"half");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Debug)]
pub struct PartialDownload {
    path: PathBuf,
    size: u64,
    total: Option<u64>,
    cause: Error,
}

impl PartialDownload {
    /// What the download that failed with `error` kept, if anything.
    pub fn of(error: &Error) -> Option<&PartialDownload> {
        std::error::Error::source(error)?.downcast_ref()
    }

    /// The file that holds the bytes so far.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of those bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The size of the whole, if it is known.
    pub fn total(&self) -> Option<u64> {
        self.total
    }
}

impl fmt::Display for PartialDownload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = self.total.map(|total| format!(" of {total}")).unwrap_or_default();
        write!(f, "{}; {}{total} bytes are kept in {}", words(&self.cause), self.size, self.path.display())
    }
}

impl std::error::Error for PartialDownload {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&self.cause)
    }
}

/// The error for a download from `url` that `cause` ended, with the path and size of what was `kept`.
pub(crate) fn interrupted(
    cause: Error,
    url: &Url,
    kept: Option<(PathBuf, u64)>,
    total: Option<u64>,
) -> Error {
    let kind = match cause.kind() {
        ErrorKind::IncompleteBody => ErrorKind::ContentTooShort,
        // The list of mirrors that failed names a URL for each.
        _ if kept.is_none() && (cause.url().is_some() || lists_failures(&cause)) => return cause,
        _ if kept.is_none() => return cause.with_url(url),
        kind => kind,
    };
    let error = Error::new(kind, "the download is incomplete").with_url(url);
    let error = cause.phase().into_iter().fold(error, Error::with_phase);
    match kept {
        Some((path, size)) => error.with_source(PartialDownload { path, size, total, cause }),
        None => error.with_source(words(&cause)),
    }
}

pub(crate) fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write to {}", path.display())).with_source(error)
}

/// The text of an error without its URL, for within another error that names the same one.
pub(crate) fn words(error: &Error) -> String {
    let text = error.to_string();
    error.url().and_then(|url| text.strip_suffix(&format!(" ({url})"))).unwrap_or(&text).to_owned()
}
