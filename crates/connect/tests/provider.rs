//! rustls's key exchange. This installs a provider for the process, so it has one to itself.

use urlopener::{ProxyHandler, TlsBackend, TlsConfig, default_builder};
use urlopener_testkit::rustls::NamedGroup::{X25519, secp256r1, secp384r1};
use urlopener_testkit::rustls::crypto::ring;
use urlopener_testkit::rustls::server::Acceptor;
use urlopener_testkit::{PATIENCE, Server};

#[test]
fn x25519_is_preferred_unless_the_process_has_a_provider_of_its_own() {
    let (offers, offered) = std::sync::mpsc::channel();
    let server = Server::raw(move |conn| {
        let mut acceptor = Acceptor::default();
        while acceptor.read_tls(conn)? > 0 {
            if let Some(accepted) = acceptor.accept().ok().flatten() {
                offers.send(accepted.client_hello().named_groups().unwrap().to_vec()).unwrap();
                break;
            }
        }
        Ok(())
    });
    let groups = || {
        let tls =
            TlsConfig::builder().backend(TlsBackend::Rustls).danger_skip_verification().build().unwrap();
        let opener = default_builder().handler(ProxyHandler::none()).extension(tls).build();
        opener.open(format!("https://{}/", server.addr())).unwrap_err();
        offered.recv_timeout(PATIENCE).unwrap()
    };
    assert_eq!(groups(), [X25519, secp256r1, secp384r1]);

    #[allow(deprecated)]
    let mut provider = ring::default_provider();
    provider.kx_groups = vec![ring::kx_group::SECP256R1];
    provider.install_default().unwrap();
    assert_eq!(groups(), [secp256r1]);
}
