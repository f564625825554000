//! Which TLS libraries each feature brings.

// A Windows build under Wine cannot start Cargo.
#![cfg(unix)]

use std::process::Command;

/// Whether the build has native-tls or OpenSSL, and whether it has rustls.
fn libraries(arguments: &str) -> (bool, bool) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args("tree --offline -e normal,build --prefix none -p".split(' ')).args(arguments.split(' '));
    let output = cargo.env_remove("CARGO_RESOLVER_FEATURE_UNIFICATION").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let tree = String::from_utf8(output.stdout).unwrap();
    let has = |name: &str| tree.lines().any(|line| line.starts_with(&format!("{name} ")));
    (has("native-tls") || has("openssl") || has("openssl-sys"), has("rustls"))
}

#[test]
fn http_rustls_brings_no_openssl_whatever_else_is_added() {
    let others = "auth,brotli,bundled-roots,cache,charset,cookie,data,decompress,encrypted-keys,file,form,\
                  http2,json,mock,proxy,redirect,redis,retrieve,retry,system-proxy,zstd";
    assert_eq!(libraries(&format!("urlopener --no-default-features -F http-rustls,{others}")), (false, true));
    assert_eq!(libraries("urlopener-http1 --no-default-features -F rustls"), (false, true));
}

#[test]
fn every_other_way_to_a_transport_brings_native_tls() {
    for feature in ["default", "http", "ftp", "gopher", "net"] {
        assert_eq!(
            libraries(&format!("urlopener --no-default-features -F {feature}")),
            (true, false),
            "{feature}"
        );
    }
    assert_eq!(libraries("urlopener --no-default-features -F rustls"), (true, true));
    for package in ["urlopener-connect", "urlopener-http1"] {
        assert_eq!(libraries(package), (true, false), "{package}");
    }
}

#[test]
fn the_transport_crates_of_release_0_1_keep_native_tls_without_their_default_features() {
    for package in ["urlopener-net", "urlopener-http", "urlopener-ftp", "urlopener-gopher"] {
        assert_eq!(libraries(&format!("{package} --no-default-features")), (true, false), "{package}");
    }
    assert_eq!(libraries("urlopener-net --no-default-features -F rustls"), (true, true));
}
