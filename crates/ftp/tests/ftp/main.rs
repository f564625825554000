//! FTP and FTPS over real sockets.

mod cache;
mod cancel;
mod download;
mod faults;
#[cfg(target_os = "linux")]
mod guard;
mod login;
mod names;
mod resume;
mod server;
mod tls;
mod upload;
#[cfg(target_os = "linux")]
mod vsftpd;

use urlopener::*;
use urlopener_testkit::Authority;

fn opener(handlers: impl IntoHandlers) -> Opener {
    default_builder().handler(ProxyHandler::none()).handler(handlers).build()
}

fn get(req: impl IntoRequest) -> Result<Vec<u8>> {
    opener(()).open(req)?.bytes()
}

fn put(url: String, body: impl Into<Body>) -> Request {
    Request::put(url).unwrap().with_body(body)
}

fn trusting(authority: &Authority, backend: TlsBackend) -> TlsConfig {
    TlsConfig::builder().ca_pem(authority.pem()).backend(backend).build().unwrap()
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, kind: ErrorKind, words: &str) {
    let Err(error) = result else { panic!("it succeeded") };
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}
