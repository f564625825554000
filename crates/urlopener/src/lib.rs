#![doc = include_str!("lib.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

/// A label that names an item's feature. Only a nightly rustdoc, as on docs.rs, adds one by itself.
#[cfg(not(docsrs))]
#[allow(unused_macros, reason = "every feature may be off")]
macro_rules! needs {
    ($feature:literal) => {
        concat!("<span class='stab portability'>Feature <code>", $feature, "</code></span>")
    };
}
#[cfg(docsrs)]
macro_rules! needs {
    ($feature:literal) => {
        ""
    };
}
#[allow(unused_imports, reason = "attributes in the crate root find the macro only through an import")]
use needs;

mod defaults;
mod installed;
mod quote;
#[cfg(feature = "retrieve")]
mod retrieve;

#[cfg(any(feature = "http", feature = "http-rustls"))]
#[doc = needs!("http or http-rustls")]
pub use defaults::{build_guarded_opener, guarded_builder};
pub use defaults::{build_opener, default_builder};
pub use installed::{
    OpenerOverride, install_opener, installed_opener, override_opener, update_installed_opener, urlopen,
};
pub use quote::*;
#[cfg(feature = "retrieve")]
#[doc = needs!("retrieve")]
pub use retrieve::*;
pub use urlopener_core::*;

#[cfg(feature = "async")]
#[doc = needs!("async")]
pub use urlopener_async::*;
#[cfg(feature = "auth")]
#[doc = needs!("auth")]
pub use urlopener_auth::*;
#[cfg(feature = "cache")]
#[doc = needs!("cache")]
pub use urlopener_cache::*;
#[cfg(any(feature = "net", feature = "http-rustls"))]
#[doc = needs!("net or http-rustls")]
pub use urlopener_connect::{
    AddressClass, AddressFamily, ClientCertificate, Connector, Destination, Guard, HostMap, Pool,
    PoolBuilder, ReplyLimits, Resolver, SocketOptions, Stream, TlsBackend, TlsConfig, TlsConfigBuilder,
    TlsVersion, WIRE_LOG,
};
#[cfg(feature = "cookie")]
#[doc = needs!("cookie")]
pub use urlopener_cookie::*;
#[cfg(feature = "data")]
#[doc = needs!("data")]
pub use urlopener_data::*;
#[cfg(feature = "decompress")]
#[doc = needs!("decompress")]
pub use urlopener_decompress::*;
#[cfg(feature = "file")]
#[doc = needs!("file")]
pub use urlopener_file::*;
#[cfg(feature = "ftp")]
#[doc = needs!("ftp")]
pub use urlopener_ftp::*;
#[cfg(feature = "gopher")]
#[doc = needs!("gopher")]
pub use urlopener_gopher::*;
#[cfg(feature = "har")]
#[doc = needs!("har")]
pub use urlopener_har::HarRecorder;
#[cfg(any(feature = "http", feature = "http-rustls"))]
#[doc = needs!("http or http-rustls")]
pub use urlopener_http1::*;
#[cfg(feature = "mock")]
#[doc = needs!("mock")]
pub use urlopener_mock::*;
#[cfg(feature = "proxy")]
#[doc = needs!("proxy")]
pub use urlopener_proxy::*;
#[cfg(feature = "redirect")]
#[doc = needs!("redirect")]
pub use urlopener_redirect::*;
#[cfg(feature = "retrieve")]
#[doc = needs!("retrieve")]
pub use urlopener_retrieve::{Checksum, NameSource, PartialDownload, ResumeMode, Retrieved, urlcleanup};
#[cfg(feature = "retry")]
#[doc = needs!("retry")]
pub use urlopener_retry::*;
#[cfg(feature = "tracing")]
#[doc = needs!("tracing")]
pub use urlopener_tracing::*;

// The globs above have these too, but would label them with the wrong feature.
#[cfg(feature = "negotiate")]
#[doc = needs!("negotiate")]
pub use urlopener_auth::{HttpNegotiateAuthHandler, ProxyNegotiateAuthHandler};
#[cfg(feature = "redis")]
#[doc = needs!("redis")]
pub use urlopener_cache::RedisStore;
pub use urlopener_core::Idempotent;
#[cfg(all(feature = "http2", any(feature = "http", feature = "http-rustls")))]
#[doc = needs!("http2")]
pub use urlopener_http1::Http2;

#[cfg(any(feature = "net", feature = "http-rustls"))]
#[doc = needs!("net or http-rustls")]
/// The parts to write a transport with, so that it honours proxies, timeouts, TLS settings and the
/// guard.
pub mod net {
    pub use urlopener_connect::{
        AddressFilter, Connection, ConnectionInfo, ConnectionKey, Dialer, Head, Readiness, TlsSession,
    };
}

/// How to write, replace, wrap, debug and test a handler.
///
/// [cache users]: HttpCacheHandler
///
#[doc = include_str!("guide.md")]
#[cfg(all(doc, not(doctest)))]
pub mod guide {}
