//! A client's certificate and key.

use std::fmt;
use std::path::Path;

use urlopener_core::Result;

use super::pem::{Document, KeyFormat};

/// A certificate chain with its private key, to present to servers.
///
/// The key must not be encrypted. The native backend takes PKCS#8 (`BEGIN PRIVATE KEY`); rustls
/// also takes PKCS#1 and SEC1. The error for another format says how to convert it.
#[derive(Clone)]
pub struct ClientCertificate {
    /// In DER, the leaf first.
    pub(super) chain: Vec<Vec<u8>>,
    pub(super) key: Vec<u8>,
    pub(super) key_format: KeyFormat,
}

impl ClientCertificate {
    /// Reads PEM files. If one file holds both, give it twice.
    pub fn from_pem_files(chain: impl AsRef<Path>, key: impl AsRef<Path>) -> Result<ClientCertificate> {
        ClientCertificate::of(&Document::read(chain.as_ref())?, &Document::read(key.as_ref())?)
    }

    /// Reads PEM text. If one text holds both, give it twice.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<ClientCertificate> {
        ClientCertificate::of(&Document::from_bytes(chain.as_ref())?, &Document::from_bytes(key.as_ref())?)
    }

    fn of(chain: &Document, key: &Document) -> Result<ClientCertificate> {
        let chain = chain.certificates()?;
        let (key_format, key) = key.private_key()?;
        Ok(ClientCertificate { chain, key, key_format })
    }
}

impl fmt::Debug for ClientCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientCertificate").finish_non_exhaustive()
    }
}
