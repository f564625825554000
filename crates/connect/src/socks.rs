//! The SOCKS handshakes: 4 and 4a, and 5 (RFC 1928) with passwords (RFC 1929).

use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr};

use urlopener_core::url::Host;
use urlopener_core::{Credentials, Error, ErrorKind, Proxy, ProxyKind, Result};

use crate::WIRE_LOG;
use crate::connection::lost;

const CONNECT: u8 = 1;
const NO_LOGIN: u8 = 0;
const PASSWORD_LOGIN: u8 = 2;

/// The handshake names one address, so there is no race. IPv4 is the likelier to be routed.
pub(crate) fn pick_address(proxy: &Proxy, addresses: &[SocketAddr]) -> Result<SocketAddr> {
    let ipv4 = addresses.iter().find(|address| address.is_ipv4());
    ipv4.or(addresses.first()).copied().ok_or_else(|| refused(proxy, "was given no address"))
}

pub(crate) fn host_of(ip: IpAddr) -> Host {
    match ip {
        IpAddr::V4(ip) => Host::Ipv4(ip),
        IpAddr::V6(ip) => Host::Ipv6(ip),
    }
}

pub(crate) fn open(stream: &mut (impl Read + Write), proxy: &Proxy, host: &Host, port: u16) -> Result<()> {
    log::debug!(target: WIRE_LOG, "* asking {proxy} for {host}:{port}");
    let mut handshake = Handshake { stream, proxy };
    match proxy.kind() {
        ProxyKind::Socks4 | ProxyKind::Socks4a => handshake.version_4(host, port),
        _ => handshake.version_5(host, port),
    }
}

struct Handshake<'a, S> {
    stream: &'a mut S,
    proxy: &'a Proxy,
}

impl<S: Read + Write> Handshake<'_, S> {
    fn version_4(&mut self, host: &Host, port: u16) -> Result<()> {
        let user = self.proxy.credentials().map_or(&[][..], Credentials::user);
        if user.contains(&0) {
            return Err(refused(self.proxy, "cannot be sent a user name with a NUL in it"));
        }
        let (ip, name) = match host {
            Host::Ipv4(ip) => (ip.octets(), Vec::new()),
            Host::Domain(name) => ([0, 0, 0, 1], [name.as_bytes(), &[0]].concat()),
            Host::Ipv6(_) => return Err(refused(self.proxy, "cannot reach IPv6 addresses; use socks5")),
        };
        self.send(&[&[4, CONNECT], &port.to_be_bytes(), &ip, user, &[0], &name])?;
        let why = match self.receive::<8>()? {
            [0, 90, ..] => return Ok(()),
            [0, 91, ..] => "it was rejected or failed",
            [0, 92 | 93, ..] => "the user name was not accepted",
            _ => return Err(self.malformed()),
        };
        Err(refused(self.proxy, &format!("did not connect to {host}:{port}: {why}")))
    }

    fn version_5(&mut self, host: &Host, port: u16) -> Result<()> {
        self.log_in()?;
        let address = match host {
            Host::Ipv4(ip) => [&[1][..], &ip.octets()].concat(),
            Host::Ipv6(ip) => [&[4][..], &ip.octets()].concat(),
            Host::Domain(name) => {
                [&[3, self.length(name.as_bytes(), "host name")?], name.as_bytes()].concat()
            }
        };
        self.send(&[&[5, CONNECT, 0], &address, &port.to_be_bytes()])?;
        let (kind, why) = match self.receive()? {
            [5, 0] => return self.skip_bound_address(),
            [5, 2] => (ErrorKind::Proxy, "its rules forbid that"),
            [5, 3] => (ErrorKind::Connect, "the network is unreachable"),
            [5, 4] => (ErrorKind::Connect, "the host is unreachable"),
            [5, 5] => (ErrorKind::Connect, "the connection was refused"),
            [5, 6] => (ErrorKind::Connect, "it timed out"),
            [5, 7 | 8] => (ErrorKind::Proxy, "it does not support the command or the type of address"),
            [5, _] => (ErrorKind::Proxy, "a general failure"),
            _ => return Err(self.malformed()),
        };
        Err(Error::new(kind, format!("the proxy {} did not connect to {host}:{port}: {why}", self.proxy)))
    }

    fn log_in(&mut self) -> Result<()> {
        let credentials = self.proxy.credentials();
        self.send(&[if credentials.is_some() {
            &[5, 2, NO_LOGIN, PASSWORD_LOGIN]
        } else {
            &[5, 1, NO_LOGIN]
        }])?;
        let (user, password) = match (self.receive()?, credentials) {
            ([5, NO_LOGIN], _) => return Ok(()),
            ([5, PASSWORD_LOGIN], Some(credentials)) => (credentials.user(), credentials.password()),
            ([5, _], None) => {
                return Err(refused(self.proxy, "wants a login, and no credentials were given"));
            }
            ([5, _], Some(_)) => return Err(refused(self.proxy, "does not accept a login by password")),
            _ => return Err(self.malformed()),
        };
        let lengths = (self.length(user, "user name")?, self.length(password, "password")?);
        self.send(&[&[1, lengths.0], user, &[lengths.1], password])?;
        match self.receive()? {
            [_, 0] => Ok(()),
            _ => Err(refused(self.proxy, "refused the user name and password")),
        }
    }

    fn skip_bound_address(&mut self) -> Result<()> {
        let length = match self.receive()? {
            [_, 1] => 4,
            [_, 4] => 16,
            [_, 3] => usize::from(self.receive::<1>()?[0]),
            _ => return Err(self.malformed()),
        };
        (0..length + 2).try_for_each(|_| self.receive::<1>().map(drop))
    }

    fn length(&self, field: &[u8], what: &str) -> Result<u8> {
        u8::try_from(field.len())
            .map_err(|_| refused(self.proxy, &format!("cannot be sent a {what} of over 255 bytes")))
    }

    fn send(&mut self, pieces: &[&[u8]]) -> Result<()> {
        self.stream.write_all(&pieces.concat()).and_then(|()| self.stream.flush()).map_err(broken)
    }

    fn receive<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.stream.read_exact(&mut bytes).map_err(broken)?;
        Ok(bytes)
    }

    fn malformed(&self) -> Error {
        refused(self.proxy, "did not answer in that version of SOCKS")
    }
}

fn refused(proxy: &Proxy, why: &str) -> Error {
    Error::new(ErrorKind::Proxy, format!("the proxy {proxy} {why}"))
}

fn broken(error: std::io::Error) -> Error {
    lost(error, ErrorKind::Proxy, "the SOCKS proxy closed the connection during its handshake")
}
