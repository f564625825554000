//! PEM files as people save them.

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, ServerTls};

use crate::support::*;

fn variants(pem: &str) -> Vec<Vec<u8>> {
    let utf16 =
        format!("\u{FEFF}{}", pem.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        format!("\u{FEFF}{pem}"),
        pem.replace('\n', "\r"),
        pem.replace('\n', " \t\n\n    "),
        pem.replace("-----\n-----", "----------").trim_end().to_owned(),
        format!("Bag Attributes\n    friendlyName: café\n{pem}# the end\n"),
    ];
    texts.into_iter().map(String::into_bytes).chain([utf16]).collect()
}

#[test]
fn one_file_with_key_and_chain_works_however_it_was_saved() {
    let (authority, file) = (Authority::new(), tempfile::NamedTempFile::new().unwrap());
    let client = authority.client();
    let config = ServerTls::new(&authority.leaf()).require_client_cert(&authority).config();
    let server = Server::builder().tls(config).serve(|_| Reply::ok("ok"));
    for saved in variants(&[client.key_pem(), client.cert_pem(), authority.pem()].concat()) {
        std::fs::write(&file, saved).unwrap();
        for &backend in BACKENDS.iter().filter(|&&backend| takes_client_keys(backend)) {
            let tls = TlsConfig::builder().backend(backend).ca_file(file.path());
            let tls = tls.client_certificate(ClientCertificate::from_pem_files(&file, &file).unwrap());
            assert_eq!(fetch(&direct().extension(tls.build().unwrap()).build(), to(&server)).unwrap(), "ok");
        }
    }
}

#[test]
fn roots_may_be_der_alone_joined_or_in_a_directory() {
    on_both(|authority, backend| {
        let (server, dir) = (serving(ServerTls::new(&authority.leaf())), tempfile::tempdir().unwrap());
        let (der, file) = (authority.der().to_vec(), dir.path().join("root.cer"));
        for saved in [der.clone(), [&Authority::new().der()[..], b"\r\n", &der, b"\n"].concat()] {
            std::fs::write(&file, &saved).unwrap();
            for tls in [on(backend).ca_file(&file), on(backend).ca_dir(dir.path()), on(backend).ca_pem(saved)]
            {
                assert_eq!(fetch_with(tls, &server).unwrap(), "ok");
            }
        }
    });
}

#[test]
fn a_damaged_bundle_is_refused_with_the_line_of_the_fault() {
    let authority = Authority::new();
    let pem = authority.pem();
    for (text, words) in [
        (format!("\n{}", &pem[..200]).into_bytes(), "line 2: this block has no matching END"),
        (format!("{}\n{pem}", &pem[..200]).into(), "line 1: this block has no matching END"),
        (pem[1..].into(), "has no BEGIN line"),
        (pem.replacen("MII", "M!I", 1).into(), "line 1: this block is not valid base64"),
        (pem.replacen("MII", "AAA", 1).into(), "not a valid certificate"),
        (authority.der()[..200].to_vec(), "holds no certificate"),
        ([&authority.der()[..], &authority.der()[..200]].concat(), "goes on after its last certificate"),
        (Vec::new(), "holds no certificate"),
    ] {
        fails(TlsConfig::builder().ca_pem(text).build(), ErrorKind::InvalidConfig, words);
    }
}

#[test]
fn a_source_of_roots_that_is_missing_or_empty_is_named() {
    let dir = tempfile::tempdir().unwrap();
    let (builder, missing) = (TlsConfig::builder, dir.path().join("missing"));
    for tls in [builder().ca_file(&missing), builder().ca_dir(&missing), builder().ca_dir(dir.path())] {
        fails(tls.build(), ErrorKind::InvalidConfig, dir.path().to_str().unwrap());
    }
}

#[test]
fn a_key_that_cannot_be_used_says_why_and_is_not_shown() {
    let client = Authority::new().client();
    let key = client.key_pem();
    let labelled = |label| key.replace("PRIVATE KEY", label);
    for (text, words) in [
        (key.replacen("MI", "AA", 1), "not in PKCS#8"),
        (labelled("OPENSSH PRIVATE KEY"), "not in PKCS#8"),
        (key.repeat(2), "a second private key"),
        (client.cert_pem().into(), "holds no private key"),
    ] {
        let certificate = ClientCertificate::from_pem(client.cert_pem(), text);
        let built =
            certificate.and_then(|certificate| TlsConfig::builder().client_certificate(certificate).build());
        assert!(!format!("{built:?}").contains(key.lines().nth(1).unwrap()));
        fails(built, ErrorKind::InvalidConfig, words);
    }
}

#[test]
fn a_file_larger_than_any_bundle_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((32 << 20) + 1).unwrap();
    fails(TlsConfig::builder().ca_file(file.path()).build(), ErrorKind::InvalidConfig, "32 MiB");
}
