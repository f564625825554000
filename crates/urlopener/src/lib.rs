//! Open HTTP, FTP, file and data URLs through a chain of handlers, after Python's urllib2.
//!
//! ```
//! use urlopener::{HandlerExt, build_opener, install_opener, on_request, urlopen};
//! # use urlopener_testkit::{Reply, Server};
//! # let server = Server::new(|req| Reply::ok(req.header("x-token").unwrap_or("none")));
//!
//! let api = "https://example.org/api";
//! # let api = &server.url("/");
//! let token = on_request(|req| req.add_sensitive_header("X-Token", "t0ken")).only_for(api)?;
//! # let token = (token, urlopener::ProxyHandler::none());
//! install_opener(build_opener(token));
//! let text = urlopen(api)?.text()?;
//! # assert_eq!(text, "t0ken");
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! An [`Opener`] passes each [`Request`] through [`Handler`]s, and everything is a handler, the
//! HTTP transport included. [`build_opener`] adds yours to the defaults, [`default_builder`] also
//! lets you remove and configure, and [`Opener::builder`] starts from nothing. When a handler does
//! not do what you expect, print a [`Trace`]; to test one, use `MockHandler`. [`Handler`] describes
//! the stages, and the repository's `docs/handlers.md` and `examples/` show each kind at work.
//!
//! # Features
//!
//! | On by default | Gives |
//! | --- | --- |
//! | `http`, `ftp`, `gopher`, `file`, `data` | the transport of that name; `http` includes HTTPS |
//! | `proxy`, `auth`, `cookie`, `redirect`, `decompress`, `cache`, `retry`, `mock` | the handlers of that name |
//! | `net` | TLS settings, the pool, the guard, and the parts to write a transport with |
//! | `retrieve` | `urlretrieve` |
//! | `json`, `charset` | JSON bodies; text in the web's legacy encodings |
//!
//! | Off by default | Gives |
//! | --- | --- |
//! | `brotli`, `zstd` | those content codings |
//! | `rustls` | a second TLS backend, to choose in `TlsConfig`; most FTPS servers need it |
//! | `redis` | a cache store that many machines share |
//! | `system-proxy` | the proxy settings of Windows and macOS |
//! | `vendored` | OpenSSL built from source |

mod defaults;
mod installed;
mod quote;
#[cfg(feature = "retrieve")]
mod retrieve;

#[cfg(feature = "http")]
pub use defaults::{build_guarded_opener, guarded_builder};
pub use defaults::{build_opener, default_builder};
pub use installed::{install_opener, installed_opener, urlopen};
pub use quote::*;
#[cfg(feature = "retrieve")]
pub use retrieve::*;
pub use urlopener_core::*;

#[cfg(feature = "auth")]
pub use urlopener_auth::*;
#[cfg(feature = "cache")]
pub use urlopener_cache::*;
#[cfg(feature = "cookie")]
pub use urlopener_cookie::*;
#[cfg(feature = "data")]
pub use urlopener_data::*;
#[cfg(feature = "decompress")]
pub use urlopener_decompress::*;
#[cfg(feature = "file")]
pub use urlopener_file::*;
#[cfg(feature = "ftp")]
pub use urlopener_ftp::*;
#[cfg(feature = "gopher")]
pub use urlopener_gopher::*;
#[cfg(feature = "http")]
pub use urlopener_http::*;
#[cfg(feature = "mock")]
pub use urlopener_mock::*;
#[cfg(feature = "net")]
pub use urlopener_net::{
    AddressClass, AddressFamily, ClientCertificate, Connector, Destination, Guard, HostMap, Pool,
    PoolBuilder, ReplyLimits, Resolver, SocketOptions, Stream, TlsBackend, TlsConfig, TlsConfigBuilder,
    TlsVersion, WIRE_LOG,
};
#[cfg(feature = "proxy")]
pub use urlopener_proxy::*;
#[cfg(feature = "redirect")]
pub use urlopener_redirect::*;
#[cfg(feature = "retrieve")]
pub use urlopener_retrieve::{NameSource, PartialDownload, ResumeMode, Retrieved, urlcleanup};
#[cfg(feature = "retry")]
pub use urlopener_retry::*;

/// The parts to write a transport with, so that it honours proxies, timeouts, TLS settings and the
/// guard.
#[cfg(feature = "net")]
pub mod net {
    pub use urlopener_net::{
        AddressFilter, Connection, ConnectionInfo, ConnectionKey, Dialer, Head, InterimCounter, Poller,
        Readiness, TlsSession,
    };
}
