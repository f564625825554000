//! Downloading through the installed opener, or another.

use std::fmt;
use std::path::Path;

use urlopener_retrieve::{Checksum, Download, NameSource, ResumeMode, Retrieved};

use crate::installed::installed_opener;
use crate::{IntoRequest, IntoUrl, OpenerDirector, Request, Response, Result};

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

/// [`urlretrieve`] with options: another opener, progress, resuming, a checksum, mirrors, a name from
/// the server, a temporary file, or a [stream](Retriever::open) that resumes.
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
/// `NUL`, is written directly, as a [stream](Retriever::open). Downloads to one name may run at once, in
/// any processes: the file is the whole result of one of them.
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
    ///
    /// For [`open`](Retriever::open), use [`with_stream_progress`](Retriever::with_stream_progress).
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64, Option<u64>) + 'a) -> Self {
        Retriever { download: self.download.with_progress(progress), ..self }
    }

    /// As [`with_progress`](Retriever::with_progress), which it replaces, for a hook that the response
    /// of [`open`](Retriever::open) can keep. It works for files too.
    #[must_use]
    pub fn with_stream_progress(self, progress: impl FnMut(u64, Option<u64>) + Send + 'static) -> Self {
        Retriever { download: self.download.with_stream_progress(progress), ..self }
    }

    /// Sets which bytes from before the call may be continued.
    #[must_use]
    pub fn with_resume(self, resume: ResumeMode) -> Self {
        Retriever { download: self.download.with_resume(resume), ..self }
    }

    /// Fails with [`ChecksumMismatch`](crate::ErrorKind::ChecksumMismatch) unless the download has this
    /// digest.
    ///
    /// A file is checked before it is put in place, and a wrong one is removed. If it was built on
    /// bytes from an earlier run, another mirror or a cache, it is first fetched once more from the
    /// start. A [stream](Retriever::open) fails in its last read.
    ///
    /// ```
    /// use urlopener::{ErrorKind, Retriever};
    ///
    /// let mut retriever = Retriever::new().with_checksum("md5:5d41402abc4b2a76b9719d911017c592".parse()?);
    /// assert_eq!(retriever.open("data:,hello")?.text()?, "hello");
    /// assert_eq!(retriever.open("data:,jello")?.text().unwrap_err().kind(), ErrorKind::ChecksumMismatch);
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[must_use]
    pub fn with_checksum(self, checksum: Checksum) -> Self {
        Retriever { download: self.download.with_checksum(checksum), ..self }
    }

    /// Tries these whole URLs in turn if the request's own fails: it cannot be reached, answers with a
    /// 4xx or 5xx, breaks off with no retry left, or has the wrong checksum. If all fail, the error
    /// lists each failure, and has the kind of the last.
    ///
    /// A mirror gets the request's headers as after a redirect, so credentials stay with their origin.
    /// It continues another's bytes only if there is a [checksum](Retriever::with_checksum). An invalid
    /// URL, or a method other than GET or HEAD, fails the call before any request.
    #[must_use]
    pub fn with_mirrors(self, urls: impl IntoIterator<Item = impl IntoUrl>) -> Self {
        Retriever { download: self.download.with_mirrors(urls), ..self }
    }

    /// Opens the download as a response whose body delivers each byte once, in order, across breaks.
    ///
    /// Retries, limits and cancelling work as for files. The head is that of the first response. Bytes
    /// that were read cannot be taken back, so if the server's file cannot be shown to be the same,
    /// the read fails with the error that broke the transfer.
    ///
    /// A checksum is verified only at the end. Unpackers stop before that, so call
    /// [`finish`](Response::finish) before you trust what they wrote:
    ///
    /// ```
    /// use std::io::Read;
    /// use urlopener::{Retriever, RetryHandler, build_opener};
    /// # let (url, checksum) = ("data:,hello", "md5:5d41402abc4b2a76b9719d911017c592");
    ///
    /// let opener = build_opener(RetryHandler::new());
    /// let mut resp = Retriever::new().with_opener(&opener).with_checksum(checksum.parse()?).open(url)?;
    /// let mut magic = [0; 2];
    /// resp.read_exact(&mut magic)?;
    /// resp.finish()?;
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    ///
    /// The response outlives what the retriever borrows. So a hook from
    /// [`with_progress`](Retriever::with_progress) is [`InvalidConfig`](crate::ErrorKind::InvalidConfig)
    /// here, and a director of your own must implement [`detach`](OpenerDirector::detach) for the
    /// stream to resume.
    pub fn open(&mut self, req: impl IntoRequest) -> Result<Response> {
        let installed = self.opener.is_none().then(installed_opener);
        self.run(req, |download, opener, req| {
            download.open(opener, installed.or_else(|| opener.detach()), req)
        })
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

    fn run<T>(
        &mut self,
        req: impl IntoRequest,
        job: impl FnOnce(&mut Download<'a>, &dyn OpenerDirector, Request) -> Result<T>,
    ) -> Result<T> {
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
