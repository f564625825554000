//! Openers, servers and checks for the tests of this crate and of `urlopener-http1`.

use std::fmt::Debug;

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
