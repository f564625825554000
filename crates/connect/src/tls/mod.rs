//! TLS, with one interface for both backends.
//!
//! | Modules | Job |
//! | --- | --- |
//! | `config`, `settings` | what a program asks for |
//! | `roots`, `pin`, `certificate` | whom it trusts, and who it is |
//! | `pem`, `der`, `x509`, `key`, `encrypted` | file formats, read the same way for both backends |
//! | `session` | a handshake, and the checks that follow it |
//! | `native`, `with_rustls`, `verifier`, `verified` | the backends |
//! | `below` | the stream beneath a backend |

// Without a backend, settings are still read, and every handshake fails with the features to turn on.
#![cfg_attr(not(any(feature = "native-tls", feature = "rustls")), allow(unused))]

mod below;
mod certificate;
mod config;
mod der;
mod encrypted;
mod key;
#[cfg(feature = "native-tls")]
mod native;
mod pem;
mod pin;
mod roots;
mod session;
mod settings;
#[cfg(feature = "rustls")]
mod verified;
#[cfg(feature = "rustls")]
mod verifier;
#[cfg(feature = "rustls")]
mod with_rustls;
mod x509;

pub use certificate::ClientCertificate;
pub(crate) use config::Peer;
pub use config::{TlsConfig, TlsConfigBuilder};
pub use session::TlsSession;
pub use settings::{TlsBackend, TlsVersion};
