//! How a request travels: directly, through a proxy, or over a Unix socket.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use http::HeaderValue;
use url::Host;

use crate::proxy_setting::ProxySetting;
use crate::support::mask;
use crate::{ConnectionLogin, Credentials, Error, ErrorKind, Result};

/// A proxy server, with the credentials for it.
///
/// Credentials live here and never among a request's headers, so they cannot enter a tunnel or
/// follow a redirect.
///
/// ```
/// use urlopener::{Proxy, ProxyKind};
///
/// let proxy: Proxy = "ann:secret@proxy.example.org:3128".parse()?;
/// assert_eq!((proxy.kind(), proxy.port()), (ProxyKind::Http, 3128));
/// assert_eq!(proxy.to_string(), "http://proxy.example.org:3128");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Proxy {
    kind: ProxyKind,
    host: Host,
    port: u16,
    credentials: Option<Credentials>,
    authorization: Option<HeaderValue>,
    login: Option<Box<ConnectionLogin>>,
}

/// The protocol that a [`Proxy`] speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProxyKind {
    /// `http://`, on port 80 unless another is named.
    Http,
    /// `https://`: HTTP over TLS to the proxy itself, on port 443.
    Https,
    /// `socks4://`, on port 1080 like the other SOCKS kinds. Names are resolved here.
    Socks4,
    /// `socks4a://`. The proxy resolves names.
    Socks4a,
    /// `socks5://`. Names are resolved here.
    Socks5,
    /// `socks5h://`, or `socks://` with no version. The proxy resolves names.
    Socks5h,
}

impl ProxyKind {
    const ALL: [ProxyKind; 6] =
        [Self::Http, Self::Https, Self::Socks4, Self::Socks4a, Self::Socks5, Self::Socks5h];

    /// The URL scheme of this kind.
    pub fn scheme(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
            Self::Socks4 => "socks4",
            Self::Socks4a => "socks4a",
            Self::Socks5 => "socks5",
            Self::Socks5h => "socks5h",
        }
    }

    /// Whether the proxy speaks HTTP, with or without TLS.
    pub fn is_http(self) -> bool {
        matches!(self, Self::Http | Self::Https)
    }
}

/// How a request reaches its origin; see [`Request::route`](crate::Request::route).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route<'a> {
    /// With no proxy.
    Direct,
    /// An HTTP proxy gets the request, with the whole URL as its target, and makes it for us.
    Forwarded(&'a Proxy),
    /// Through a tunnel that an HTTP proxy opens on CONNECT.
    Tunnelled(&'a Proxy),
    /// Through a SOCKS proxy.
    Socks(&'a Proxy),
}

impl Proxy {
    /// Sets the credentials for the proxy.
    ///
    /// A SOCKS proxy gets them in its handshake. An HTTP proxy gets them from the proxy
    /// authentication handlers, by default as Basic with the first request.
    /// A tunnel is only reused for the same credentials.
    #[must_use]
    pub fn with_credentials(self, credentials: Credentials) -> Proxy {
        Proxy { credentials: Some(credentials), ..self }
    }

    /// Sets the `Proxy-Authorization` value to send to the proxy.
    #[must_use]
    pub fn with_authorization(self, mut value: HeaderValue) -> Proxy {
        value.set_sensitive(true);
        Proxy { authorization: Some(value), ..self }
    }

    /// Sets a login that the transport carries out on each connection to the proxy. The login takes the
    /// place of any [`authorization`](Proxy::authorization).
    #[must_use]
    pub fn with_connection_login(self, login: ConnectionLogin) -> Proxy {
        Proxy { login: Some(Box::new(login)), ..self }
    }

    /// The protocol.
    pub fn kind(&self) -> ProxyKind {
        self.kind
    }

    /// The proxy's host.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// The proxy's port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The credentials from the proxy's URL or from [`with_credentials`](Proxy::with_credentials).
    pub fn credentials(&self) -> Option<&Credentials> {
        self.credentials.as_ref()
    }

    /// The `Proxy-Authorization` value to send.
    pub fn authorization(&self) -> Option<&HeaderValue> {
        self.authorization.as_ref()
    }

    /// The login from [`with_connection_login`](Proxy::with_connection_login).
    pub fn connection_login(&self) -> Option<&ConnectionLogin> {
        self.login.as_deref()
    }
}

impl FromStr for Proxy {
    type Err = Error;

    /// Reads `[scheme://][user:password@]host[:port]`. The scheme defaults to `http`.
    ///
    /// The login ends at the last `@`. It is percent-decoded, but may hold `\`, `/` and `@` as they
    /// are. Text that could name more than one host, such as `http:/proxy` or `10.0.1:3128`, is an
    /// [`ErrorKind::Proxy`].
    fn from_str(text: &str) -> Result<Proxy> {
        let text = text.trim();
        let unusable = |why: &str| {
            Error::new(ErrorKind::Proxy, format!("cannot use the proxy {}: {why}", mask::malformed_url(text)))
        };
        let ProxySetting { scheme, credentials, host, port } = ProxySetting::parse(text).map_err(unusable)?;
        let kind = match scheme.unwrap_or("http") {
            // GNOME writes this, and browsers take it for version 5.
            name if name.eq_ignore_ascii_case("socks") => ProxyKind::Socks5h,
            name => {
                ProxyKind::ALL.into_iter().find(|kind| name.eq_ignore_ascii_case(kind.scheme())).ok_or_else(
                    || unusable("its scheme is not http, https, socks4, socks4a, socks5 or socks5h"),
                )?
            }
        };
        let port = port.unwrap_or(match kind {
            ProxyKind::Http => 80,
            ProxyKind::Https => 443,
            _ => 1080,
        });
        Ok(Proxy { kind, host, port, credentials, authorization: None, login: None })
    }
}

impl fmt::Display for Proxy {
    /// The proxy's URL, without credentials.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", self.kind.scheme(), self.host, self.port)
    }
}

/// An extension of an opener or a request: connect to this Unix socket instead of the URL's host.
/// No proxy is used.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnixSocket(PathBuf);

impl UnixSocket {
    /// The socket at `path`.
    pub fn new(path: impl Into<PathBuf>) -> UnixSocket {
        UnixSocket(path.into())
    }

    /// Where the socket is.
    pub fn path(&self) -> &Path {
        &self.0
    }
}
