//! FTPS against the scripted server.

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, ServerTls};

use crate::server::{Ftp, big};
use crate::{assert_fails, opener, put, trusting};

const BACKENDS: [TlsBackend; 2] = [TlsBackend::Native, TlsBackend::Rustls];

fn explicit(backend: TlsBackend) -> (Ftp, Opener) {
    let (ftp, authority) = (Ftp::start(), Authority::new());
    ftp.site().tls = Some(authority.server_config());
    (ftp, opener(FtpHandler::new().with_explicit_tls().with_tls_config(trusting(&authority, backend))))
}

#[test]
fn explicit_tls_comes_before_the_login_and_covers_the_data() {
    for (ftp, opener) in BACKENDS.map(explicit) {
        opener.open(put(ftp.url("/new"), big())).unwrap();
        assert_eq!(
            ftp.site().commands[..5],
            ["AUTH TLS", "USER anonymous", "PASS anonymous@", "PBSZ 0", "PROT P"]
        );
        let resp = opener.open(ftp.url("/new")).unwrap();
        assert!(resp.tls().unwrap().is_verified());
        assert!(resp.peer_certificate().is_some() && resp.timings().tls().is_some());
        assert!(resp.bytes().unwrap() == big());
    }
}

#[test]
fn a_server_that_knows_only_auth_ssl_gets_tls_too() {
    let (ftp, opener) = explicit(TlsBackend::Rustls);
    ftp.site().mechanism = Some("SSL");
    assert!(opener.open(ftp.url("/a.txt")).unwrap().tls().is_some());
    assert_eq!(ftp.seen(&["AUTH", "PROT"]), ["AUTH TLS", "AUTH SSL", "PROT P"]);
}

#[test]
fn implicit_tls_takes_the_openers_settings() {
    let authority = Authority::new();
    let ftp = Ftp::on(Server::builder().tls(authority.server_config()));
    ftp.site().tls = Some(authority.server_config());
    let opener = opener(()).to_builder().extension(trusting(&authority, TlsBackend::Rustls)).build();
    assert_eq!(opener.open(ftp.url("/a.txt").replace("ftp:", "ftps:")).unwrap().text().unwrap(), "top\n");
    assert_eq!(ftp.seen(&["AUTH", "PROT"]), ["PROT P"]);
}

#[test]
fn rustls_resumes_the_session_for_every_transfer_in_both_versions() {
    for version in [ServerTls::tls12_only, ServerTls::tls13_only] {
        let (ftp, authority) = (Ftp::start(), Authority::new());
        ftp.site().tls = Some(version(ServerTls::new(&authority.leaf())).config());
        let handler = FtpHandler::new().with_tls_config(trusting(&authority, TlsBackend::Rustls));
        let opener = opener(CacheFtpHandler::from(handler.with_explicit_tls()));
        for _ in 0..5 {
            opener.open(put(ftp.url("/new"), "a")).unwrap();
            assert_eq!(opener.open(ftp.url("/new")).unwrap().text().unwrap(), "a");
        }
        assert_eq!((ftp.site().resumed, ftp.server.connections()), (10, 1));
    }
}

#[test]
fn required_tls_is_never_given_up() {
    for (verb, reply, kind, unsent) in [
        ("AUTH", "502 no", ErrorKind::Tls, "USER"),
        ("AUTH", "234 go on\n230 smuggled", ErrorKind::MalformedReply, "USER"),
        ("PROT", "536 no", ErrorKind::Tls, "RETR"),
    ] {
        let (ftp, opener) = explicit(TlsBackend::Rustls);
        let ftp = ftp.replying(verb, reply);
        assert_fails(opener.open(ftp.url("/a.txt")), kind, "TLS");
        assert_eq!(ftp.seen(&[unsent]), [""; 0]);
    }
}

#[test]
fn an_untrusted_server_gets_no_login() {
    let (ftp, opener) = explicit(TlsBackend::Rustls);
    ftp.site().tls = Some(Authority::new().server_config());
    assert_fails(opener.open(ftp.url("/a.txt")), ErrorKind::Certificate, "127.0.0.1");
    assert_eq!(ftp.site().commands, ["AUTH TLS"]);
}

#[test]
fn data_without_a_closing_alert_is_whole_only_if_its_size_says_so() {
    for (ftp, opener) in BACKENDS.map(explicit) {
        ftp.site().omit_closing_alert = true;
        let get = |path| opener.open(ftp.url(path))?.text();
        assert_eq!(get("/a.txt").unwrap(), "top\n");
        assert_fails(get("/pub/"), ErrorKind::IncompleteBody, "closing alert");
    }
}

#[test]
fn a_522_under_the_native_backend_points_to_rustls() {
    let (ftp, opener) = explicit(TlsBackend::Native);
    ftp.site().cut = Some(0);
    let ftp = ftp.replying("done", "522 session reuse required");
    assert_fails(opener.open(ftp.url("/a.txt")), ErrorKind::Tls, "TlsBackend::Rustls");
}

#[test]
fn an_http_proxy_tunnels_both_connections_and_never_fetches() {
    let proxy = Server::new(|req| Reply::tunnel(req.target.parse().expect("only CONNECT is sent")));
    let (ftp, opener) = explicit(TlsBackend::Rustls);
    let mirror = ftp.url("/a.txt");
    let rewriting = opener.to_builder().handler(Mirror(mirror.clone())).build();
    for (opener, url) in [(opener, &*mirror), (rewriting, "mirror:a")] {
        let req = Request::new(url).unwrap().with_proxy(proxy.url("").parse::<Proxy>().unwrap());
        assert_eq!(opener.open(req).unwrap().text().unwrap(), "top\n");
    }
    assert_eq!(proxy.request_count(), 4);
}

/// Changes the URL after the request stage is over.
struct Mirror(String);

impl Handler for Mirror {
    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        req.set_url(&self.0).map(|()| None)
    }
}
