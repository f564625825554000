//! What the TLS tests share.

#[path = "../common/openers.rs"]
mod openers;

use std::fmt::Debug;
use std::path::PathBuf;

pub(crate) use openers::{BACKENDS, direct, fetch, to, trusting};
use urlopener::*;
use urlopener_testkit::{Authority, Identity, Reply, Server, ServerTls};

pub(crate) fn on_both(test: impl Fn(&Authority, TlsBackend)) {
    BACKENDS.iter().for_each(|&backend| test(&Authority::new(), backend));
}

/// Whether the backend is rustls or OpenSSL, whose words and finer rules the tests know.
pub(crate) fn is_portable(backend: TlsBackend) -> bool {
    backend == TlsBackend::Rustls || cfg!(not(any(windows, target_vendor = "apple")))
}

pub(crate) fn has_tls_1_3(backend: TlsBackend) -> bool {
    backend == TlsBackend::Rustls
        || !(cfg!(target_vendor = "apple")
            || urlopener_testkit::skipped_under_wine("its SChannel has no TLS 1.3"))
}

pub(crate) fn takes_client_keys(backend: TlsBackend) -> bool {
    backend == TlsBackend::Rustls
        || !urlopener_testkit::skipped_under_wine("its native TLS cannot load a client key")
}

pub(crate) fn data(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "tls", "data", name].iter().collect()
}

pub(crate) fn text(names: &[&str]) -> String {
    names.iter().map(|name| std::fs::read_to_string(data(name)).unwrap()).collect()
}

/// A server's side of TLS, from files in `data`.
pub(crate) fn presenting(chain: &[&str], key: &str) -> ServerTls {
    ServerTls::new(&Identity::from_pem(&text(chain), &text(&[key])))
}

pub(crate) fn serving(tls: ServerTls) -> Server {
    Server::builder().tls(tls.config()).serve(|_| Reply::ok("ok"))
}

pub(crate) fn on(backend: TlsBackend) -> TlsConfigBuilder {
    TlsConfig::builder().backend(backend)
}

/// An opener with these settings, for which every name on the server's port is that server.
pub(crate) fn opener(tls: TlsConfigBuilder, server: &Server) -> Opener {
    let hosts = HostMap::new().with_host("*", server.port(), server.addr());
    direct().extension(hosts).handler(HttpsHandler::new(tls.build().unwrap())).build()
}

pub(crate) fn fetch_with(tls: TlsConfigBuilder, server: &Server) -> Result<String> {
    fetch(&opener(tls, server), to(server))
}

#[track_caller]
pub(crate) fn fails(result: Result<impl Debug>, kind: ErrorKind, words: &str) -> Error {
    match result {
        Err(error) if error.kind() == kind && error.to_string().contains(words) => error,
        other => panic!("expected {kind:?} with {words:?}, but got {other:?}"),
    }
}
