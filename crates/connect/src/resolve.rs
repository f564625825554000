//! From a host name to addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, ToSocketAddrs};
use std::sync::Arc;
use std::{fmt, io};

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Phase, Result, Wait};

use crate::setting::SettingId;
use crate::system::interface_index;

type Lookup = dyn Fn(&str, u16) -> io::Result<Vec<SocketAddr>> + Send + Sync;

/// Your own name lookup, as an extension of an opener or a request.
///
/// ```
/// use std::net::SocketAddr;
/// use urlopener::{Resolver, default_builder};
///
/// let all_local = Resolver::new(|_name, port| Ok(vec![SocketAddr::from(([127, 0, 0, 1], port))]));
/// let opener = default_builder().extension(all_local).build();
/// ```
#[derive(Clone)]
pub struct Resolver {
    lookup: Arc<Lookup>,
    pub(crate) id: SettingId,
}

impl Resolver {
    /// Resolves names, but not literal addresses, with `lookup`. Like the system's resolver, it is
    /// called on a short-lived thread, so that the connect timeout and a cancel token hold however
    /// long it blocks.
    pub fn new(
        lookup: impl Fn(&str, u16) -> io::Result<Vec<SocketAddr>> + Send + Sync + 'static,
    ) -> Resolver {
        Resolver { lookup: Arc::new(lookup), id: SettingId::default() }
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

/// Fixed addresses for some hosts, like curl's `--resolve`, as an extension of an opener or a
/// request. TLS and the `Host` header still use the URL's name.
///
/// ```
/// use urlopener::{HostMap, default_builder};
///
/// let hosts = HostMap::new()
///     .with_host("example.org", 443, ([127, 0, 0, 1], 8443))
///     .with_any_port("example.net", [127, 0, 0, 1]);
/// let opener = default_builder().extension(hosts).build();
/// ```
#[derive(Clone, Debug, Default)]
pub struct HostMap {
    /// A host, its port or `None` for any, and an address.
    entries: Vec<(String, Option<u16>, SocketAddr)>,
    pub(crate) id: SettingId,
}

impl HostMap {
    /// A map with no hosts.
    pub fn new() -> HostMap {
        HostMap::default()
    }

    /// Connects to `address` in place of `host` and `port`. Repeat it to give several addresses.
    /// The host `*` stands for every host that has no entry of its own.
    #[must_use]
    pub fn with_host(self, host: &str, port: u16, address: impl Into<SocketAddr>) -> HostMap {
        self.with_entry(host, Some(port), address.into())
    }

    /// Connects to `address` in place of `host`, on the port that was asked for. An entry for the
    /// host and that very port comes first. Otherwise it works as [`with_host`](HostMap::with_host).
    #[must_use]
    pub fn with_any_port(self, host: &str, address: impl Into<IpAddr>) -> HostMap {
        self.with_entry(host, None, SocketAddr::new(address.into(), 0))
    }

    fn with_entry(mut self, host: &str, port: Option<u16>, address: SocketAddr) -> HostMap {
        let host = parse_host(host).map_or_else(|| host.to_owned(), |host| host.to_string());
        self.entries.push((host, port, address));
        HostMap { id: SettingId::default(), ..self }
    }

    pub(crate) fn get(&self, host: &Host, port: u16) -> Option<Vec<SocketAddr>> {
        let name = host.to_string();
        let name = name.trim_end_matches('.');
        [(name, Some(port)), (name, None), ("*", Some(port)), ("*", None)].into_iter().find_map(|wanted| {
            let entries = self.entries.iter().filter(|entry| (&*entry.0, entry.1) == wanted);
            let addresses = entries.map(|&(_, only_for, address)| match only_for {
                Some(_) => address,
                None => SocketAddr::new(address.ip(), port),
            });
            Some(addresses.collect::<Vec<_>>()).filter(|addresses| !addresses.is_empty())
        })
    }
}

/// A host as a setting names it: an IPv6 address needs no brackets, and a last dot means nothing.
pub(crate) fn parse_host(text: &str) -> Option<Host> {
    text.parse().map(Host::Ipv6).or_else(|_| Host::parse(text.trim_end_matches('.'))).ok()
}

/// The host's address, if it is a literal one.
pub(crate) fn literal(host: &Host) -> Option<IpAddr> {
    match *host {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

/// RFC 6761 §6.3: these names are loopback, whatever DNS might say.
pub(crate) fn is_localhost(name: &str) -> bool {
    name.trim_end_matches('.').rsplit('.').next() == Some("localhost")
}

/// The addresses of a literal host, or of `localhost` unless a resolver is to be asked.
pub(crate) fn without_lookup(
    host: &Host,
    zone: Option<&str>,
    port: u16,
    resolver: Option<&Resolver>,
) -> Result<Option<Vec<SocketAddr>>> {
    Ok(match *host {
        Host::Ipv4(ip) => Some(vec![(ip, port).into()]),
        Host::Ipv6(ip) => Some(vec![SocketAddrV6::new(ip, port, 0, zone.map_or(Ok(0), scope_id)?).into()]),
        Host::Domain(ref name) if resolver.is_none() && is_localhost(name) => {
            Some(vec![(Ipv6Addr::LOCALHOST, port).into(), (Ipv4Addr::LOCALHOST, port).into()])
        }
        Host::Domain(_) => None,
    })
}

/// An IPv6 zone is an interface's number or its name (RFC 4007 §11.2).
fn scope_id(zone: &str) -> Result<u32> {
    zone.parse().or_else(|_| interface_index(zone).map(u32::from)).map_err(|error| {
        Error::new(ErrorKind::NameNotFound, format!("cannot find the IPv6 zone {zone:?}")).with_source(error)
    })
}

/// The addresses of a name; never none.
pub(crate) fn look_up(
    host: &Host,
    port: u16,
    resolver: Option<&Resolver>,
    wait: &Wait,
) -> Result<Vec<SocketAddr>> {
    let (name, resolver) = (host.to_string(), resolver.cloned());
    let answer = wait.run(Phase::Lookup, move || match resolver {
        Some(resolver) => (resolver.lookup)(&name, port),
        None => Ok((name, port).to_socket_addrs()?.collect()),
    });
    let failed = |kind| Error::new(kind, format!("cannot resolve the host {host}"));
    let not_found = || failed(ErrorKind::NameNotFound);
    match answer {
        Ok(Ok(addresses)) if addresses.is_empty() => Err(not_found().with_source("it has no address")),
        Ok(result) => result.map_err(|error| not_found().with_source(error)),
        // The resolver panicked, or no thread could be started.
        Err(error) if error.kind() == ErrorKind::Other => Err(not_found().with_source(error)),
        Err(error) => Err(failed(error.kind()).with_source(error)),
    }
}
