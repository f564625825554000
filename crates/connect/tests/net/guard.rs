//! The guard. One loopback address is excepted, to play the public internet; a server on another
//! plays what must not be reached.

use std::io::{self, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use urlopener::net::Dialer;
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::support::*;

/// Allows [`ok_server`] and its like, but not an [`inner_server`].
fn guard() -> Guard {
    Guard::new().with_allowed_network("127.0.0.1").unwrap()
}

fn inner_server() -> Server {
    Server::builder().ipv6().serve(|_| Reply::ok("internal"))
}

fn guarded(guard: Guard) -> OpenerBuilder {
    guarded_builder().handler((ProxyHandler::none(), guard))
}

fn names(inner: &Server) -> HostMap {
    HostMap::new().with_host("*", 80, inner.addr())
}

#[track_caller]
fn is_blocked(result: Result<Response>, words: &str) {
    fails(result, ErrorKind::Blocked, words);
}

#[test]
fn loopback_is_refused_however_it_is_spelled() {
    let (server, opener) = (ok_server(), build_guarded_opener(ProxyHandler::none()));
    for host in
        ["127.0.0.1", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:127.0.0.1]", "localhost", "a.LOCALHOST."]
    {
        is_blocked(opener.open(server.url_at(host, "/")), "loopback");
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn only_the_allowed_schemes_open() {
    let (file, server) = (tempfile::NamedTempFile::new().unwrap(), ok_server());
    let opener = guarded(guard()).build();
    is_blocked(opener.open(Request::from_path(&file)), "\"file\"");
    is_blocked(opener.open(format!("ftp://{}/", server.addr())), "\"ftp\"");

    let data_only = guarded(guard().with_allowed_schemes(["DATA"])).build();
    assert_eq!(fetch(&data_only, "data:,ok").unwrap(), "ok");
    is_blocked(data_only.open(to(&server)), "\"http\"");
}

#[test]
fn every_hop_is_judged() {
    let inner = inner_server();
    let opener = guarded(guard()).extension(names(&inner)).build();
    for location in [inner.url("/"), "http://inner.test/".into(), format!("ftp://{}/", inner.addr())] {
        let server = Server::replying([Reply::redirect(302, "/next"), Reply::redirect(307, location)]);
        is_blocked(opener.open(to(&server)), "the guard refuses");
        assert_eq!(server.request_count(), 2);
    }
    assert_eq!(inner.connections(), 0);
}

#[test]
fn a_list_of_hosts_admits_those_alone_and_their_addresses_are_still_judged() {
    let (server, inner) = (ok_server(), inner_server());
    let listed = guard().with_allowed_hosts(["Origin.test", "*.cdn.test"]).unwrap();
    let opener =
        guarded(listed).extension(names(&server).with_host("inner.cdn.test", 80, inner.addr())).build();
    for url in ["http://origin.test./", "http://a.b.cdn.test/"] {
        assert_eq!(fetch(&opener, url).unwrap(), "ok");
    }
    for url in
        ["http://cdn.test/", "http://notcdn.test/", "http://a.origin.test/", "http://origin.test@b.test/"]
    {
        is_blocked(opener.open(url), "not among the allowed hosts");
    }
    is_blocked(opener.open("http://inner.cdn.test/"), "loopback");
}

#[test]
fn a_blocked_network_wins_over_an_exception() {
    let server = ok_server();
    let opener = guarded(guard().with_blocked_network("127.0.0.0/8").unwrap()).build();
    for host in ["127.0.0.1", "[::ffff:127.0.0.1]"] {
        is_blocked(opener.open(server.url_at(host, "/")), "blocked");
    }
}

#[test]
fn a_rule_that_cannot_match_is_refused() {
    for host in ["", "*", "a*.test", "https://a.test", "a.test:80"] {
        fails(Guard::new().with_allowed_hosts([host]), ErrorKind::InvalidConfig, host);
    }
    fails(Guard::new().with_allowed_network("127.0.0.0/33"), ErrorKind::InvalidConfig, "/33");
}

#[test]
fn only_the_allowed_among_a_resolvers_answers_are_dialled_and_the_others_are_not_told() {
    let (server, inner) = (Server::new(|_| Reply::ok("ok").header("Connection", "close")), inner_server());
    let (both, has_answered) = ([inner.addr(), server.addr()], AtomicBool::new(false));
    let changing = Resolver::new(move |_, _| {
        Ok(both[..if has_answered.swap(true, Ordering::SeqCst) { 1 } else { 2 }].to_vec())
    });
    let opener = guarded(guard()).extension(changing).build();
    assert_eq!(fetch(&opener, "http://origin.test/").unwrap(), "ok");
    let refusal = opener.open("http://origin.test/").unwrap_err().to_string();
    assert_eq!(refusal, "the guard refuses origin.test, whose address is loopback (http://origin.test/)");
    assert_eq!(inner.connections(), 0);
}

#[test]
fn a_connection_made_without_the_guard_or_under_a_laxer_one_is_not_reused() {
    let inner = inner_server();
    let open = direct().extension(names(&inner)).build();
    let under = |guard: Guard| open.to_builder().handler(guard).build();
    let lax = under(guard().with_allowed_network("::1").unwrap());
    for opener in [&open, &lax, &lax] {
        fetch(opener, "http://inner.test/").unwrap();
    }
    is_blocked(under(guard()).open("http://inner.test/"), "loopback");
    is_blocked(lax.to_builder().handler(guard()).build().open("http://inner.test/"), "loopback");
    assert_eq!(connections(&inner), [0, 1, 1]);
}

#[test]
fn a_replaced_transport_or_a_connector_does_not_lose_the_guard() {
    let inner = inner_server();
    let builder = guarded(guard()).extension(names(&inner));
    let connector = Connector::new(|_| -> Result<TcpStream> { panic!("the connector was called") });
    is_blocked(builder.clone().handler(HttpHandler::new()).build().open("http://inner.test/"), "loopback");
    is_blocked(builder.extension(connector).build().open("http://inner.test/"), "loopback");
}

#[test]
fn a_request_that_a_hook_swaps_in_at_the_last_moment_is_judged() {
    struct Swap(Request);
    impl Handler for Swap {
        fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
            *req = self.0.clone();
            Ok(None)
        }
    }
    let (server, inner, file) = (ok_server(), inner_server(), tempfile::NamedTempFile::new().unwrap());
    for swapped in [Request::new("http://inner.test/"), Request::from_path(&file)] {
        let opener = guarded(guard()).extension(names(&inner)).handler(Swap(swapped.unwrap())).build();
        is_blocked(opener.open(to(&server)), "the guard refuses");
    }
}

#[test]
fn a_guard_given_as_an_extension_is_an_error_rather_than_no_guard() {
    let (server, opener) = (ok_server(), direct().build());
    fetch(&opener, to(&server)).unwrap();
    fails(opener.open(to(&server).with_extension(Guard::new())), ErrorKind::InvalidConfig, "as a handler");
}

#[test]
#[cfg(unix)]
fn a_unix_socket_is_refused() {
    let server = Server::builder().unix().replying([]);
    let opener = guarded(guard()).extension(UnixSocket::new(server.socket_path())).build();
    is_blocked(opener.open("http://daemon.test/"), "Unix sockets");
}

#[test]
fn a_second_connection_beside_the_first_is_judged_too() {
    let (control, inner) = (ok_server(), inner_server());
    let port = inner.port();
    let two_connections = on_scheme("ftp", move |req| {
        let dialer = Dialer::new(req);
        Ok(Response::for_request(req, BodyReader::new(dialer.connect_beside(&dialer.connect()?, port)?)))
    });
    // A connector that dials for itself leaves the first address unknown, so the name is resolved again.
    let connector = Connector::new(|destination| Ok(TcpStream::connect(destination.addresses()?)?));
    let hosts = HostMap::new().with_host("*", 21, control.addr()).with_host("*", port, inner.addr());
    let builder = guarded(guard().with_allowed_schemes(["ftp"])).extension(connector).extension(hosts);
    is_blocked(builder.handler(two_connections).build().open("ftp://origin.test/"), "loopback");
    assert_eq!(inner.connections(), 0);
}

fn behind(scheme: &str, proxy: SocketAddr, guard: Guard) -> OpenerBuilder {
    guarded_builder().handler((ProxyHandler::all(format!("{scheme}://{proxy}").parse().unwrap()), guard))
}

#[test]
fn a_name_that_a_proxy_would_resolve_is_refused_unless_it_is_listed_or_the_proxy_trusted() {
    let (proxy, inner) = (ok_server(), inner_server());
    for (scheme, url) in [
        ("http", "http://origin.test/"),
        ("http", "https://origin.test/"),
        ("socks5h", "http://origin.test/"),
    ] {
        is_blocked(behind(scheme, proxy.addr(), Guard::new()).build().open(url), "with_trusted_proxy");
    }
    let listed = Guard::new().with_allowed_hosts(["origin.test", "localhost", "::1"]).unwrap();
    for guard in [listed, Guard::new().with_trusted_proxy()] {
        let opener = behind("http", proxy.addr(), guard).build();
        assert_eq!(fetch(&opener, "http://origin.test/").unwrap(), "ok");
        is_blocked(opener.open(to(&inner)), "loopback");
        is_blocked(opener.open(inner.url_at("localhost", "/")), "loopback");
    }
    assert_eq!(proxy.connections(), 2);
}

#[test]
fn a_socks5_proxy_is_given_only_an_address_that_was_judged() {
    let (server, inner) = (ok_server(), inner_server());
    let address = server.addr();
    let proxy = Server::raw(move |conn| {
        let methods = conn.read_bytes(2)?[1];
        conn.read_bytes(methods.into())?;
        conn.send([5, 0])?;
        assert_eq!(conn.read_bytes(10)?[3..8], [1, 127, 0, 0, 1]);
        conn.reply(Reply::raw([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).tunnel_to(address))
    });
    let hosts =
        names(&inner).with_host("origin.test", 80, inner.addr()).with_host("origin.test", 80, address);
    let opener = behind("socks5", proxy.addr(), guard()).extension(hosts).build();
    assert_eq!(fetch(&opener, "http://origin.test/").unwrap(), "ok");
    is_blocked(opener.open("http://inner.test/"), "loopback");
    assert_eq!(proxy.connections(), 1);
}

#[test]
fn the_guarded_opener_takes_16_mib_of_a_body_counted_after_decoding() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&[0; 1 << 18]).unwrap();
    let unframed = || Reply::status(200).unframed();
    let server = Server::replying([
        unframed().repeat([0; 1 << 18], 64).close(),
        unframed().repeat([0; 1 << 18], 64).send("!").close(),
        unframed().header("Content-Encoding", "gzip").repeat(encoder.finish().unwrap(), 65).close(),
        Reply::ok("the start").header("Content-Length", "16777217").stall(),
    ]);
    let opener = guarded(guard()).build();
    let stream = || Ok(io::copy(&mut opener.open(to(&server))?, &mut io::sink())?);
    assert_eq!(stream().unwrap(), 16 << 20);
    for _ in 0..3 {
        fails(stream(), ErrorKind::TooLarge, "16777216 bytes (max_body_size)");
    }
}

#[test]
fn the_guarded_opener_gives_each_open_30_seconds() {
    let (server, started, allowed) = (ok_server(), Instant::now(), Duration::from_secs(30));
    let check = on_request(move |req| {
        assert!((started + allowed..=Instant::now() + allowed).contains(&req.deadline().unwrap()));
        req.add_header("X-Checked", "1")
    });
    fetch(&guarded(guard()).handler(check).build(), to(&server)).unwrap();
    assert_eq!(server.requests()[0].header("x-checked"), Some("1"));
}

#[test]
fn a_users_filter_judges_what_is_dialled_and_shares_no_connection() {
    let (allowed, inner) = (ok_server(), inner_server());
    let hosts = HostMap::new().with_host("a.test", 80, allowed.addr()).with_host("b.test", 80, inner.addr());
    let open = direct().extension(hosts).build();
    let permitted = allowed.addr().ip();
    let filter = net::AddressFilter::new(move |host, ip| match ip == Some(permitted) {
        true => Ok(()),
        false => Err(Error::new(ErrorKind::Blocked, format!("not {host}"))),
    });
    let apply = on_request(move |req| {
        filter.apply_to(req);
        Ok(())
    });
    let filtered = open.to_builder().handler(apply).build();
    for opener in [&open, &filtered, &filtered] {
        fetch(opener, "http://a.test/").unwrap();
    }
    assert_eq!(connections(&allowed), [0, 1, 1]);
    fails(filtered.open("http://b.test/"), ErrorKind::Blocked, "not b.test");
    assert_eq!(inner.connections(), 0);
}
