//! The HTTP/1.1 and HTTP/1.0 transports of `urlopener`, plain and over TLS.
//!
//! ```
//! use urlopener_core::Opener;
//! use urlopener_http::HttpHandler;
//! # use urlopener_testkit::{Reply, Server};
//! # let server = Server::replying([Reply::ok("hello")]);
//! # let url = server.url("/");
//!
//! let opener = Opener::builder().handler(HttpHandler::new()).build();
//! assert_eq!(opener.open(url)?.text()?, "hello");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! Both stand at [`order::TRANSPORT`]. Bodies stream both ways. A connection goes back to the
//! opener's [`Pool`], or to the handler's own if the opener has none, once its body has been read.
//! If a reused connection dies before any reply, an idempotent request with a replayable body is
//! sent once more; any other fails with [`ErrorKind::ConnectionLost`](urlopener_core::ErrorKind).
//!
//! A reply may come while the body is still being sent. A refusal ends the upload. After a success
//! the upload goes on, and the reply is held in memory meanwhile, up to `max_buffered_size`.
//!
//! Heads are logged at debug level under [`urlopener_net::WIRE_LOG`], with secrets masked.

mod body;
mod chunk;
mod exchange;
mod framing;
mod options;
mod request_head;
mod upload;

use urlopener_core::{Handler, OpenerDirector, Request, Response, Result, Route, order};
use urlopener_net::{Dialer, Pool, TlsConfig};

pub use options::HttpOptions;

/// Opens `http:` URLs, and `ftp:` URLs that an HTTP proxy is to fetch.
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
        let pool = req.extension().unwrap_or(&self.pool);
        exchange::open(req, pool, &Dialer::new(req), Dialer::connect).map(Some)
    }
}

/// Opens `https:` URLs.
///
/// The default handler takes its [`TlsConfig`] from the opener's extensions, where FTPS and HTTPS
/// proxies find it too, and otherwise verifies against the system's roots.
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

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if !self.applies_to(req) {
            return Ok(None);
        }
        let dialer = self.tls.iter().fold(Dialer::new(req), Dialer::with_tls);
        let pool = req.extension().unwrap_or(&self.pool);
        exchange::open(req, pool, &dialer, Dialer::connect_https).map(Some)
    }
}
