//! Logins for urlopener, to origins and to proxies: Basic, Digest, Bearer, WSSE, NTLM and Negotiate.
//!
//! ```
//! use urlopener::{HttpBasicAuthHandler, HttpPasswordMgrWithDefaultRealm, build_opener};
//!
//! let passwords = HttpPasswordMgrWithDefaultRealm::new();
//! passwords.add_password(None, "https://example.org/wiki", "ann", "secret")?;
//! let opener = build_opener(HttpBasicAuthHandler::new(passwords));
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! | Handler | Order | In a default opener |
//! | --- | --- | --- |
//! | `HttpNegotiateAuthHandler`, `ProxyNegotiateAuthHandler` (feature `negotiate`) | 230 | no |
//! | [`HttpNtlmAuthHandler`], [`ProxyNtlmAuthHandler`] | 235 | no |
//! | [`HttpDigestAuthHandler`], [`ProxyDigestAuthHandler`] | 240, `order::DIGEST_AUTH` | yes |
//! | [`HttpWsseAuthHandler`] | 245 | no |
//! | [`HttpBasicAuthHandler`], [`ProxyBasicAuthHandler`] | 250, `order::AUTH` | yes |
//! | [`HttpBearerAuthHandler`] | 250, `order::AUTH` | no |
//!
//! [`HttpBasicAuthHandler`] has the rules that the schemes share, and [`PasswordMgr`] lists the
//! password managers. For a scheme of your own, start from [`AuthChallenge`], or from
//! [`ConnectionLogin`](urlopener_core::ConnectionLogin) if it takes several legs.

mod bearer;
mod binding;
mod callback;
mod challenge;
mod digest;
mod handlers;
mod hex;
mod login;
#[cfg(feature = "negotiate")]
mod negotiate;
mod ntlm;
mod passwords;
mod sync;
mod token;
mod wsse;

pub use bearer::HttpBearerAuthHandler;
pub use challenge::AuthChallenge;
pub use handlers::{
    HttpBasicAuthHandler, HttpDigestAuthHandler, HttpNtlmAuthHandler, HttpWsseAuthHandler,
    ProxyBasicAuthHandler, ProxyDigestAuthHandler, ProxyNtlmAuthHandler,
};
#[cfg(feature = "negotiate")]
pub use handlers::{HttpNegotiateAuthHandler, ProxyNegotiateAuthHandler};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use ntlm::fuzz_ntlm;
pub use passwords::{
    HttpPasswordMgr, HttpPasswordMgrWithDefaultRealm, HttpPasswordMgrWithPriorAuth, NetrcPasswordMgr,
    PasswordMgr, PasswordQuery, PromptPasswordMgr,
};
