//! TLS, behind one seam that both backends fit.

mod below;
mod certificate;
mod config;
mod native;
mod pem;
#[cfg(feature = "rustls")]
mod with_rustls;

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use urlopener_core::url::Host;
use urlopener_core::{Result, TlsInfo};

use below::{Below, Established};
pub use certificate::ClientCertificate;
use config::Settings;
pub use config::{TlsBackend, TlsConfig, TlsConfigBuilder, TlsVersion};

use crate::WIRE_LOG;
use crate::wire::Layer;

/// Who a handshake is with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Peer {
    HttpsOrigin,
    /// An HTTPS origin that is offered HTTP/2 as well.
    #[allow(dead_code)]
    Http2Origin,
    OtherOrigin,
    Proxy,
}

/// The outcome of a handshake.
#[allow(dead_code)]
pub(crate) struct Secured {
    pub(crate) layer: Box<dyn Layer>,
    pub(crate) info: TlsInfo,
    /// The server's own certificate, in DER.
    pub(crate) certificate: Option<Arc<[u8]>>,
    pub(crate) is_http2: bool,
}

/// What differs between the handshakes of one configuration.
#[derive(Clone, Copy, PartialEq)]
struct Variant {
    /// What ALPN offers.
    protocols: &'static [&'static str],
    verify: bool,
    /// An index into the settings' certificates.
    certificate: Option<usize>,
}

#[derive(Clone)]
enum Engine {
    Native(native_tls::TlsConnector),
    #[cfg(feature = "rustls")]
    Rustls(Arc<rustls::ClientConfig>),
}

/// Built on first use and then kept, since loading roots takes tens of milliseconds.
type Engines = Mutex<Vec<(Variant, Engine)>>;

/// TLS to one server, from [`Dialer::tls_session`](crate::Dialer::tls_session). On rustls, each
/// handshake resumes the session of an earlier one, and never a session of another `TlsSession`.
#[derive(Clone)]
pub struct TlsSession {
    engine: Engine,
    name: String,
    info: TlsInfo,
    allow_unclean_close: bool,
}

impl TlsConfig {
    pub(crate) fn session(&self, host: &Host, peer: Peer) -> Result<TlsSession> {
        let (config, as_origin) = match (peer, &self.settings.for_proxies) {
            (Peer::Proxy, Some(config)) => (config, true),
            _ => (self, peer != Peer::Proxy),
        };
        let settings = &*config.settings;
        // Certificates name an address without brackets, and a host without a last dot.
        let bare = |host: &Host| host.to_string().trim_matches(['[', ']']).trim_end_matches('.').to_owned();
        let name = bare(host);
        let variant = Variant {
            protocols: match peer {
                Peer::Http2Origin => &["h2", "http/1.1"],
                Peer::HttpsOrigin | Peer::Proxy => &["http/1.1"],
                Peer::OtherOrigin => &[],
            },
            verify: settings.verify || !as_origin,
            certificate: (settings.certificates.iter())
                .position(|(only_for, _)| only_for.as_ref().map_or(as_origin, |host| bare(host) == name)),
        };
        let engine = match config.engine(variant)? {
            #[cfg(feature = "rustls")]
            Engine::Rustls(shared) if peer == Peer::OtherOrigin => {
                Engine::Rustls(with_rustls::own_sessions(&shared))
            }
            engine => engine,
        };
        let info = TlsInfo::default()
            .with_verified(variant.verify)
            .with_client_certificate(variant.certificate.is_some());
        Ok(TlsSession { engine, name, info, allow_unclean_close: settings.allow_unclean_close })
    }

    fn engine(&self, variant: Variant) -> Result<Engine> {
        // Held while building, so that threads that start together load the roots once.
        let mut engines = self.engines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, engine)) = engines.iter().find(|(built, _)| *built == variant) {
            return Ok(engine.clone());
        }
        let engine = match self.settings.backend {
            TlsBackend::Native => Engine::Native(native::build(&self.settings, variant)?),
            #[cfg(feature = "rustls")]
            TlsBackend::Rustls => Engine::Rustls(with_rustls::build(&self.settings, variant)?),
        };
        engines.push((variant, engine.clone()));
        Ok(engine)
    }
}

impl Settings {
    fn certificate(&self, variant: Variant) -> Option<&ClientCertificate> {
        variant.certificate.map(|at| &self.certificates[at].1)
    }
}

impl TlsSession {
    /// Whether the backend can resume sessions at all.
    pub fn can_resume(&self) -> bool {
        !matches!(self.engine, Engine::Native(_))
    }

    /// Shakes hands over `layer`, which must block until that is done and need not afterwards.
    pub(crate) fn start(&self, layer: Box<dyn Layer>) -> Result<Secured> {
        let below = Below::new(layer, self.allow_unclean_close);
        let Established { layer, certificate, protocol } = match &self.engine {
            Engine::Native(connector) => native::connect(connector, &self.name, below),
            #[cfg(feature = "rustls")]
            Engine::Rustls(config) => with_rustls::connect(config, &self.name, below),
        }?;
        let verdict = if self.info.is_verified() { "verified" } else { "NOT verified" };
        log::debug!(target: WIRE_LOG, "* TLS with {}, certificate {verdict}", self.name);
        Ok(Secured { layer, info: self.info, certificate, is_http2: protocol.as_deref() == Some(b"h2") })
    }
}

impl fmt::Debug for TlsSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsSession").field("name", &self.name).finish_non_exhaustive()
    }
}
