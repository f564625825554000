//! All of [`urlopener_connect`], always with native-tls.
//!
//! The types are the same in both crates. Depend on `urlopener-connect` to leave the choice of a TLS
//! library to the program.

pub use urlopener_connect::*;
