//! Judging a server's chain, on rustls, against the roots that were given.
//!
//! webpki builds and checks the path. It takes any root for an authority without limits, and reads no
//! key usage, so what OpenSSL checks beyond that is added here.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, Error, OtherError, RootCertStore};
use webpki::{EndEntityCert, KeyUsage, VerifiedPath};

use super::x509::Certificate;

#[derive(Debug)]
pub(super) struct Anchors {
    store: RootCertStore,
    /// The certificates of the first roots in `store`. Bundled ones come after, and have none.
    certificates: Vec<Vec<u8>>,
}

impl Anchors {
    pub(super) fn new(roots: &[Vec<u8>]) -> Anchors {
        let (mut store, mut certificates) = (RootCertStore::empty(), Vec::new());
        for der in roots {
            match store.add(CertificateDer::from(&**der)) {
                Ok(()) => certificates.push(der.clone()),
                Err(error) => log::warn!("passing over a trusted root that rustls cannot read: {error}"),
            }
        }
        Anchors { store, certificates }
    }

    #[cfg(feature = "bundled-roots")]
    pub(super) fn add_bundled(&mut self) {
        self.store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }

    pub(super) fn is_empty(&self) -> bool {
        self.store.is_empty()
    }

    pub(super) fn check(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> Result<(), Error> {
        let parsed = ParsedCertificate::try_from(leaf)?;
        let fault = Cell::new(Fault::UNREADABLE);
        // After a refusal webpki tries the other paths, such as one to a renewed root.
        let judge = |path: &VerifiedPath<'_>| {
            self.check_path(path, now).map_err(|found| {
                fault.set(found);
                webpki::Error::UnknownIssuer
            })
        };
        let (roots, usage) = (&self.store.roots, KeyUsage::server_auth());
        let server = EndEntityCert::try_from(leaf).or(Err(Fault::UNREADABLE))?;
        if server.verify_for_usage(algorithms, roots, intermediates, now, usage, None, Some(&judge)).is_err()
        {
            // Where rustls would refuse too, it has the words and the alert for that.
            verify_server_cert_signed_by_trust_anchor(&parsed, &self.store, intermediates, now, algorithms)?;
            return Err(fault.get().into());
        }
        verify_server_name(&parsed, name)
    }

    fn check_path(&self, path: &VerifiedPath<'_>, now: UnixTime) -> Result<(), Fault> {
        check_key_usage(&parse(&path.end_entity().der())?)?;
        let mut depth = 0;
        for intermediate in path.intermediate_certificates() {
            if !parse(&intermediate.der())?.is_authority() {
                return Err(Fault("an intermediate certificate", "has a key usage that cannot sign others"));
            }
            // RFC 5280 §4.2.1.9: one that only changes a CA's key does not count.
            depth += usize::from(intermediate.subject() != intermediate.issuer());
        }
        let mut roots = self.store.roots.iter().zip(&self.certificates);
        let Some((_, root)) = roots.find(|(anchor, _)| std::ptr::eq(*anchor, path.anchor())) else {
            return Ok(());
        };
        let root = parse(root)?;
        check_trusted(&root, now)?;
        if !root.is_authority() {
            Err(Fault(TRUSTED, "is not a CA, so it cannot sign others"))
        } else if root.max_path_length().is_some_and(|most| depth > most) {
            Err(Fault(TRUSTED, "has a path length constraint that the chain exceeds"))
        } else {
            Ok(())
        }
    }
}

/// Checks a server's certificate that was itself given as a root. rustls alone would refuse what
/// `openssl req -x509` makes, which calls itself an authority and may have only a common name.
pub(super) fn check_given(
    der: &CertificateDer<'_>,
    name: &ServerName<'_>,
    now: UnixTime,
) -> Result<(), Error> {
    let leaf = parse(der)?;
    check_trusted(&leaf, now)?;
    check_key_usage(&leaf)?;
    if leaf.has_only_the_common_name(&name.to_str()) {
        return Ok(());
    }
    verify_server_name(&ParsedCertificate::try_from(der).or(Err(CertificateError::NotValidForName))?, name)
}

fn check_trusted(certificate: &Certificate<'_>, now: UnixTime) -> Result<(), Fault> {
    let (dates, now) = (certificate.validity().ok_or(Fault::UNREADABLE)?, now.as_secs() as i64);
    if now < *dates.start() {
        Err(Fault(TRUSTED, "is not valid yet"))
    } else if now > *dates.end() {
        Err(Fault(TRUSTED, "has expired"))
    } else if !certificate.may_serve() {
        Err(Fault(TRUSTED, "has an extended key usage without server authentication"))
    } else if certificate.has_unknown_critical_extension() {
        Err(Fault(TRUSTED, "has an unknown critical extension"))
    } else {
        Ok(())
    }
}

fn check_key_usage(leaf: &Certificate<'_>) -> Result<(), Fault> {
    if leaf.has_key_for_tls() {
        return Ok(());
    }
    Err(Fault("the server's certificate", "has a key usage that does not allow TLS"))
}

fn parse(der: &[u8]) -> Result<Certificate<'_>, Fault> {
    Certificate::parse(der).ok_or(Fault::UNREADABLE)
}

const TRUSTED: &str = "the trusted certificate";

/// A certificate, and what is wrong with it.
#[derive(Clone, Copy, Debug)]
struct Fault(&'static str, &'static str);

impl Fault {
    const UNREADABLE: Fault = Fault("a certificate", "is badly encoded");
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.0, self.1)
    }
}

impl std::error::Error for Fault {}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        CertificateError::Other(OtherError(Arc::new(fault))).into()
    }
}
