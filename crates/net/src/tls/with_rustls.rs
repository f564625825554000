//! TLS through rustls.

use std::io::{self, Read, Write};
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme};
use rustls_platform_verifier::Verifier;
use urlopener_core::{Error, ErrorKind, Result};

use super::below::{Below, Established, broke, handshake_failed, not_verified};
use super::pem::KeyFormat;
use super::{Settings, TlsVersion, Variant};
use crate::wire::{Layer, Wire};

/// One record. Taking no more at a time keeps what is queued and unsent small.
const MAX_WRITE: usize = 16 << 10;

pub(super) fn build(settings: &Settings, variant: Variant) -> Result<Arc<ClientConfig>> {
    let failed = |error: rustls::Error| {
        Error::new(ErrorKind::InvalidConfig, "cannot use the TLS settings").with_source(error.to_string())
    };
    // Deprecated for having no post-quantum key exchange; the alternative needs a far larger C build.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions: &[_] =
        if settings.min_version == TlsVersion::Tls1_3 { &[&TLS13] } else { &[&TLS13, &TLS12] };
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(versions)
        .map_err(failed)?;

    let mut roots = settings.roots.iter().map(|der| CertificateDer::from(der.clone()));
    let builder = if !variant.verify {
        let verifier = AnyCertificate(provider.signature_verification_algorithms);
        builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier))
    } else if settings.system_roots {
        let verifier = Verifier::new_with_extra_roots(roots, provider).map_err(failed)?;
        builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier))
    } else {
        let mut store = RootCertStore::empty();
        roots.try_for_each(|root| store.add(root)).map_err(failed)?;
        builder.with_root_certificates(store)
    };

    let mut config = match settings.certificate(variant) {
        None => builder.with_no_client_auth(),
        Some(certificate) => {
            let key = certificate.key.clone();
            let key = match certificate.key_format {
                KeyFormat::Pkcs8 => PrivateKeyDer::Pkcs8(key.into()),
                KeyFormat::Pkcs1 => PrivateKeyDer::Pkcs1(key.into()),
                KeyFormat::Sec1 => PrivateKeyDer::Sec1(key.into()),
            };
            let chain = certificate.chain.iter().cloned().map(CertificateDer::from).collect();
            builder.with_client_auth_cert(chain, key).map_err(failed)?
        }
    };
    config.alpn_protocols = variant.protocols.iter().map(|name| name.as_bytes().to_vec()).collect();
    Ok(Arc::new(config))
}

/// The same settings with an empty session cache: an FTPS server wants each data connection to
/// resume the session of its own control connection, and not of another to the same host.
pub(super) fn own_sessions(shared: &ClientConfig) -> Arc<ClientConfig> {
    let mut config = shared.clone();
    config.resumption = Resumption::in_memory_sessions(32);
    Arc::new(config)
}

pub(super) fn connect(config: &Arc<ClientConfig>, name: &str, below: Below) -> Result<Established> {
    let server =
        ServerName::try_from(name.to_owned()).map_err(|error| handshake_failed(name, error.to_string()))?;
    let tls = ClientConnection::new(config.clone(), server)
        .map_err(|error| handshake_failed(name, error.to_string()))?;
    let mut stream = Rustls { tls, below, accepted: 0 };
    while stream.tls.is_handshaking() {
        stream.tls.complete_io(&mut stream.below).map_err(|error| match error.downcast::<Error>() {
            Ok(ours) => Error::new(ours.kind(), format!("in the TLS handshake with {name}: {ours}")),
            Err(error) => match error.get_ref().and_then(|inner| inner.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(why)) => not_verified(name, why.to_string()),
                _ => handshake_failed(name, error.to_string()),
            },
        })?;
    }
    let certificate = stream.tls.peer_certificates().and_then(<[_]>::first).map(|leaf| Arc::from(&**leaf));
    let protocol = stream.tls.alpn_protocol().map(<[u8]>::to_vec);
    Ok(Established { layer: Box::new(stream), certificate, protocol })
}

struct Rustls {
    tls: ClientConnection,
    below: Below,
    /// Bytes of an interrupted write that are encrypted but not yet sent. As with OpenSSL, the
    /// writer offers them again and only then hears that they were written.
    accepted: usize,
}

impl Rustls {
    fn send_queued(&mut self) -> io::Result<()> {
        while self.tls.wants_write() {
            if self.tls.write_tls(&mut self.below)? == 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(())
    }
}

impl Read for Rustls {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.tls.reader().read(buf) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return self.below.unclean_close();
                }
                result => return result,
            }
            self.tls.read_tls(&mut self.below)?;
            self.tls.process_new_packets().map_err(|error| broke(error.to_string()))?;
        }
    }
}

impl Write for Rustls {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        if self.accepted == 0 {
            self.accepted = self.tls.writer().write(&buf[..buf.len().min(MAX_WRITE)])?;
        }
        self.send_queued()?;
        Ok(std::mem::take(&mut self.accepted).min(buf.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.send_queued()?;
        self.below.flush()
    }
}

impl Layer for Rustls {
    fn wire(&mut self) -> &mut Wire {
        self.below.layer().wire()
    }

    fn may_be_readable(&mut self) -> bool {
        !self.tls.wants_read() || self.below.may_be_readable()
    }

    fn close_notify(&mut self) -> io::Result<()> {
        self.tls.send_close_notify();
        self.flush()
    }
}

/// Accepts every certificate, but still checks that the server holds its key.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
