//! Connections for the transports of `urlopener`: lookup, timeouts, TLS, proxy tunnels, pooling and
//! the guard for untrusted URLs.
//!
//! A transport asks a [`Dialer`] for a [`Connection`], and so honours the request's proxy,
//! timeouts and guard without knowing of them. The dialer's page has an example.
//!
//! Settings are extensions of the opener or of one request: [`Pool`], [`TlsConfig`], [`Resolver`],
//! [`HostMap`], [`SocketOptions`], [`Connector`], [`ReplyLimits`] and
//! [`UnixSocket`](urlopener_core::UnixSocket).

mod buffer;
mod connection;
mod connector;
mod dialer;
#[doc(hidden)]
pub mod exchange;
mod filter;
#[doc(hidden)]
pub mod framing;
mod guard;
mod head;
mod info;
mod key;
mod limits;
mod options;
mod poller;
mod pool;
mod race;
mod resolve;
mod setting;
mod socket;
mod socks;
mod spec;
mod stream;
mod system;
mod timer;
mod tls;
mod tunnel;
mod wire;

pub use connection::{Connection, Readiness};
pub use connector::{Connector, Destination};
pub use dialer::Dialer;
pub use filter::AddressFilter;
pub use guard::{AddressClass, Guard};
pub use head::Head;
#[doc(hidden)]
pub use head::InterimCounter;
pub use info::ConnectionInfo;
pub use key::ConnectionKey;
pub use limits::ReplyLimits;
pub use options::{AddressFamily, SocketOptions};
#[doc(hidden)]
pub use poller::Poller;
#[doc(hidden)]
pub use pool::Lease;
pub use pool::{Pool, PoolBuilder};
pub use resolve::{HostMap, Resolver};
pub use stream::Stream;
pub use tls::{ClientCertificate, TlsBackend, TlsConfig, TlsConfigBuilder, TlsSession, TlsVersion};

/// The `log` target of the wire trace: connections, heads and FTP commands, at debug level, with
/// secrets masked.
pub const WIRE_LOG: &str = "urlopener::wire";
