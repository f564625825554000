//! Server-side TLS settings.

use std::sync::Arc;

use rustls::crypto::cipher::OutboundPlainMessage;
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{
    ConnectionTrafficSecrets, ContentType, ProtocolVersion, RootCertStore, ServerConfig, ServerConnection,
    SupportedCipherSuite, SupportedProtocolVersion,
};

use crate::certs::{Authority, Identity, certificates, provider};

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
    pub fn require_client_cert(self, authority: &Authority) -> Self {
        self.require_client_cert_from(authority.pem())
    }

    /// Demands a client certificate issued by one of the authorities in PEM text.
    pub fn require_client_cert_from(mut self, pem: &str) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates(pem));
        self.client_roots = Some(Arc::new(roots));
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
        let key = provider().key_provider.load_private_key(self.identity.key_der()).expect("load the key");
        let identity = CertifiedKey::new(certificates(self.identity.cert_pem()), key);
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&self.versions)
            .expect("choose versions")
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
        config.alpn_protocols = self.alpn;
        Arc::new(config)
    }
}

/// The next record of a TLS 1.2 connection with AES-GCM, asking the client to renegotiate. rustls never
/// sends one itself. The connection's configuration needs `enable_secret_extraction`.
pub fn hello_request(tls: ServerConnection) -> Vec<u8> {
    let Some(SupportedCipherSuite::Tls12(suite)) = tls.negotiated_cipher_suite() else {
        panic!("not TLS 1.2")
    };
    let (sequence, secrets) = tls.dangerous_extract_secrets().expect("extract the secrets").tx;
    let (ConnectionTrafficSecrets::Aes128Gcm { key, iv } | ConnectionTrafficSecrets::Aes256Gcm { key, iv }) =
        secrets
    else {
        panic!("not AES-GCM")
    };
    let (salt, nonce) = iv.as_ref().split_at(4);
    let message = OutboundPlainMessage {
        typ: ContentType::Handshake,
        version: ProtocolVersion::TLSv1_2,
        payload: [0; 4][..].into(),
    };
    suite
        .aead_alg
        .encrypter(key, salt, nonce)
        .encrypt(message, sequence)
        .expect("encrypt the record")
        .encode()
}

impl Authority {
    /// A server configuration with a new [`leaf`](Self::leaf).
    pub fn server_config(&self) -> Arc<ServerConfig> {
        self.leaf().server_config()
    }
}

impl Identity {
    /// A server configuration that presents this certificate. [`ServerTls`] has more options.
    pub fn server_config(&self) -> Arc<ServerConfig> {
        ServerTls::new(self).config()
    }
}
