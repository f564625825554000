//! Proxies, addresses and sockets.

use std::net::IpAddr;

use urlopener::{
    AddressFamily, HostMap, NoProxy, OpenerBuilder, Proxy, ProxyHandler, ProxyKind, Result, SocketOptions,
    UnixSocket, getproxies, on_request,
};

use super::connect_to::ConnectToHandler;
use super::login;
use crate::args::Args;
use crate::failure::{Exit, Failure};
use crate::input::Inputs;

pub(super) fn configure(
    builder: OpenerBuilder,
    args: &Args,
    inputs: &mut Inputs,
) -> Result<OpenerBuilder, Failure> {
    let flags = &args.connection;
    let mut builder = builder
        .handler((proxies(args, inputs)?, ConnectToHandler::new(&flags.connect_to, &flags.resolve)))
        .extension(host_map(args))
        .extension(socket_options(args)?);
    if flags.proxytunnel {
        builder = builder.handler(on_request(|req| {
            req.require_tunnel();
            Ok(())
        }));
    }
    if let Some(path) = &args.connection.unix_socket {
        builder = builder.extension(UnixSocket::new(path));
    }
    Ok(builder)
}

fn proxies(args: &Args, inputs: &mut Inputs) -> Result<ProxyHandler, Failure> {
    let named = args.connection.proxy();
    let mut proxies = match named.as_deref() {
        None => ProxyHandler::from_env(),
        Some("") => ProxyHandler::none(),
        Some(text) => {
            ProxyHandler::all(parse_proxy(text).map_err(|error| Failure::new(Exit::BadProxy, error))?)
        }
    };
    // As in curl, `no_proxy` holds for `-x` too.
    if let Some(list) =
        args.connection.noproxy.clone().or_else(|| named.as_ref().and_then(|_| getproxies().remove("no")))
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
    // The login may hold any character, so only what follows it is looked at.
    let after_login = text.rsplit_once('@').or_else(|| text.split_once("://")).map_or(text, |(_, rest)| rest);
    let authority = after_login.split(['/', '?', '#']).next().unwrap_or(after_login).trim_end();
    let has_port = authority.rsplit(']').next().is_some_and(|host| host.contains(':'));
    if has_port || proxy.kind() != ProxyKind::Http {
        return Ok(proxy);
    }
    format!("{}{authority}:1080", &text[..text.len() - after_login.len()]).parse()
}

fn socket_options(args: &Args) -> Result<SocketOptions, Failure> {
    let flags = &args.connection;
    let mut options = SocketOptions::new();
    if flags.ipv4 || flags.ipv6 {
        options = options.with_family(if flags.ipv4 { AddressFamily::Ipv4 } else { AddressFamily::Ipv6 });
    }
    if flags.no_keepalive || flags.keepalive_time.is_some_and(|time| !time.is_zero()) {
        options = options.with_keepalive(flags.keepalive_time.filter(|_| !flags.no_keepalive));
    }
    let Some(text) = flags.interface.as_deref() else { return Ok(options) };
    let address = text.strip_prefix("host!").unwrap_or(text).trim_matches(['[', ']']).parse::<IpAddr>();
    match (address, text.strip_prefix("if!").unwrap_or(text)) {
        (Ok(address), _) => Ok(options.with_local_address(address)),
        (_, name) if !name.is_empty() && !name.contains('!') => Ok(options.with_interface(name)),
        _ => Err(Failure::usage("--interface takes an IP address or the name of a network interface")),
    }
}

fn host_map(args: &Args) -> HostMap {
    let mut map = HostMap::new();
    for (at, entry) in args.connection.resolve.iter().enumerate() {
        let mut later = args.connection.resolve[at + 1..].iter();
        if !later.any(|other| other.port == entry.port && other.host == entry.host) {
            for &address in &entry.addresses {
                map = match entry.port {
                    Some(port) => map.with_host(&entry.host, port, (address, port)),
                    None => map.with_any_port(&entry.host, address),
                };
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
            ("http://CORP\\ann:a/b@p.test", "http://p.test:1080"),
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
