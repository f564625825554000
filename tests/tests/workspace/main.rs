//! The rules for what may depend on what.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::Value;
use urlopener_testkit::skipped_under_wine;

const NO_CARGO: &str = "there is no cargo for Windows to run";

/// The crates that open connections. The cache does so only for Redis, behind a feature.
const DIALERS: [&str; 4] = ["http2", "ftp", "gopher", "cache"];

fn cargo(arguments: &str) -> String {
    let mut cargo = Command::new(env!("CARGO"));
    let output =
        cargo.args(arguments.split(' ')).env_remove("CARGO_RESOLVER_FEATURE_UNIFICATION").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// The published packages.
fn packages() -> Vec<Value> {
    let metadata: Value =
        serde_json::from_str(&cargo("metadata --no-deps --offline --format-version 1")).unwrap();
    let packages = metadata["packages"].as_array().unwrap().iter();
    let published: Vec<_> = packages.filter(|package| package["publish"].is_null()).cloned().collect();
    assert!(published.len() > 10);
    published
}

/// Without those of its tests and examples, which use the facade as a program does.
fn dependencies(package: &Value) -> impl Iterator<Item = &str> {
    let all = package["dependencies"].as_array().unwrap().iter();
    all.filter(|dependency| dependency["kind"] != "dev").map(|dependency| text(&dependency["name"]))
}

#[test]
fn handler_crates_depend_on_core_and_transports_on_connect_and_none_on_another() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    for package in packages() {
        // Any of them may use the utilities.
        let ours = |name: &&str| name.starts_with("urlopener") && *name != "urlopener-util";
        let found: BTreeSet<_> = dependencies(&package).filter(ours).collect();
        let allowed: &[&str] = match text(&package["name"]).strip_prefix("urlopener-") {
            None => continue,
            Some("core" | "util") => &[],
            Some("cli") => &["urlopener"],
            Some("net") => &["urlopener-connect"],
            Some("http") => &["urlopener-http1"],
            // HTTP/2 is not a handler: the HTTP transports call it, with their own dialer and pool.
            Some("http1") => &["urlopener-connect", "urlopener-core", "urlopener-http2"],
            // `MockHandler::from_har` needs the reader of the format, behind a feature.
            Some("mock") => &["urlopener-core", "urlopener-har"],
            Some(name) if DIALERS.contains(&name) => &["urlopener-connect", "urlopener-core"],
            Some(_) => &["urlopener-core"],
        };
        assert_eq!(Vec::from_iter(found), allowed, "{}", package["name"]);
    }
}

#[test]
fn only_connect_knows_of_sockets_and_tls_libraries() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    for package in packages().iter().filter(|package| package["name"] != "urlopener-connect") {
        let found =
            dependencies(package).find(|name| ["socket2", "native-tls", "rustls", "openssl"].contains(name));
        assert_eq!(found, None, "{}", package["name"]);
    }
}

#[test]
fn http_and_tls_alone_take_fewer_than_90_crates() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    let tree =
        cargo("tree --offline -p urlopener --no-default-features -F http -e normal,build --prefix none");
    let crates: BTreeSet<Vec<_>> = tree.lines().map(|line| line.split(' ').take(2).collect()).collect();
    assert!(crates.iter().any(|words| words[0] == "native-tls"));
    assert!(crates.len() < 90, "{} crates", crates.len());
}

#[test]
fn http_2_is_opt_in_and_brings_neither_an_async_runtime_nor_openssl() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    let tree = |flags| cargo(&format!("tree --offline -p urlopener{flags} -e normal,features --prefix none"));
    assert!(!tree("").contains("tokio"));
    let with = tree(" --no-default-features -F http2,http-rustls");
    assert!(with.contains("h2 v"));
    for unwanted in ["tokio feature \"rt\"", "mio v", "native-tls v"] {
        assert!(!with.contains(unwanted), "{unwanted}");
    }
}

#[test]
fn redis_brings_no_tls_library() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    let tree =
        cargo("tree --offline -p urlopener --no-default-features -F redis -e normal,build --prefix none");
    assert!(
        tree.contains("urlopener-connect") && !tree.contains("native-tls") && !tree.contains("rustls"),
        "{tree}"
    );
}

#[test]
fn async_tracing_and_har_are_opt_in_and_bring_only_the_tracing_crate() {
    if skipped_under_wine(NO_CARGO) {
        return;
    }
    let crates = |flags| -> BTreeSet<String> {
        let tree = cargo(&format!("tree --offline -p urlopener{flags} -e normal,build --prefix none"));
        tree.lines().filter_map(|line| line.split(' ').next()).map(str::to_owned).collect()
    };
    let default = crates("");
    let added = |flags| Vec::from_iter(crates(flags).difference(&default).cloned());
    assert_eq!(added(" -F async,har"), ["urlopener-async", "urlopener-har"]);
    let for_spans = added(" -F tracing");
    assert!(for_spans.contains(&"tracing".to_owned()) && for_spans.len() <= 5, "{for_spans:?}");
}
