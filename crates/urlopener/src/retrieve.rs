//! Downloading through the installed opener, or another.

use std::fmt;
use std::path::Path;

use urlopener_retrieve::{Download, NameSource, ResumeMode, Retrieved};

use crate::installed::installed_opener;
use crate::{IntoRequest, OpenerDirector, Request, Result};

/// Downloads a URL or a request to `path`, through the installed opener. The file appears, or is
/// replaced, only when it is complete. [`Retriever`] has the details and the options.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("hello.txt");
/// let done = urlopener::urlretrieve("data:,hello", &path)?;
/// assert_eq!(done.size(), 5);
/// assert_eq!(std::fs::read(&path)?, b"hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn urlretrieve(req: impl IntoRequest, path: impl AsRef<Path>) -> Result<Retrieved> {
    Retriever::new().retrieve(req, path)
}

/// [`urlretrieve`] with options: another opener, progress, resuming, a name from the server, or a
/// temporary file.
///
/// ```
/// use urlopener::{ResumeMode, Retriever, RetryHandler, build_opener};
/// # let directory = tempfile::tempdir()?;
/// # let (url, path) = ("data:,hello", directory.path().join("hello.txt"));
///
/// let opener = build_opener(RetryHandler::new());
/// Retriever::new()
///     .with_opener(&opener)
///     .with_resume(ResumeMode::Interrupted)
///     .with_progress(|done, total| eprintln!("{done} of {total:?} bytes"))
///     .retrieve(url, path)?;
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// No content coding is asked for, and the bytes are saved as they are served. A status that the
/// opener turns into an error leaves the destination as it was.
///
/// # When the transfer breaks
///
/// If the opener has a `RetryHandler`, the same call goes on from where the body broke off. Each
/// further 4 KiB of the file starts the count of retries again. A server that sends the file in
/// several parts is followed to the end, with or without that handler. The `timeout`,
/// `max_body_size` and [`CancelToken`](crate::CancelToken) of the request cover the whole call.
///
/// A transfer that still ends early fails with [`ContentTooShort`](crate::ErrorKind::ContentTooShort).
/// After that, a timeout, a cancellation or a full disk, [`PartialDownload`](crate::PartialDownload)
/// tells where the bytes so far are, and a later call can [resume](Retriever::with_resume) them.
///
/// # The destination
///
/// A new file gets the usual permissions. On Unix, a replaced one keeps its owner, group and mode.
/// A symbolic link is followed, and stays. A device or pipe, such as `/dev/null`, `/dev/stdout` or
/// `NUL`, is written directly and never resumed. Downloads to one name may run at once, in any
/// processes: the file is the whole result of one of them.
///
/// Until `NAME` is complete its bytes are in `NAME.ID.part`, which `NAME.urlopener` describes. The
/// next download to `NAME` continues or removes both. The repository's `docs/downloads.md` has more.
#[derive(Default)]
pub struct Retriever<'a> {
    opener: Option<&'a dyn OpenerDirector>,
    download: Download<'a>,
}

impl<'a> Retriever<'a> {
    /// Uses the installed opener, reports no progress, and resumes no earlier download.
    pub fn new() -> Retriever<'a> {
        Retriever::default()
    }

    /// Opens through `opener` in place of the installed one. Text is a path below its base URL, if
    /// it has one.
    #[must_use]
    pub fn with_opener(self, opener: &'a dyn OpenerDirector) -> Self {
        Retriever { opener: Some(opener), ..self }
    }

    /// Calls `progress` with the bytes so far and the total, if that is known: once before each
    /// body, and then after each block. Both count the bytes that a resumed download already had.
    /// The count falls back to 0 if the download has to start again.
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64, Option<u64>) + 'a) -> Self {
        Retriever { download: self.download.with_progress(progress), ..self }
    }

    /// Sets which bytes from before the call may be continued.
    #[must_use]
    pub fn with_resume(self, resume: ResumeMode) -> Self {
        Retriever { download: self.download.with_resume(resume), ..self }
    }

    /// Downloads to `path`, whose directory must exist.
    pub fn retrieve(&mut self, req: impl IntoRequest, path: impl AsRef<Path>) -> Result<Retrieved> {
        self.run(req, |download, opener, req| download.retrieve(opener, req, path.as_ref()))
    }

    /// Downloads to a new file in `directory`, named after the URL or as the server suggests.
    ///
    /// ```
    /// use urlopener::{NameSource, Retriever};
    /// # use urlopener_testkit::{Reply, Server};
    /// # let server = Server::replying([Reply::ok("1,2").header("Content-Disposition", "attachment; filename=may.csv")]);
    /// # let (url, directory) = (server.url("/export?month=5"), tempfile::tempdir()?);
    /// # urlopener::install_opener(urlopener::build_opener(urlopener::ProxyHandler::none()));
    ///
    /// let done = Retriever::new().retrieve_into(url, &directory, NameSource::ContentDisposition)?;
    /// assert!(done.path().ends_with("may.csv"));
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    ///
    /// If there is no name, or anything in `directory` has it already, this fails with
    /// [`Io`](crate::ErrorKind::Io). The one exception is [`NameSource::Url`] with
    /// [`ResumeMode::InterruptedOrExisting`], which may add to the end of a regular file.
    pub fn retrieve_into(
        &mut self,
        req: impl IntoRequest,
        directory: impl AsRef<Path>,
        name: NameSource,
    ) -> Result<Retrieved> {
        self.run(req, |download, opener, req| download.retrieve_into(opener, req, directory.as_ref(), name))
    }

    /// Downloads to a new file in the system's temporary directory, which only its owner can read.
    /// It stays, even if incomplete, until it is moved or [`urlcleanup`](crate::urlcleanup) is called.
    pub fn retrieve_temporary(&mut self, req: impl IntoRequest) -> Result<Retrieved> {
        self.run(req, Download::retrieve_temporary)
    }

    fn run(
        &mut self,
        req: impl IntoRequest,
        job: impl FnOnce(&mut Download<'a>, &dyn OpenerDirector, Request) -> Result<Retrieved>,
    ) -> Result<Retrieved> {
        let through = |opener: &dyn OpenerDirector| {
            job(&mut self.download, opener, req.into_request_below(opener.base_url())?)
        };
        match self.opener {
            Some(opener) => through(opener),
            None => through(&*installed_opener()),
        }
    }
}

impl fmt::Debug for Retriever<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Retriever").field("download", &self.download).finish_non_exhaustive()
    }
}
