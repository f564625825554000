//! Public-key pins: SHA-256 hashes of a `SubjectPublicKeyInfo`, as in RFC 7469 and curl.

use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use urlopener_core::support::PinnedKeys;
use urlopener_core::{Error, ErrorKind, Phase, Result};

use super::pem::Document;
use super::x509::{Certificate, PublicKey};

#[derive(Clone)]
pub(super) enum PinSource {
    Hashes(String),
    File(PathBuf),
}

/// Every source gives at least one pin or fails, so that a mistake never turns pinning off.
pub(super) fn load(sources: &[PinSource]) -> Result<PinnedKeys> {
    let mut hashes = Vec::new();
    for source in sources {
        hashes.extend(match source {
            PinSource::Hashes(list) => list.trim().trim_end_matches(';').split(';').map(parse).collect(),
            PinSource::File(path) => keys_in(&Document::read(path)?),
        }?);
    }
    Ok(PinnedKeys::new(hashes))
}

fn parse(pin: &str) -> Result<[u8; 32]> {
    let base64 = pin.trim().strip_prefix("sha256//").map(|text| text.trim_end_matches('='));
    base64.and_then(|text| STANDARD_NO_PAD.decode(text).ok()?.try_into().ok()).ok_or_else(|| {
        Error::new(
            ErrorKind::InvalidConfig,
            format!("the pin {pin:?} is not sha256// and 32 bytes in base64"),
        )
    })
}

/// Every public key in the file, or else the key of its first certificate: the rest are authorities.
fn keys_in(document: &Document) -> Result<Vec<[u8; 32]>> {
    let values = match document.der() {
        Some(der) => vec![der.to_vec()],
        None => {
            let blocks = document.blocks()?;
            let mut keys: Vec<_> = blocks.iter().filter(|block| block.label == "PUBLIC KEY").collect();
            if keys.is_empty() {
                keys.extend(blocks.iter().find(|block| block.label.ends_with("CERTIFICATE")));
            }
            keys.iter().map(|block| block.decode()).collect::<Result<_>>()?
        }
    };
    let keys = values.iter().map(|der| PublicKey::parse(der).or_else(|| Some(Certificate::parse(der)?.key)));
    let hashes: Option<Vec<_>> = keys.map(|key| Some(sha256(key?.encoded))).collect();
    hashes
        .filter(|hashes| !hashes.is_empty())
        .ok_or_else(|| document.fault("it holds no public key or certificate"))
}

/// Fails unless there are no pins, or the key of the server's certificate is among them.
pub(super) fn check(pins: &PinnedKeys, name: &str, leaf: Option<&[u8]>) -> Result<()> {
    if pins.hashes().is_empty() {
        return Ok(());
    }
    let found = match leaf.and_then(Certificate::parse).map(|leaf| sha256(leaf.key.encoded)) {
        Some(hash) if pins.hashes().contains(&hash) => return Ok(()),
        Some(hash) => format!("it is sha256//{}", STANDARD.encode(hash)),
        None => "it showed no readable certificate".into(),
    };
    Err(Error::new(ErrorKind::KeyNotPinned, format!("the public key of {name} is not a pinned one: {found}"))
        .with_phase(Phase::Tls))
}

#[cfg(all(feature = "native-tls", not(any(windows, target_vendor = "apple"))))]
use openssl::sha::sha256;

#[cfg(all(feature = "native-tls", any(windows, target_vendor = "apple")))]
fn sha256(bytes: &[u8]) -> [u8; 32] {
    <sha2::Sha256 as sha2::Digest>::digest(bytes).into()
}

#[cfg(all(feature = "rustls", not(feature = "native-tls")))]
fn sha256(bytes: &[u8]) -> [u8; 32] {
    let digest = ring::digest::digest(&ring::digest::SHA256, bytes);
    std::array::from_fn(|at| digest.as_ref()[at])
}

#[cfg(not(any(feature = "rustls", feature = "native-tls")))]
fn sha256(_: &[u8]) -> [u8; 32] {
    unreachable!("without a backend, `TlsConfigBuilder::build` and every handshake fail before this")
}
