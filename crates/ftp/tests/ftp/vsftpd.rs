//! Against a real server.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use urlopener::*;
use urlopener_testkit::noise;
use urlopener_testkit::real::{Apache, FtpMode, Vsftpd};

use crate::{assert_fails, get, opener, put, trusting};

fn handler(server: &Vsftpd, mode: FtpMode, backend: TlsBackend) -> FtpHandler {
    let handler = FtpHandler::new().with_tls_config(trusting(server.authority(), backend));
    if mode == FtpMode::ExplicitTls { handler.with_explicit_tls() } else { handler }
}

/// More transfers than a TLS 1.3 server gives tickets for at once.
fn many_transfers_on_one_login(mode: FtpMode, backend: TlsBackend, settings: &[&str]) {
    let server = Vsftpd::start_with(mode, settings);
    server.root().write("docs/a b.txt", "inner");
    server.root().write("a b.txt", "outer");
    server.root().write("empty", "");
    let opener = opener(CacheFtpHandler::from(handler(&server, mode, backend)));
    let text = |path| opener.open(server.url(path)).unwrap().text().unwrap();
    for round in 0..4 {
        let (name, content) = (format!("uploads/{round}.bin"), noise(round * 700_000));
        opener.open(put(server.url(&format!("/{name}")), &content)).unwrap();
        assert!(server.root().read(&name) == content);
        assert!(opener.open(server.url(&format!("/{name}"))).unwrap().bytes().unwrap() == content);
    }
    for _ in 0..2 {
        assert_eq!([text("/docs/a%20b.txt"), text("/a%20b.txt"), text("/empty")], ["inner", "outer", ""]);
        assert!(text("/docs").ends_with(" a b.txt\r\n"));
        assert_eq!(text("/docs;type=d"), "a b.txt\r\n");
        assert_fails(opener.open(server.url("/absent")), ErrorKind::NotFound, "550");
    }
    assert_eq!(server.log().matches("OK LOGIN").count(), 1);
}

#[test]
#[ignore = "needs vsftpd"]
fn one_plain_login_serves_many_transfers() {
    many_transfers_on_one_login(FtpMode::Plain, TlsBackend::Native, &[]);
    many_transfers_on_one_login(FtpMode::Plain, TlsBackend::Native, &["cmds_denied=EPSV"]);
}

#[test]
#[ignore = "needs vsftpd"]
fn every_data_connection_resumes_the_session_of_explicit_tls() {
    many_transfers_on_one_login(FtpMode::ExplicitTls, TlsBackend::Rustls, &["strict_ssl_read_eof=YES"]);
}

#[test]
#[ignore = "needs vsftpd"]
fn every_data_connection_resumes_the_session_of_implicit_tls() {
    many_transfers_on_one_login(FtpMode::ImplicitTls, TlsBackend::Rustls, &["strict_ssl_write_shutdown=YES"]);
}

#[test]
#[ignore = "needs vsftpd"]
fn the_native_backend_works_only_where_no_session_reuse_is_demanded() {
    many_transfers_on_one_login(FtpMode::ExplicitTls, TlsBackend::Native, &["require_ssl_reuse=NO"]);

    let server = Vsftpd::start(FtpMode::ExplicitTls);
    server.root().write("a", "a");
    let opener = opener(handler(&server, FtpMode::ExplicitTls, TlsBackend::Native));
    assert_fails(opener.open(server.url("/a")), ErrorKind::Tls, "TlsBackend::Rustls");
    assert_fails(
        opener.open(put(server.url("/uploads/a"), noise(100_000))),
        ErrorKind::Tls,
        "TlsBackend::Rustls",
    );
}

#[test]
#[ignore = "needs vsftpd"]
fn an_unreadable_file_is_an_error() {
    let server = Vsftpd::start(FtpMode::Plain);
    server.root().write("private", "a");
    fs::set_permissions(server.root().path().join("private"), PermissionsExt::from_mode(0o600)).unwrap();
    assert_fails(get(server.url("/private")), ErrorKind::NotFound, "550");
}

#[test]
#[ignore = "needs vsftpd"]
fn an_existing_file_is_continued_with_rest() {
    let (server, directory) = (Vsftpd::start(FtpMode::Plain), tempfile::tempdir().unwrap());
    server.root().write("a", "0123456789");
    let (path, opener) = (directory.path().join("a"), opener(()));
    fs::write(&path, "abcd").unwrap();
    let mut retriever = Retriever::new().with_opener(&opener).with_resume(ResumeMode::InterruptedOrExisting);
    for resumed_from in [4, 10] {
        assert_eq!(retriever.retrieve(server.url("/a"), &path).unwrap().resumed_from(), resumed_from);
        assert_eq!(fs::read(&path).unwrap(), b"abcd456789");
    }
}

#[test]
#[ignore = "needs vsftpd"]
fn a_download_never_sets_a_time() {
    let server = Vsftpd::start_with(FtpMode::Plain, &["anon_other_write_enable=YES"]);
    get(put(server.url("/uploads/a"), "a")).unwrap();
    server.root().write("uploads/20200101000000 a", "dated");
    let modified = || server.root().path().join("uploads/a").metadata().unwrap().modified().unwrap();
    let before = modified();
    let resp = opener(()).open(server.url("/uploads/20200101000000%20a")).unwrap();
    assert!(resp.header("last-modified").is_some());
    assert_eq!((resp.text().unwrap(), modified()), ("dated".into(), before));
}

#[test]
#[ignore = "needs vsftpd"]
fn a_cancelled_download_is_compared_and_continued_over_tls() {
    let (server, directory) = (Vsftpd::start(FtpMode::ExplicitTls), tempfile::tempdir().unwrap());
    let (content, path, token) = (noise(3_000_000), directory.path().join("a"), CancelToken::new());
    server.root().write("a", &content);
    let opener = opener(CacheFtpHandler::from(handler(&server, FtpMode::ExplicitTls, TlsBackend::Rustls)));
    let retriever = || Retriever::new().with_opener(&opener).with_resume(ResumeMode::Interrupted);
    let req = Request::new(server.url("/a")).unwrap().with_extension(token.clone());
    let stop = |done, _| {
        if done > 100_000 {
            token.cancel();
        }
    };
    assert_fails(retriever().with_progress(stop).retrieve(req, &path), ErrorKind::Cancelled, "kept");
    assert!(retriever().retrieve(server.url("/a"), &path).unwrap().resumed_from() > 100_000);
    assert!(fs::read(&path).unwrap() == content);
}

/// Apache checks the `uri` in the answer to each CONNECT, and the data connection has another port.
#[test]
#[ignore = "needs vsftpd and Apache"]
fn both_connections_log_in_to_a_digest_proxy() {
    let server = Vsftpd::start(FtpMode::ExplicitTls);
    server.root().write("a", "inside");
    let proxy = Apache::start_with(&format!(
        r#"LoadModule proxy_module /usr/lib/apache2/modules/mod_proxy.so
        LoadModule proxy_connect_module /usr/lib/apache2/modules/mod_proxy_connect.so
        ProxyRequests On
        AllowCONNECT 1024-65535
        <Proxy *>
            AuthType Digest
            AuthName "{}"
            AuthUserFile digest.users
            Require valid-user
        </Proxy>"#,
        Apache::REALM
    ));
    let setting: Proxy = format!("{}:{}@{}", Apache::USER, Apache::PASSWORD, proxy.addr()).parse().unwrap();
    let opener = opener(CacheFtpHandler::from(handler(&server, FtpMode::ExplicitTls, TlsBackend::Rustls)));
    for _ in 0..2 {
        let req = Request::new(server.url("/a")).unwrap().with_proxy(setting.clone());
        assert_eq!(opener.open(req).unwrap().text().unwrap(), "inside");
    }
}
