//! Host names, as parsed URLs spell them.

use std::net::Ipv6Addr;

use urlopener_core::Url;
use urlopener_core::url::Host;

/// No name in the DNS is longer (RFC 1035 §2.3.4), but a redirect can name a host of any length.
const LONGEST: usize = 255;

/// Lower case, ASCII, and an IPv6 address in brackets. `None` if `text` is no host.
pub(crate) fn canonical(text: &str) -> Option<String> {
    let host = text.parse::<Ipv6Addr>().map(Host::Ipv6).or_else(|_| Host::parse(text)).ok()?.to_string();
    is_valid(&host).then_some(host)
}

/// Whether a host that the URL parser has accepted can have cookies of its own.
pub(crate) fn is_valid(host: &str) -> bool {
    !host.starts_with('.') && host.len() <= LONGEST
}

/// As [`canonical`], for a host that may be followed by a port.
pub(crate) fn canonical_without_port(text: &str) -> Option<String> {
    canonical(text).or_else(|| {
        let (host, port) = text.rsplit_once(':')?;
        port.parse::<u16>().ok().and_then(|_| canonical(host))
    })
}

/// The public suffix and one more label. Addresses and public suffixes have none.
pub(crate) fn registrable(host: &str) -> Option<&str> {
    if is_address(host) {
        return None;
    }
    let length = psl::domain(host.as_bytes())?.as_bytes().len();
    host.get(host.len().checked_sub(length)?..)
}

/// The name shared by the hosts that may share cookies with this one.
pub(crate) fn site(host: &str) -> &str {
    registrable(host).unwrap_or(host)
}

/// The host, then each domain above it, without those too long to have cookies: looking up every one
/// would take quadratic time.
pub(crate) fn and_parents(host: &str) -> impl Iterator<Item = &str> {
    let has_parents = !is_address(host);
    std::iter::successors(Some(host), move |name| Some(name.split_once('.').filter(|_| has_parents)?.1))
        .skip_while(|name| name.len() > LONGEST)
}

fn is_address(host: &str) -> bool {
    host.starts_with('[') || host.parse::<std::net::Ipv4Addr>().is_ok()
}

/// Whether others can read or forge what passes between us and a host.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Channel {
    Secure,
    Plain,
}

impl Channel {
    pub(crate) fn direct(url: &Url) -> Channel {
        // As in browsers and curl, so that a server under development can use `Secure`.
        match url.host_str() {
            Some("localhost" | "127.0.0.1" | "[::1]") => Channel::Secure,
            _ => Channel::proxied(url),
        }
    }

    pub(crate) fn proxied(url: &Url) -> Channel {
        if url.scheme() == "https" { Channel::Secure } else { Channel::Plain }
    }
}

/// The host of a URL that can have cookies.
pub(crate) fn of_http(url: &Url) -> Option<&str> {
    url.host_str().filter(|_| matches!(url.scheme(), "http" | "https"))
}
