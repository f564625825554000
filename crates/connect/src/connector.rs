//! Opening the first stream of a connection.

use std::cell::{Cell, OnceCell};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io};

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Phase, Proxy, Result, Wait};

use crate::filter::Filters;
use crate::options::{AddressFamily, SocketOptions};
use crate::setting::SettingId;
use crate::socket::Link;
use crate::spec::Spec;
use crate::stream::Stream;
use crate::{WIRE_LOG, race, resolve};

type Connect = dyn Fn(&Destination<'_>) -> Result<Link> + Send + Sync;

/// Your own way to connect, as an extension of an opener or a request: to set options that
/// [`SocketOptions`] lacks, or to use something other than TCP. Tunnels and TLS go on top of its
/// stream.
///
/// ```
/// use urlopener::{Connector, default_builder};
///
/// let few_hops = Connector::new(|destination| {
///     let stream = destination.connect_tcp()?;
///     stream.set_ttl(8)?;
///     Ok(stream)
/// });
/// let opener = default_builder().extension(few_hops).build();
/// ```
#[derive(Clone)]
pub struct Connector {
    connect: Arc<Connect>,
    pub(crate) id: SettingId,
}

impl Connector {
    /// Opens streams with `connect`, which must return in the time that [`Destination::wait`]
    /// allows. For a [`Guard`](crate::Guard) to hold, it must dial only [`Destination::addresses`].
    pub fn new<S: Stream>(
        connect: impl Fn(&Destination<'_>) -> Result<S> + Send + Sync + 'static,
    ) -> Connector {
        Connector { connect: Arc::new(move |to| connect(to).map(Link::of)), id: SettingId::default() }
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector").finish_non_exhaustive()
    }
}

/// Where a [`Connector`] is to connect: to the origin, or to its proxy.
pub struct Destination<'a> {
    spec: &'a Spec<'a>,
    host: &'a Host,
    zone: Option<&'a str>,
    port: u16,
    wait: &'a Wait,
    filters: Option<&'a Filters>,
    addresses: OnceCell<Vec<SocketAddr>>,
    lookup_time: Cell<Option<Duration>>,
    reached: Cell<Option<SocketAddr>>,
}

impl<'a> Destination<'a> {
    pub(crate) fn origin(spec: &'a Spec<'a>, host: &'a Host, port: u16, wait: &'a Wait) -> Self {
        Destination {
            spec,
            host,
            zone: spec.req.zone(),
            port,
            wait,
            filters: spec.filters,
            addresses: OnceCell::new(),
            lookup_time: Cell::new(None),
            reached: Cell::new(None),
        }
    }

    /// No filter applies, since the program chose the proxy and a URL cannot.
    pub(crate) fn proxy(spec: &'a Spec<'a>, proxy: &'a Proxy, wait: &'a Wait) -> Self {
        Destination {
            filters: None,
            zone: None,
            ..Destination::origin(spec, proxy.host(), proxy.port(), wait)
        }
    }

    /// Skips the lookup, in favour of an address that an earlier connection reached.
    pub(crate) fn pinned(self, address: Option<SocketAddr>) -> Result<Self> {
        if let Some(mut address) = address {
            address.set_port(self.port);
            let allowed = self.allowed(vec![address])?;
            self.addresses.get_or_init(|| allowed);
        }
        Ok(self)
    }

    /// The host.
    pub fn host(&self) -> &Host {
        self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// How long connecting may still take. It is an error if that time is up or the call was
    /// cancelled.
    pub fn time_left(&self) -> Result<Option<Duration>> {
        self.wait.time_left(Phase::Connect).map_err(|error| self.failed(error))
    }

    /// The deadline for connecting, with the request's cancel token. A connector that waits
    /// through it can be cancelled.
    pub fn wait(&self) -> &Wait {
        self.wait
    }

    /// The host's addresses, less those that a guard or the [`SocketOptions`]' family rules out;
    /// never none. The lookup is made once.
    pub fn addresses(&self) -> Result<&[SocketAddr]> {
        if let Some(addresses) = self.addresses.get() {
            return Ok(addresses);
        }
        let allowed = self.find_addresses().and_then(|found| self.allowed(found));
        let allowed = allowed.map_err(|error| error.with_phase(Phase::Lookup))?;
        Ok(self.addresses.get_or_init(|| allowed))
    }

    fn find_addresses(&self) -> Result<Vec<SocketAddr>> {
        if let Some(mapped) = self.spec.host_map.and_then(|map| map.get(self.host, self.port)) {
            return Ok(mapped);
        }
        if let Some(fixed) = resolve::without_lookup(self.host, self.zone, self.port, self.spec.resolver)? {
            return Ok(fixed);
        }
        let began = Instant::now();
        let found = resolve::look_up(self.host, self.port, self.spec.resolver, self.wait)?;
        self.lookup_time.set(Some(began.elapsed()));
        Ok(found)
    }

    fn allowed(&self, mut addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>> {
        if let Some(family) = self.spec.options.and_then(|options| options.family) {
            addresses.retain(|address| AddressFamily::of(address.ip()) == family);
            if addresses.is_empty() {
                let is_name = matches!(self.host, Host::Domain(_));
                let kind = if is_name { ErrorKind::NameNotFound } else { ErrorKind::Connect };
                let message =
                    format!("the host {} has no {family} address, and only those are used", self.host);
                return Err(Error::new(kind, message));
            }
        }
        match self.filters {
            Some(filters) => filters.allowed(self.host, addresses),
            None => Ok(addresses),
        }
    }

    /// Connects as is done without a connector: with the request's [`SocketOptions`], racing IPv6
    /// and IPv4 addresses.
    pub fn connect_tcp(&self) -> Result<TcpStream> {
        let defaults = SocketOptions::new();
        let options = self.spec.options.unwrap_or(&defaults);
        let (stream, address) =
            race::connect(self.addresses()?, options, self.wait).map_err(|error| self.failed(error))?;
        log::debug!(target: WIRE_LOG, "* connected to {self} at {address}");
        self.reached.set(Some(address));
        Ok(stream)
    }

    pub(crate) fn open(&self, connector: Option<&Connector>) -> Result<Link> {
        let Some(connector) = connector else { return self.connect_tcp().map(Link::Socket) };
        self.time_left()?;
        if self.filters.is_some() {
            self.addresses()?;
        }
        (connector.connect)(self).map_err(|error| match (error.kind(), error.phase()) {
            (ErrorKind::Io, _) => self.failed(error),
            (_, Some(Phase::Lookup)) => error,
            // Whatever the connector was doing, this request has not been sent.
            _ => error.with_phase(Phase::Connect),
        })
    }

    /// The address that [`connect_tcp`](Destination::connect_tcp) reached.
    pub(crate) fn reached(&self) -> Option<SocketAddr> {
        self.reached.get()
    }

    pub(crate) fn take_lookup_time(&self) -> Option<Duration> {
        self.lookup_time.take()
    }

    fn failed(&self, cause: impl Into<io::Error>) -> Error {
        cannot_connect(self, cause.into())
    }
}

/// A timeout or a cancellation keeps its kind.
fn cannot_connect(to: impl fmt::Display, cause: io::Error) -> Error {
    let error = |kind| Error::new(kind, format!("cannot connect to {to}")).with_phase(Phase::Connect);
    match cause.downcast::<Error>() {
        Ok(ours) if ours.kind() == ErrorKind::Io => error(ErrorKind::Connect).with_source(ours),
        Ok(ours) => error(ours.kind()).with_source(ours),
        Err(cause) => error(ErrorKind::Connect).with_source(cause),
    }
}

impl fmt::Display for Destination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl fmt::Debug for Destination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Destination({self})")
    }
}

#[cfg(unix)]
pub(crate) fn open_unix(path: &Path, wait: &Wait) -> Result<Link> {
    use socket2::{Domain, SockAddr, Socket, Type};
    use std::io::ErrorKind::{Interrupted, WouldBlock};

    let connect = || loop {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // While the listener's queue is full, connecting waits as a write would.
        let slice = wait.slice(Phase::Connect)?.unwrap_or(Duration::MAX);
        socket.set_write_timeout(Some(slice.clamp(Duration::from_millis(1), Duration::from_secs(1))))?;
        match socket.connect(&SockAddr::unix(path)?) {
            Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
            result => return result.map(|()| Link::Socket(socket.into())),
        }
    };
    connect().map_err(|error| cannot_connect(path.display(), error))
}

#[cfg(not(unix))]
pub(crate) fn open_unix(_: &Path, _: &Wait) -> Result<Link> {
    let message = "Unix sockets are not supported on this system";
    Err(Error::new(ErrorKind::Connect, message).with_phase(Phase::Connect))
}
