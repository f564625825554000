//! Client certificates and keys, in the formats that people are given.

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, ServerTls};

use crate::support::*;

const PASSWORD: Option<&str> = Some("sésame");

fn load(chain: &str, key: &str, password: Option<&str>) -> Result<ClientCertificate> {
    ClientCertificate::from_files(data(chain), data(key), password)
}

/// Logs in on each backend to a server that knows only `root.pem`, and so needs the chain of `ec.pem`.
#[track_caller]
fn logs_in(name: &str, certificate: Result<ClientCertificate>) {
    let certificate = certificate.unwrap_or_else(|error| panic!("{name}: {error}"));
    on_both(|authority, backend| {
        let server =
            serving(ServerTls::new(&authority.leaf()).require_client_cert_from(&text(&["root.pem"])));
        let tls = trusting(authority, backend).client_certificate(certificate.clone());
        assert_eq!(tls.clone().build().unwrap().backend(), backend);
        let result = fetch_with(tls, &server);
        if cfg!(windows) && backend == TlsBackend::Native && name.starts_with("ec") {
            fails(result, ErrorKind::InvalidConfig, "only RSA keys; use TlsBackend::Rustls");
        } else if takes_client_keys(backend) {
            assert_eq!(result.unwrap_or_else(|error| panic!("{name} on {backend:?}: {error}")), "ok");
        }
    });
}

fn logs_in_with_key(name: &str, password: Option<&str>) {
    let chain = if name.starts_with("ec") { text(&["ec.pem", "issuing.pem"]) } else { text(&["rsa.pem"]) };
    logs_in(name, ClientCertificate::from_bytes(chain, std::fs::read(data(name)).unwrap(), password));
}

#[test]
fn plain_keys_work_in_every_format_on_every_backend() {
    for name in
        ["rsa.key", "rsa-traditional.key", "rsa-der.key", "ec.key", "ec-traditional.key", "ec-der.key"]
    {
        logs_in_with_key(name, None);
    }
    logs_in("rsa.der", load("rsa.der", "rsa-der.key", Some("not needed")));
}

#[test]
fn a_chain_is_put_in_order() {
    let all = text(&["root.pem", "ec.key", "issuing.pem", "ec.pem"]);
    logs_in("ec", ClientCertificate::from_pem(&all, &all));
}

const ENCRYPTED_KEYS: [&str; 9] = [
    "ec-pbes2.key",
    "ec-traditional-aes256.key",
    "rsa-pbes1.key",
    "rsa-pbes2.key",
    "rsa-pbes2-des3-der.key",
    "rsa-scrypt.key",
    "rsa-traditional-aes128.key",
    "rsa-traditional-aes256.key",
    "rsa-traditional-des3.key",
];
const ARCHIVES: [&str; 3] = ["ec.p12", "rsa.p12", "rsa-legacy.p12"];

fn with_password(password: Option<&str>) -> impl Iterator<Item = Result<ClientCertificate>> {
    let keys = ENCRYPTED_KEYS.into_iter().map(move |key| load("rsa.pem", key, password));
    keys.chain(ARCHIVES.map(|name| load(name, name, password)))
}

#[cfg(feature = "encrypted-keys")]
mod with_the_feature {
    use super::*;

    #[test]
    fn encrypted_keys_and_archives_work_on_every_backend() {
        ENCRYPTED_KEYS.into_iter().for_each(|name| logs_in_with_key(name, PASSWORD));
        ARCHIVES.into_iter().for_each(|name| logs_in(name, load(name, name, PASSWORD)));
        logs_in("rsa-open.p12", load("rsa-open.p12", "rsa-open.p12", None));
    }

    #[test]
    fn a_wrong_or_missing_password_is_named_and_not_shown() {
        for result in with_password(Some("hunter2")) {
            let error = fails(result, ErrorKind::InvalidConfig, "the password is wrong");
            assert!(!error.to_string().contains("hunter2"));
        }
        with_password(None)
            .for_each(|result| drop(fails(result, ErrorKind::InvalidConfig, "no password was given")));
    }

    #[test]
    fn the_work_that_a_key_can_ask_for_is_bounded() {
        fails(load("ec.pem", "ec-slow.key", PASSWORD), ErrorKind::InvalidConfig, "1,000,000 rounds");

        // Raises scrypt's cost from 16 to 2^21, which is 2 GiB. The longer number takes the end of the salt.
        let pem = text(&["rsa-scrypt.key"]);
        let base64: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
        let mut key = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, base64).unwrap();
        let cost = key.windows(6).position(|bytes| bytes == [2, 1, 16, 2, 1, 8]).unwrap();
        let salt = [8, 16].into_iter().find(|&size| key[cost - size - 2..][..2] == [4, size as u8]).unwrap();
        key[cost - salt - 1] -= 2;
        key[cost - 2..cost + 3].copy_from_slice(&[2, 3, 0x20, 0, 0]);
        let costly = ClientCertificate::from_bytes(text(&["rsa.pem"]), key, PASSWORD);
        fails(costly, ErrorKind::InvalidConfig, "1 GiB");
    }
}

#[cfg(not(feature = "encrypted-keys"))]
#[test]
fn without_the_feature_an_encrypted_key_names_it() {
    with_password(PASSWORD)
        .for_each(|result| drop(fails(result, ErrorKind::InvalidConfig, "`encrypted-keys`")));
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for name in ["rsa.der", "ec-der.key", "rsa-pbes2-des3-der.key", "ec.p12"] {
        let whole = std::fs::read(data(name)).unwrap();
        for cut in (0..whole.len()).map(|length| &whole[..length]) {
            fails(
                ClientCertificate::from_bytes(cut, text(&["rsa.key"]), PASSWORD),
                ErrorKind::InvalidConfig,
                "",
            );
            fails(
                ClientCertificate::from_bytes(text(&["rsa.pem"]), cut, PASSWORD),
                ErrorKind::InvalidConfig,
                "",
            );
        }
    }
}

#[test]
fn a_key_that_is_not_the_certificates_is_a_fault_of_the_settings() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf()));
        for (chain, key) in
            [("ec.pem", "site.key"), ("ec.pem", "rsa.key"), ("root.pem", "rsa.key"), ("v1.pem", "ec.key")]
        {
            let tls = trusting(authority, backend).client_certificate(load(chain, key, None).unwrap());
            fails(fetch_with(tls, &server), ErrorKind::InvalidConfig, "key mismatch");
        }
        assert_eq!(server.connections(), 0);
    });
}

#[test]
fn rustls_takes_a_v1_client_certificate() {
    let authority = Authority::new();
    let tls =
        trusting(&authority, TlsBackend::Rustls).client_certificate(load("v1.pem", "v1.key", None).unwrap());
    assert_eq!(fetch_with(tls, &serving(ServerTls::new(&authority.leaf()))).unwrap(), "ok");
}

#[test]
fn a_403_with_a_certificate_on_offer_names_the_way_round_a_late_request_for_it() {
    on_both(|authority, backend| {
        if !takes_client_keys(backend) {
            return;
        }
        let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::status(403));
        let tls = trusting(authority, backend);
        assert!(
            !fails(fetch_with(tls.clone(), &server), ErrorKind::Status, "403").to_string().contains("TLS")
        );
        let tls = tls.client_certificate(load("rsa.pem", "rsa.key", None).unwrap());
        fails(fetch_with(tls, &server), ErrorKind::Status, "max_version(TlsVersion::Tls1_2)");
    });
}
