//! All of [`urlopener_http1`], always with native-tls.
//!
//! The types are the same in both crates. Depend on `urlopener-http1` to choose the TLS library, or
//! for HTTP/2.

pub use urlopener_http1::*;
