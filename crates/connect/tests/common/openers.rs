//! Openers, servers and checks for the tests of this crate and of the HTTP transports.

#![allow(dead_code, reason = "each test program uses a part of it")]

use std::fmt::Debug;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

pub(crate) const BACKENDS: [TlsBackend; 1 + cfg!(feature = "native-tls") as usize] = [
    #[cfg(feature = "native-tls")]
    TlsBackend::Native,
    TlsBackend::Rustls,
];

/// The defaults, whatever proxies the environment names.
pub(crate) fn direct() -> OpenerBuilder {
    default_builder().handler(ProxyHandler::none())
}

pub(crate) fn trusting(authority: &Authority, backend: TlsBackend) -> TlsConfigBuilder {
    TlsConfig::builder().backend(backend).ca_pem(authority.pem())
}

pub(crate) fn fetch(opener: &Opener, req: impl IntoRequest) -> Result<String> {
    opener.open(req)?.text()
}

/// A request for the server's root.
pub(crate) fn to(server: &Server) -> Request {
    Request::new(server.url("/")).unwrap()
}

pub(crate) fn ok_server() -> Server {
    Server::new(|_| Reply::ok("ok"))
}

/// The connection that carried each request.
pub(crate) fn connections(server: &Server) -> Vec<usize> {
    server.requests().iter().map(|request| request.connection).collect()
}

#[track_caller]
pub(crate) fn fails(result: Result<impl Debug>, kind: ErrorKind, words: &str) {
    match result {
        Err(error) if error.kind() == kind && error.to_string().contains(words) => {}
        other => panic!("expected {kind:?} with {words:?}, but got {other:?}"),
    }
}

/// A stream that the library cannot recognise as a socket, with only the methods that it must have.
pub(crate) struct Wrapped(TcpStream);

impl Wrapped {
    pub(crate) fn connector() -> Connector {
        Connector::new(|destination| destination.connect_tcp().map(Wrapped))
    }
}

impl Read for Wrapped {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf)
    }
}

impl Write for Wrapped {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.0.write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Stream for Wrapped {
    fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_read_timeout(timeout)
    }

    fn set_write_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_write_timeout(timeout)
    }

    fn set_nonblocking(&mut self, nonblocking: bool) -> io::Result<()> {
        self.0.set_nonblocking(nonblocking)
    }
}
