//! The cache and what really happens on a connection.

use urlopener_testkit::{Authority, Server, ServerTls};

use super::*;

const IF_ERROR: &str = "max-age=0, stale-if-error=600";

fn over_tls(cache: &HttpCacheHandler, tls: TlsConfigBuilder) -> Opener {
    opener((cache.clone(), HttpsHandler::new(tls.build().unwrap())))
}

#[test]
fn a_body_that_is_cut_short_is_an_error_and_is_not_stored() {
    for rest in [
        "Content-Length: 9\r\n\r\nshort",
        "Transfer-Encoding: chunked\r\n\r\n5\r\nshort\r\n",
        "Transfer-Encoding: chunked\r\n\r\n",
    ] {
        let cut = Reply::raw(format!("HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n{rest}")).close();
        let server = Server::replying([cut, Reply::ok("whole")]);
        let opener = opener(HttpCacheHandler::default());
        assert_eq!(
            opener.open(server.url("/")).unwrap().bytes().unwrap_err().kind(),
            ErrorKind::IncompleteBody
        );
        assert_eq!(fetch(&opener, server.url("/")), (None, "whole".into()));
    }
}

#[test]
fn storing_and_revalidating_keep_to_one_connection() {
    let server = Server::replying([
        Reply::chunked(["a", "b"]).header("ETag", "\"1\""),
        Reply::status(304),
        fresh(Reply::chunked([""; 0])),
    ]);
    let opener = opener(HttpCacheHandler::default());
    fetch(&opener, server.url("/"));
    assert_eq!(fetch(&opener, server.url("/")), (Some(CacheStatus::Revalidated), "ab".into()));
    opener.open(server.url("/unread")).unwrap();
    assert_eq!((fetch(&opener, server.url("/unread")).0, server.connections()), (HIT, 1));
}

#[test]
fn stale_if_error_covers_the_request_s_own_timeout() {
    let stored = Reply::ok("old").header("Cache-Control", IF_ERROR);
    let server = Server::replying([stored, Reply::nothing().stall()]);
    let opener = opener(HttpCacheHandler::default());
    fetch(&opener, server.url("/"));
    let hasty = Request::new(server.url("/")).unwrap().with_timeout(std::time::Duration::from_millis(300));
    assert_eq!(fetch(&opener, hasty), (Some(CacheStatus::Stale), "old".into()));
}

#[test]
fn stale_if_error_does_not_cover_a_certificate_that_is_refused() {
    let (authority, cache) = (Authority::new(), HttpCacheHandler::default());
    let server = Server::builder()
        .tls(authority.server_config())
        .serve(|_| Reply::ok("old").header("Cache-Control", IF_ERROR));
    fetch(&over_tls(&cache, TlsConfig::builder().ca_pem(authority.pem())), server.url("/"));
    let distrustful = over_tls(&cache, TlsConfig::builder().ca_pem(Authority::new().pem()));
    assert_eq!(distrustful.open(server.url("/")).unwrap_err().kind(), ErrorKind::Certificate);
}

#[test]
fn a_reply_is_stored_only_if_its_tls_was_verified() {
    let authority = Authority::new();
    let server = Server::builder().tls(authority.server_config()).serve(|_| fresh(Reply::ok("page")));
    let (careless, careful) =
        (TlsConfig::builder().danger_skip_verification(), TlsConfig::builder().ca_pem(authority.pem()));
    for (tls, second) in [(careless, None), (careful, HIT)] {
        let opener = over_tls(&HttpCacheHandler::default(), tls);
        fetch(&opener, server.url("/"));
        assert_eq!(fetch(&opener, server.url("/")).0, second);
    }
}

#[test]
fn only_a_private_cache_stores_a_reply_to_a_client_certificate() {
    let authority = Authority::new();
    let demanding = ServerTls::new(&authority.leaf()).require_client_cert(&authority).config();
    let server = Server::builder().tls(demanding).serve(|_| fresh(Reply::ok("own")));
    let client = authority.client();
    for (mode, second) in [(CacheMode::Shared, None), (CacheMode::Private, HIT)] {
        let certificate = ClientCertificate::from_pem(client.cert_pem(), client.key_pem()).unwrap();
        let tls = TlsConfig::builder().ca_pem(authority.pem()).client_certificate(certificate);
        let tls = match urlopener_testkit::skipped_under_wine("its native TLS cannot load a client key") {
            true => tls.backend(TlsBackend::Rustls),
            false => tls,
        };
        let opener = over_tls(&HttpCacheHandler::default().with_mode(mode), tls);
        fetch(&opener, server.url("/"));
        assert_eq!(fetch(&opener, server.url("/")).0, second);
    }
}

#[test]
#[cfg(unix)]
fn one_url_on_two_unix_sockets_is_two_resources() {
    let servers =
        ["first", "second"].map(|name| (name, Server::builder().unix().replying([fresh(Reply::ok(name))])));
    let cached = opener(HttpCacheHandler::default());
    for how in [None, HIT] {
        for (name, server) in &servers {
            let opener = cached.to_builder().extension(UnixSocket::new(server.socket_path())).build();
            assert_eq!(fetch(&opener, "http://localhost/info"), (how, name.to_string()));
        }
    }
}
