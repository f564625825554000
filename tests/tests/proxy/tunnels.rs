//! CONNECT.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

use crate::tls::trusting;
use crate::{asked, fails, text, through, tunnel_to};

/// An HTTPS origin, and the settings that trust it.
fn origin() -> (Server, TlsConfig) {
    let authority = Authority::new();
    let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("tunnelled"));
    (server, trusting(&authority, TlsBackend::Native))
}

#[test]
fn the_proxy_learns_only_the_host_and_the_origin_nothing_of_the_proxy() {
    let (origin, tls) = origin();
    let proxy = tunnel_to(origin.addr());
    let opener = through(&proxy.url("")).extension(tls).build();
    let req = Request::new("https://origin.test/private?q").unwrap();
    let req =
        req.with_header("Authorization", "Bearer origin").with_header("Proxy-Authorization", "Bearer proxy");
    assert_eq!(text(&opener, req), "tunnelled");
    text(&opener, "https://[::1]:8443/");

    assert_eq!(asked(&proxy), ["CONNECT origin.test:443", "CONNECT [::1]:8443"]);
    let (outer, inner) = (&proxy.requests()[0], &origin.requests()[0]);
    assert_eq!(outer.header("host"), Some("origin.test:443"));
    assert_eq!(
        (outer.header("proxy-authorization"), outer.header("authorization")),
        (Some("Bearer proxy"), None)
    );
    assert_eq!(
        (inner.header("proxy-authorization"), inner.header("authorization")),
        (None, Some("Bearer origin"))
    );
    assert_eq!((&*inner.target, inner.sni.as_deref()), ("/private?q", Some("origin.test")));
}

#[test]
fn any_2xx_opens_the_tunnel_whatever_framing_it_claims() {
    let (origin, tls) = origin();
    for head in [
        "HTTP/1.0 200 Connection established\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 5\r\nConnection: close\r\n\r\n",
        "HTTP/1.1 299 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
        "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200\n\n",
    ] {
        let proxy = Server::replying([Reply::raw(head).tunnel_to(origin.addr())]);
        let opener = through(&proxy.url("")).extension(tls.clone()).build();
        assert_eq!(text(&opener, "https://origin.test/"), "tunnelled", "{head:?}");
    }
}

#[test]
fn a_tunnel_is_reused_only_with_the_same_proxy_and_credentials() {
    let (origin, tls) = origin();
    let (proxy, other) = (tunnel_to(origin.addr()), tunnel_to(origin.addr()));
    let opener = through(&proxy.url("")).extension(tls).build();
    let plain: Proxy = proxy.url("").parse().unwrap();
    let routes = [
        plain.clone().with_credentials(Credentials::new("ann", "one")),
        plain.clone().with_credentials(Credentials::new("ann", "two")),
        plain.clone().with_authorization("Bearer one".parse().unwrap()),
        plain.clone().with_authorization("Bearer two".parse().unwrap()),
        plain,
        other.url("").parse().unwrap(),
    ];
    for route in routes.iter().chain(&routes) {
        text(&opener, Request::new("https://origin.test/").unwrap().with_proxy(route.clone()));
    }
    let connections: Vec<_> = origin.requests().iter().map(|req| req.connection).collect();
    assert_eq!(connections, [0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5]);
    assert_eq!((proxy.connections(), other.connections()), (5, 1));
}

#[test]
fn a_tunnel_that_the_proxy_dropped_is_opened_again() {
    let (origin, tls) = origin();
    let proxy = tunnel_to(origin.addr());
    let opener = through(&proxy.url("")).extension(tls).build();
    text(&opener, "https://origin.test/");
    proxy.close_connections();
    assert_eq!(text(&opener, "https://origin.test/"), "tunnelled");
    assert_eq!(proxy.connections(), 2);
}

#[test]
fn a_refusal_holds_the_proxys_head_and_never_passes_for_the_origins_reply() {
    for status in [302, 401, 403, 407, 502] {
        let refusal =
            Reply::redirect(status, "http://lure.test/").header("Set-Cookie", "forged=1").body("forged");
        let (proxy, jar) = (Server::replying([refusal]), CookieJar::new());
        let opener = through(&proxy.url("")).handler(HttpCookieProcessor::new(jar.clone())).build();

        let mut error =
            fails(opener.open("https://origin.test/"), ErrorKind::TunnelRefused, &status.to_string());
        assert_eq!(error.status().unwrap(), status);
        assert_eq!(std::io::read_to_string(error.response_mut().unwrap()).unwrap(), "");
        assert!(error.into_response().is_err() && jar.is_empty());
        assert_eq!(asked(&proxy), ["CONNECT origin.test:443"]);
    }
}

#[test]
fn a_bad_answer_to_connect_is_an_error_that_names_the_proxy() {
    for (reply, kind) in [
        (Reply::raw("SSH-2.0-server\r\n\r\n").close(), ErrorKind::MalformedReply),
        (Reply::nothing().close(), ErrorKind::ConnectionLost),
        (Reply::raw("HTTP/1.1 200 OK\r\nX: ").repeat([b'x'; 4096], 100), ErrorKind::TooLarge),
    ] {
        let proxy = Server::replying([reply]);
        fails(through(&proxy.url("")).build().open("https://origin.test/"), kind, &proxy.url(""));
    }
}

#[test]
fn a_reply_sent_along_with_the_grant_is_not_taken_for_the_origins() {
    let (origin, tls) = origin();
    let forged = "HTTP/1.1 200 OK\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nforged";
    let proxy = Server::replying([Reply::raw(forged).tunnel_to(origin.addr())]);
    let opener = through(&proxy.url("")).extension(tls).build();
    fails(opener.open("https://origin.test/"), ErrorKind::MalformedReply, "where TLS should begin");
    assert_eq!(origin.request_count(), 0);
}

#[test]
fn the_connect_timeout_covers_a_proxy_that_answers_slowly() {
    let slow = Reply::raw("HTTP/1.1 200 OK\r\nX: ").drip([b'x'; 200], Duration::from_millis(40));
    let proxy = Server::replying([slow]);
    let opener = through(&proxy.url("")).connect_timeout(Duration::from_millis(200)).build();
    fails(opener.open("https://origin.test/"), ErrorKind::Timeout, "connect_timeout");
}

#[test]
fn ftp_with_tls_asks_for_a_tunnel_and_fails_without_one() {
    let proxy = Server::new(|_| Reply::status(403));
    let opener = through(&proxy.url("")).handler(FtpHandler::new().with_explicit_tls()).build();
    for url in ["ftps://ann:pw@files.test/a", "ftp://ann:pw@files.test/a"] {
        fails(opener.open(url), ErrorKind::TunnelRefused, "403");
    }
    assert_eq!(asked(&proxy), ["CONNECT files.test:990", "CONNECT files.test:21"]);
}

#[test]
fn a_server_that_speaks_with_the_grant_loses_no_bytes() {
    let proxy = Server::raw(|conn| {
        conn.read_head()?;
        conn.send("HTTP/1.1 200 OK\r\n\r\n421 closed for the night\r\n")?;
        conn.drain().map(drop)
    });
    let opener = through(&proxy.url("")).handler(FtpHandler::new().with_explicit_tls()).build();
    let error = opener.open("ftp://files.test/a").unwrap_err();
    assert!(error.to_string().contains("closed for the night"), "{error}");
}

#[test]
fn a_plain_upgrade_goes_through_a_tunnel_and_the_origin_sees_no_proxy_password() {
    let origin = Server::replying([Reply::status(101).header("Upgrade", "websocket").send("hi").close()]);
    let address = origin.addr();
    let proxy = Server::new(move |req| match req.header("proxy-authorization") {
        Some(_) => Reply::tunnel(address),
        None => Reply::status(407).header("Proxy-Authenticate", "Basic realm=office"),
    });
    let opener = through(&format!("http://ann:secret@{}", proxy.addr())).build();
    let req = Request::new("http://chat.test/room").unwrap();
    let resp = opener.open(req.with_headers([("Connection", "Upgrade"), ("Upgrade", "websocket")])).unwrap();
    assert_eq!(std::io::read_to_string(resp.into_upgraded().unwrap()).unwrap(), "hi");
    assert_eq!(asked(&proxy).last().unwrap(), "CONNECT chat.test:80");
    assert_eq!(asked(&origin), ["GET /room"]);
    assert_eq!(origin.requests()[0].header("proxy-authorization"), None);
}
