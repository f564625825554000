//! What a response can tell of how it came.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use http::HeaderMap;

use crate::support::mask;

/// Why a cache served a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CacheStatus {
    /// It was fresh, and the origin was not asked.
    Hit,
    /// The origin confirmed that it has not changed.
    Revalidated,
    /// It is out of date, and the request or the origin allowed that.
    Stale,
}

/// How TLS protected a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TlsInfo {
    verified: bool,
    client_certificate: bool,
}

impl TlsInfo {
    /// Unverified, with no client certificate.
    pub fn new() -> TlsInfo {
        TlsInfo::default()
    }

    /// Sets [`is_verified`](TlsInfo::is_verified).
    #[must_use]
    pub fn with_verified(self, verified: bool) -> TlsInfo {
        TlsInfo { verified, ..self }
    }

    /// Sets [`has_client_certificate`](TlsInfo::has_client_certificate).
    #[must_use]
    pub fn with_client_certificate(self, client_certificate: bool) -> TlsInfo {
        TlsInfo { client_certificate, ..self }
    }

    /// Whether the server's certificate was verified.
    pub fn is_verified(&self) -> bool {
        self.verified
    }

    /// Whether a client certificate was available to send if the server asked for one.
    pub fn has_client_certificate(&self) -> bool {
        self.client_certificate
    }
}

/// State shared by a transport and its response: the trailers, and whether the body is being
/// discarded. It works even when handlers wrap the body. Clones share it.
#[derive(Clone, Default)]
pub struct Transfer(Arc<TransferState>);

#[derive(Default)]
struct TransferState {
    trailers: OnceLock<HeaderMap>,
    discarding: AtomicBool,
}

impl Transfer {
    /// A transfer that has no trailers yet.
    pub fn new() -> Transfer {
        Transfer::default()
    }

    /// Delivers the trailers. Only the first call counts.
    pub fn set_trailers(&self, trailers: HeaderMap) {
        self.0.trailers.get_or_init(|| trailers);
    }

    /// Whether the body is being read only so that the connection can be reused. If so, the transport
    /// should not wait long for it.
    pub fn is_discarding(&self) -> bool {
        self.0.discarding.load(Ordering::Relaxed)
    }

    pub(super) fn start_discarding(&self) {
        self.0.discarding.store(true, Ordering::Relaxed);
    }

    /// The trailers, once the body has been read to its end.
    pub fn trailers(&self) -> Option<&HeaderMap> {
        self.0.trailers.get()
    }
}

impl fmt::Debug for Transfer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transfer")
            .field("trailers", &self.trailers().map(mask::headers))
            .finish_non_exhaustive()
    }
}
