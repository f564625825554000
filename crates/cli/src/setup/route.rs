//! Proxies, `--resolve` and `--unix-socket`.

use urlopener::{
    HostMap, NoProxy, OpenerBuilder, Proxy, ProxyHandler, ProxyKind, Result, UnixSocket, getproxies,
};

use super::login;
use crate::args::Args;
use crate::failure::{Exit, Failure};
use crate::input::Inputs;

pub(super) fn configure(
    builder: OpenerBuilder,
    args: &Args,
    inputs: &mut Inputs,
) -> Result<OpenerBuilder, Failure> {
    let mut builder = builder.handler(proxies(args, inputs)?).extension(host_map(args));
    if let Some(path) = &args.connection.unix_socket {
        builder = builder.extension(UnixSocket::new(path));
    }
    Ok(builder)
}

fn proxies(args: &Args, inputs: &mut Inputs) -> Result<ProxyHandler, Failure> {
    let mut proxies = match args.connection.proxy.as_deref() {
        None => ProxyHandler::from_env(),
        Some("") => ProxyHandler::none(),
        Some(text) => {
            ProxyHandler::all(parse_proxy(text).map_err(|error| Failure::new(Exit::BadProxy, error))?)
        }
    };
    // As in curl, `no_proxy` holds for `-x` too.
    if let Some(list) = args
        .connection
        .noproxy
        .clone()
        .or_else(|| args.connection.proxy.as_ref().and_then(|_| getproxies().remove("no")))
    {
        proxies = proxies.with_no_proxy(NoProxy::new(&list));
    }
    if let Some(credentials) =
        login::credentials(args.login.proxy_user.as_deref(), "--proxy-user", args, inputs)?
    {
        proxies = proxies.with_credentials(credentials);
    }
    Ok(proxies)
}

/// To curl, an HTTP proxy with no port is on 1080; to the library, on 80.
fn parse_proxy(text: &str) -> Result<Proxy> {
    let proxy: Proxy = text.parse()?;
    let address = text.split_once("://").map_or(text, |(_, address)| address).trim();
    let authority = address.split(['/', '?', '#']).next().unwrap_or(address);
    let has_port = authority.rsplit(['@', ']']).next().is_some_and(|host| host.contains(':'));
    if has_port || proxy.kind() != ProxyKind::Http { Ok(proxy) } else { format!("{authority}:1080").parse() }
}

fn host_map(args: &Args) -> HostMap {
    let mut map = HostMap::new();
    for (at, entry) in args.connection.resolve.iter().enumerate() {
        let mut later = args.connection.resolve[at + 1..].iter();
        if !later.any(|other| other.port == entry.port && other.host.eq_ignore_ascii_case(&entry.host)) {
            for &address in &entry.addresses {
                map = map.with_host(&entry.host, entry.port, (address, entry.port));
            }
        }
    }
    map
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxy_without_a_port_is_on_the_one_that_curl_takes() {
        for (text, expected) in [
            ("p.test", "http://p.test:1080"),
            ("http://ann:pw@p.test/", "http://p.test:1080"),
            ("[::1]", "http://[::1]:1080"),
            ("p.test:80", "http://p.test:80"),
            ("http://[::1]:80/", "http://[::1]:80"),
            ("https://p.test", "https://p.test:443"),
            ("socks5h://p.test", "socks5h://p.test:1080"),
        ] {
            assert_eq!(parse_proxy(text).unwrap().to_string(), expected);
        }
        assert_eq!(parse_proxy("ann:pw@p.test").unwrap().credentials().unwrap().password(), b"pw");
    }
}
