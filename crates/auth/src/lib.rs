//! Basic, Digest, Bearer and WSSE authentication for urlopener.
