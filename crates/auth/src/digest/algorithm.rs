//! The hash functions of Digest (RFC 7616 §6.1).

use std::io::{self, BufRead};

use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512, Sha512_256};
use urlopener_core::{Body, Result};

use crate::hex;

#[derive(Clone, Copy)]
pub(super) struct Algorithm {
    hash: fn(&[u8]) -> String,
    pub(super) hash_body: fn(&Body) -> Result<String>,
    /// A `-sess` form, whose secret depends on both nonces.
    pub(super) is_session: bool,
}

impl Algorithm {
    pub(super) fn named(name: &[u8]) -> Option<Algorithm> {
        // Devices also write `SHA256` and `SHA-512/256`.
        let mut name = name.to_ascii_lowercase();
        name.retain(|byte| !b"-_/".contains(byte));
        let plain = name.strip_suffix(b"sess");
        let is_session = plain.is_some();
        Some(match plain.unwrap_or(&name) {
            b"md5" => Algorithm::of::<Md5>(is_session),
            b"sha256" => Algorithm::of::<Sha256>(is_session),
            b"sha512256" => Algorithm::of::<Sha512_256>(is_session),
            // These are in no RFC, but urllib or requests answers them.
            b"sha" | b"sha1" => Algorithm::of::<Sha1>(is_session),
            b"sha512" => Algorithm::of::<Sha512>(is_session),
            _ => return None,
        })
    }

    fn of<D: Digest>(is_session: bool) -> Algorithm {
        Algorithm { hash: |bytes| hex::encode(&D::digest(bytes)), hash_body: hash_body::<D>, is_session }
    }

    /// The hash of the parts joined by colons.
    pub(super) fn hash(self, parts: &[&[u8]]) -> String {
        (self.hash)(&parts.join(&b':'))
    }
}

fn hash_body<D: Digest>(body: &Body) -> Result<String> {
    let (mut hasher, mut reader) = (D::new(), body.clone().without_progress().open()?);
    loop {
        let length = match reader.fill_buf() {
            Ok([]) => return Ok(hex::encode(&hasher.finalize())),
            Ok(piece) => {
                hasher.update(piece);
                piece.len()
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => 0,
            Err(error) => return Err(error.into()),
        };
        reader.consume(length);
    }
}
