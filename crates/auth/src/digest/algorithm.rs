//! The hash functions of Digest (RFC 7616 §6.1).

use std::io::{self, BufRead};

use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512, Sha512_256};
use urlopener_core::{Body, Result};

use crate::hex;

#[derive(Clone, Copy)]
enum Function {
    Md5,
    Sha1,
    Sha256,
    Sha512,
    Sha512_256,
}

#[derive(Clone, Copy)]
pub(super) struct Algorithm {
    function: Function,
    /// A `-sess` form, whose secret depends on both nonces.
    pub(super) is_session: bool,
}

impl Algorithm {
    pub(super) fn named(name: &[u8]) -> Option<Algorithm> {
        // Devices also write `SHA256` and `SHA-512/256`.
        let mut name = name.to_ascii_lowercase();
        name.retain(|byte| !b"-_/".contains(byte));
        let plain = name.strip_suffix(b"sess");
        let function = match plain.unwrap_or(&name) {
            b"md5" => Function::Md5,
            b"sha256" => Function::Sha256,
            b"sha512256" => Function::Sha512_256,
            // These are in no RFC, but urllib or requests answers them.
            b"sha" | b"sha1" => Function::Sha1,
            b"sha512" => Function::Sha512,
            _ => return None,
        };
        Some(Algorithm { function, is_session: plain.is_some() })
    }

    /// The hash of the parts joined by colons.
    pub(super) fn hash(self, parts: &[&[u8]]) -> String {
        let joined = parts.join(&b':');
        match self.function {
            Function::Md5 => hex::encode(&Md5::digest(joined)),
            Function::Sha1 => hex::encode(&Sha1::digest(joined)),
            Function::Sha256 => hex::encode(&Sha256::digest(joined)),
            Function::Sha512 => hex::encode(&Sha512::digest(joined)),
            Function::Sha512_256 => hex::encode(&Sha512_256::digest(joined)),
        }
    }

    pub(super) fn hash_body(self, body: &Body) -> Result<String> {
        match self.function {
            Function::Md5 => streamed::<Md5>(body),
            Function::Sha1 => streamed::<Sha1>(body),
            Function::Sha256 => streamed::<Sha256>(body),
            Function::Sha512 => streamed::<Sha512>(body),
            Function::Sha512_256 => streamed::<Sha512_256>(body),
        }
    }
}

fn streamed<D: Digest>(body: &Body) -> Result<String> {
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
