//! The handler and its settings.

use std::fmt;
use std::sync::Arc;

use urlopener_connect::{Dialer, TlsConfig};
use urlopener_core::{Credentials, Handler, OpenerDirector, Request, Response, Result, Route, Url, order};

use crate::exchange;
use crate::idle::IdleSessions;
use crate::session::{Login, Security};

type Lookup = dyn Fn(&Url) -> Option<Credentials> + Send + Sync;

/// Opens `ftp:` and `ftps:` URLs, with a new login for each. It is among the default handlers.
///
/// By default the login is anonymous, `ftp:` is not encrypted, and `ftps:` uses TLS from the first
/// byte. A plain `ftp:` URL that goes through an HTTP proxy is fetched by that proxy.
///
/// ```
/// use urlopener::{Credentials, FtpHandler, build_opener};
///
/// let ftp = FtpHandler::new().with_explicit_tls().with_credentials(|url| {
///     (url.host_str() == Some("files.example.org")).then(|| Credentials::new("ann", "secret"))
/// });
/// let opener = build_opener(ftp);
/// ```
///
/// Most FTPS servers demand that data connections resume the control connection's TLS session.
/// Only the rustls backend can: turn on the `rustls` feature and choose it in the [`TlsConfig`].
///
/// # URLs
///
/// | URL | Meaning |
/// | --- | --- |
/// | `ftp://host/pub/a.bin` | the file `a.bin` in `pub`, below the login directory |
/// | `ftp://host/%2Fetc/motd`, `ftp://host//etc/motd` | a path from the server's root |
/// | `ftp://host/pub/`, `ftp://host/pub` | the server's own listing of a directory (`LIST`) |
/// | `…;type=d` | the names in a directory (`NLST`) |
/// | `…;type=a` | a text file, whose lines travel and arrive with CRLF |
/// | `…;type=i` | a binary file, and never a listing |
///
/// # Methods
///
/// | Method | Does |
/// | --- | --- |
/// | GET | downloads; gives `Content-Type` by the name, and `Content-Length` and `Last-Modified` if the server tells |
/// | HEAD | gives those headers alone |
/// | PUT | uploads the body; if that fails midway, the server may keep what it got |
///
/// A `Range` header with one range, with or without an `If-Range` date, is answered as by an HTTP
/// server: 206 and those bytes, or 416 past the end. The answer is 200 and the whole file if the file
/// has changed, or the server tells no size or cannot restart.
///
/// # Transfers
///
/// Only passive mode is used: `EPSV`, and `PASV` if that is refused or gives no port that works. Data
/// connections go to the control connection's host, whichever address the server names.
///
/// A body is whole when the server confirms the transfer and no announced byte is missing. If the
/// confirmation never comes, exactly the announced size must have arrived. Otherwise reading fails
/// with `IncompleteBody`. A refusal is `LoginRefused`, `NotFound` (reply 550, which servers also give
/// for a file that may not be read) or `CommandRefused`, and quotes the server.
///
/// `OPTS UTF8 ON` is sent before a listing or a name that is not ASCII. A path whose escapes are not
/// UTF-8, such as `caf%E9`, is sent as it is, without that option.
///
/// A response's timings, remote address and certificate are those of the control connection.
/// Commands and replies are logged at debug level under [`WIRE_LOG`](urlopener_connect::WIRE_LOG), with
/// the password masked.
#[derive(Clone, Default)]
pub struct FtpHandler {
    explicit_tls: bool,
    tls: Option<TlsConfig>,
    credentials: Option<Arc<Lookup>>,
}

impl FtpHandler {
    /// A handler that logs in as the URL says, or else anonymously.
    pub fn new() -> FtpHandler {
        FtpHandler::default()
    }

    /// Requires TLS for `ftp:` URLs (`AUTH TLS`, RFC 4217), for the login and the data alike. A
    /// server that refuses is an error, and an HTTP proxy must tunnel.
    #[must_use]
    pub fn with_explicit_tls(self) -> FtpHandler {
        FtpHandler { explicit_tls: true, ..self }
    }

    /// Uses these TLS settings in place of the opener's; only an extension on the request overrides
    /// them. This does not turn TLS on for `ftp:`: see [`with_explicit_tls`](Self::with_explicit_tls).
    #[must_use]
    pub fn with_tls_config(self, tls: TlsConfig) -> FtpHandler {
        FtpHandler { tls: Some(tls), ..self }
    }

    /// Asks `lookup` for the login when a URL holds no password. `None` means anonymous. If the URL
    /// names a user, credentials for any other user are ignored.
    ///
    /// A redirect can lead to any server, so `lookup` should check the URL's host.
    #[must_use]
    pub fn with_credentials(
        self,
        lookup: impl Fn(&Url) -> Option<Credentials> + Send + Sync + 'static,
    ) -> FtpHandler {
        FtpHandler { credentials: Some(Arc::new(lookup)), ..self }
    }

    /// Keeps an HTTP proxy from fetching in clear what must be protected.
    fn forbid_forwarding(&self, req: &mut Request) {
        if self.explicit_tls {
            req.require_tunnel();
        }
    }

    pub(crate) fn open_with(
        &self,
        req: &mut Request,
        idle: Option<&IdleSessions>,
    ) -> Result<Option<Response>> {
        if !self.applies_to(req) {
            return Ok(None);
        }
        self.forbid_forwarding(req);
        if matches!(req.route(), Route::Forwarded(_)) {
            return Ok(None);
        }
        let security = match req.scheme() {
            "ftps" => Security::Implicit,
            _ if self.explicit_tls => Security::Explicit,
            _ => Security::Clear,
        };
        let login = Login::new(self.credentials_for(req.url()), security)?;
        let mut dialer = Dialer::new(req);
        if let Some(tls) = &self.tls {
            dialer = dialer.with_tls(tls);
        }
        exchange::open(req, &dialer, &login, idle).map(Some)
    }

    fn credentials_for(&self, url: &Url) -> Option<Credentials> {
        let named = Credentials::from_url(url);
        let lookup = self.credentials.as_ref().filter(|_| url.password().is_none());
        let found = lookup.and_then(|lookup| lookup(url));
        found.filter(|found| named.as_ref().is_none_or(|named| named.user() == found.user())).or(named)
    }
}

impl Handler for FtpHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    #[inline]
    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "ftp" | "ftps")
    }

    /// Early, since proxy authentication depends on the route.
    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        self.forbid_forwarding(req);
        Ok(())
    }

    /// Again, since another handler may have changed the URL to `ftp:`.
    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.forbid_forwarding(req);
        Ok(None)
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.open_with(req, None)
    }
}

impl fmt::Debug for FtpHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FtpHandler")
            .field("explicit_tls", &self.explicit_tls)
            .field("tls", &self.tls)
            .finish_non_exhaustive()
    }
}
