//! Settings for TCP sockets.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;
use std::{fmt, io};

use socket2::{Domain, Socket, TcpKeepalive, Type};

use crate::system;

/// Settings for TCP sockets, as an extension of an opener or a request.
///
/// They hold for connections to origins and to proxies, and for
/// [`Destination::connect_tcp`](crate::Destination::connect_tcp) in a connector.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{AddressFamily, SocketOptions, default_builder};
///
/// let options =
///     SocketOptions::new().with_family(AddressFamily::Ipv4).with_keepalive(Duration::from_secs(15));
/// let opener = default_builder().extension(options).build();
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SocketOptions {
    pub(crate) local_address: Option<IpAddr>,
    interface: Option<String>,
    pub(crate) family: Option<AddressFamily>,
    keepalive: Option<Duration>,
}

/// A version of IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AddressFamily {
    /// IPv4.
    Ipv4,
    /// IPv6.
    Ipv6,
}

impl SocketOptions {
    /// The defaults: any local address and either family, with keep-alive probes after 60 s.
    pub const fn new() -> SocketOptions {
        let keepalive = Some(Duration::from_secs(60));
        SocketOptions { local_address: None, interface: None, family: None, keepalive }
    }

    /// Connects from this address of the machine, and so only to addresses of its family.
    #[must_use]
    pub fn with_local_address(self, address: impl Into<IpAddr>) -> SocketOptions {
        SocketOptions { local_address: Some(address.into()), ..self }
    }

    /// Connects through the network interface of this name, such as `eth0`.
    ///
    /// This works on Linux, Android and Apple's systems. Elsewhere connecting fails: give the
    /// interface's address to [`with_local_address`](SocketOptions::with_local_address) instead.
    #[must_use]
    pub fn with_interface(self, name: impl Into<String>) -> SocketOptions {
        SocketOptions { interface: Some(name.into()), ..self }
    }

    /// Uses only the addresses of one family.
    #[must_use]
    pub fn with_family(self, family: AddressFamily) -> SocketOptions {
        SocketOptions { family: Some(family), ..self }
    }

    /// Has the system probe a connection whenever it has been silent this long, or never if `None`.
    ///
    /// Probes keep a firewall from forgetting a quiet connection, and reveal a peer that is gone.
    /// The time is taken in whole seconds, from 1 s to 9 hours. The default is 60 s.
    #[must_use]
    pub fn with_keepalive(self, time: impl Into<Option<Duration>>) -> SocketOptions {
        SocketOptions { keepalive: time.into(), ..self }
    }

    /// The address to connect from, if one is set.
    pub fn local_address(&self) -> Option<IpAddr> {
        self.local_address
    }

    /// The network interface to connect through, if one is set.
    pub fn interface(&self) -> Option<&str> {
        self.interface.as_deref()
    }

    /// The only address family to use, if one is set.
    pub fn family(&self) -> Option<AddressFamily> {
        self.family
    }

    /// How long a connection may be silent before it is probed, or `None` if it never is.
    pub fn keepalive(&self) -> Option<Duration> {
        self.keepalive
    }

    /// A socket with these settings, ready to connect to `address`.
    pub(crate) fn socket_for(&self, address: SocketAddr) -> io::Result<Socket> {
        let explained = |what: &dyn fmt::Display, error: io::Error| {
            io::Error::other(format!("cannot use {what}: {error}"))
        };
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        if let Some(name) = &self.interface {
            system::bind_interface(&socket, name, address)
                .map_err(|error| explained(&format_args!("the interface {name:?}"), error))?;
        }
        if let Some(ip) = self.local_address {
            (socket.bind(&SocketAddr::new(ip, 0).into()))
                .map_err(|error| explained(&format_args!("the local address {ip}"), error))?;
        }
        socket.set_tcp_nodelay(true)?;
        if let Some(time) = self.keepalive {
            // Linux refuses 0 s, and more than 32,767 s.
            let time = time.clamp(Duration::from_secs(1), Duration::from_secs(9 * 3600));
            let probes = TcpKeepalive::new().with_time(time);
            #[cfg(any(windows, target_vendor = "apple", target_os = "linux", target_os = "freebsd"))]
            let probes = probes.with_interval(time);
            // A sandbox may lack these options, and the connection works without them.
            let _ = socket.set_tcp_keepalive(&probes);
        }
        Ok(socket)
    }
}

impl Default for SocketOptions {
    fn default() -> SocketOptions {
        SocketOptions::new()
    }
}

impl AddressFamily {
    pub(crate) fn of(ip: IpAddr) -> AddressFamily {
        if ip.is_ipv4() { AddressFamily::Ipv4 } else { AddressFamily::Ipv6 }
    }
}

impl fmt::Display for AddressFamily {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == AddressFamily::Ipv4 { "IPv4" } else { "IPv6" })
    }
}
