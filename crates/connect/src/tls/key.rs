//! Private keys. Every format becomes unencrypted PKCS#8, which both backends read.

use urlopener_core::Result;
use urlopener_util::der::{self, BIT_STRING, INTEGER, OCTET_STRING, OID, Reader, SEQUENCE, TAGGED};

use super::encrypted::{self, WRONG_PASSWORD};
use super::pem::Document;
use super::x509::PublicKey;

/// Algorithms, as encoded OIDs.
pub(super) const RSA: &[u8] = b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01\x01";
const EC: &[u8] = b"\x06\x07\x2A\x86\x48\xCE\x3D\x02\x01";

const UNKNOWN_FORMAT: &str = "the key is not in PKCS#8, PKCS#1 or SEC1 format";

/// The one key in a PEM or DER document, as PKCS#8.
pub(super) fn read(document: &Document, password: Option<&str>) -> Result<Vec<u8>> {
    if let Some(der) = document.der() {
        return decode(der, password).map_err(|fault| document.fault(fault));
    }
    let blocks = document.blocks()?;
    let mut keys = blocks.iter().filter(|block| block.label.ends_with("PRIVATE KEY"));
    let block = keys.next().ok_or_else(|| document.fault("it holds no private key"))?;
    if let Some(second) = keys.next() {
        return Err(second.fault("this is a second private key; keep only the certificate's own"));
    }
    let der = block.decode()?;
    match (&*block.label, &block.cipher) {
        ("OPENSSH PRIVATE KEY" | "DSA PRIVATE KEY", _) => Err(UNKNOWN_FORMAT),
        // One wrong password in 256 gives valid padding, and is noticed only here.
        (_, Some(cipher)) => encrypted::open_pem(cipher, &der, password)
            .and_then(|plain| to_pkcs8(&plain).ok_or(WRONG_PASSWORD)),
        (_, None) => decode(&der, password),
    }
    .map_err(|fault| block.fault(fault))
}

fn decode(der: &[u8], password: Option<&str>) -> Result<Vec<u8>, &'static str> {
    match *tags(der) {
        [SEQUENCE, OCTET_STRING] => encrypted::open_pkcs8(der, password),
        _ => to_pkcs8(der).ok_or(UNKNOWN_FORMAT),
    }
}

/// The format is told by the structure, since DER has no label and PEM's may be wrong.
fn to_pkcs8(key: &[u8]) -> Option<Vec<u8>> {
    let algorithm = match *tags(key) {
        [INTEGER, SEQUENCE, OCTET_STRING, ..] => return Some(key.to_vec()),
        // PKCS#1 (RFC 8017 §A.1.2). RSA's parameters are a NULL.
        [INTEGER, INTEGER, _, _, _, _, _, _, INTEGER, ..] => der::encode(SEQUENCE, &[RSA, b"\x05\x00"]),
        // SEC1 (RFC 5915 §3), whose third field names the curve.
        [INTEGER, OCTET_STRING, TAGGED, ..] => {
            der::encode(SEQUENCE, &[EC, Reader::sequence(key)?.nth(2)?.content])
        }
        _ => return None,
    };
    let version = der::encode(INTEGER, &[&[0]]);
    Some(der::encode(SEQUENCE, &[&version, &algorithm, &der::encode(OCTET_STRING, &[key])]))
}

fn tags(der: &[u8]) -> Vec<u8> {
    Reader::sequence(der).into_iter().flatten().map(|field| field.tag).collect()
}

/// Whether a PKCS#8 key is the private half of `public`, if that shows without any arithmetic.
pub(super) fn belongs_to(pkcs8: &[u8], public: &PublicKey<'_>) -> Option<bool> {
    let mut fields = Reader::sequence(pkcs8)?;
    let algorithm = fields.nth(1)?.fields().read(OID)?.encoded;
    if !public.algorithm.starts_with(algorithm) {
        return Some(false);
    }
    let mut inner = Reader::sequence(fields.read(OCTET_STRING)?.content)?;
    match algorithm {
        RSA => Some(inner.nth(1)?.content == Reader::sequence(public.bits)?.next()?.content),
        EC => {
            // A point is a byte for its form, then x, then y unless it is compressed.
            let point = inner.find(|field| field.tag == TAGGED + 1)?.fields().read(BIT_STRING)?;
            let (ours, theirs) = (point.content.get(2..)?, public.bits.get(1..)?);
            Some(ours.starts_with(theirs) || theirs.starts_with(ours))
        }
        _ => None,
    }
}
