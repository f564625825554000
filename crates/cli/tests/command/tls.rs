//! The TLS flags.

use urlopener_testkit::{Authority, Identity, Reply, Server, ServerTls};

use crate::shell::{Ran, Shell};

const OTHER_PIN: &str = "sha256//47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";

/// A shell in a folder with the certificates and keys of the library's tests.
fn shell() -> Shell {
    let shell = Shell::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../connect/tests/tls/data")).unwrap()
    {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), shell.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    shell
}

fn site(shell: &Shell) -> ServerTls {
    let [site, issuing, key] = ["site.pem", "issuing.pem", "site.key"].map(|name| shell.read(name).unwrap());
    ServerTls::new(&Identity::from_pem(&(site + &issuing), &key))
}

fn serving(tls: ServerTls) -> Server {
    Server::builder().tls(tls.config()).serve(|_| Reply::ok("ok").header("Cache-Control", "max-age=600"))
}

fn words<'a>(flags: &'a str, url: &'a str) -> Vec<&'a str> {
    flags.split(' ').chain([url]).collect()
}

#[test]
fn a_keys_password_comes_from_pass_or_after_a_colon_and_is_never_shown() {
    if urlopener_testkit::skipped_under_wine("its native TLS cannot load a client key") {
        return;
    }
    let shell = shell();
    let server = serving(site(&shell).require_client_cert_from(&shell.read("root.pem").unwrap()));
    let run = |flags| shell.run(&words(&format!("--cacert root.pem {flags}"), &server.url("/")));
    run("--cert rsa.pem --key rsa-pbes2.key --pass sésame").prints("ok");
    run("--cert-type p12 --cert rsa-legacy.p12:sésame").prints("ok");
    run("--cert-type DER --cert rsa.der --key-type DER --key rsa-der.key").prints("ok");
    for (flags, cause) in [
        ("--cert rsa.p12:hunter2", "password is wrong"),
        ("--cert absent:hunter2", "cannot read absent"),
        ("--cert rsa.p12", "no password"),
        ("--cert rsa.pem --key ec.key", "mismatch"),
    ] {
        assert!(!run(flags).fails(58, cause).stderr().contains("hunter2"));
    }
    if cfg!(unix) {
        shell.write("a:b", std::fs::read(shell.path("rsa.p12")).unwrap());
        run(r"--cert a\:b:sésame").prints("ok");
        run("--cert a:b --pass sésame").prints("ok");
    }
}

#[test]
fn roots_in_the_environment_work_as_they_do_by_flag() {
    let shell = shell();
    let (server, root) = (serving(site(&shell)), shell.read("root.pem").unwrap());
    let other = Authority::new();
    let utf16: Vec<_> = format!("\u{FEFF}{root}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    shell.write("utf16.pem", utf16);
    shell.write("joined.pem", [&root, other.pem().trim_end(), other.pem()].concat());
    for folder in ["empty", "roots"] {
        std::fs::create_dir(shell.path(folder)).unwrap();
    }
    shell.write("roots/any name.crt", &root);
    let folders = std::env::join_paths(["empty", "roots"]).unwrap();
    let run = |variable: &str, value: &str| Ran::of(shell.command(&[server.url("/")]).env(variable, value));
    run("SSL_CERT_DIR", folders.to_str().unwrap()).prints("ok");
    for variable in ["SSL_CERT_FILE", "CURL_CA_BUNDLE"] {
        for file in ["root.pem", "utf16.pem", "joined.pem", "issuing.pem"] {
            run(variable, file).prints("ok");
        }
        run(variable, "root-rejected.pem").fails(60, "verify");
        assert!(!run(variable, "").fails(60, "verify").stderr().contains(variable));
        let by_flag = ["--cacert", other.path().to_str().unwrap(), &server.url("/")];
        Ran::of(shell.command(&by_flag).env(variable, "root.pem")).fails(60, "verify");
    }
}

#[test]
fn a_root_in_the_environments_directory_counts_although_its_name_is_another_hash() {
    let shell = shell();
    let server = serving(site(&shell));
    std::fs::create_dir(shell.path("roots")).unwrap();
    shell.write("roots/0123abcd.0", shell.read("root.pem").unwrap());
    Ran::of(shell.command(&[server.url("/")]).env("SSL_CERT_DIR", "roots")).prints("ok");
}

#[test]
fn a_root_in_the_environment_is_judged_on_rustls_too() {
    let (shell, lapsed) = (shell(), Authority::lapsed());
    let server = Server::builder().tls(lapsed.server_config()).serve(|_| Reply::ok("220 ready"));
    // The command uses rustls for FTPS.
    let mut command = shell.command(&[format!("ftps://{}/a", server.addr())]);
    Ran::of(command.env("SSL_CERT_FILE", lapsed.path())).fails(60, "the trusted certificate has expired");
}

#[test]
fn a_variable_that_cannot_be_read_is_named_only_when_a_server_is_refused() {
    let shell = shell();
    let (secure, plain) = (serving(site(&shell)), Server::new(|_| Reply::ok("ok")));
    for variable in ["SSL_CERT_FILE", "SSL_CERT_DIR", "CURL_CA_BUNDLE"] {
        let run = |args: &[&str]| Ran::of(shell.command(args).env(variable, "mistyped"));
        run(&[&plain.url("/")]).prints("ok");
        run(&["-k", &secure.url("/")]).prints("ok");
        assert!(run(&[&secure.url("/")]).fails(60, "mistyped").stderr().contains(variable));
        let on_rustls = run(&[&format!("ftps://{}/a", secure.addr())]).stderr();
        assert!(on_rustls.contains(variable) && on_rustls.contains("mistyped"), "{on_rustls}");
    }
}

#[test]
fn versions_can_be_bounded_on_both_sides() {
    if cfg!(windows)
        && urlopener_testkit::skipped_under_wine("its SChannel has no TLS 1.3 or minimum version")
    {
        return;
    }
    let shell = shell();
    let [old, new] = [site(&shell).tls12_only(), site(&shell).tls13_only()].map(serving);
    for (flags, allowed, refused) in
        [("-k --tls-max 1.2", &old, &new), ("-k --tlsv1.2 --tlsv1.3", &new, &old)]
    {
        shell.run(&words(flags, &allowed.url("/"))).prints("ok");
        shell.run(&words(flags, &refused.url("/"))).fails(35, "handshake");
    }
    shell.run(&words("--tlsv1.3 --tls-max 1.2", &old.url("/"))).fails(2, "--tls-max");
}

#[test]
fn a_pin_holds_without_verification_and_against_the_cache() {
    let shell = shell();
    let server = serving(site(&shell));
    let run = |flags: &str| shell.run(&words(flags, &server.url("/")));
    run("--cacert root.pem --cache-dir cache").prints("ok");
    run(&format!("--cacert root.pem --cache-dir cache --pinnedpubkey {OTHER_PIN}")).fails(90, "pinned");
    run(&format!("-k --pinnedpubkey {OTHER_PIN}")).fails(90, "pinned");
    run("-k --pinnedpubkey absent").fails(90, "absent");
    assert_eq!(server.request_count(), 1);
    run("-k --pinnedpubkey site.pub").prints("ok");
    run(&format!("-k --pinnedpubkey {OTHER_PIN};{}", shell.read("site.pin").unwrap())).prints("ok");
}

#[test]
fn an_issuing_authority_alone_is_trusted_and_nobody_else() {
    let shell = shell();
    let (server, stranger) = (serving(site(&shell)), serving(ServerTls::new(&Authority::new().leaf())));
    shell.run_with_input(&words("--cacert issuing.pem -T -", &server.url("/a")), "once").prints("ok");
    assert_eq!(server.requests().iter().map(|request| &request.body[..]).collect::<Vec<_>>(), [b"once"]);
    shell.run(&words("--cacert issuing.pem", &stranger.url("/"))).fails(60, "certificate");
}

#[cfg(target_os = "linux")]
#[test]
fn a_wildcard_covers_a_name_with_an_underscore() {
    let shell = shell();
    let [chain, key] = ["wildcard.pem", "site.key"].map(|name| shell.read(name).unwrap());
    let server = serving(ServerTls::new(&Identity::from_pem(&chain, &key)));
    let flags = format!("--cacert self.pem --resolve *:{}:127.0.0.1", server.port());
    shell.run(&words(&flags, &server.url_at("my_app.origin.test", "/"))).prints("ok");
    shell.run(&words(&flags, &server.url_at("my_app.other.test", "/"))).fails(60, "certificate");
}

#[cfg(target_os = "linux")]
#[test]
fn a_403_from_apache_is_tried_again_only_if_that_is_harmless_and_stands_without_tls_1_2() {
    let shell = shell();
    for (tls, name, method, requests) in [
        (site(&shell), "Apache/2.4", "GET", 2),
        (site(&shell), "Apache/2.4", "POST", 1),
        (site(&shell), "nginx", "GET", 1),
        (site(&shell).tls13_only(), "Apache", "GET", 1),
    ] {
        let refusal = move |_: &_| Reply::status(403).header("Server", name).body("no");
        let server = Server::builder().tls(tls.config()).serve(refusal);
        let flags = format!("--cacert root.pem --cert rsa.pem --key rsa.key -X {method}");
        shell.run(&words(&flags, &server.url("/"))).fails(22, "403");
        assert_eq!(server.request_count(), requests, "{name} {method}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn only_a_short_403_page_is_searched_for_apaches_words() {
    let shell = shell();
    for (size, requests) in [(16 << 10, 2), ((16 << 10) + 1, 1)] {
        let page = format!("{:size$}", "Cannot perform Post-Handshake Authentication");
        let server =
            Server::builder().tls(site(&shell).config()).serve(move |_| Reply::status(403).body(&page));
        let flags = "--cacert root.pem --cert rsa.pem --key rsa.key -f -X POST";
        shell.run(&words(flags, &server.url("/"))).fails(22, "403");
        assert_eq!(server.request_count(), requests, "{size}");
    }
}

#[test]
fn a_proxy_has_tls_flags_of_its_own() {
    if urlopener_testkit::skipped_under_wine("its native TLS cannot load a client key") {
        return;
    }
    let (shell, authority) = (shell(), Authority::new());
    shell.write("proxy.pem", authority.pem());
    let origin = serving(site(&shell));
    let address = origin.addr();
    let tls = ServerTls::new(&authority.leaf()).require_client_cert_from(&shell.read("root.pem").unwrap());
    let proxy = Server::builder().tls(tls.config()).serve(move |_| Reply::tunnel(address));
    let through = format!("-x {} --proxy-cert rsa.p12:sésame", proxy.url(""));
    let run = |flags| shell.run(&words(&format!("{through} {flags}"), &origin.url("/")));
    run("--cacert root.pem --proxy-cacert proxy.pem").prints("ok");
    run("--cacert root.pem --proxy-insecure").prints("ok");
    run("-k").fails(60, "proxy");
    run("--proxy-insecure").fails(60, "certificate");
    run("-k --proxy-insecure --proxy-pinnedpubkey site.pub").fails(90, "proxy");
}

#[test]
fn a_reset_in_the_handshake_is_retried_for_any_method() {
    let config = Authority::new().server_config();
    let server = Server::raw(move |conn| {
        if conn.ordinal() < 2 {
            return conn.read_bytes(1).map(|_| conn.reset());
        }
        conn.start_tls(config.clone())?;
        conn.read_head()?;
        conn.reply(Reply::ok("ok"))
    });
    let url = format!("https://{}/", server.addr());
    Shell::new().run(&["-k", &url]).fails(35, "handshake");
    Shell::new().run(&words("-k -X POST --retry 1", &url)).prints("ok");
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs Apache"]
fn a_certificate_that_apache_asks_for_after_the_handshake_is_sent() {
    use urlopener::{
        ClientCertificate, ErrorKind, ProxyHandler, TlsBackend, TlsConfig, TlsVersion, default_builder,
    };

    let shell = shell();
    let [chain, key, root] =
        ["self.pem", "self.key", "root.pem"].map(|name| shell.path(name).display().to_string());
    let apache = urlopener_testkit::real::Apache::start_with(&format!(
        "LoadModule ssl_module /usr/lib/apache2/modules/mod_ssl.so
        SSLEngine on
        SSLCertificateFile {chain}
        SSLCertificateKeyFile {key}
        SSLCACertificateFile {root}
        <Location /inside>
            SSLVerifyClient require
        </Location>
        <Location /styled>
            ErrorDocument 403 Sorry
            SSLVerifyClient require
        </Location>"
    ));
    apache.root().write("inside", "ok");
    apache.root().write("styled", "ok");
    let [url, styled] = ["inside", "styled"].map(|path| format!("https://{}/{path}", apache.addr()));
    shell.run(&words("--cacert self.pem --cert v1.pem --key v1.key", &styled)).prints("ok");
    shell.run(&words("--cacert self.pem --cert v1.pem --key v1.key -d a=1", &url)).prints("ok");
    shell.run(&words("--cacert self.pem --cert v1.pem --key v1.key", &url)).prints("ok");
    shell
        .run(&words("--cacert self.pem --cert v1.pem --key v1.key --tlsv1.3", &url))
        .fails(22, "--tls-max 1.2");

    // rustls cannot renegotiate, and says so without waiting.
    let certificate = ClientCertificate::from_pem_files(shell.path("v1.pem"), shell.path("v1.key")).unwrap();
    let tls = TlsConfig::builder().backend(TlsBackend::Rustls).max_version(TlsVersion::Tls1_2);
    let tls = tls.ca_file(chain).client_certificate(certificate).build().unwrap();
    let opener =
        default_builder().handler(ProxyHandler::none()).extension(tls).timeout(urlopener_testkit::PATIENCE);
    let error = opener.build().open(url).unwrap_err();
    assert!(error.kind() == ErrorKind::Tls && error.to_string().contains("renegotiate"), "{error}");
}
