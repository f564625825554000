//! The list of hosts that are reached without a proxy.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use ipnet::IpNet;
use urlopener_core::support::mask;
use urlopener_core::url::Host;
use urlopener_core::{Origin, Url};
use urlopener_util::parse_decimal;

use crate::table::is_scheme;

/// Hosts to reach without a proxy, in the syntax of `no_proxy`.
///
/// ```
/// use urlopener::NoProxy;
///
/// let list = NoProxy::new("example.org, 10.0.0.0/8 [::1]:8080");
/// assert!(list.matches(&"https://www.example.org/".parse()?));
/// assert!(!list.matches(&"https://notexample.org/".parse()?));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Entries are separated by commas, spaces or semicolons.
///
/// | Entry | Covers |
/// | --- | --- |
/// | `*` | every host |
/// | `example.org`, `.example.org` | that name and the names below it |
/// | `*.example.org`, `build-*`, `192.168.*` | what fits, with `*` for any text; a pattern of numbers covers only addresses |
/// | `10.1.2.3`, `::1`, `[::1]` | that address |
/// | `10.0.0.0/8`, `169.254/16`, `fc00::/7` | that range |
/// | `<local>` | names with no dot |
/// | `example.org:8080`, `[::1]:8080` | the same, on that port only |
/// | `https://example.org` | the same, for that scheme only |
///
/// Case and a final dot do not matter. Names are never looked up, so an address covers only URLs
/// that are written with it. An entry of any other form covers nothing and is logged as a warning,
/// since the variable is shared with programs that read it in their own ways.
///
/// As an extension of a request or an opener, a list replaces the
/// [`ProxyHandler`](crate::ProxyHandler)'s: `req.with_extension(NoProxy::new("*"))` goes directly.
#[derive(Clone, Debug, Default)]
pub struct NoProxy {
    rules: Arc<[Rule]>,
}

#[derive(Clone, Debug)]
struct Rule {
    scheme: Option<String>,
    hosts: Hosts,
    port: Option<u16>,
}

#[derive(Clone, Debug)]
enum Hosts {
    Any,
    Dotless,
    /// A name and those below it.
    Domain(String),
    NamePattern(String),
    AddressPattern(String),
    Range(IpNet),
}

/// What an entry such as `example.org` covers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PlainName {
    WithSubdomains,
    #[cfg_attr(not(all(feature = "system", any(windows, target_os = "macos", test))), allow(dead_code))]
    Alone,
}

impl NoProxy {
    /// Reads a list. An empty one covers nothing.
    pub fn new(list: &str) -> NoProxy {
        NoProxy::parse(list, PlainName::WithSubdomains)
    }

    pub(crate) fn parse(list: &str, plain: PlainName) -> NoProxy {
        // `set no_proxy="a,b"` on Windows, and an env file for a container, keep the quotes.
        let entries = list.split(|c: char| c.is_whitespace() || ",;\"'".contains(c));
        let rules = entries.filter(|entry| !entry.is_empty()).filter_map(|entry| {
            let rule = Rule::parse(entry, plain);
            if rule.is_none() {
                log::warn!("the no_proxy entry \"{}\" covers no host", mask::malformed_url(entry));
            }
            rule
        });
        NoProxy { rules: rules.collect() }
    }

    #[cfg(feature = "system")]
    pub(crate) fn union(&self, other: &NoProxy) -> NoProxy {
        NoProxy { rules: self.rules.iter().chain(&*other.rules).cloned().collect() }
    }

    /// Whether the list covers the URL. This is urllib's `proxy_bypass`.
    pub fn matches(&self, url: &Url) -> bool {
        if self.rules.is_empty() {
            return false;
        }
        // The URL parser leaves the hosts and ports of `ftps`, `gopher` and the like to us.
        let origin = if url.is_special() { None } else { Origin::of(url) };
        let (host, port) = match (&origin, url.host()) {
            (Some(origin), _) => (borrowed(origin.host()), origin.port()),
            (None, Some(host)) => (host, url.port_or_known_default()),
            (None, None) => return false,
        };
        self.rules.iter().any(|rule| {
            rule.scheme.as_ref().is_none_or(|scheme| scheme == url.scheme())
                && (rule.port.is_none() || rule.port == port)
                && match host {
                    Host::Domain(name) => rule.hosts.has_name(name.strip_suffix('.').unwrap_or(name)),
                    Host::Ipv4(address) => rule.hosts.has_address(address.into()),
                    Host::Ipv6(address) => rule.hosts.has_address(address.into()),
                }
        })
    }
}

fn borrowed(host: &Host) -> Host<&str> {
    match host {
        Host::Domain(name) => Host::Domain(name),
        Host::Ipv4(address) => Host::Ipv4(*address),
        Host::Ipv6(address) => Host::Ipv6(*address),
    }
}

impl Rule {
    fn parse(entry: &str, plain: PlainName) -> Option<Rule> {
        let (scheme, rest) = match entry.split_once("://") {
            Some((scheme, _)) if !is_scheme(scheme) => return None,
            Some((scheme, rest)) => (Some(scheme.to_ascii_lowercase()), rest.trim_end_matches('/')),
            None => (None, entry),
        };
        let (hosts, port) = match rest.rsplit_once(':') {
            // In a bare IPv6 address, the last colon starts no port.
            Some((hosts, port)) if hosts.ends_with(']') || !hosts.contains(':') => {
                (hosts, Some(u16::try_from(parse_decimal(port.as_bytes())?).ok()?))
            }
            _ => (rest, None),
        };
        Some(Rule { scheme, hosts: Hosts::parse(hosts, plain)?, port })
    }
}

impl Hosts {
    fn parse(text: &str, plain: PlainName) -> Option<Hosts> {
        if let Some((address, length)) = text.split_once('/') {
            let length = u8::try_from(parse_decimal(length.as_bytes())?).ok()?;
            // macOS leaves out the zeros, as in its default of `169.254/16`.
            let padding = ["", ".0", ".0.0", ".0.0.0"];
            let address = padding.iter().find_map(|zeros| parse_address(&format!("{address}{zeros}")))?;
            return IpNet::new(address, length).ok().map(Hosts::Range);
        }
        let text = text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase();
        if let Some(address) = parse_address(&text) {
            return Some(Hosts::Range(address.to_canonical().into()));
        }
        let is_numeric = text.chars().all(|c| c.is_ascii_digit() || ".*".contains(c));
        match (text.as_str(), text.contains('*')) {
            ("*", _) => Some(Hosts::Any),
            ("<local>", _) => Some(Hosts::Dotless),
            (_, true) if is_numeric => Some(Hosts::AddressPattern(text)),
            (_, true) => ascii_name(&text).map(Hosts::NamePattern),
            _ if plain == PlainName::Alone && !text.starts_with('.') => {
                ascii_name(&text).map(Hosts::NamePattern)
            }
            _ => ascii_name(text.strip_prefix('.').unwrap_or(&text)).map(Hosts::Domain),
        }
    }

    fn has_name(&self, name: &str) -> bool {
        match self {
            Hosts::Any => true,
            Hosts::Dotless => !name.contains('.'),
            Hosts::Domain(domain) => {
                name.strip_suffix(domain.as_str()).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
            }
            Hosts::NamePattern(pattern) => fits(pattern, name),
            Hosts::AddressPattern(_) | Hosts::Range(_) => false,
        }
    }

    fn has_address(&self, address: IpAddr) -> bool {
        let unmapped = address.to_canonical();
        match self {
            Hosts::Any => true,
            Hosts::AddressPattern(pattern) => unmapped.is_ipv4() && fits(pattern, &unmapped.to_string()),
            Hosts::Range(range) => range.contains(&address) || range.contains(&unmapped),
            Hosts::Dotless | Hosts::Domain(_) | Hosts::NamePattern(_) => false,
        }
    }
}

fn parse_address(text: &str) -> Option<IpAddr> {
    match text.strip_prefix('[') {
        Some(rest) => rest.strip_suffix(']')?.parse::<Ipv6Addr>().ok().map(IpAddr::V6),
        None => text.parse().ok(),
    }
}

/// A name as a parsed URL holds it.
fn ascii_name(text: &str) -> Option<String> {
    match Host::parse(text) {
        Ok(Host::Domain(name)) => Some(name),
        _ => None,
    }
}

/// Whether `text` is `pattern` with some text, or none, in place of each `*`.
fn fits(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.split('*');
    let (Some(first), Some(last)) = (pieces.next(), pieces.next_back()) else { return pattern == text };
    let middle = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle.and_then(|middle| pieces.try_fold(middle, |rest, piece| Some(rest.split_once(piece)?.1))).is_some()
}
