//! Keeping URLs from strangers away from what only this machine can reach.

mod classify;

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::IpNet;
use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Handler, OpenerDirector, Origin, Request, Response, Result, order};

pub use classify::AddressClass;

use crate::filter::AddressFilter;
use crate::resolve::{is_localhost, literal, parse_host};

/// A handler that refuses, with [`ErrorKind::Blocked`], what an untrusted URL must not reach.
///
/// By default it allows `http` and `https`, to [public](AddressClass) addresses. It judges every
/// hop, and the very addresses that are dialled, so neither a redirect nor a changing DNS answer
/// gets round it. Connections made without it are never reused under it.
///
/// ```
/// use urlopener::{ErrorKind, Guard, default_builder};
///
/// let guard = Guard::new().with_allowed_hosts(["example.org", "*.example.org"])?;
/// let opener = default_builder().handler(guard).build();
/// assert_eq!(opener.open("file:///private/notes.txt").unwrap_err().kind(), ErrorKind::Blocked);
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Add it as a handler. As an extension it could not judge `file:` or any other scheme that dials
/// nothing, so connecting fails with [`ErrorKind::InvalidConfig`] instead. A cache answers without
/// dialling too: give a guarded opener a cache of its own.
///
/// # Behind a proxy
///
/// The proxy's own address is not judged. With `socks4` and `socks5`, names are resolved here and
/// the guard promises all the above. Other proxies resolve names themselves, so the guard can judge
/// only schemes, host names and literal addresses. It then refuses every name, unless there is a
/// list of allowed hosts or you [trust the proxy](Guard::with_trusted_proxy) to do the refusing.
#[derive(Clone, Debug)]
pub struct Guard {
    rules: Arc<Rules>,
    filter: Arc<AddressFilter>,
}

#[derive(Clone, Debug)]
struct Rules {
    schemes: Vec<String>,
    hosts: Option<Vec<HostPattern>>,
    allowed_networks: Vec<IpNet>,
    blocked_networks: Vec<IpNet>,
    trusts_proxy: bool,
}

#[derive(Clone, Debug)]
enum HostPattern {
    Exact(String),
    /// With its leading dot.
    Suffix(String),
}

impl Default for Guard {
    fn default() -> Guard {
        Guard::with_rules(Rules {
            schemes: vec!["http".into(), "https".into()],
            hosts: None,
            allowed_networks: Vec::new(),
            blocked_networks: Vec::new(),
            trusts_proxy: false,
        })
    }
}

// Its rules never change, and the filter that it holds only reads them.
impl std::panic::UnwindSafe for Guard {}
impl std::panic::RefUnwindSafe for Guard {}

impl Guard {
    /// Allows `http` and `https`, to any host that has a public address.
    pub fn new() -> Guard {
        Guard::default()
    }

    fn with_rules(rules: Rules) -> Guard {
        let rules = Arc::new(rules);
        let shared = rules.clone();
        let filter = AddressFilter::new(move |host, ip| match ip {
            Some(ip) => shared.check_address(host, ip),
            None => shared.check_unresolved(host),
        });
        Guard { rules, filter: Arc::new(filter) }
    }

    fn changed(self, change: impl FnOnce(&mut Rules)) -> Guard {
        let mut rules = Rules::clone(&self.rules);
        change(&mut rules);
        Guard::with_rules(rules)
    }

    /// Allows only these schemes.
    #[must_use]
    pub fn with_allowed_schemes(self, schemes: impl IntoIterator<Item = impl AsRef<str>>) -> Guard {
        self.changed(|rules| {
            rules.schemes = schemes.into_iter().map(|name| name.as_ref().to_ascii_lowercase()).collect()
        })
    }

    /// Allows only these hosts; `*.example.org` stands for every name below `example.org`. Their
    /// addresses are still judged.
    pub fn with_allowed_hosts(self, hosts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Guard> {
        let hosts = hosts.into_iter().map(|host| HostPattern::parse(host.as_ref())).collect::<Result<_>>()?;
        Ok(self.changed(|rules| rules.hosts = Some(hosts)))
    }

    /// Makes an exception for an address or a CIDR range that is not public, such as `10.1.0.0/16`.
    pub fn with_allowed_network(self, network: &str) -> Result<Guard> {
        let network = parse_network(network)?;
        Ok(self.changed(|rules| rules.allowed_networks.push(network)))
    }

    /// Refuses an address or a CIDR range even if it is public or allowed, such as your own servers'.
    pub fn with_blocked_network(self, network: &str) -> Result<Guard> {
        let network = parse_network(network)?;
        Ok(self.changed(|rules| rules.blocked_networks.push(network)))
    }

    /// Lets a proxy resolve names that the guard then cannot judge. Use it only with a proxy that
    /// itself refuses internal addresses.
    #[must_use]
    pub fn with_trusted_proxy(self) -> Guard {
        self.changed(|rules| rules.trusts_proxy = true)
    }

    fn enforce(&self, req: &mut Request) -> Result<Option<Response>> {
        if !self.rules.schemes.iter().any(|scheme| scheme == req.scheme()) {
            return Err(blocked(format!("the scheme \"{}\"", req.scheme())));
        }
        if req.url().host().is_some() {
            let origin =
                Origin::of(req.url()).ok_or_else(|| blocked("a URL whose host is invalid".into()))?;
            let name = origin.host().to_string();
            if self.rules.hosts.as_ref().is_some_and(|hosts| !hosts.iter().any(|host| host.matches(&name))) {
                return Err(blocked(format!("{name}, which is not among the allowed hosts")));
            }
            literal(origin.host()).map_or(Ok(()), |ip| self.rules.check_address(origin.host(), ip))?;
        }
        self.filter.apply_to(req);
        Ok(None)
    }
}

impl Rules {
    fn check_address(&self, host: &Host, ip: IpAddr) -> Result<()> {
        let within = |networks: &[IpNet], alias: IpAddr| {
            networks.iter().any(|network| network.contains(&ip) || network.contains(&alias))
        };
        let why = match AddressClass::of(ip) {
            _ if within(&self.blocked_networks, classify::unwrapped(ip)) => "blocked".to_owned(),
            AddressClass::Public => return Ok(()),
            // Through a gateway, an allowed private address would be another network's.
            _ if within(&self.allowed_networks, ip.to_canonical()) => return Ok(()),
            class => class.to_string(),
        };
        // The address of a name is left out: errors reach strangers, who could map a network so.
        Err(blocked(format!("{host}, whose address is {why}")))
    }

    /// For a name that a proxy will resolve.
    fn check_unresolved(&self, host: &Host) -> Result<()> {
        match host {
            Host::Domain(name) if is_localhost(name) => self.check_address(host, Ipv4Addr::LOCALHOST.into()),
            _ if self.hosts.is_none() && !self.trusts_proxy => Err(blocked(format!(
                "{host}, since the proxy would resolve it; see Guard::with_trusted_proxy"
            ))),
            _ => Ok(()),
        }
    }
}

impl Handler for Guard {
    fn order(&self) -> i32 {
        order::GUARD
    }

    fn is_guard(&self) -> bool {
        true
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.enforce(req)
    }

    /// Again, since another handler's `default_open` may have changed the URL.
    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.enforce(req)
    }
}

impl HostPattern {
    fn parse(text: &str) -> Result<HostPattern> {
        let invalid =
            || Error::new(ErrorKind::InvalidConfig, format!("{text:?} is neither a host nor *.domain"));
        let canonical = |name: &str| {
            parse_host(name).filter(|_| !name.contains('*')).map(|host| host.to_string()).ok_or_else(invalid)
        };
        Ok(match text.strip_prefix("*.") {
            Some(domain) => HostPattern::Suffix(format!(".{}", canonical(domain)?)),
            None => HostPattern::Exact(canonical(text)?),
        })
    }

    fn matches(&self, name: &str) -> bool {
        let name = name.strip_suffix('.').unwrap_or(name);
        match self {
            HostPattern::Exact(host) => name == host,
            HostPattern::Suffix(suffix) => name.ends_with(suffix),
        }
    }
}

fn parse_network(text: &str) -> Result<IpNet> {
    text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
        Error::new(ErrorKind::InvalidConfig, format!("{text:?} is neither an address nor a CIDR range"))
    })
}

pub(crate) fn blocked(what: String) -> Error {
    Error::new(ErrorKind::Blocked, format!("the guard refuses {what}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gateways_address_leads_into_a_blocked_network_but_not_into_an_allowed_one() {
        let allowing = Guard::new().with_allowed_network("127.0.0.1").unwrap();
        let blocking = allowing.clone().with_blocked_network("127.0.0.1").unwrap();
        for text in ["64:ff9b::7f00:1", "2002:7f00:1::"] {
            let ip = text.parse().unwrap();
            let verdict = |guard: &Guard| {
                guard.rules.check_address(&Host::Ipv6(ip), ip.into()).unwrap_err().to_string()
            };
            assert!(verdict(&allowing).ends_with("loopback") && verdict(&blocking).ends_with("blocked"));
        }
    }
}
