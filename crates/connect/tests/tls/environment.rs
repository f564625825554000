//! The roots of `SSL_CERT_FILE` and `SSL_CERT_DIR`. Each request is made by a process of its own, since
//! the TLS libraries read those variables only once.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use urlopener::TlsBackend;
use urlopener_testkit::{Authority, Identity, Server, ServerTls};

use crate::support::*;

const CHILD: &str = "URLOPENER_TEST_BACKEND_AND_URL";
/// What `openssl x509 -hash` and `-subject_hash_old` print for a root of [`site`].
const HASH: &str = "5202b82d";
const OLD_HASH: &str = "0ce5d4fa";

/// Makes the request and prints its outcome, if this process was started for that.
fn ran_as_child() -> bool {
    let Ok(task) = env::var(CHILD) else { return false };
    let (backend, url) = task.split_once(' ').unwrap();
    let tls = on(BACKENDS[backend.parse::<usize>().unwrap()]).build().unwrap();
    let outcome = fetch(&direct().extension(tls).build(), url);
    eprint!("{}", outcome.unwrap_or_else(|error| error.to_string()));
    true
}

/// The body or the error on each backend, with only these variables set.
fn outcomes(server: &Server, variables: &[(&str, &Path)]) -> Vec<String> {
    let run = |backend| {
        let mut child = Command::new(env::current_exe().unwrap());
        child.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
        child.env_remove("SSL_CERT_FILE").env_remove("SSL_CERT_DIR").envs(variables.iter().copied());
        child.env(CHILD, format!("{backend} {}", server.url("/")));
        String::from_utf8(child.output().unwrap().stderr).unwrap()
    };
    (0..BACKENDS.len()).map(run).collect()
}

/// A root and a server under it. All such roots have the same name, and each has its own key.
fn site() -> (String, Server) {
    let mut root = CertificateParams::default();
    root.distinguished_name.push(DnType::CommonName, "Renewed Root");
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let root = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();
    let (mut leaf, key) =
        (CertificateParams::new(["127.0.0.1".into()]).unwrap(), KeyPair::generate().unwrap());
    leaf.use_authority_key_identifier_extension = true;
    let identity = Identity::from_pem(&leaf.signed_by(&key, &root).unwrap().pem(), &key.serialize_pem());
    (root.pem(), serving(ServerTls::new(&identity)))
}

#[test]
fn a_damaged_block_costs_a_bundle_only_that_certificate() {
    if ran_as_child() {
        return;
    }
    let ((root, server), (_, stranger), other) = (site(), site(), Authority::new());
    let (folder, pem) = (tempfile::tempdir().unwrap(), other.pem());
    let bundle = folder.path().join("bundle.pem");
    let both = [("SSL_CERT_FILE", &*bundle), ("SSL_CERT_DIR", other.path().parent().unwrap())];
    for text in [
        pem.replacen("MII", "M!I", 1) + &root,
        root.clone() + &pem.replacen("MII", "AAA", 1),
        format!("{}\n{root}", &pem[..200]),
        format!("{}{root}", &pem[1..]),
    ] {
        fs::write(&bundle, &text).unwrap();
        for variables in [&both[..], &both[..1], &[("SSL_CERT_DIR", folder.path())]] {
            assert_eq!(outcomes(&server, variables), ["ok"; BACKENDS.len()], "{variables:?}\n{text}");
        }
    }
    for refusal in outcomes(&stranger, &both) {
        assert!(refusal.contains("SSL_CERT_FILE") && refusal.contains("bundle.pem, line"), "{refusal}");
    }
}

#[test]
fn a_damaged_block_that_may_have_rejected_a_root_does_not_leave_it_trusted() {
    if ran_as_child() {
        return;
    }
    let ((root, server), folder) = (site(), tempfile::tempdir().unwrap());
    let (bundle, block) =
        (folder.path().join("bundle.pem"), root.replace("CERTIFICATE", "TRUSTED CERTIFICATE"));
    for damaged in [&block.replacen("MII", "M!I", 1), &block[..200], &block[1..]] {
        fs::write(&bundle, format!("{damaged}\n{root}")).unwrap();
        for (refusal, backend) in outcomes(&server, &[("SSL_CERT_FILE", &bundle)]).iter().zip(BACKENDS) {
            // OpenSSL reads the file too, and takes a block with no BEGIN line for a comment.
            if backend == TlsBackend::Rustls || damaged.starts_with("-----BEGIN") {
                assert!(refusal.contains("bundle.pem, line"), "{backend:?}: {refusal}\n{damaged}");
            }
        }
    }
}

#[test]
fn a_linked_root_counts_whatever_the_link_is_called() {
    if ran_as_child() {
        return;
    }
    let ((root, server), elsewhere) = (site(), tempfile::tempdir().unwrap());
    let file = elsewhere.path().join("root.pem");
    fs::write(&file, root).unwrap();
    for name in [HASH, OLD_HASH, &HASH.to_uppercase()] {
        let folder = tempfile::tempdir().unwrap();
        symlink(&file, folder.path().join(format!("{name}.0"))).unwrap();
        assert_eq!(outcomes(&server, &[("SSL_CERT_DIR", folder.path())]), ["ok"; BACKENDS.len()], "{name}");
    }
}

#[test]
fn both_roots_of_one_name_count() {
    if ran_as_child() {
        return;
    }
    let (sites, folder) = ([site(), site()], tempfile::tempdir().unwrap());
    for (at, (root, _)) in sites.iter().enumerate() {
        fs::write(folder.path().join(format!("{at}.pem")), root).unwrap();
        symlink(format!("{at}.pem"), folder.path().join(format!("{HASH}.{at}"))).unwrap();
    }
    for (_, server) in &sites {
        assert_eq!(outcomes(server, &[("SSL_CERT_DIR", folder.path())]), ["ok"; BACKENDS.len()]);
    }
}
