//! From a host name to addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use std::{fmt, io, thread};

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Result};

use crate::key::SettingId;
use crate::timer::Timer;

type Lookup = dyn Fn(&str, u16) -> io::Result<Vec<SocketAddr>> + Send + Sync;

/// Name lookup of your own, as an extension of an opener or a request.
///
/// ```
/// use std::net::SocketAddr;
/// use urlopener_net::Resolver;
///
/// let all_local = Resolver::new(|_name, port| Ok(vec![SocketAddr::from(([127, 0, 0, 1], port))]));
/// let opener = urlopener_core::Opener::builder().extension(all_local).build();
/// ```
#[derive(Clone)]
pub struct Resolver {
    lookup: Arc<Lookup>,
    pub(crate) id: SettingId,
}

impl Resolver {
    /// Resolves names, but not literal addresses, with `lookup`. Like the system's resolver, it is
    /// called on a short-lived thread, so that the connect timeout holds however long it blocks.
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
/// use urlopener_net::HostMap;
///
/// let hosts = HostMap::new().with_host("example.org", 443, ([127, 0, 0, 1], 8443));
/// let opener = urlopener_core::Opener::builder().extension(hosts).build();
/// ```
#[derive(Clone, Debug, Default)]
pub struct HostMap {
    entries: Vec<(String, u16, SocketAddr)>,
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
    pub fn with_host(mut self, host: &str, port: u16, address: impl Into<SocketAddr>) -> HostMap {
        let host = parse_host(host).map_or_else(|| host.to_owned(), |host| host.to_string());
        self.entries.push((host, port, address.into()));
        HostMap { id: SettingId::default(), ..self }
    }

    fn get(&self, host: &Host, port: u16) -> Option<Vec<SocketAddr>> {
        [host.to_string().trim_end_matches('.'), "*"].into_iter().find_map(|wanted| {
            let entries = self.entries.iter().filter(|entry| entry.0 == wanted && entry.1 == port);
            Some(entries.map(|entry| entry.2).collect::<Vec<_>>()).filter(|addresses| !addresses.is_empty())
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

/// The addresses of a host; never none.
pub(crate) fn resolve(
    host: &Host,
    port: u16,
    host_map: Option<&HostMap>,
    resolver: Option<&Resolver>,
    timer: &Timer,
) -> Result<Vec<SocketAddr>> {
    if let Some(addresses) = host_map.and_then(|map| map.get(host, port)) {
        return Ok(addresses);
    }
    if let Some(ip) = literal(host) {
        return Ok(vec![(ip, port).into()]);
    }
    let name = host.to_string();
    let lookup: Arc<Lookup> = match resolver {
        Some(resolver) => resolver.lookup.clone(),
        None if is_localhost(&name) => {
            return Ok(vec![(Ipv6Addr::LOCALHOST, port).into(), (Ipv4Addr::LOCALHOST, port).into()]);
        }
        None => Arc::new(|name, port| Ok((name, port).to_socket_addrs()?.collect())),
    };
    let not_found = || Error::new(ErrorKind::NameNotFound, format!("cannot resolve the host {host}"));

    // A lookup cannot be interrupted, only left behind.
    let (sender, answer) = channel();
    let worker = thread::Builder::new().name("urlopener-lookup".into());
    worker
        .spawn(move || drop(sender.send(lookup(&name, port))))
        .map_err(|error| not_found().with_source(error))?;
    loop {
        let left = timer.time_left(&format!("looking up {host}"))?;
        return match answer.recv_timeout(left.unwrap_or(Duration::MAX)) {
            Ok(Ok(addresses)) if addresses.is_empty() => Err(not_found().with_source("it has no address")),
            Ok(result) => result.map_err(|error| not_found().with_source(error)),
            Err(RecvTimeoutError::Disconnected) => Err(not_found().with_source("the resolver panicked")),
            Err(RecvTimeoutError::Timeout) => continue,
        };
    }
}
