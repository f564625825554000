//! The handlers that log in with a password.

use std::fmt;
use std::sync::Arc;

use urlopener_core::{Error, Handler, OpenerDirector, Outcome, Request, Response, Result, order};

use crate::PasswordMgr;
use crate::login::{Login, Scheme, Settings, Side};

/// Answers a 401 with Basic (RFC 7617), which shows the password to whoever can read the request.
///
/// Once accepted, credentials go unasked to the same directory and below. To send them from the
/// start, use [`HttpPasswordMgrWithPriorAuth`](crate::HttpPasswordMgrWithPriorAuth). They are sent
/// as the bytes that were given, so text is UTF-8, and is not normalised.
#[derive(Clone)]
pub struct HttpBasicAuthHandler(Arc<Login>);

/// Answers a 401 with Digest (RFC 7616 and RFC 2069).
///
/// It knows MD5, SHA-256, SHA-512-256 and urllib's SHA (SHA-1) with their `-sess` forms, `userhash`,
/// `stale` and `nextnonce`, and takes the first challenge that it can answer. It uses `qop=auth-int`
/// where `auth` is not offered, which needs a body that can be read twice. The server's `rspauth` is
/// not checked.
///
/// An accepted nonce is used again, with a count that rises across threads, for the challenge's
/// `domain` on the same origin, or without one for the whole origin.
#[derive(Clone)]
pub struct HttpDigestAuthHandler(Arc<Login>);

/// Answers a 401 with a WSSE `UsernameToken`, as httplib2 does: the `X-WSSE` header has the nonce
/// as plain text, and the SHA-1 of the nonce, the time and the password.
///
/// It is not among the defaults. Once accepted, a fresh token goes unasked to the same directory
/// and below.
#[derive(Clone)]
pub struct HttpWsseAuthHandler(Arc<Login>);

/// Answers an HTTP proxy's 407 with Basic, for forwarded requests and for CONNECT.
///
/// The manager is asked about the proxy's URL, such as `http://proxy.example.org:3128`. Once
/// accepted, credentials go to that proxy unasked.
#[derive(Clone)]
pub struct ProxyBasicAuthHandler(Arc<Login>);

/// Answers an HTTP proxy's 407 with Digest, for forwarded requests and for CONNECT.
///
/// The manager is asked about the proxy's URL. Otherwise it is like [`HttpDigestAuthHandler`],
/// except that a `nextnonce` in the reply to CONNECT is not seen.
#[derive(Clone)]
pub struct ProxyDigestAuthHandler(Arc<Login>);

macro_rules! handlers {
    ($($handler:ident: $side:ident, $scheme:ident, $order:expr;)*) => {$(
        impl $handler {
            /// A handler that takes credentials from the URL if it has them, and otherwise from
            /// `passwords`.
            pub fn new(passwords: impl PasswordMgr) -> Self {
                let manager: Arc<dyn PasswordMgr> = Arc::new(passwords);
                Self(Login::new(Settings { manager: Some(manager), ..Settings::new(Side::$side, Scheme::$scheme) }))
            }

            /// Limits how many challenges in a row are answered, 3 by default; the next one is the
            /// result. It takes a stale nonce or other credentials to get past the first.
            #[must_use]
            pub fn with_max_attempts(self, max_attempts: u32) -> Self {
                Self(Login::new(Settings { max_attempts, ..self.0.settings.clone() }))
            }

            /// Limits for how many servers an accepted login is remembered, 1,024 by default; each
            /// user named in a URL counts apart. With 0, every request waits for its challenge.
            #[must_use]
            pub fn with_max_remembered(self, max_remembered: usize) -> Self {
                Self(Login::new(Settings { max_remembered, ..self.0.settings.clone() }))
            }
        }

        impl Default for $handler {
            /// A handler that knows only the credentials in the URL.
            fn default() -> Self {
                Self(Login::new(Settings::new(Side::$side, Scheme::$scheme)))
            }
        }

        impl Handler for $handler {
            fn order(&self) -> i32 {
                $order
            }

            #[inline]
            fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
                if self.0.is_in_use() {
                    self.0.prepare(req)?;
                }
                Ok(None)
            }

            #[inline]
            fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
                if self.0.is_in_use() {
                    self.0.observe(req, &resp);
                }
                Ok(resp)
            }

            fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
                self.0.http_error(req, resp, parent)
            }

            fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
                self.0.open_error(req, error, parent)
            }
        }

        impl fmt::Debug for $handler {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($handler))
                    .field("manager", &self.0.settings.manager)
                    .field("max_attempts", &self.0.settings.max_attempts)
                    .field("max_remembered", &self.0.settings.max_remembered)
                    .finish()
            }
        }
    )*};
}

handlers! {
    HttpBasicAuthHandler: Origin, Basic, order::AUTH;
    HttpDigestAuthHandler: Origin, Digest, order::DIGEST_AUTH;
    HttpWsseAuthHandler: Origin, Wsse, order::DIGEST_AUTH.midpoint(order::AUTH);
    ProxyBasicAuthHandler: Proxy, Basic, order::AUTH;
    ProxyDigestAuthHandler: Proxy, Digest, order::DIGEST_AUTH;
}
