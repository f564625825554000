//! The HTTP/1.1 and HTTP/1.0 transports of `urlopener`, plain and over TLS.
//!
//! See [`HttpHandler`] and [`HttpsHandler`].

mod body;
mod driver;
mod exchange;
mod options;
mod request_head;

use urlopener_connect::{Dialer, Pool, TlsConfig};
use urlopener_core::{Handler, OpenerDirector, Request, Response, Result, Route, order};

pub use options::HttpOptions;
#[cfg(feature = "http2")]
pub use urlopener_http2::Http2;

/// Opens `http:` URLs, and `ftp:` URLs that an HTTP proxy is to fetch. It is one of the default
/// handlers, and its order is [`order::TRANSPORT`].
///
/// ```
/// use urlopener::{HttpHandler, Opener};
/// # use urlopener_testkit::{Reply, Server};
/// # let server = Server::replying([Reply::ok("hello")]);
/// # let url = server.url("/");
///
/// // An opener that speaks plain HTTP and does nothing else.
/// let opener = Opener::builder().handler(HttpHandler::new()).build();
/// assert_eq!(opener.open(url)?.text()?, "hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// # Connections
///
/// Bodies stream in both directions. Once a response's body has been read, its connection goes back
/// to the opener's [`Pool`], or to the handler's own if the opener has none. If a reused connection
/// gives no status line, an idempotent request is sent once more, unless its body is a reader that has
/// been read. Any other request fails, usually with [`ErrorKind::ConnectionLost`](urlopener_core::ErrorKind).
///
/// If a request has an `Upgrade` header and the server answers 101, [`Response::into_upgraded`]
/// gives you the connection. The request's idle timeout and cancel token still apply to it, and its
/// deadline does not.
///
/// # Replies that come during an upload
///
/// A refusal ends the upload, and the server is told that no more comes. After a success the upload
/// goes on, and the reply is held in memory meanwhile, up to `max_buffered_size`. If the server then
/// takes nothing for the idle timeout, the call fails, and the error holds the reply.
///
/// # Logging
///
/// Heads are logged at debug level under [`WIRE_LOG`](urlopener_connect::WIRE_LOG), with secrets masked.
#[derive(Clone, Debug, Default)]
pub struct HttpHandler {
    pool: Pool,
}

impl HttpHandler {
    /// The handler. Its settings are extensions, such as [`HttpOptions`].
    pub fn new() -> HttpHandler {
        HttpHandler::default()
    }
}

impl Handler for HttpHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "http" || (req.scheme() == "ftp" && matches!(req.route(), Route::Forwarded(_)))
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        // A wrapper that does not ask must not have `https:` sent in clear.
        if !self.applies_to(req) {
            return Ok(None);
        }
        driver::open(req, &self.pool, &Dialer::new(req)).map(Some)
    }
}

/// Opens `https:` URLs, as [`HttpHandler`] opens `http:` ones. It is one of the default handlers.
///
/// The default handler takes its [`TlsConfig`] from the opener's extensions, where FTPS and HTTPS
/// proxies find it too, and otherwise verifies against the system's roots.
///
/// ```no_run
/// use urlopener::{HttpsHandler, TlsConfig, build_opener};
///
/// let tls = TlsConfig::builder().ca_pem(std::fs::read("company-ca.pem")?).build()?;
/// let page = build_opener(HttpsHandler::new(tls)).open("https://intranet.example/")?.text()?;
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct HttpsHandler {
    pool: Pool,
    tls: Option<TlsConfig>,
}

impl HttpsHandler {
    /// A handler with TLS settings of its own. Only an extension on the request overrides them.
    pub fn new(tls: TlsConfig) -> HttpsHandler {
        HttpsHandler { pool: Pool::new(), tls: Some(tls) }
    }
}

impl Handler for HttpsHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "https"
    }

    /// Tells a cache about public-key pins. Of several such handlers, the first opens the request.
    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        let tls = req.extensions().get().or(self.tls.as_ref()).or_else(|| req.extension());
        if let Some(pins) = tls.and_then(TlsConfig::pinned_keys).cloned() {
            req.extensions_mut().get_or_insert(pins);
        }
        Ok(())
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if !self.applies_to(req) {
            return Ok(None);
        }
        let mut dialer = Dialer::new(req);
        if let Some(tls) = &self.tls {
            dialer = dialer.with_tls(tls);
        }
        driver::open(req, &self.pool, &dialer).map(Some)
    }
}
