//! A handshake with one server, and the checks that follow it on either backend.

use std::fmt;
use std::sync::Arc;

use urlopener_core::{Result, TlsInfo};

use super::below::{Below, Established, not_verified};
#[cfg(feature = "native-tls")]
use super::native;
use super::pin;
use super::settings::{Settings, TlsBackend, Variant};
#[cfg(feature = "rustls")]
use super::{resumption::Resuming, with_rustls};
use crate::WIRE_LOG;
use crate::wire::Layer;

/// A backend's configuration, with its roots loaded.
#[derive(Clone)]
pub(super) enum Engine {
    #[cfg(feature = "native-tls")]
    Native(native_tls::TlsConnector),
    #[cfg(feature = "rustls")]
    Rustls(Arc<Resuming>),
}

impl Engine {
    pub(super) fn build(settings: &Arc<Settings>, variant: Variant) -> Result<Engine> {
        settings.certificate(variant).map_or(Ok(()), |certificate| certificate.check_key())?;
        match settings.backend {
            #[cfg(feature = "native-tls")]
            TlsBackend::Native => native::build(settings, variant).map(Engine::Native),
            #[cfg(not(feature = "native-tls"))]
            TlsBackend::Native => Err(super::settings::native_is_missing()),
            #[cfg(feature = "rustls")]
            TlsBackend::Rustls => with_rustls::build(settings, variant).map(Engine::Rustls),
        }
    }

    /// The same with an empty session cache: an FTPS server wants each data connection to resume the
    /// session of its own control connection, and not of another to the same host.
    pub(super) fn with_own_sessions(self) -> Engine {
        match self {
            #[cfg(feature = "native-tls")]
            Engine::Native(_) => self,
            #[cfg(feature = "rustls")]
            Engine::Rustls(shared) => Engine::Rustls(Arc::new(shared.apart(32))),
        }
    }
}

/// TLS to one server, from [`Dialer::tls_session`](crate::Dialer::tls_session). On rustls, each
/// handshake resumes the session of an earlier one, and never a session of another `TlsSession`.
#[derive(Clone)]
pub struct TlsSession {
    pub(super) engine: Engine,
    pub(super) settings: Arc<Settings>,
    pub(super) name: String,
    pub(super) info: TlsInfo,
    /// Not for a proxy that borrows the origins' settings.
    pub(super) checks_pins: bool,
}

/// The outcome of a handshake.
pub(crate) struct Secured {
    pub(crate) layer: Box<dyn Layer>,
    pub(crate) info: TlsInfo,
    /// The server's own certificate, in DER.
    pub(crate) certificate: Option<Arc<[u8]>>,
    pub(crate) is_http2: bool,
}

impl TlsSession {
    /// Whether the backend can resume sessions at all.
    pub fn can_resume(&self) -> bool {
        self.settings.backend != TlsBackend::Native
    }

    /// Shakes hands over `layer`, which must block until that is done and need not afterwards.
    pub(crate) fn start(&self, layer: Box<dyn Layer>) -> Result<Secured> {
        let TlsSession { settings, name, .. } = self;
        let below = Below::new(layer, settings.allow_unclean_close);
        let Established { layer, chain, protocol } = self.connect(below)?;
        // A resumed session has the chain of its first handshake, so these hold for it too.
        if self.info.is_verified() && chain.iter().any(|shown| settings.roots().rejects(shown)) {
            return Err(not_verified(
                name,
                "its chain has a certificate that the trusted roots mark as rejected",
            ));
        }
        let certificate = chain.into_iter().next();
        if self.checks_pins {
            pin::check(&settings.pins, name, certificate.as_deref())?;
        }
        let verdict = if self.info.is_verified() { "verified" } else { "NOT verified" };
        log::debug!(target: WIRE_LOG, "* TLS with {name}, certificate {verdict}");
        Ok(Secured { layer, info: self.info, certificate, is_http2: protocol.as_deref() == Some(b"h2") })
    }

    fn connect(&self, below: Below) -> Result<Established> {
        let roots = self.settings.roots();
        match self.engine {
            #[cfg(feature = "native-tls")]
            Engine::Native(ref connector) => native::connect(connector, &self.name, below, roots),
            #[cfg(feature = "rustls")]
            Engine::Rustls(ref resuming) => with_rustls::connect(resuming, &self.name, below, roots),
        }
    }
}

impl fmt::Debug for TlsSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsSession").field("name", &self.name).finish_non_exhaustive()
    }
}
