//! The handler that stays logged in.

use std::time::Duration;

use urlopener_core::{Handler, OpenerDirector, Request, Response, Result};

use crate::handler::FtpHandler;
use crate::idle::IdleSessions;

/// An [`FtpHandler`] that stays logged in between requests, and takes the default one's place.
///
/// A connection is kept once its body has been read to the end, and serves only requests with the
/// same server, login, route and TLS settings. One that the server has closed is replaced. Clones
/// share their connections, but a forked child never uses or says goodbye on its parent's. No thread
/// watches them: old ones are closed at the next use.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{CacheFtpHandler, FtpHandler, build_opener};
///
/// let ftp = CacheFtpHandler::new().with_max_idle(4).with_max_idle_age(Duration::from_secs(10));
/// let plain = build_opener(ftp);
/// let protected = build_opener(CacheFtpHandler::from(FtpHandler::new().with_explicit_tls()));
/// ```
#[derive(Clone, Debug, Default)]
pub struct CacheFtpHandler {
    ftp: FtpHandler,
    idle: IdleSessions,
}

impl CacheFtpHandler {
    /// A handler with the default settings. For others, convert an [`FtpHandler`] with `from`.
    pub fn new() -> CacheFtpHandler {
        CacheFtpHandler::default()
    }

    /// Limits the connections that are kept; the oldest is closed first. The default is 16.
    #[doc(alias = "setMaxConns")]
    #[must_use]
    pub fn with_max_idle(mut self, max_idle: usize) -> CacheFtpHandler {
        self.idle.max_idle = max_idle;
        self
    }

    /// Limits how long a connection may be idle and still be used. The default is 60 s.
    #[doc(alias = "setTimeout")]
    #[must_use]
    pub fn with_max_idle_age(mut self, max_idle_age: Duration) -> CacheFtpHandler {
        self.idle.max_idle_age = max_idle_age;
        self
    }

    /// The number of idle connections.
    pub fn idle_count(&self) -> usize {
        self.idle.count()
    }

    /// Closes every idle connection.
    #[doc(alias = "clear_cache")]
    pub fn clear(&self) {
        self.idle.clear();
    }
}

impl From<FtpHandler> for CacheFtpHandler {
    fn from(ftp: FtpHandler) -> CacheFtpHandler {
        CacheFtpHandler { ftp, idle: IdleSessions::default() }
    }
}

impl Handler for CacheFtpHandler {
    fn wraps(&self) -> Option<&dyn Handler> {
        Some(&self.ftp)
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.ftp.open_with(req, Some(&self.idle))
    }
}
