//! What a transport tells a cache about public-key pins.

use std::sync::Arc;

/// A request extension: the server must hold one of these public keys.
///
/// The HTTPS transport adds it in its `request` hook. A cache answers such a request only with a
/// response that was fetched under the same pins.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PinnedKeys(Arc<[[u8; 32]]>);

impl PinnedKeys {
    /// Takes the SHA-256 hash of each key's DER `SubjectPublicKeyInfo`.
    pub fn new(hashes: impl IntoIterator<Item = [u8; 32]>) -> PinnedKeys {
        let mut hashes = Vec::from_iter(hashes);
        hashes.sort_unstable();
        hashes.dedup();
        PinnedKeys(hashes.into())
    }

    /// The hashes, sorted. With none, any key will do.
    pub fn hashes(&self) -> &[[u8; 32]] {
        &self.0
    }
}
