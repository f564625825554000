//! Proxies that are reached over TLS, on both backends.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Identity, Reply, Server, noise};

use crate::{asked, fails, text, through};

const BACKENDS: [TlsBackend; 2] = [TlsBackend::Native, TlsBackend::Rustls];

pub(crate) fn trusting(authority: &Authority, backend: TlsBackend) -> TlsConfig {
    TlsConfig::builder().ca_pem(authority.pem()).backend(backend).build().unwrap()
}

/// Tunnels to `origin`, and answers other requests itself.
fn https_proxy(identity: &Identity, origin: &Server) -> Server {
    let addr = origin.addr();
    Server::builder().tls(identity.server_config()).serve(move |req| match &*req.method {
        "CONNECT" => Reply::tunnel(addr),
        _ => Reply::ok("forwarded"),
    })
}

fn echo(identity: &Identity) -> Server {
    Server::builder().tls(identity.server_config()).serve(|req| Reply::ok(&req.body))
}

#[test]
fn plain_http_is_forwarded_over_tls_and_does_not_claim_to_be_secure() {
    let (authority, unused) = (Authority::new(), Server::replying([]));
    for backend in BACKENDS {
        let proxy = https_proxy(&authority.leaf(), &unused);
        let opener = through(&proxy.url("")).extension(trusting(&authority, backend)).build();
        let resp = opener.open("http://origin.test/a").unwrap();
        assert!(resp.tls().is_none());
        assert_eq!(resp.text().unwrap(), "forwarded");
        assert_eq!(asked(&proxy), ["GET http://origin.test/a"]);
    }
}

#[test]
fn tls_inside_tls_carries_large_bodies_both_ways_on_one_tunnel() {
    let authority = Authority::new();
    for backend in BACKENDS {
        let origin = echo(&authority.leaf());
        let proxy = https_proxy(&authority.leaf(), &origin);
        let opener = through(&proxy.url("")).extension(trusting(&authority, backend)).build();
        for size in [1, 3 << 19, 16 << 10, 0] {
            let resp =
                opener.open(Request::put("https://origin.test/").unwrap().with_body(noise(size))).unwrap();
            assert!(resp.tls().is_some());
            assert!(resp.bytes().unwrap() == noise(size), "{size} bytes on {backend:?}");
        }
        assert_eq!(asked(&proxy), ["CONNECT origin.test:443"], "{backend:?}");
    }
}

#[test]
fn each_certificate_is_checked_against_its_own_name() {
    let authority = Authority::new();
    let (for_proxy, for_origin) = (authority.leaf_for(&["127.0.0.1"]), authority.leaf_for(&["origin.test"]));
    for backend in BACKENDS {
        let tls = trusting(&authority, backend);
        let open = |proxy: &Identity, origin: &Identity| {
            let origin = echo(origin);
            let proxy = https_proxy(proxy, &origin);
            let opener = through(&proxy.url("")).extension(tls.clone()).build();
            (opener.open("https://origin.test/"), proxy.request_count())
        };
        assert!(open(&for_proxy, &for_origin).0.is_ok());
        let (result, connects) = open(&for_origin, &for_origin);
        fails(result, ErrorKind::Certificate, "at the proxy");
        assert_eq!(connects, 0);
        let error = fails(open(&for_proxy, &for_proxy).0, ErrorKind::Certificate, "origin.test");
        assert!(!error.to_string().contains("at the proxy"), "{error}");
    }
}

#[test]
fn proxies_can_have_roots_of_their_own() {
    let (public, office) = (Authority::new(), Authority::new());
    for backend in BACKENDS {
        let tls = TlsConfig::builder().ca_pem(public.pem()).backend(backend);
        let tls = tls.for_proxies(trusting(&office, backend)).build().unwrap();
        for (origin_authority, is_trusted) in [(&public, true), (&office, false)] {
            let origin = echo(&origin_authority.leaf());
            let proxy = https_proxy(&office.leaf(), &origin);
            let result = through(&proxy.url("")).extension(tls.clone()).build().open("https://origin.test/");
            assert_eq!(
                result.err().map(|error| error.kind()),
                (!is_trusted).then_some(ErrorKind::Certificate)
            );
        }
    }
}

#[test]
fn a_cut_or_a_stall_is_seen_through_both_layers() {
    let authority = Authority::new();
    for backend in BACKENDS {
        let tls = trusting(&authority, backend);
        let start = || Reply::raw("HTTP/1.1 200 OK\r\n\r\npart");
        let replies = [start().close(), start().close_without_notify(), start().stall()];
        let origin = Server::builder().tls(authority.server_config()).replying(replies);
        let proxy = https_proxy(&authority.leaf(), &origin);
        let opener = through(&proxy.url("")).extension(tls).build();
        assert_eq!(text(&opener, "https://origin.test/"), "part");

        let failure = |req| opener.open(req).and_then(Response::text).unwrap_err().kind();
        let req = Request::new("https://origin.test/").unwrap();
        assert_eq!(failure(req.clone()), ErrorKind::IncompleteBody, "{backend:?}");
        assert_eq!(
            failure(req.with_idle_timeout(Duration::from_millis(200))),
            ErrorKind::Timeout,
            "{backend:?}"
        );
    }
}
