//! A client's certificate and key.

use std::fmt;
use std::path::Path;

use urlopener_core::{Error, ErrorKind, Phase, Result};
use urlopener_util::der::SEQUENCE;

use super::encrypted::{self, Archive};
use super::key;
use super::pem::Document;
use super::x509::Certificate;

/// A certificate chain with its private key, to present to servers.
///
/// The format of each file is told from its content, and both backends take all of them:
///
/// | Holds | Formats |
/// | --- | --- |
/// | The chain | PEM, or one certificate in DER |
/// | The key | PKCS#8, PKCS#1 (RSA) or SEC1 (EC), in PEM or DER |
/// | The key, with the feature `encrypted-keys` | the same, encrypted with a password |
/// | Both, with the feature `encrypted-keys` | PKCS#12 (`.p12`, `.pfx`) |
///
/// On Windows, [`TlsBackend::Native`](crate::TlsBackend::Native) takes only RSA keys, sends no
/// intermediate certificates, and leaves a copy of the key in a container named `native-tls-N` in
/// the user's profile. The rustls backend has none of these limits.
///
/// ```
/// use urlopener::{ClientCertificate, TlsConfig, default_builder};
///
/// # let client = urlopener_testkit::Authority::new().client();
/// let (chain, key) = ("client.crt", "client.key");
/// # let (chain, key) = (client.cert_path(), client.key_path());
/// let certificate = ClientCertificate::from_pem_files(chain, key)?;
/// let tls = TlsConfig::builder().client_certificate_for("api.example.org", certificate).build()?;
/// let opener = default_builder().extension(tls).build();
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct ClientCertificate {
    /// In DER, the leaf first.
    pub(super) chain: Vec<Vec<u8>>,
    /// In PKCS#8.
    pub(super) key: Vec<u8>,
}

impl ClientCertificate {
    /// Reads files that need no password. If one file holds both, give it twice.
    pub fn from_pem_files(chain: impl AsRef<Path>, key: impl AsRef<Path>) -> Result<ClientCertificate> {
        ClientCertificate::from_files(chain, key, None)
    }

    /// Reads text that needs no password. If one text holds both, give it twice.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<ClientCertificate> {
        ClientCertificate::from_bytes(chain, key, None)
    }

    /// Reads files in any format. If one file holds both, as PKCS#12 does, give it twice. A password
    /// that is not needed is ignored.
    #[doc(alias = "pkcs12", alias = "pfx", alias = "p12")]
    pub fn from_files(
        chain: impl AsRef<Path>,
        key: impl AsRef<Path>,
        password: Option<&str>,
    ) -> Result<ClientCertificate> {
        let document = Document::read(chain.as_ref())?;
        // A pipe can be read only once.
        let other = (chain.as_ref() != key.as_ref()).then(|| Document::read(key.as_ref())).transpose()?;
        ClientCertificate::of(&document, other.as_ref().unwrap_or(&document), password)
    }

    /// Like [`from_files`](Self::from_files), for contents that are in memory.
    #[doc(alias = "from_pkcs12", alias = "from_der")]
    pub fn from_bytes(
        chain: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
        password: Option<&str>,
    ) -> Result<ClientCertificate> {
        ClientCertificate::of(
            &Document::from_bytes(chain.as_ref()),
            &Document::from_bytes(key.as_ref()),
            password,
        )
    }

    fn of(chain: &Document, key: &Document, password: Option<&str>) -> Result<ClientCertificate> {
        let (certificates, key) = match chain.der() {
            Some(der) if is_pkcs12(der) => {
                let Archive { mut keys, certificates } =
                    encrypted::open_pkcs12(der, password).map_err(|fault| chain.fault(fault))?;
                if keys.len() > 1 {
                    return Err(chain.fault("it holds several private keys; export only the one to use"));
                }
                (certificates, keys.pop().ok_or_else(|| chain.fault("it holds no private key"))?)
            }
            Some(der) => (vec![der.to_vec()], key::read(key, password)?),
            None => (chain.certificates()?, key::read(key, password)?),
        };
        let mut parsed: Vec<_> = certificates.iter().filter_map(|der| Certificate::parse(der)).collect();
        if parsed.is_empty() {
            return Err(chain.fault("it holds no certificate"));
        }
        // PKCS#12 has no order, and people join PEM files in either.
        parsed.sort_by_key(|certificate| key::belongs_to(&key, &certificate.key) == Some(false));
        for at in 1..parsed.len() {
            let issuer = parsed[at - 1].issuer;
            if let Some(found) = parsed[at..].iter().position(|next| next.subject == issuer) {
                parsed[at..=at + found].rotate_right(1);
            }
        }
        Ok(ClientCertificate {
            chain: parsed.iter().map(|certificate| certificate.encoded.to_vec()).collect(),
            key,
        })
    }

    /// OpenSSL notices a wrong key only if it is of the right type.
    pub(super) fn check_key(&self) -> Result<()> {
        match Certificate::parse(&self.chain[0]).and_then(|leaf| key::belongs_to(&self.key, &leaf.key)) {
            Some(false) => Err(mismatch()),
            _ => Ok(()),
        }
    }
}

/// RFC 7292 §4: a sequence that starts with the version, 3.
fn is_pkcs12(der: &[u8]) -> bool {
    let [SEQUENCE, length, rest @ ..] = der else { return false };
    rest.get(usize::from(length.saturating_sub(0x80))..).is_some_and(|rest| rest.starts_with(b"\x02\x01\x03"))
}

pub(super) fn mismatch() -> Error {
    unusable("key mismatch: the private key belongs to another certificate")
}

pub(super) fn unusable(why: impl fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidConfig, format!("cannot use the client certificate: {why}"))
        .with_phase(Phase::Tls)
}

impl fmt::Debug for ClientCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientCertificate").finish_non_exhaustive()
    }
}
