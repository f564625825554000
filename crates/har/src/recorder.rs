//! The handler that records.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{fmt, thread};

use urlopener_core::{Error, ErrorKind, Handler, Next, Request, Response, Result, order};
use urlopener_util::lock;
use urlopener_util::replace::{Access, Replacement};

use crate::exchange::Exchange;
use crate::mask::Masker;
use crate::write;

/// Records each exchange, to save as a HAR 1.2 file. Browsers' developer tools open such a file, and
/// `MockHandler::from_har` replays it.
///
/// ```
/// use urlopener::{HarRecorder, build_opener};
/// # let mock = urlopener::MockHandler::new();
/// # mock.get("*").reply("hello");
/// # let build_opener = |recorder| build_opener((recorder, mock));
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("calls.har");
///
/// let recorder = HarRecorder::new(); // Clones share their record.
/// build_opener(recorder.clone()).open("https://example.org/?api_key=k3y")?.text()?;
/// recorder.save(&path)?;
/// assert!(std::fs::read_to_string(&path)?.contains("api_key=***"));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Each retry, redirect and failure is an entry. A cache hit is not, nor is a `file:` or `data:` URL.
/// A request lacks the headers that the transport adds, such as `Host` and `Content-Length`.
/// The legs of an NTLM or Negotiate login are one entry, and what passes over an upgraded connection is
/// not recorded.
///
/// Bodies are copied as they pass, so nothing is delayed and events still stream. A body that the
/// program does not read to its end is saved as far as it was read. The record stays in memory until
/// the last clone is dropped; decompressing and masking happen when it is saved.
///
/// # Secrets
///
/// These are written as `***`:
///
/// - the value of each cookie, of each header that is marked sensitive, and the password in a URL;
/// - each header, query parameter, form field and JSON field whose name holds a word such as `auth`,
///   `token`, `key`, `secret`, `pass` or `session`. Names such as `author` and `token_type` are spared,
///   and a JSON number becomes 0;
/// - the same parts of the URLs within headers and text;
/// - a token of 8 characters or more from a masked request header, wherever else it stands with no
///   letter or digit beside it, as in the reply that gave it.
///
/// Other secrets in a path, in HTML or in XML are not found. Add those with [`with_mask`](Self::with_mask), and
/// read a file before you share it.
#[derive(Clone)]
pub struct HarRecorder {
    log: Arc<Log>,
    max_body_size: u64,
}

#[derive(Default)]
struct Log {
    exchanges: Mutex<Vec<Arc<Exchange>>>,
    masker: Mutex<Masker>,
    save_on_drop: Mutex<Option<PathBuf>>,
}

impl HarRecorder {
    /// A recorder with no entries.
    pub fn new() -> HarRecorder {
        HarRecorder { log: Arc::default(), max_body_size: 16 << 20 }
    }

    /// Limits how much of each body is kept, both as it came and decompressed. The default is 16 MiB. A
    /// longer body is cut and marked `_truncated` in the file; the program still gets all of it.
    #[must_use]
    pub fn with_max_body_size(mut self, bytes: u64) -> Self {
        self.max_body_size = bytes;
        self
    }

    /// Lets `mask` choose what is written for each header, cookie, parameter and field, given its name
    /// and value. `None` leaves it to the default rules, and the value itself keeps it unmasked.
    ///
    /// Before that it may rewrite each whole URL and each body of text, which have the names `:url` and
    /// `:body`. In a replay, `***` in a recorded request matches any text. A value that the program sends
    /// back, such as the `key` of an item, must be kept for the replay to match.
    ///
    /// The mask holds for every clone. A second one is given what the first chose.
    ///
    /// ```
    /// let recorder = urlopener::HarRecorder::new().with_mask(|name, value| match name {
    ///     "email" => Some("***".to_owned()),
    ///     "sort_key" => Some(value.to_owned()),
    ///     ":url" | ":body" => Some(value.replace("my-account-id", "***")),
    ///     _ => None,
    /// });
    /// ```
    #[must_use]
    pub fn with_mask(self, mask: impl Fn(&str, &str) -> Option<String> + Send + Sync + 'static) -> Self {
        lock(&self.log.masker).add_hook(mask);
        self
    }

    /// Writes the entries so far. The file is replaced in one step, and on Unix a new one is private to
    /// its owner.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.log.save(path.as_ref())
    }

    /// What [`save`](Self::save) would write, for the command's standard output.
    #[doc(hidden)]
    pub fn to_bytes(&self) -> Vec<u8> {
        self.log.to_bytes()
    }

    /// For the mock's record mode: saves when the last clone and the last response are gone.
    #[doc(hidden)]
    pub fn save_on_drop(&self, path: PathBuf) {
        *lock(&self.log.save_on_drop) = Some(path);
    }

    pub(crate) fn masker(&self) -> Masker {
        lock(&self.log.masker).clone()
    }
}

impl Log {
    fn to_bytes(&self) -> Vec<u8> {
        // A copy, so that calls go on meanwhile.
        let exchanges = lock(&self.exchanges).clone();
        let masker = lock(&self.masker).clone();
        format!("{:#}\n", write::document(&exchanges, masker)).into_bytes()
    }

    fn save(&self, path: &Path) -> Result<()> {
        let bytes = self.to_bytes();
        let written = Replacement::new(path, Access::Private).and_then(|mut file| {
            file.write_all(&bytes)?;
            file.commit()
        });
        written.map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot write {}", path.display())).with_source(error)
        })
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let destination = lock(&self.save_on_drop).take();
        // A test that failed has left half a recording, which the next run would replay.
        if let Some(path) = destination.filter(|_| !thread::panicking())
            && let Err(error) = self.save(&path)
        {
            panic!("the recording was not saved: {error}");
        }
    }
}

impl Handler for HarRecorder {
    /// Inside the `on_exchange` hooks at the default order, so that it records what they send.
    fn order(&self) -> i32 {
        order::THROTTLE - 1
    }

    fn applies_to(&self, req: &Request) -> bool {
        !matches!(req.scheme(), "file" | "data")
    }

    fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        let exchange = Arc::new(Exchange::new(req, self.max_body_size));
        lock(&self.log.exchanges).push(exchange.clone());
        let result = next.proceed(&exchange.upload.tap_request(req));
        exchange.end(result, self.max_body_size, self.log.clone())
    }
}

impl Default for HarRecorder {
    fn default() -> HarRecorder {
        HarRecorder::new()
    }
}

impl fmt::Debug for HarRecorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HarRecorder")
            .field("entries", &lock(&self.log.exchanges).len())
            .finish_non_exhaustive()
    }
}
