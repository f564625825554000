//! The certificates and TLS servers, seen from rustls and from OpenSSL.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use rustls::{ClientConnection, StreamOwned};
use urlopener_testkit::{Authority, Conn, Reply, Server, ServerTls};

fn connect(server: &Server) -> Conn {
    TcpStream::connect(server.addr()).unwrap().into()
}

fn secure<S: Read + Write>(ca: &Authority, name: &'static str, stream: S) -> impl Read + Write + use<S> {
    StreamOwned::new(ClientConnection::new(ca.client_config(), name.try_into().unwrap()).unwrap(), stream)
}

fn get(mut stream: impl Read + Write) -> io::Result<String> {
    stream.write_all(b"GET / HTTP/1.1\r\n\r\n")?;
    io::read_to_string(stream)
}

#[test]
fn the_leaf_is_good_for_every_loopback_name() {
    let ca = Authority::new();
    let server = Server::builder().tls(ca.server_config()).serve(|_| Reply::raw("ok").close());
    for name in ["localhost", "127.0.0.1", "::1", "origin.test"] {
        assert_eq!(get(secure(&ca, name, connect(&server))).unwrap(), "ok");
    }
    let names: Vec<_> = server.requests().into_iter().map(|request| request.sni).collect();
    assert_eq!(names, [Some("localhost".into()), None, None, Some("origin.test".into())]);
}

#[test]
fn bad_leaves_fail_for_their_own_reasons() {
    let ca = Authority::new();
    for (leaf, reason) in [
        (ca.expired(), "expired"),
        (ca.wrong_name(), "not valid for name"),
        (ca.untrusted(), "UnknownIssuer"),
    ] {
        let server = Server::builder().tls(leaf.server_config()).replying([]);
        let error = get(secure(&ca, "localhost", connect(&server))).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn close_notify_can_be_withheld() {
    let ca = Authority::new();
    let server =
        Server::builder().tls(ca.server_config()).replying([Reply::raw("ok").close_without_notify()]);
    assert_eq!(get(secure(&ca, "localhost", connect(&server))).unwrap_err().kind(), ErrorKind::UnexpectedEof);
}

#[test]
fn an_upgraded_connection_can_tunnel_more_tls() {
    let ca = Authority::new();
    let body = "x".repeat(1 << 20);
    let origin = Server::builder().tls(ca.server_config()).replying([Reply::raw(&body).close()]);
    let (config, addr) = (ca.server_config(), origin.addr());
    let proxy = Server::raw(move |conn| {
        assert_eq!(conn.line()?, "UPGRADE");
        conn.start_tls(config.clone())?;
        conn.tunnel(addr)
    });
    let mut plain = connect(&proxy);
    plain.send("UPGRADE\r\n").unwrap();
    assert!(get(secure(&ca, "origin.test", secure(&ca, "localhost", plain))).unwrap() == body);
}

#[test]
#[ignore = "needs the openssl and curl commands"]
fn openssl_accepts_the_certificates() {
    let ca = Authority::new();
    let (leaf, client) = (ca.leaf(), ca.client());
    let mut verify = Command::new("openssl");
    verify.args(["verify", "-x509_strict", "-CAfile"]).args([
        ca.path(),
        leaf.cert_path(),
        client.cert_path(),
    ]);
    assert!(verify.output().unwrap().status.success());

    let config = ServerTls::new(&leaf).require_client_cert(&ca).tls12_only().config();
    let server = Server::builder().tls(config).serve(|_| Reply::ok("ok"));
    let mut curl = Command::new("curl");
    curl.args(["-q", "-m10", "--noproxy", "*", &server.url("/"), "--cacert"]).arg(ca.path());
    assert!(!curl.output().unwrap().status.success());
    curl.arg("--cert").arg(client.cert_path()).arg("--key").arg(client.key_path());
    assert_eq!(curl.output().unwrap().stdout, b"ok");
    assert!(server.requests()[0].client_cert);
    assert!(!curl.arg("--tlsv1.3").output().unwrap().status.success());
}
