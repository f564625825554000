//! Server-side TLS settings.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig, SupportedProtocolVersion};

use crate::{Authority, Identity};

/// Builds a [`ServerConfig`] for [`ServerBuilder::tls`](crate::ServerBuilder::tls) or
/// [`Conn::start_tls`](crate::Conn::start_tls). Connections that share one can resume each other's sessions.
///
/// ```
/// use urlopener_testkit::{Authority, Reply, Server, ServerTls};
///
/// let ca = Authority::new();
/// let config = ServerTls::new(&ca.leaf()).require_client_cert(&ca).tls12_only().config();
/// let server = Server::builder().tls(config).replying([Reply::ok("welcome")]);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ServerTls {
    identity: Identity,
    versions: Vec<&'static SupportedProtocolVersion>,
    client_roots: Option<Arc<RootCertStore>>,
    alpn: Vec<Vec<u8>>,
}

impl ServerTls {
    /// Presents `identity` over TLS 1.2 or 1.3.
    pub fn new(identity: &Identity) -> Self {
        Self {
            identity: identity.clone(),
            versions: vec![&TLS13, &TLS12],
            client_roots: None,
            alpn: Vec::new(),
        }
    }

    /// Demands a client certificate issued by `authority`.
    pub fn require_client_cert(mut self, authority: &Authority) -> Self {
        self.client_roots = Some(authority.roots());
        self
    }

    /// Allows only TLS 1.2.
    pub fn tls12_only(mut self) -> Self {
        self.versions = vec![&TLS12];
        self
    }

    /// Allows only TLS 1.3.
    pub fn tls13_only(mut self) -> Self {
        self.versions = vec![&TLS13];
        self
    }

    /// Offers these ALPN protocols, best first.
    pub fn alpn(mut self, protocols: &[&str]) -> Self {
        self.alpn = protocols.iter().map(|&protocol| protocol.into()).collect();
        self
    }

    /// The finished configuration.
    pub fn config(self) -> Arc<ServerConfig> {
        let verifier = match self.client_roots {
            Some(roots) => WebPkiClientVerifier::builder_with_provider(roots, provider())
                .build()
                .expect("build the client verifier"),
            None => WebPkiClientVerifier::no_client_auth(),
        };
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&self.versions)
            .expect("choose versions")
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![self.identity.cert_der()], self.identity.key_der())
            .expect("load the certificate");
        config.alpn_protocols = self.alpn;
        Arc::new(config)
    }
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, which loopback tests do not need")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}
