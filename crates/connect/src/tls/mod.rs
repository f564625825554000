//! TLS, with one interface for both backends.
//!
//! | Modules | Job |
//! | --- | --- |
//! | `config`, `settings` | what a program asks for |
//! | `roots`, `environment`, `pin`, `certificate` | whom it trusts, and who it is |
//! | `pem`, `x509`, `key`, `encrypted` | file formats, read the same way for both backends |
//! | `session` | a handshake, and the checks that follow it |
//! | `native`, `with_rustls` | the backends |
//! | `openssl_roots` | the roots that OpenSSL need not be given |
//! | `verifier`, `chain`, `resumption` | what makes rustls as strict as OpenSSL |
//! | `below` | the stream beneath a backend |

// Without a backend, settings are still read, and every handshake fails with the features to turn on.
#![cfg_attr(not(any(feature = "native-tls", feature = "rustls")), allow(unused))]

mod below;
mod certificate;
#[cfg(feature = "rustls")]
mod chain;
mod config;
mod encrypted;
mod environment;
mod key;
#[cfg(feature = "native-tls")]
mod native;
#[cfg(all(feature = "native-tls", not(any(windows, target_vendor = "apple"))))]
mod openssl_roots;
mod pem;
mod pin;
#[cfg(feature = "rustls")]
mod resumption;
mod roots;
mod session;
mod settings;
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
