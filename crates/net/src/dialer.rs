//! Making the connection that a request calls for.

use std::fmt;
use std::net::IpAddr;

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::PROXY_AUTHORIZATION;
use urlopener_core::url::{Host, Position};
use urlopener_core::{Error, ErrorKind, Origin, Proxy, ProxyKind, Request, Result, Route, UnixSocket};

use crate::connector::open_unix;
use crate::guard::{Guard, Guards, blocked};
use crate::timer::Timer;
use crate::tls::{Peer, TlsSession};
use crate::wire::Wire;
use crate::{Connection, ConnectionKey, Connector, Destination, HostMap, Resolver, TlsConfig, socks, tunnel};

/// Connects to a request's origin, by its route, within its timeouts and with its opener's
/// resolver, connector and guard.
///
/// If the route is [`Route::Forwarded`], the connection leads to the proxy, which expects HTTP.
pub struct Dialer<'a> {
    pub(crate) req: &'a Request,
    route: Route<'a>,
    default_port: Option<u16>,
    pub(crate) tls: Option<&'a TlsConfig>,
    pub(crate) resolver: Option<&'a Resolver>,
    pub(crate) host_map: Option<&'a HostMap>,
    pub(crate) connector: Option<&'a Connector>,
    pub(crate) unix_socket: Option<&'a UnixSocket>,
    pub(crate) guard: Option<&'a Guards>,
    /// A guard was given as an extension, and must not be ignored in silence.
    pub(crate) guard_is_misplaced: bool,
}

impl<'a> Dialer<'a> {
    /// The dialer for a request that an opener is working on.
    #[inline]
    pub fn new(req: &'a Request) -> Dialer<'a> {
        Dialer {
            req,
            route: req.route(),
            default_port: None,
            tls: req.extension(),
            resolver: req.extension(),
            host_map: req.extension(),
            connector: req.extension(),
            unix_socket: req.extension(),
            guard: req.extension(),
            guard_is_misplaced: req.extension::<Guard>().is_some(),
        }
    }

    /// Uses a handler's TLS settings, which win over the opener's but not over the request's own.
    #[must_use]
    pub fn with_tls(self, tls: &'a TlsConfig) -> Self {
        Dialer { tls: self.req.extensions().get().or(Some(tls)), ..self }
    }

    /// Sets the port for URLs that name none, where the scheme is not a well-known one.
    #[must_use]
    pub fn with_default_port(self, port: u16) -> Self {
        Dialer { default_port: Some(port), ..self }
    }

    /// Connects, without TLS to the origin.
    pub fn connect(&self) -> Result<Connection> {
        let (host, port) = self.origin()?;
        self.timed(|timer| self.open(&host, port, None, timer))
    }

    /// Connects with TLS to the origin, for HTTP/1.1.
    pub fn connect_https(&self) -> Result<Connection> {
        let (host, port) = self.origin()?;
        let session = self.tls_config().session(&host, Peer::HttpsOrigin)?;
        self.timed(|timer| self.open(&host, port, None, timer)?.secure(&session))
    }

    /// Connects to another port of the machine that `first` reached, as FTP does for data. The name
    /// is not looked up again, and the guard judges the address.
    pub fn connect_beside(&self, first: &Connection, port: u16) -> Result<Connection> {
        let (host, _) = self.origin()?;
        self.timed(|timer| self.open(&host, port, first.0.peer, timer))
    }

    /// Prepares TLS to the origin for a protocol other than HTTP, for [`start_tls`](Dialer::start_tls).
    pub fn tls_session(&self) -> Result<TlsSession> {
        self.tls_config().session(&self.origin()?.0, Peer::OtherOrigin)
    }

    /// Shakes hands on an open connection, within the connect timeout.
    pub fn start_tls(&self, mut conn: Connection, session: &TlsSession) -> Result<Connection> {
        self.timed(|timer| {
            conn.set_timer(*timer);
            conn.secure(session)
        })
    }

    fn timed(&self, connect: impl FnOnce(&Timer) -> Result<Connection>) -> Result<Connection> {
        let mut conn = connect(&Timer::connecting(self.req))?;
        conn.use_for(self.req);
        Ok(conn)
    }

    fn open(&self, host: &Host, port: u16, known: Option<IpAddr>, timer: &Timer) -> Result<Connection> {
        if self.guard_is_misplaced {
            let message = "a Guard must be added as a handler, not as an extension";
            return Err(Error::new(ErrorKind::InvalidConfig, message));
        }
        let connection =
            |stream| Connection::new(Box::new(Wire::new(stream, *timer)), ConnectionKey::of(self));
        if let Some(socket) = self.unix_socket {
            if self.guard.is_some() {
                return Err(blocked("Unix sockets".into()));
            }
            return open_unix(socket.path(), timer).map(connection);
        }
        let origin = Destination::new(self, host, port, timer).pinned(known)?;
        let Some(proxy) = self.proxy() else {
            let (stream, peer) = origin.open()?;
            let mut conn = connection(stream);
            conn.0.peer = peer;
            return Ok(conn);
        };

        let resolved = match proxy.kind() {
            ProxyKind::Socks4 | ProxyKind::Socks5 => Some(socks::pick_address(proxy, origin.addresses()?)?),
            _ => self.guard.map_or(Ok(()), |guard| guard.check_unresolved(host)).map(|()| None)?,
        };
        let to_proxy =
            |error: Error| Error::new(error.kind(), format!("at the proxy {proxy}")).with_source(error);
        let tls =
            (proxy.kind() == ProxyKind::Https).then(|| self.tls_config().session(proxy.host(), Peer::Proxy));
        let (stream, _) =
            Destination::new(self, proxy.host(), proxy.port(), timer).unguarded().open().map_err(to_proxy)?;
        let mut conn = connection(stream);
        if let Some(session) = tls.transpose()? {
            conn = conn.secure(&session).map_err(to_proxy)?;
            conn.0.tls = None;
        }
        match (self.route, resolved) {
            (Route::Forwarded(_), _) => {}
            (Route::Tunnelled(_), _) => tunnel::open(&mut conn, self, proxy, host, port)?,
            (_, Some(address)) => {
                socks::open(&mut conn, proxy, &socks::host_of(address.ip()), address.port())?
            }
            (_, None) => socks::open(&mut conn, proxy, host, port)?,
        }
        conn.0.peer = resolved.map(|address| address.ip());
        Ok(conn)
    }

    fn origin(&self) -> Result<(Host, u16)> {
        let invalid = |why| Error::new(ErrorKind::InvalidUrl, why);
        let origin = Origin::of(self.req.url()).ok_or_else(|| invalid("the URL has no valid host"))?;
        let port = origin.port().or(self.default_port).ok_or_else(|| invalid("the URL needs a port"))?;
        Ok((origin.host().clone(), port))
    }

    fn tls_config(&self) -> &'a TlsConfig {
        self.tls.unwrap_or_else(|| TlsConfig::shared_default())
    }

    #[inline]
    pub(crate) fn authority(&self) -> &'a str {
        &self.req.url()[Position::BeforeHost..Position::AfterPort]
    }

    #[inline]
    pub(crate) fn proxy(&self) -> Option<&'a Proxy> {
        self.req.proxy().filter(|_| !matches!(self.route, Route::Direct))
    }

    pub(crate) fn is_forwarded(&self) -> bool {
        matches!(self.route, Route::Forwarded(_))
    }

    /// The route's, or else the header that a caller set as urllib2's users do.
    pub(crate) fn proxy_authorization(&self) -> Option<&'a HeaderValue> {
        self.proxy()?.authorization().or(self.req.header(PROXY_AUTHORIZATION))
    }
}

impl fmt::Debug for Dialer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dialer").field(&ConnectionKey::of(self)).finish()
    }
}
