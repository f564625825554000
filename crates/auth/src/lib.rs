//! Basic, Digest, Bearer and WSSE authentication for urlopener, with origins and with proxies.
//!
//! ```
//! use urlopener_auth::{HttpBasicAuthHandler, HttpDigestAuthHandler, HttpPasswordMgrWithDefaultRealm};
//! use urlopener_core::{HttpErrorProcessor, Opener};
//! # use urlopener_core::{Response, http::StatusCode, on_scheme};
//! # let transport = on_scheme("https", |req| {
//! #     if req.header("authorization").is_some_and(|value| value == "Basic YW5uOnNlY3JldA==") {
//! #         return Ok(Response::for_request(req, "Welcome"));
//! #     }
//! #     let mut resp = Response::for_request(req, "").with_status(StatusCode::UNAUTHORIZED);
//! #     resp.add_header("WWW-Authenticate", "Basic realm=\"Staff\"")?;
//! #     Ok(resp)
//! # });
//!
//! let passwords = HttpPasswordMgrWithDefaultRealm::new();
//! passwords.add_password(None, "https://example.org/wiki", "ann", "secret")?;
//! let logins = (HttpDigestAuthHandler::new(passwords.clone()), HttpBasicAuthHandler::new(passwords));
//!
//! let opener = Opener::builder().handler((logins, transport, HttpErrorProcessor::new())).build();
//! assert_eq!(opener.open("https://example.org/wiki/Home")?.text()?, "Welcome");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! # Handlers
//!
//! | Handler | Order | In a default opener |
//! | --- | --- | --- |
//! | [`HttpDigestAuthHandler`], [`ProxyDigestAuthHandler`] | 240, `order::DIGEST_AUTH` | yes |
//! | [`HttpWsseAuthHandler`] | 245 | no |
//! | [`HttpBasicAuthHandler`], [`ProxyBasicAuthHandler`] | 250, `order::AUTH` | yes |
//! | [`HttpBearerAuthHandler`] | 250, `order::AUTH` | no |
//!
//! The default ones know only the credentials in the URL and in the proxy's URL. One made with
//! `new(manager)` takes the default's place, and uses the manager where the URL has no password.
//! For a scheme of your own, start from [`AuthChallenge`].
//!
//! # Password managers
//!
//! | Manager | Gives |
//! | --- | --- |
//! | [`HttpPasswordMgr`] | passwords by realm and URI |
//! | [`HttpPasswordMgrWithDefaultRealm`] | those, and passwords for any realm |
//! | [`HttpPasswordMgrWithPriorAuth`] | those, and Basic before any challenge |
//! | [`NetrcPasswordMgr`] | the passwords of a netrc file |
//! | [`PromptPasswordMgr`] | what a callback answers |
//! | your own [`PasswordMgr`], or a pair of managers | anything else |
//!
//! # Rules
//!
//! - A password waits for a challenge. Once it is accepted, later requests cost one round trip.
//! - Refused credentials are not tried again for that request, and at most 3 challenges in a row
//!   are answered. The result is then the 401 or 407. Basic never follows a failed Digest or WSSE.
//! - Credentials are looked up anew for each redirect. Those in a URL last while it stays on its
//!   origin.
//! - A request that sets `Authorization` itself, or removes it with `without_header`, is left
//!   alone. So it is with `Proxy-Authorization`.
//! - Proxy credentials never enter a tunnel, and a 407 from an origin is never answered.
//! - An answer sends the body again. If that is a reader which was already read, the error is
//!   `ErrorKind::BodyNotReplayable`.

mod basic;
mod bearer;
mod challenge;
mod digest;
mod handlers;
mod hex;
mod login;
mod passwords;
mod recent;
mod sync;
mod wsse;

pub use bearer::HttpBearerAuthHandler;
pub use challenge::AuthChallenge;
pub use handlers::{
    HttpBasicAuthHandler, HttpDigestAuthHandler, HttpWsseAuthHandler, ProxyBasicAuthHandler,
    ProxyDigestAuthHandler,
};
pub use passwords::{
    HttpPasswordMgr, HttpPasswordMgrWithDefaultRealm, HttpPasswordMgrWithPriorAuth, NetrcPasswordMgr,
    PasswordMgr, PasswordQuery, PromptPasswordMgr,
};
