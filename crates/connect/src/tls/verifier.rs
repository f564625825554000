//! How rustls judges a server's certificate.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, Error, SignatureScheme};

use super::chain::{self, Anchors};
use super::settings::{Settings, unusable};
use super::x509::Certificate;

#[derive(Debug)]
pub(super) struct Verifier {
    settings: Arc<Settings>,
    /// `None` accepts any certificate, though the server must still prove that it holds the key.
    trust: Option<Trust>,
    algorithms: WebPkiSupportedAlgorithms,
}

/// A chain must satisfy one of the two.
#[derive(Debug)]
struct Trust {
    own: Anchors,
    system: Option<rustls_platform_verifier::Verifier>,
}

impl Verifier {
    pub(super) fn new(
        settings: &Arc<Settings>,
        verify: bool,
        provider: &Arc<CryptoProvider>,
    ) -> urlopener_core::Result<Verifier> {
        let trust = verify.then(|| Trust::new(settings, provider)).transpose()?;
        Ok(Verifier {
            settings: settings.clone(),
            trust,
            algorithms: provider.signature_verification_algorithms,
        })
    }
}

impl Trust {
    fn new(settings: &Settings, provider: &Arc<CryptoProvider>) -> urlopener_core::Result<Trust> {
        let roots = settings.roots();
        #[cfg_attr(not(feature = "bundled-roots"), allow(unused_mut))]
        let mut own = Anchors::new(&roots.trusted);
        // There the platform's verifier would have only the environment's roots, and not judge them.
        let is_replaced = roots.are_from_environment
            && cfg!(all(unix, not(any(target_vendor = "apple", target_os = "android"))));
        let system = (settings.system_roots && !is_replaced)
            .then(|| rustls_platform_verifier::Verifier::new(provider.clone()))
            .transpose();
        #[cfg(feature = "bundled-roots")]
        if settings.bundled_roots || system.is_err() {
            own.add_bundled();
        }
        match system {
            Err(error) if own.is_empty() && roots.trusted.is_empty() => Err(unusable(format!(
                "{error}; {}",
                roots
                    .unread
                    .as_deref()
                    .unwrap_or("install the system's roots, or turn on the feature `bundled-roots`")
            ))),
            system => Ok(Trust { own, system: system.ok().flatten() }),
        }
    }
}

/// Unlike rustls's own parser, this takes a v1 certificate.
fn parse<'a>(der: &'a CertificateDer<'_>) -> Result<Certificate<'a>, CertificateError> {
    Certificate::parse(der).ok_or(CertificateError::BadEncoding)
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(Trust { own, system }) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        if self.settings.roots().trusted.iter().any(|root| **root == **leaf) {
            return chain::check_given(leaf, name, now).map(|()| ServerCertVerified::assertion());
        }
        let by_own = if own.is_empty() {
            Err(CertificateError::UnknownIssuer.into())
        } else {
            own.check(leaf, intermediates, name, now, self.algorithms.all)
        };
        match (by_own, system) {
            (Ok(()), _) => Ok(ServerCertVerified::assertion()),
            (Err(ours), None) => Err(ours),
            (Err(ours), Some(system)) => {
                // Of two refusals, the one that knew the issuer says more.
                let is_unknown = ours == CertificateError::UnknownIssuer.into();
                let by_system = system.verify_server_cert(leaf, intermediates, name, ocsp, now);
                by_system.map_err(|theirs| if is_unknown { theirs } else { ours })
            }
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(certificate)?.key;
        // In TLS 1.2 a scheme does not fix the curve, so the key picks among its algorithms.
        (self.algorithms.mapping.iter())
            .filter(|(scheme, _)| *scheme == signed.scheme)
            .flat_map(|(_, algorithms)| *algorithms)
            .find(|algorithm| *algorithm.public_key_alg_id() == *key.algorithm)
            .and_then(|algorithm| algorithm.verify_signature(key.bits, message, signed.signature()).ok())
            .map(|()| HandshakeSignatureValid::assertion())
            .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(
            message,
            &parse(certificate)?.key.encoded.into(),
            signed,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
