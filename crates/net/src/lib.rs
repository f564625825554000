//! Connections for the transports of `urlopener`: lookup, timeouts, TLS, proxy tunnels, pooling and
//! the guard for untrusted URLs.
//!
//! A transport asks a [`Dialer`] for a [`Connection`], and so honours the request's proxy,
//! timeouts and guard without knowing of them:
//!
//! ```
//! use std::io::Write;
//! use urlopener_core::{BodyReader, Opener, Response, on_scheme};
//! use urlopener_net::Dialer;
//!
//! let finger = on_scheme("finger", |req| {
//!     let mut conn = Dialer::new(req).connect()?;
//!     write!(conn, "{}\r\n", req.url().path().trim_start_matches('/'))?;
//!     Ok(Response::for_request(req, BodyReader::from_buf_read(conn)))
//! });
//! # let server = urlopener_testkit::Server::raw(|conn| {
//! #     let user = conn.line()?;
//! #     conn.send(format!("{user} is in"))
//! # });
//! # let url = format!("finger://{}/ann", server.addr());
//! let opener = Opener::builder().handler(finger).build();
//! assert_eq!(opener.open(url)?.text()?, "ann is in");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! Settings are extensions of the opener or of one request: [`Pool`], [`TlsConfig`], [`Resolver`],
//! [`HostMap`], [`Connector`], [`ReplyLimits`] and [`UnixSocket`](urlopener_core::UnixSocket).

mod connection;
mod connector;
mod dialer;
mod guard;
mod head;
mod key;
mod limits;
mod pool;
mod race;
mod resolve;
mod socks;
mod stream;
mod timer;
mod tls;
mod tunnel;
mod wire;

pub use connection::{Connection, Readiness};
pub use connector::{Connector, Destination};
pub use dialer::Dialer;
pub use guard::{AddressClass, Guard};
pub use head::{Head, InterimCounter};
pub use key::ConnectionKey;
pub use limits::ReplyLimits;
pub use pool::{Pool, PoolBuilder};
pub use resolve::{HostMap, Resolver};
pub use stream::Stream;
pub use tls::{ClientCertificate, TlsBackend, TlsConfig, TlsConfigBuilder, TlsSession, TlsVersion};

/// The `log` target of the wire trace: connections, heads and FTP commands, at debug level, with
/// secrets masked.
pub const WIRE_LOG: &str = "urlopener::wire";
