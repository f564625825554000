#![doc = include_str!("lib.md")]

mod defaults;
mod installed;
mod quote;
#[cfg(feature = "retrieve")]
mod retrieve;

#[cfg(any(feature = "http", feature = "http-rustls"))]
pub use defaults::{build_guarded_opener, guarded_builder};
pub use defaults::{build_opener, default_builder};
pub use installed::{
    OpenerOverride, install_opener, installed_opener, override_opener, update_installed_opener, urlopen,
};
pub use quote::*;
#[cfg(feature = "retrieve")]
pub use retrieve::*;
pub use urlopener_core::*;

#[cfg(feature = "async")]
pub use urlopener_async::*;
#[cfg(feature = "auth")]
pub use urlopener_auth::*;
#[cfg(feature = "cache")]
pub use urlopener_cache::*;
#[cfg(any(feature = "net", feature = "http-rustls"))]
pub use urlopener_connect::{
    AddressClass, AddressFamily, ClientCertificate, Connector, Destination, Guard, HostMap, Pool,
    PoolBuilder, ReplyLimits, Resolver, SocketOptions, Stream, TlsBackend, TlsConfig, TlsConfigBuilder,
    TlsVersion, WIRE_LOG,
};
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
#[cfg(feature = "har")]
pub use urlopener_har::HarRecorder;
#[cfg(any(feature = "http", feature = "http-rustls"))]
pub use urlopener_http1::*;
#[cfg(feature = "mock")]
pub use urlopener_mock::*;
#[cfg(feature = "proxy")]
pub use urlopener_proxy::*;
#[cfg(feature = "redirect")]
pub use urlopener_redirect::*;
#[cfg(feature = "retrieve")]
pub use urlopener_retrieve::{NameSource, PartialDownload, ResumeMode, Retrieved, urlcleanup};
#[cfg(feature = "retry")]
pub use urlopener_retry::*;
#[cfg(feature = "tracing")]
pub use urlopener_tracing::*;

/// The parts to write a transport with, so that it honours proxies, timeouts, TLS settings and the
/// guard.
#[cfg(any(feature = "net", feature = "http-rustls"))]
pub mod net {
    pub use urlopener_connect::{
        AddressFilter, Connection, ConnectionInfo, ConnectionKey, Dialer, Head, Readiness, TlsSession,
    };
}

/// How to write, replace, wrap, debug and test a handler.
///
#[doc = include_str!("guide.md")]
#[cfg(all(doc, not(doctest)))]
pub mod guide {}
