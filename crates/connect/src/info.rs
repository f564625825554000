//! What a response tells of the connection that carried it.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use urlopener_core::{Response, Timings, TlsInfo};

/// A connection's timings, remote address and TLS details, from
/// [`Connection::info`](crate::Connection::info). It is a value of its own because the connection
/// usually moves into the body before the response exists.
#[derive(Clone, Default)]
pub struct ConnectionInfo {
    pub(crate) timings: Timings,
    pub(crate) remote_addr: Option<SocketAddr>,
    pub(crate) tls: Option<TlsInfo>,
    pub(crate) peer_certificate: Option<Arc<[u8]>>,
}

impl ConnectionInfo {
    /// Sets the response's [`timings`](Response::timings), [`remote_addr`](Response::remote_addr),
    /// [`tls`](Response::tls) and [`peer_certificate`](Response::peer_certificate).
    #[inline]
    pub fn record_on(self, resp: &mut Response) {
        resp.set_timings(self.timings);
        if let Some(address) = self.remote_addr {
            resp.set_remote_addr(address);
        }
        if let Some(tls) = self.tls {
            resp.set_tls(tls);
        }
        if let Some(der) = self.peer_certificate {
            resp.set_peer_certificate(der);
        }
    }
}

impl fmt::Debug for ConnectionInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConnectionInfo")
            .field("timings", &self.timings)
            .field("remote_addr", &self.remote_addr)
            .field("tls", &self.tls)
            .finish_non_exhaustive()
    }
}
