//! What a download leaves.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::{Error, Response};

/// A download that is complete.
#[derive(Debug)]
pub struct Retrieved {
    pub(super) path: PathBuf,
    pub(super) size: u64,
    pub(super) resumed_from: u64,
    pub(super) resp: Response,
}

impl Retrieved {
    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// How many of its bytes were on disk already.
    pub fn resumed_from(&self) -> u64 {
        self.resumed_from
    }

    /// The final response, without its body: status, headers, URL and history. For a resumed
    /// download it is a 206, or a 416 if no byte was missing.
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
    pub(super) path: PathBuf,
    pub(super) size: u64,
    pub(super) total: Option<u64>,
    pub(super) cause: Error,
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

/// The text of an error without its URL, for within another error that names the same one.
pub(super) fn words(error: &Error) -> String {
    let text = error.to_string();
    error.url().and_then(|url| text.strip_suffix(&format!(" ({url})"))).unwrap_or(&text).to_owned()
}
