//! The handlers that answer challenges.

use std::fmt;
use std::sync::Arc;

use urlopener_core::{Error, Handler, OpenerDirector, Outcome, Request, Response, Result, order};

use crate::PasswordMgr;
use crate::login::{Login, Scheme, Settings, Side, Unasked};

/// Answers a 401 with Basic (RFC 7617), which shows the password to whoever can read the request.
///
/// ```
/// use urlopener::{HttpBasicAuthHandler, HttpDigestAuthHandler, HttpPasswordMgrWithDefaultRealm, build_opener};
/// # use urlopener::{MockHandler, MockReply};
/// # let site = MockHandler::new();
/// # site.get("*").with_header("Authorization", "Basic YW5uOnNlY3JldA==").reply(MockReply::ok("Welcome"));
/// # site.get("*").reply(MockReply::new(401).with_header("WWW-Authenticate", "Basic realm=\"Staff\""));
///
/// let passwords = HttpPasswordMgrWithDefaultRealm::new();
/// passwords.add_password(None, "https://example.org/wiki", "ann", "secret")?;
/// let opener = build_opener((HttpDigestAuthHandler::new(passwords.clone()), HttpBasicAuthHandler::new(passwords)));
/// # let opener = opener.to_builder().handler(site).build();
/// assert_eq!(opener.open("https://example.org/wiki/Home")?.text()?, "Welcome");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Once accepted, credentials are sent without a challenge to the same directory and below. To send
/// them from the start, use [`with_prior_auth`](Self::with_prior_auth). They are sent as the bytes
/// that were given, so text is UTF-8 and is not normalised.
///
/// # Rules for every scheme
///
/// A default opener has Basic and Digest handlers that know only the credentials in the URL and in
/// the proxy's URL. A handler made with `new(manager)` takes the default's place, and asks the
/// [`PasswordMgr`] when the URL has no password.
///
/// - If a server offers several schemes, they are tried in the order Negotiate, NTLM, Digest, WSSE,
///   Basic. A [`Trace`](urlopener_core::Trace) says why a challenge was skipped.
/// - Refused credentials are not tried again for that request, and at most 3 challenges in a row
///   are answered. The result is then the 401 or 407.
/// - Basic is not answered after NTLM, Digest or WSSE was refused. Nor does it send a password that
///   one of those has logged in with at the same URLs, until the manager's entry is removed.
/// - Credentials are looked up anew for each redirect. Those in a URL last while redirects stay on
///   its origin.
/// - A call never changes user. Once a redirect has dropped a request's own login, from a header or
///   from its URL, no manager's credentials take its place.
/// - A request that sets `Authorization` itself, or removes it with `without_header`, is left
///   alone. The same goes for `Proxy-Authorization`.
/// - Proxy credentials never enter a tunnel, and a 407 from an origin is never answered.
/// - An answer sends the body again. If that is a reader which was already read, the error is
///   [`BodyNotReplayable`](urlopener_core::ErrorKind::BodyNotReplayable).
#[derive(Clone)]
pub struct HttpBasicAuthHandler(Arc<Login>);

/// Answers a 401 with Digest (RFC 7616 and RFC 2069), by the
/// [rules for every scheme](HttpBasicAuthHandler#rules-for-every-scheme).
///
/// ```
/// use urlopener::{HttpDigestAuthHandler, NetrcPasswordMgr, build_opener};
///
/// let netrc = NetrcPasswordMgr::from_bytes("machine camera.example.org login admin password secret")?;
/// let opener = build_opener(HttpDigestAuthHandler::new(netrc));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It knows MD5, SHA-1, SHA-256, SHA-512 and SHA-512-256 with their `-sess` forms, `userhash`,
/// `stale` and `nextnonce`, and takes the first challenge that it can answer. It uses `qop=auth-int`
/// where `auth` is not offered, which needs a body that can be read twice. The server's `rspauth` is
/// not checked.
///
/// An accepted nonce is used again for the challenge's `domain` on the same origin, or without one
/// for the whole origin. Threads share its count, and a forked child gets a nonce of its own. If the
/// server refuses a used nonce and sends no new one, the request is sent again with no login.
#[derive(Clone)]
pub struct HttpDigestAuthHandler(Arc<Login>);

/// Answers a 401 with a WSSE `UsernameToken`, as httplib2 does: the `X-WSSE` header has the nonce
/// as plain text, and the SHA-1 of the nonce, the time and the password.
///
/// It is not among the defaults. Once a token is accepted, a fresh one is sent without a challenge
/// to the same directory and below.
#[derive(Clone)]
pub struct HttpWsseAuthHandler(Arc<Login>);

/// Answers a 401 with NTLMv2, the password login of Windows networks. It is not among the defaults.
///
/// ```
/// use urlopener::{HttpNtlmAuthHandler, HttpPasswordMgrWithDefaultRealm, build_opener};
///
/// let passwords = HttpPasswordMgrWithDefaultRealm::new();
/// passwords.add_password(None, "https://intranet.example.org", r"CORP\ann", "secret")?;
/// let opener = build_opener(HttpNtlmAuthHandler::new(passwords));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// The user is `DOMAIN\user` or `user@domain`, and the manager is asked with no realm. The answer has
/// an integrity code and is bound to the server's TLS certificate. NTLMv1 is never sent.
///
/// NTLM [logs in a connection](urlopener_core::ConnectionLogin), which later requests of the same
/// user reuse. The first request on a new connection is sent twice, as [`Leg::Opening`] describes.
/// After one login, requests to the whole origin log in without waiting for a challenge.
///
/// Domains lock an account after a few wrong passwords. So once a server refuses a password, no
/// request or thread tries it there for 10 minutes, or until the manager's entry is removed. A forbidden
/// page also gives a 401, so a password that has worked is held back only from an address that refuses
/// it three times, or from the server if three addresses that once took it refuse it in a row.
///
/// [`Leg::Opening`]: urlopener_core::Leg::Opening
#[derive(Clone)]
pub struct HttpNtlmAuthHandler(Arc<Login>);

/// Answers a 401 with Negotiate (RFC 4559), which signs on as the system's user with no password.
/// It needs the feature `negotiate`, and is not among the defaults.
///
/// ```
/// use urlopener::{HttpNegotiateAuthHandler, build_opener};
///
/// let opener = build_opener(HttpNegotiateAuthHandler::new(["wiki.example.org", "https://*.corp.example.org"])?);
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// On Unix it uses the Kerberos ticket that `kinit` got, through GSSAPI. On Windows it uses the
/// user's own sign-on, through SSPI. The service is `HTTP/` and the URL's host. The token is bound to
/// the server's TLS certificate, the ticket is never delegated, and the server's own token is not checked.
///
/// If there is no ticket, a warning in the log says why, and other schemes get their turn. The wait
/// for a KDC is limited by the connect timeout. Like NTLM, Negotiate
/// [logs in a connection](urlopener_core::ConnectionLogin).
#[cfg(feature = "negotiate")]
#[derive(Clone)]
pub struct HttpNegotiateAuthHandler(Arc<Login>);

/// Logs in to an HTTP proxy with Basic, for forwarded requests and for CONNECT.
///
/// The login in a proxy's URL is sent with the first request, as curl and urllib send it, unless the
/// opener has an NTLM or Negotiate handler for proxies. To wait for the proxy's 407, which keeps the
/// password from a proxy that wants Digest:
///
/// ```
/// use urlopener::{ProxyBasicAuthHandler, build_opener};
///
/// let opener = build_opener(ProxyBasicAuthHandler::default().with_prior_auth(false));
/// ```
///
/// A manager is asked about the proxy's URL, such as `http://proxy.example.org:3128`. Its
/// credentials wait for a 407, and once accepted are sent without one.
#[derive(Clone)]
pub struct ProxyBasicAuthHandler(Arc<Login>);

/// Answers an HTTP proxy's 407 with Digest, for forwarded requests and for each CONNECT.
///
/// The manager is asked about the proxy's URL. Otherwise it is like [`HttpDigestAuthHandler`],
/// except that a `nextnonce` in the reply to CONNECT is not seen.
#[derive(Clone)]
pub struct ProxyDigestAuthHandler(Arc<Login>);

/// Answers an HTTP proxy's 407 with NTLMv2, for forwarded requests and for CONNECT. It is like
/// [`HttpNtlmAuthHandler`], but the manager is asked about the proxy's URL.
///
/// ```
/// use urlopener::{ProxyHandler, ProxyNtlmAuthHandler, build_opener};
///
/// let proxy = ProxyHandler::all(r"http://CORP\ann:secret@proxy.example.org:8080".parse()?);
/// let opener = build_opener((proxy, ProxyNtlmAuthHandler::default()));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct ProxyNtlmAuthHandler(Arc<Login>);

/// Answers an HTTP proxy's 407 with Negotiate, for forwarded requests and for CONNECT. It is like
/// [`HttpNegotiateAuthHandler`], and needs the feature `negotiate`.
///
/// ```
/// use urlopener::{ProxyNegotiateAuthHandler, build_opener};
///
/// let opener = build_opener(ProxyNegotiateAuthHandler::new());
/// ```
#[cfg(feature = "negotiate")]
#[derive(Clone)]
pub struct ProxyNegotiateAuthHandler(Arc<Login>);

const NTLM_ORDER: i32 = order::DIGEST_AUTH - 5;

macro_rules! handlers {
    ($($handler:ident: $order:expr;)*) => {$(
        impl $handler {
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

        impl Handler for $handler {
            fn order(&self) -> i32 {
                $order
            }

            #[inline]
            fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
                if self.0.is_in_use() || self.0.can_send_unasked(req) {
                    self.0.before_send(req)?;
                }
                Ok(None)
            }

            #[inline]
            fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
                if self.0.is_in_use() {
                    self.0.after_response(req, &resp);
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

macro_rules! password_handlers {
    ($($handler:ident: $side:ident, $scheme:ident, $order:expr;)*) => {$(
        impl $handler {
            /// A handler that takes credentials from the URL if it has them, and otherwise from
            /// `passwords`.
            pub fn new(passwords: impl PasswordMgr) -> Self {
                Self(Login::new(Settings::new(Side::$side, Scheme::$scheme, Some(Arc::new(passwords)))))
            }
        }

        impl Default for $handler {
            /// A handler that knows only the credentials in the URL.
            fn default() -> Self {
                Self(Login::new(Settings::new(Side::$side, Scheme::$scheme, None)))
            }
        }

        handlers!($handler: $order;);
    )*};
}

password_handlers! {
    HttpBasicAuthHandler: Origin, Basic, order::AUTH;
    HttpDigestAuthHandler: Origin, Digest, order::DIGEST_AUTH;
    HttpWsseAuthHandler: Origin, Wsse, order::DIGEST_AUTH.midpoint(order::AUTH);
    HttpNtlmAuthHandler: Origin, Ntlm, NTLM_ORDER;
    ProxyBasicAuthHandler: Proxy, Basic, order::AUTH;
    ProxyDigestAuthHandler: Proxy, Digest, order::DIGEST_AUTH;
    ProxyNtlmAuthHandler: Proxy, Ntlm, NTLM_ORDER;
}

#[cfg(feature = "negotiate")]
handlers! {
    HttpNegotiateAuthHandler: NTLM_ORDER - 5;
    ProxyNegotiateAuthHandler: NTLM_ORDER - 5;
}

impl HttpBasicAuthHandler {
    /// Sets whether credentials are sent with the first request, whichever manager or URL they come
    /// from. It is off by default. Use it for servers that answer an anonymous request with 403 or
    /// 404 instead of 401. The manager is asked with no realm, and no person is prompted.
    ///
    /// ```
    /// use urlopener::{HttpBasicAuthHandler, NetrcPasswordMgr, build_opener};
    ///
    /// let netrc = NetrcPasswordMgr::from_bytes("machine api.example.org login ann password secret")?;
    /// let opener = build_opener(HttpBasicAuthHandler::new(netrc).with_prior_auth(true));
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[must_use]
    pub fn with_prior_auth(self, is_prior: bool) -> Self {
        Self(with_prior_auth(&self.0, is_prior))
    }
}

impl ProxyBasicAuthHandler {
    /// Sets whether credentials are sent with the first request. By default those in the proxy's
    /// URL are, and a manager's are not. The prior entries of an
    /// [`HttpPasswordMgrWithPriorAuth`](crate::HttpPasswordMgrWithPriorAuth) always are.
    #[must_use]
    pub fn with_prior_auth(self, is_prior: bool) -> Self {
        Self(with_prior_auth(&self.0, is_prior))
    }
}

fn with_prior_auth(login: &Login, is_prior: bool) -> Arc<Login> {
    let unasked = if is_prior { Unasked::Any } else { Unasked::Nothing };
    Login::new(Settings { unasked, ..login.settings.clone() })
}

#[cfg(feature = "negotiate")]
impl HttpNegotiateAuthHandler {
    /// A handler that signs on to these hosts and to no others, wherever a redirect leads.
    ///
    /// | Entry | Covers |
    /// | --- | --- |
    /// | `wiki.example.org` | that host, with any scheme and port |
    /// | `*.example.org` | every host below that domain |
    /// | `https://wiki.example.org`, `https://*.example.org` | only that scheme and port |
    ///
    /// An entry without a scheme is not used once a redirect has led from `https` to `http`. Any
    /// other form, a bare `*` included, is an [`InvalidUrl`](urlopener_core::ErrorKind::InvalidUrl).
    pub fn new(hosts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let sign_on = Arc::new(crate::negotiate::SignOn::to_hosts(hosts)?);
        Ok(Self(Login::new(Settings::new(Side::Origin, Scheme::Negotiate, Some(sign_on)))))
    }
}

#[cfg(feature = "negotiate")]
impl ProxyNegotiateAuthHandler {
    /// A handler that signs on to whichever proxy the opener is set to use. It takes no list of
    /// hosts, since no server or redirect can choose a proxy.
    pub fn new() -> Self {
        let sign_on = Arc::new(crate::negotiate::SignOn::to_proxies());
        Self(Login::new(Settings::new(Side::Proxy, Scheme::Negotiate, Some(sign_on))))
    }
}

#[cfg(feature = "negotiate")]
impl Default for ProxyNegotiateAuthHandler {
    fn default() -> Self {
        Self::new()
    }
}
