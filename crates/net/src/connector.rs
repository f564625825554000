//! Opening the first stream of a connection.

use std::cell::{Cell, OnceCell};
use std::fmt;
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Result};

use crate::guard::Guards;
use crate::key::SettingId;
use crate::resolve::resolve;
use crate::timer::Timer;
use crate::{Dialer, Stream, race};

type Connect = dyn Fn(&Destination<'_>) -> Result<Box<dyn Stream>> + Send + Sync;

/// Connecting of your own, as an extension of an opener or a request: to set socket options, bind
/// an address, or use something other than TCP. Tunnels and TLS are put on top of its stream.
///
/// ```
/// use urlopener_net::Connector;
///
/// let few_hops = Connector::new(|destination| {
///     let stream = destination.connect_tcp()?;
///     stream.set_ttl(8)?;
///     Ok(stream)
/// });
/// let opener = urlopener_core::Opener::builder().extension(few_hops).build();
/// ```
#[derive(Clone)]
pub struct Connector {
    connect: Arc<Connect>,
    pub(crate) id: SettingId,
}

impl Connector {
    /// Opens streams with `connect`, which must return within [`Destination::time_left`]. For a
    /// [`Guard`](crate::Guard) to hold, it must dial only [`Destination::addresses`].
    pub fn new<S: Stream>(
        connect: impl Fn(&Destination<'_>) -> Result<S> + Send + Sync + 'static,
    ) -> Connector {
        Connector { connect: Arc::new(move |to| Ok(Box::new(connect(to)?))), id: SettingId::default() }
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector").finish_non_exhaustive()
    }
}

/// Where a [`Connector`] is to connect: to the origin, or to its proxy.
pub struct Destination<'a> {
    dialer: &'a Dialer<'a>,
    host: &'a Host,
    port: u16,
    timer: &'a Timer,
    guard: Option<&'a Guards>,
    addresses: OnceCell<Vec<SocketAddr>>,
    reached: Cell<Option<SocketAddr>>,
}

impl<'a> Destination<'a> {
    pub(crate) fn new(dialer: &'a Dialer<'a>, host: &'a Host, port: u16, timer: &'a Timer) -> Self {
        let guard = dialer.guard;
        Destination { dialer, host, port, timer, guard, addresses: OnceCell::new(), reached: Cell::new(None) }
    }

    /// For a proxy, which the program chose and a URL cannot.
    pub(crate) fn unguarded(self) -> Self {
        Destination { guard: None, ..self }
    }

    /// Skips the lookup, in favour of an address that an earlier connection reached.
    pub(crate) fn pinned(self, ip: Option<IpAddr>) -> Result<Self> {
        if let Some(ip) = ip {
            let allowed = self.allowed(vec![(ip, self.port).into()])?;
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

    /// How long connecting may still take, or a timeout error if that time is up.
    pub fn time_left(&self) -> Result<Option<Duration>> {
        self.timer.time_left(&format!("connecting to {self}"))
    }

    /// The host's addresses, less those that a guard forbids; never none. The lookup is made once.
    pub fn addresses(&self) -> Result<&[SocketAddr]> {
        if let Some(addresses) = self.addresses.get() {
            return Ok(addresses);
        }
        let found = resolve(self.host, self.port, self.dialer.host_map, self.dialer.resolver, self.timer)?;
        let allowed = self.allowed(found)?;
        Ok(self.addresses.get_or_init(|| allowed))
    }

    fn allowed(&self, addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>> {
        match self.guard {
            Some(guard) => guard.filter(self.host, addresses),
            None => Ok(addresses),
        }
    }

    /// Connects as is done without a connector, racing IPv6 and IPv4 addresses.
    pub fn connect_tcp(&self) -> Result<TcpStream> {
        let (stream, address) = race::connect(self.addresses()?, &self.to_string(), self.timer)?;
        self.reached.set(Some(address));
        Ok(stream)
    }

    /// The stream, and the address that it reached if that is known.
    pub(crate) fn open(&self) -> Result<(Box<dyn Stream>, Option<IpAddr>)> {
        if self.guard.is_some() {
            self.addresses()?;
        }
        let stream = match self.dialer.connector {
            Some(connector) => (connector.connect)(self).map_err(|error| match error.kind() {
                ErrorKind::Io => {
                    Error::new(ErrorKind::Connect, format!("cannot connect to {self}")).with_source(error)
                }
                _ => error,
            })?,
            None => Box::new(self.connect_tcp()?),
        };
        Ok((stream, self.reached.get().map(|address| address.ip())))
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
pub(crate) fn open_unix(path: &Path, timer: &Timer) -> Result<Box<dyn Stream>> {
    use socket2::{Domain, SockAddr, Socket, Type};
    use std::io::ErrorKind::{Interrupted, WouldBlock};

    let doing = format!("connecting to {}", path.display());
    let failed = |error| {
        Error::new(ErrorKind::Connect, format!("cannot connect to {}", path.display())).with_source(error)
    };
    loop {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None).map_err(failed)?;
        // While the listener's queue is full, connecting waits as a write would.
        let wait = timer.time_left(&doing)?.map(|left| left.max(Duration::from_millis(1)));
        socket.set_write_timeout(wait).map_err(failed)?;
        match socket.connect(&SockAddr::unix(path).map_err(failed)?) {
            Ok(()) => return Ok(Box::new(std::os::unix::net::UnixStream::from(socket))),
            Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
            Err(error) => return Err(failed(error)),
        }
    }
}

#[cfg(not(unix))]
pub(crate) fn open_unix(_: &Path, _: &Timer) -> Result<Box<dyn Stream>> {
    Err(Error::new(ErrorKind::Connect, "Unix sockets are not supported on this system"))
}
