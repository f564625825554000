//! A connection that has left HTTP for another protocol.

use std::fmt;
use std::io::{self, Read, Write};
use std::sync::{Mutex, PoisonError};

use super::Response;
use crate::{Error, ErrorKind, Result};

trait Duplex: Read + Write + Send {}

impl<S: Read + Write + Send> Duplex for S {}

/// The connection of a `101 Switching Protocols` response, with its tunnel and TLS in place. See
/// [`Response::into_upgraded`].
// The mutex is never locked. It makes responses, and so the errors that hold them, `Sync`.
pub struct Upgraded(Mutex<Box<dyn Duplex>>);

impl Upgraded {
    fn stream(&mut self) -> &mut dyn Duplex {
        &mut **self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Response {
    /// The connection, after the server has agreed to the request's `Upgrade` header with a 101.
    /// Any other response is an error that holds it.
    ///
    /// The request's `timeout` no longer applies. Its [`CancelToken`](crate::CancelToken) and idle
    /// timeout do, so lift the idle timeout for a protocol that may be quiet for long.
    ///
    /// ```no_run
    /// use std::io::Write;
    /// use urlopener::{Request, urlopen};
    ///
    /// let req = Request::get("https://example.org/chat")?
    ///     .with_header("Connection", "Upgrade")
    ///     .with_header("Upgrade", "irc")
    ///     .with_idle_timeout(None);
    /// let mut stream = urlopen(req)?.into_upgraded()?;
    /// stream.write_all(b"NICK ann\r\n")?;
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn into_upgraded(mut self) -> Result<Upgraded> {
        self.0.upgraded.take().ok_or_else(|| {
            let message = format!("the server did not switch protocols: it answered {}", self.status());
            Error::new(ErrorKind::Status, message).with_url(self.url()).with_response(self)
        })
    }

    /// Hands over the connection of a 101 response. Transports call this.
    pub fn set_upgraded(&mut self, stream: impl Read + Write + Send + 'static) {
        self.0.upgraded = Some(Upgraded(Mutex::new(Box::new(stream))));
    }
}

impl Read for Upgraded {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.stream().read(buf)
    }
}

impl Write for Upgraded {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.stream().write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream().flush()
    }
}

impl fmt::Debug for Upgraded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upgraded").finish_non_exhaustive()
    }
}
