//! How rustls judges a server's certificate.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::settings::{Settings, unusable};
use super::verified::{Shown, Verified};
use super::x509::Certificate;

#[derive(Debug)]
pub(super) struct Verifier {
    settings: Arc<Settings>,
    /// `None` accepts any certificate, though the server must still prove that it holds the key.
    trust: Option<Trust>,
    verified: Verified,
    algorithms: WebPkiSupportedAlgorithms,
}

/// A chain must satisfy one of the two.
#[derive(Debug)]
struct Trust {
    own: RootCertStore,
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
            verified: Verified::default(),
            algorithms: provider.signature_verification_algorithms,
        })
    }
}

impl Trust {
    fn new(settings: &Settings, provider: &Arc<CryptoProvider>) -> urlopener_core::Result<Trust> {
        // rustls takes any root for an authority without limits, even a server's own certificate.
        // The system's libraries check its dates, constraints and purposes.
        let now = UnixTime::now().as_secs() as i64;
        let may_vouch = |root: Certificate<'_>| {
            root.is_authority() && root.may_serve() && root.validity().is_none_or(|dates| now <= *dates.end())
        };
        let authorities =
            settings.roots.trusted.iter().filter(|der| Certificate::parse(der).is_some_and(may_vouch));
        let mut own = RootCertStore::empty();
        own.add_parsable_certificates(authorities.map(|der| CertificateDer::from(&**der)));

        let system = settings
            .system_roots
            .then(|| rustls_platform_verifier::Verifier::new(provider.clone()))
            .transpose();
        #[cfg(feature = "bundled-roots")]
        if settings.bundled_roots || system.is_err() {
            own.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        }
        match system {
            Err(error) if own.is_empty() && settings.roots.trusted.is_empty() => Err(unusable(format!(
                "{error}; install the system's roots, or turn on the feature `bundled-roots`"
            ))),
            system => Ok(Trust { own, system: system.ok().flatten() }),
        }
    }

    fn check(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        Shown { name, ocsp, .. }: &Shown,
        now: UnixTime,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<ServerCertVerified, Error> {
        let Trust { own, system } = self;
        let by_own = || {
            let leaf = ParsedCertificate::try_from(leaf)?;
            verify_server_cert_signed_by_trust_anchor(&leaf, own, intermediates, now, algorithms.all)?;
            verify_server_name(&leaf, name).map(|()| ServerCertVerified::assertion())
        };
        let Some(system) = system else { return by_own() };
        let by_system = || system.verify_server_cert(leaf, intermediates, name, ocsp, now);
        if own.is_empty() {
            return by_system();
        }
        by_own().or_else(|ours| {
            // Of two refusals, the one that knew the issuer says more.
            by_system()
                .map_err(|theirs| if ours == CertificateError::UnknownIssuer.into() { theirs } else { ours })
        })
    }
}

/// Checks a server's certificate that was itself given as a root. rustls alone would refuse what
/// `openssl req -x509` makes, which calls itself an authority and may have only a common name.
fn check_given(der: &CertificateDer<'_>, name: &ServerName<'_>, now: UnixTime) -> Result<(), Error> {
    let leaf = parse(der)?;
    let (dates, now) = (leaf.validity().ok_or(CertificateError::BadEncoding)?, now.as_secs() as i64);
    if now < *dates.start() {
        Err(CertificateError::NotValidYet.into())
    } else if now > *dates.end() {
        Err(CertificateError::Expired.into())
    } else if !leaf.may_serve() {
        Err(CertificateError::InvalidPurpose.into())
    } else if leaf.has_only_the_common_name(&name.to_str()) {
        Ok(())
    } else {
        verify_server_name(
            &ParsedCertificate::try_from(der).or(Err(CertificateError::NotValidForName))?,
            name,
        )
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
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        if self.settings.roots.trusted.iter().any(|root| **root == **leaf) {
            return check_given(leaf, name, now).map(|()| ServerCertVerified::assertion());
        }
        let chain = [leaf].into_iter().chain(intermediates).map(|der| der.to_vec()).collect();
        let (shown, seconds) =
            (Shown { name: name.to_owned(), chain, ocsp: ocsp.to_vec() }, now.as_secs() as i64);
        if !self.verified.has(&shown, seconds) {
            trust.check(leaf, intermediates, &shown, now, &self.algorithms)?;
            self.verified.add(shown, seconds);
        }
        Ok(ServerCertVerified::assertion())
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
