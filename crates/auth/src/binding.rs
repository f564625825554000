//! Binding a login to its TLS connection, so that a server cannot pass it on to another.

use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use urlopener_util::der::{OID, Reader, SEQUENCE, TAGGED};

/// The `tls-server-end-point` data of RFC 5929 §4.1: a hash of the server's certificate, by the
/// function in its signature. SHA-256 stands in for MD5, SHA-1 and whatever is not known.
pub(crate) fn server_end_point(certificate: &[u8]) -> Vec<u8> {
    let hash = match signature_hash(certificate) {
        Some(224) => Sha224::digest(certificate).to_vec(),
        Some(384) => Sha384::digest(certificate).to_vec(),
        Some(512) => Sha512::digest(certificate).to_vec(),
        _ => Sha256::digest(certificate).to_vec(),
    };
    [&b"tls-server-end-point:"[..], &hash].concat()
}

/// The size in bits of the SHA-2 function that signed a certificate, unless that is SHA-256.
fn signature_hash(certificate: &[u8]) -> Option<u32> {
    let mut fields = Reader::sequence(certificate)?;
    let (_signed_part, mut algorithm) = (fields.read(SEQUENCE)?, fields.read(SEQUENCE)?.fields());
    let mut id = algorithm.read(OID)?.content;
    // RSASSA-PSS names its hash among its parameters (RFC 4055 §3.1).
    if let [0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 1, 1, 10] = id {
        let hash = algorithm.read(SEQUENCE)?.fields().read(TAGGED)?;
        id = Reader::sequence(hash.content)?.read(OID)?.content;
    }
    let (last, sizes): (_, &[(u8, u32)]) = match *id {
        // RSA, ECDSA, and a bare hash function.
        [0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 1, 1, last] => (last, &[(12, 384), (13, 512), (14, 224)]),
        [0x2A, 0x86, 0x48, 0xCE, 0x3D, 4, 3, last] => (last, &[(1, 224), (3, 384), (4, 512)]),
        [0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, last] => (last, &[(2, 384), (3, 512), (4, 224)]),
        _ => return None,
    };
    sizes.iter().find(|(arc, _)| *arc == last).map(|(_, bits)| *bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wrap(tag: u8, content: &[u8]) -> Vec<u8> {
        [&[tag, 0x82][..], &u16::try_from(content.len()).unwrap().to_be_bytes(), content].concat()
    }

    #[test]
    fn the_hash_is_the_one_that_signed_the_certificate() {
        let rsa = |last| wrap(OID, &[0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 1, 1, last]);
        let sha_512 = wrap(SEQUENCE, &wrap(OID, &[0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, 3]));
        for (algorithm, hash_length) in [
            (rsa(5), 32),
            (rsa(11), 32),
            (rsa(12), 48),
            (rsa(13), 64),
            (wrap(OID, &[0x2A, 0x86, 0x48, 0xCE, 0x3D, 4, 3, 3]), 48),
            ([rsa(10), wrap(SEQUENCE, &wrap(TAGGED, &sha_512))].concat(), 64),
        ] {
            let certificate =
                wrap(SEQUENCE, &[wrap(SEQUENCE, &[0; 300]), wrap(SEQUENCE, &algorithm)].concat());
            let binding = server_end_point(&certificate);
            assert_eq!(binding.strip_prefix(b"tls-server-end-point:").unwrap().len(), hash_length);
            for cut in 0..certificate.len() {
                assert_eq!(signature_hash(&certificate[..cut]), None);
            }
        }
    }
}
