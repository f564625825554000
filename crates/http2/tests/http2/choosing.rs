//! Which requests go over HTTP/2, and by what route.

use std::net::TcpStream;
use std::sync::{Arc, Barrier};

use urlopener::http::Version;
use urlopener::*;
use urlopener_testkit::http2::HTTP_1_1_REQUIRED;
use urlopener_testkit::{Reply, Server};

use crate::support::*;

#[test]
fn it_is_used_only_when_asked_for() {
    let server = serve(&[], echo);
    let tls = trusting(&AUTHORITY, TlsBackend::Rustls);
    // The handler's own roots serve HTTP/2 too.
    let plain = build_opener((ProxyHandler::none(), HttpsHandler::new(tls)));
    let with = plain.to_builder().extension(Http2::new()).build();
    assert_eq!(fetch(&plain, to(&server, "/")).unwrap(), "h1");
    assert_eq!(with.open(to(&server, "/")).unwrap().version(), Version::HTTP_2);
    assert_eq!(fetch(&with, to(&server, "/").with_extension(Http2::off())).unwrap(), "h1");
    assert_eq!(fetch(&plain, to(&server, "/").with_extension(Http2::new())).unwrap(), "/");
    assert_eq!(server.connections(), 2);

    let cleartext = Server::new(|_| Reply::ok("h1"));
    assert_eq!(fetch(&with, to(&cleartext, "/")).unwrap(), "h1");
}

#[test]
fn a_server_that_picks_http_1_1_costs_no_second_handshake_and_makes_nobody_wait() {
    for backend in BACKENDS {
        let all_have_come = Arc::new(Barrier::new(THREADS));
        let server = Server::builder().tls(offering(&["http/1.1"])).serve(move |_| {
            all_have_come.wait();
            Reply::ok("h1")
        });
        let opener = builder(backend).build();
        for _ in 0..2 {
            together(THREADS, |_| assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "h1"));
        }
        assert_eq!(server.connections(), THREADS);
    }
}

#[test]
fn what_only_http_1_can_say_goes_over_http_1() {
    let (server, opener) = (serve(&[], echo), builder(TlsBackend::Rustls).build());
    assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "/");
    together(THREADS, |_| {
        for req in [
            to(&server, "/").with_header("Connection", "Upgrade").with_header("Upgrade", "websocket"),
            to(&server, "/").with_extension(HttpOptions::new().with_http_1_0()),
            to(&server, "/").with_header("Host", "not a host"),
            to(&server, "/").with_header("Transfer-Encoding", "gzip, chunked"),
        ] {
            assert_eq!(fetch(&opener, req).unwrap(), "h1");
        }
    });
}

#[test]
fn a_login_on_the_connection_goes_over_http_1() {
    struct Greeting;

    impl Handshake for Greeting {
        fn first_leg(&mut self) -> Result<Leg> {
            Ok(Leg::Complete(http::HeaderValue::from_static("Greeting hello")))
        }

        fn next_leg(&mut self, _: &[http::HeaderValue]) -> Result<Option<Leg>> {
            Ok(None)
        }
    }

    let (server, opener) = (serve(&[], echo), builder(TlsBackend::Rustls).build());
    assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "/");
    let mut req = to(&server, "/");
    req.set_connection_login(ConnectionLogin::new("Greeting", Credentials::new("ann", ""), |_| Greeting));
    assert_eq!(fetch(&opener, req).unwrap(), "h1");
}

#[test]
fn a_server_that_requires_http_1_1_gets_it_from_then_on() {
    let server = serve(&[], |peer| {
        loop {
            let (stream, _) = peer.next_head()?;
            peer.reset(stream, HTTP_1_1_REQUIRED)?;
        }
    });
    let opener = builder(TlsBackend::Rustls).build();
    let post = |_| assert_eq!(fetch(&opener, to(&server, "/").with_body("+")).unwrap(), "h1+");
    let over_http2 = || server.requests().iter().filter(|seen| seen.version == "HTTP/2").count();
    together(THREADS, post);
    let before = over_http2();
    together(THREADS, post);
    assert_eq!(over_http2(), before);
}

#[test]
fn a_connectors_socket_gets_http_2_and_any_other_stream_http_1_1() {
    let (server, opener) = (serve(&[], echo), builder(TlsBackend::Rustls).build());
    let addr = server.addr();
    let socket = Connector::new(move |_| Ok(TcpStream::connect(addr)?));
    assert_eq!(fetch(&opener, to(&server, "/").with_extension(socket)).unwrap(), "/");
    assert_eq!(fetch(&opener, to(&server, "/").with_extension(Wrapped::connector())).unwrap(), "h1");
    assert_eq!(server.connections(), 2);
}

#[test]
fn threads_share_one_tunnel_through_a_plain_or_a_tls_proxy() {
    for backend in BACKENDS {
        for proxy in [Server::builder(), Server::builder().tls(offering(&["h2", "http/1.1"]))] {
            let (server, opener) = (serve(&[], echo), builder(backend).build());
            let proxy = proxy.replying([Reply::tunnel(server.addr())]);
            let route: Proxy =
                proxy.url("").parse::<Proxy>().unwrap().with_authorization("s3cret".parse().unwrap());
            together(THREADS, |_| {
                let req = to(&server, "/").with_proxy(route.clone()).with_body(vec![b'x'; 100_000]);
                assert_eq!(fetch(&opener, req).unwrap().len(), 100_001);
            });
            assert_eq!(proxy.request_count(), 1);
            assert!(server.requests().iter().all(|seen| seen.header("proxy-authorization").is_none()));
        }
    }
}

#[test]
fn a_forwarding_proxy_gets_http_1_1_despite_prior_knowledge() {
    let proxy = Server::new(|request| Reply::ok(&request.target));
    let req = Request::new("http://site.test/").unwrap().with_proxy(proxy.url("").parse::<Proxy>().unwrap());
    assert_eq!(fetch(&builder(TlsBackend::Rustls).build(), req).unwrap(), "http://site.test/");
}

#[test]
fn wrong_prior_knowledge_is_named() {
    let server = Server::raw(|conn| conn.line().and_then(|_| conn.reply(Reply::status(400).stall())));
    let opener = builder(TlsBackend::Rustls).build();
    together(THREADS, |_| {
        fails(opener.open(to(&server, "/")), ErrorKind::MalformedReply, "does not speak HTTP/2")
    });
}

#[test]
fn a_guard_is_not_passed_by_a_connection_that_is_already_open() {
    let (server, opener) = (serve(&[], echo), builder(TlsBackend::Rustls).build());
    fetch(&opener, to(&server, "/")).unwrap();
    let guarded = opener.to_builder().handler(Guard::new()).build();
    assert_eq!(guarded.open(server.url_at("localhost", "/")).unwrap_err().kind(), ErrorKind::Blocked);
    assert_eq!(guarded.open(to(&server, "/")).unwrap_err().kind(), ErrorKind::Blocked);
    assert_eq!(server.request_count(), 1);
}

#[test]
fn a_login_that_is_bound_to_its_connection_uses_http_1_1() {
    let server = serve(&[], |peer| {
        loop {
            let (stream, _) = peer.next_request()?;
            peer.reply(stream, 401, &[("www-authenticate", "NTLM")], "")?;
        }
    });
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, server.url("/"), r"CORP\ann", "secret").unwrap();
    let opener = builder(TlsBackend::Rustls).handler(HttpNtlmAuthHandler::new(passwords)).build();
    together(THREADS, |_| assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "h1"));
    let (logins, others): (Vec<_>, _) =
        server.requests().into_iter().partition(|seen| seen.header("authorization").is_some());
    assert!(!logins.is_empty() && logins.iter().all(|seen| seen.version == "HTTP/1.1"));
    assert!(others.iter().any(|seen| seen.version == "HTTP/2"));
}

#[test]
fn threads_share_one_socks_tunnel() {
    let (server, opener) = (serve(&[], echo), builder(TlsBackend::Rustls).build());
    let addr = server.addr();
    let proxy = Server::raw(move |conn| {
        // A SOCKS4 request with no user, and its grant.
        conn.read_bytes(9)?;
        conn.reply(Reply::raw([0, 90, 0, 0, 0, 0, 0, 0]).tunnel_to(addr))
    });
    let route: Proxy = format!("socks4://{}", proxy.addr()).parse().unwrap();
    together(THREADS, |_| {
        assert_eq!(fetch(&opener, to(&server, "/").with_proxy(route.clone())).unwrap(), "/")
    });
    assert_eq!(proxy.connections(), 1);
}

#[test]
fn a_failure_to_connect_names_its_step_as_over_http_1_1() {
    let dead = urlopener_testkit::DeadPort::refusing();
    let hangs_up = Server::raw(|conn| conn.read_bytes(1).map(drop));
    let opener = builder(TlsBackend::Rustls).extension(Resolver::new(|_, _| Ok(Vec::new()))).build();
    let post = |url: &str| Request::post(url).unwrap();
    for (req, phase) in [
        (post("https://shop.test/"), Phase::Lookup),
        (post(&dead.url("/")), Phase::Connect),
        (post("https://shop.test/").with_proxy(hangs_up.url("").parse::<Proxy>().unwrap()), Phase::Tunnel),
        (post(&format!("https://{}/", hangs_up.addr())), Phase::Tls),
    ] {
        together(4, |_| assert_eq!(opener.open(req.clone()).unwrap_err().phase(), Some(phase)));
    }
}
