//! A handshake with native-tls, for `.ci/compatibility`.

use urlopener_connect::{Dialer, TlsBackend, TlsConfig};
use urlopener_core::{Request, Result};
use urlopener_testkit::{Authority, Reply, Server};

fn main() -> Result<()> {
    assert_eq!(TlsBackend::default(), TlsBackend::Native);
    let authority = Authority::new();
    let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok(""));
    let tls = TlsConfig::builder().ca_pem(authority.pem()).build()?;
    Dialer::new(&Request::new(server.url("/"))?).with_tls(&tls).connect_https().map(drop)
}
