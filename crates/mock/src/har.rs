//! Replaying a HAR file, and recording one that is missing.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use urlopener_core::{Body, Error, ErrorKind, Handler, Next, Request, Response, Result};
use urlopener_har::{HarRecorder, Recording};
use urlopener_util::lock;

use crate::MockHandler;

/// # HAR files
///
/// These need the `har` feature.
impl MockHandler {
    /// A mock that replays a HAR file, from a `HarRecorder` or a browser. It opens no socket.
    ///
    /// A request matches an entry by its method, its URL and its body, with secrets masked in both. The
    /// order of a query, a form or JSON keys does not matter, nor does a multipart boundary. Of the
    /// headers, only a recorded `Range` must be the same. A request body that the file lacks or has cut
    /// matches any. A rule that you add wins over the file.
    ///
    /// Equal requests get their entries in the file's order, and the last one repeats. Where the file has
    /// the choice, a request gets an entry that is like it in having `Authorization` or `Range`, and a
    /// 304 goes only to a conditional request.
    ///
    /// Replies come at once. They are decompressed, unless the recorded program kept them compressed, as a
    /// download does. A recorded failure fails again with its kind and phase. If the file has only the
    /// start of a body, or none of it, reading past that is an error. An upgrade cannot be replayed. `Date`
    /// and `Expires` are as they were recorded, so a cache finds an old reply stale.
    ///
    /// A file that is not HAR is [`ErrorKind::InvalidConfig`], naming the entry at fault, and one above
    /// 512 MiB is [`ErrorKind::TooLarge`].
    pub fn from_har(path: impl AsRef<Path>) -> Result<MockHandler> {
        Recording::read(path.as_ref(), &HarRecorder::new()).map(MockHandler::replaying)
    }

    /// Replays `path` if it exists. If not, sends requests to the network and records them there with
    /// `recorder`, whose mask applies in both modes. Delete the file to record again.
    ///
    /// ```
    /// use urlopener::{HarRecorder, MockHandler, ProxyHandler, build_opener};
    /// # use urlopener_testkit::{Reply, Server};
    /// # let (server, directory) = (Server::replying([Reply::ok("1")]), tempfile::tempdir()?);
    /// # let (url, path) = (server.url("/count"), directory.path().join("count.har"));
    ///
    /// for _ in 0..2 {
    ///     let mock = MockHandler::from_har_or_record(&path, HarRecorder::new())?;
    ///     assert_eq!(build_opener((mock, ProxyHandler::none())).open(&url)?.text()?, "1");
    /// }
    /// assert_eq!(server.request_count(), 1);
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    ///
    /// The file is written when the last clone of the mock and of the recorder, and the last response,
    /// have been dropped, unless the thread is panicking. If it cannot be written, that drop panics. An
    /// installed opener is never dropped, so there keep a clone of the recorder, and call its `save` if
    /// the file is missing.
    pub fn from_har_or_record(path: impl AsRef<Path>, recorder: HarRecorder) -> Result<MockHandler> {
        let path = path.as_ref();
        match Recording::read(path, &recorder) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            read => return read.map(MockHandler::replaying),
        }
        let failed =
            |error| Error::new(ErrorKind::Io, format!("cannot write {}", path.display())).with_source(error);
        let path = std::path::absolute(path).map_err(failed)?;
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
        recorder.save_on_drop(path);
        let mut mock = MockHandler::new();
        mock.recorder = Some(recorder);
        Ok(mock)
    }

    /// Leaves the query parameters, form fields and JSON keys of these names out when requests are
    /// compared with a HAR file. Use it for timestamps and nonces.
    #[must_use]
    pub fn with_ignored_parameters(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        if let Some(recording) = &self.recording {
            lock(recording).ignore(names.into_iter().map(Into::into).collect());
        }
        self
    }

    fn replaying(recording: Recording) -> MockHandler {
        let mut mock = MockHandler::new();
        mock.recording = Some(Arc::new(Mutex::new(recording)));
        mock
    }

    /// The `on_exchange` hook. Rules answer ahead of the recorder, so that they stay out of the file.
    pub(crate) fn record(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        /// Its hook is the default, which goes on at no cost and leaves no line in a trace.
        struct NoHook;
        impl Handler for NoHook {}

        let Some(recorder) = &self.recorder else {
            return NoHook.on_exchange(req, next);
        };
        let received = self.receive(req)?;
        if let Ok(rule) = self.choose(&received)? {
            return rule.call(&received).play(req);
        }
        let mut copy = req.clone();
        // The mock has read the body, and a reader gives it only once.
        if req.body().as_bytes().is_none() {
            copy.set_body(Body::from(received.body()));
        }
        recorder.on_exchange(&mut copy, next)
    }
}
