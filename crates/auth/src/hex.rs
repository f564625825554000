//! Hexadecimal text, for hashes and client nonces.

use urlopener_core::{Error, ErrorKind, Result};

pub(crate) fn encode(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

/// 128 random bits.
pub(crate) fn random() -> Result<String> {
    Ok(encode(&random_bytes::<16>()?))
}

pub(crate) fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::new(ErrorKind::Io, format!("no random bytes for a client nonce: {error}")))?;
    Ok(bytes)
}
