//! Streamed gzip, deflate, Brotli and Zstandard decoding for urlopener.
