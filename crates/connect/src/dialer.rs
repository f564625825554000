//! Making the connection that a request calls for.

use std::fmt;
use std::net::SocketAddr;
use std::time::Instant;

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Phase, Proxy, ProxyKind, Request, Result, Route, Timings, Wait};

use crate::connection::Connection;
use crate::connector::{Connector, Destination, open_unix};
use crate::guard::{Guard, blocked};
use crate::key::ConnectionKey;
use crate::resolve::literal;
use crate::socket::Link;
use crate::spec::Spec;
use crate::timer::Timer;
use crate::tls::{Peer, TlsConfig, TlsSession};
use crate::wire::Wire;
use crate::{socks, tunnel};

/// Connects to a request's origin, by its route, within its timeouts and with its opener's
/// resolver, connector and guard.
///
/// If the route is [`Route::Forwarded`], the connection leads to the proxy, which expects HTTP.
///
/// An error's [`phase`](Error::phase) names the step that failed. By it the retry handler knows that
/// the request was never sent, and so may be sent again even if it is a POST.
///
/// With a dialer, a transport honours all of these without knowing of them:
///
/// ```
/// use std::io::{BufRead, Write};
/// use urlopener::net::Dialer;
/// use urlopener::{BodyReader, Response, build_opener, on_scheme};
///
/// let finger = on_scheme("finger", |req| {
///     let mut conn = Dialer::new(req).with_default_port(79).connect()?;
///     write!(conn, "{}\r\n", req.url().path().trim_start_matches('/'))?;
///     conn.fill_buf()?;
///     let info = conn.info();
///     let mut resp = Response::for_request(req, BodyReader::from_buf_read(conn));
///     info.record_on(&mut resp);
///     Ok(resp)
/// });
/// # let server = urlopener_testkit::Server::raw(|conn| {
/// #     let user = conn.line()?;
/// #     conn.send(format!("{user} is in"))
/// # });
/// # let url = format!("finger://{}/ann", server.addr());
/// assert_eq!(build_opener(finger).open(url)?.text()?, "ann is in");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub struct Dialer<'a> {
    pub(crate) spec: Spec<'a>,
    tls: Option<&'a TlsConfig>,
    connector: Option<&'a Connector>,
    /// A guard was given as an extension, and must not be ignored in silence.
    guard_is_misplaced: bool,
}

impl<'a> Dialer<'a> {
    /// The dialer for a request that an opener is working on.
    #[inline]
    pub fn new(req: &'a Request) -> Dialer<'a> {
        let (tls, connector) = (req.extension::<TlsConfig>(), req.extension::<Connector>());
        let spec = Spec::new(req, tls.map(|tls| tls.id), connector.map(|connector| connector.id));
        Dialer { spec, tls, connector, guard_is_misplaced: req.extension::<Guard>().is_some() }
    }

    /// Uses a handler's TLS settings, which win over the opener's but not over the request's own.
    #[must_use]
    pub fn with_tls(mut self, tls: &'a TlsConfig) -> Self {
        let tls = self.spec.req.extensions().get().unwrap_or(tls);
        (self.tls, self.spec.tls) = (Some(tls), Some(tls.id));
        self
    }

    /// Sets the port for URLs that name none, where the scheme is not a well-known one.
    #[must_use]
    pub fn with_default_port(mut self, port: u16) -> Self {
        self.spec.default_port = Some(port);
        self
    }

    /// Connects, without TLS to the origin.
    pub fn connect(&self) -> Result<Connection> {
        let (host, port) = self.spec.origin()?;
        self.timed(|timer| self.open(&host, port, None, timer))
    }

    /// Connects with TLS to the origin, for HTTP/1.1.
    pub fn connect_https(&self) -> Result<Connection> {
        let (host, port) = self.spec.origin()?;
        let session = self.tls_config().session(&host, Peer::HttpsOrigin)?;
        self.timed(|timer| self.open(&host, port, None, timer)?.secure(&session))
    }

    /// Connects, and for `https:` lets the origin choose HTTP/1.1 or HTTP/2: [`Connection::is_http2`]
    /// tells which. Over a custom [`Stream`](crate::Stream), only HTTP/1.1 is offered.
    ///
    /// `wait` is the [request's own](Request::wait). Shorten it by any time that was spent waiting for
    /// another caller to connect.
    #[doc(hidden)]
    pub fn connect_for_http2(&self, wait: Wait) -> Result<Connection> {
        let (host, port) = self.spec.origin()?;
        let offering = |peer| self.tls_config().session(&host, peer);
        let session = (self.spec.req.scheme() == "https").then(|| offering(Peer::Http2Origin)).transpose()?;
        let mut conn = self.open(&host, port, None, &Timer::connecting(self.spec.req, wait))?;
        conn = match (session, &conn.wire().socket) {
            (None, _) => conn,
            (Some(session), Some(_)) => conn.secure(&session)?,
            (Some(_), None) => conn.secure(&offering(Peer::HttpsOrigin)?)?,
        };
        conn.begin_exchange(self.spec.req);
        Ok(conn)
    }

    /// Connects to another port of the machine that `first` reached, as FTP does for data. The name
    /// is not looked up again, and the guard judges the address.
    pub fn connect_beside(&self, first: &Connection, port: u16) -> Result<Connection> {
        let (host, _) = self.spec.origin()?;
        self.timed(|timer| self.open(&host, port, first.0.origin_addr, timer))
    }

    /// Prepares TLS to the origin for a protocol other than HTTP, for [`start_tls`](Dialer::start_tls).
    pub fn tls_session(&self) -> Result<TlsSession> {
        self.tls_config().session(&self.spec.origin()?.0, Peer::OtherOrigin)
    }

    /// Shakes hands on an open connection, within the connect timeout.
    pub fn start_tls(&self, mut conn: Connection, session: &TlsSession) -> Result<Connection> {
        self.timed(|timer| {
            conn.wire().set_timer(timer.clone());
            conn.secure(session)
        })
    }

    /// Runs `connect` within the connect timeout, and then hands its connection to the request.
    fn timed(&self, connect: impl FnOnce(&Timer) -> Result<Connection>) -> Result<Connection> {
        let mut conn = connect(&Timer::connecting(self.spec.req, self.spec.req.wait()))?;
        conn.begin_exchange(self.spec.req);
        Ok(conn)
    }

    /// Opens a path to the origin, at the `known` address if there is one.
    fn open(&self, host: &Host, port: u16, known: Option<SocketAddr>, timer: &Timer) -> Result<Connection> {
        if self.guard_is_misplaced {
            let message = "a Guard must be added as a handler, not as an extension";
            return Err(Error::new(ErrorKind::InvalidConfig, message));
        }
        let began = Instant::now();
        let origin = Destination::origin(&self.spec, host, port, &timer.wait).pinned(known)?;
        let mut conn = match (self.spec.unix_socket, self.spec.proxy()) {
            (Some(_), _) if self.spec.filters.is_some() => return Err(blocked("Unix sockets".into())),
            (Some(socket), _) => self.connection(open_unix(socket.path(), &timer.wait)?, timer)?,
            (None, Some(proxy)) => self.open_through(proxy, &origin, timer)?,
            (None, None) => {
                let mut conn = self.dial(&origin, timer)?;
                conn.0.origin_addr = origin.reached();
                conn
            }
        };
        let lookup = conn.0.info.timings.lookup().into_iter().chain(origin.take_lookup_time());
        let lookup = lookup.reduce(|proxy, origin| proxy + origin);
        let connect = began.elapsed().saturating_sub(lookup.unwrap_or_default());
        conn.0.info.timings = Timings::new().with_lookup(lookup).with_connect(connect);
        Ok(conn)
    }

    fn open_through(&self, proxy: &Proxy, origin: &Destination<'_>, timer: &Timer) -> Result<Connection> {
        let (host, port) = (origin.host(), origin.port());
        let resolved = match (proxy.kind(), self.spec.filters) {
            (ProxyKind::Socks4 | ProxyKind::Socks5, _) => {
                Some(socks::pick_address(proxy, origin.addresses()?)?)
            }
            (_, Some(filters)) => filters.check(host, literal(host)).map(|()| None)?,
            (_, None) => None,
        };
        let at_proxy =
            |error: Error| Error::new(error.kind(), format!("at the proxy {proxy}")).with_source(error);
        let tls =
            (proxy.kind() == ProxyKind::Https).then(|| self.tls_config().session(proxy.host(), Peer::Proxy));
        let mut conn =
            self.dial(&Destination::proxy(&self.spec, proxy, &timer.wait), timer).map_err(at_proxy)?;
        if let Some(session) = tls.transpose()? {
            conn = conn.secure_to_proxy(&session).map_err(at_proxy)?;
        }
        conn.set_phase(Phase::Tunnel);
        let opened = match (self.spec.route, resolved) {
            (Route::Forwarded(_), _) => Ok(()),
            (Route::Tunnelled(_), _) => tunnel::open(&mut conn, &self.spec, proxy, host, port),
            (_, Some(address)) => {
                socks::open(&mut conn, proxy, &socks::host_of(address.ip()), address.port())
            }
            (_, None) => socks::open(&mut conn, proxy, host, port),
        };
        opened.map_err(|error| error.with_phase(Phase::Tunnel))?;
        conn.0.origin_addr = resolved;
        Ok(conn)
    }

    fn dial(&self, to: &Destination<'_>, timer: &Timer) -> Result<Connection> {
        let mut conn = self.connection(to.open(self.connector)?, timer)?;
        let info = &mut conn.0.info;
        info.remote_addr = to.reached().or(info.remote_addr);
        info.timings = Timings::new().with_lookup(to.take_lookup_time());
        Ok(conn)
    }

    fn connection(&self, link: Link, timer: &Timer) -> Result<Connection> {
        let wire = Wire::new(link, timer.clone()).map_err(|error| {
            let failed = Error::new(ErrorKind::Connect, "cannot set up the socket");
            failed.with_source(error).with_phase(Phase::Connect)
        })?;
        Ok(Connection::new(wire, ConnectionKey::of(&self.spec)))
    }

    fn tls_config(&self) -> &'a TlsConfig {
        self.tls.unwrap_or_else(|| TlsConfig::shared_default())
    }
}

impl ConnectionKey {
    /// Whether a connection with this key is one that `dialer` could have made. In a forked child,
    /// no key of the parent's matches.
    #[inline]
    pub fn matches(&self, dialer: &Dialer<'_>) -> bool {
        self.fits(&dialer.spec) && !dialer.guard_is_misplaced
    }
}

impl fmt::Debug for Dialer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dialer").field(&ConnectionKey::of(&self.spec)).finish()
    }
}
