//! What tells connections apart, and how many are kept.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, eventually, skipped_under_wine};

use crate::support::*;

/// Opens each request twice in turn, and asserts that each keeps to a connection of its own.
#[track_caller]
fn kept_apart(builder: OpenerBuilder, server: &Server, requests: &[Request]) {
    let opener = builder.build();
    for req in requests.iter().chain(requests) {
        fetch(&opener, req).unwrap();
    }
    assert_eq!(connections(server), Vec::from_iter(0..requests.len()).repeat(2));
}

/// Sends every host on port 80 or 81 to `server`.
fn mapped_to(server: &Server) -> OpenerBuilder {
    direct().extension(HostMap::new().with_host("*", 80, server.addr()).with_host("*", 81, server.addr()))
}

fn request(url: &str) -> Request {
    Request::new(url).unwrap()
}

#[test]
fn hosts_and_ports_are_kept_apart() {
    let server = ok_server();
    kept_apart(
        mapped_to(&server),
        &server,
        &["http://a.test", "http://b.test", "http://a.test:81"].map(request),
    );
}

#[test]
fn a_plain_connection_never_serves_https() {
    let (server, authority) = (
        Server::raw(|conn| conn.reply(Reply::ok("ok").delay(Duration::from_millis(50)).stall())),
        Authority::new(),
    );
    let opener = direct().extension(trusting(&authority, TlsBackend::Rustls).build().unwrap()).build();
    fetch(&opener, to(&server)).unwrap();
    fails(opener.open(format!("https://{}/", server.addr())), ErrorKind::Tls, "handshake");
}

#[test]
fn resolvers_host_maps_and_connectors_are_kept_apart() {
    let server = ok_server();
    let resolver = || to(&server).with_extension(Resolver::new(|_, _| Ok(Vec::new())));
    let host_map = |host| to(&server).with_extension(HostMap::new().with_host(host, 1, server.addr()));
    let connector = || to(&server).with_extension(Connector::new(|destination| destination.connect_tcp()));
    let requests =
        [to(&server), resolver(), resolver(), host_map("a"), host_map("b"), connector(), connector()];
    kept_apart(direct(), &server, &requests);
}

#[test]
fn tls_settings_are_kept_apart() {
    let authority = Authority::new();
    let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("ok"));
    let settings = BACKENDS.map(|backend| trusting(&authority, backend)).into_iter();
    let settings = settings.chain([TlsConfig::builder().danger_skip_verification()]);
    let requests: Vec<_> = settings.map(|tls| to(&server).with_extension(tls.build().unwrap())).collect();
    kept_apart(direct(), &server, &requests);
}

#[test]
fn proxies_are_kept_apart_from_each_other_and_from_the_direct_route() {
    let server = ok_server();
    let via = |proxy: &str| request("http://a.test").with_proxy(proxy.parse::<Proxy>().unwrap());
    kept_apart(
        mapped_to(&server),
        &server,
        &[request("http://a.test"), via("p.test"), via("p.test:81"), via("q.test")],
    );
}

#[test]
fn tunnels_are_kept_apart_by_who_opened_them() {
    let server = ok_server();
    let address = server.addr();
    let proxy = Server::new(move |_| Reply::tunnel(address));
    let via = |login: &str| {
        let mut req = to(&server).with_proxy(format!("{login}{}", proxy.addr()).parse::<Proxy>().unwrap());
        req.require_tunnel();
        req
    };
    let by_header = |value| via("").with_header("Proxy-Authorization", value);
    kept_apart(direct(), &server, &[via(""), via("ann:1@"), via("ann:2@"), by_header("a"), by_header("b")]);
}

#[test]
#[cfg(unix)]
fn unix_sockets_are_kept_apart() {
    let opener = direct().build();
    let servers = ["a", "b"].map(|name| (name, Server::builder().unix().serve(move |_| Reply::ok(name))));
    for (name, server) in &servers {
        let req = request("http://daemon.test").with_extension(UnixSocket::new(server.socket_path()));
        assert_eq!(fetch(&opener, req).unwrap(), *name);
    }
}

/// Has a connection open for each host at once, then lets all go idle in that order.
fn park(opener: &Opener, hosts: impl IntoIterator<Item = u8>) {
    let open = |host| opener.open(format!("http://h{host}.test/")).unwrap();
    let responses: Vec<_> = hosts.into_iter().map(open).collect();
    responses.into_iter().for_each(|resp| drop(resp.bytes().unwrap()));
}

/// A chunked body holds its connection until it is read.
fn holding_server() -> Server {
    Server::new(|_| Reply::chunked(["ok"]))
}

#[test]
fn by_default_64_connections_are_kept_for_an_origin_and_256_in_all() {
    if skipped_under_wine("256 polling server threads can slow it until the server drops idle connections") {
        return;
    }
    let server = holding_server();
    let opener = mapped_to(&server).build();
    let pool = opener.extension::<Pool>().unwrap();
    park(&opener, [0; 65]);
    assert_eq!(pool.idle_count(), 64);
    (1..=200).for_each(|host| park(&opener, [host]));
    assert_eq!(pool.idle_count(), 256);
    assert!(eventually(|| server.open_connections() == 256));
    pool.clear();
    server.wait_until_idle();
}

#[test]
fn a_full_origin_loses_its_own_oldest_connection_and_a_full_pool_the_oldest_of_all() {
    let server = holding_server();
    let opener =
        mapped_to(&server).extension(Pool::builder().max_idle_per_origin(1).max_idle(2).build()).build();
    park(&opener, [1, 2, 2]);
    for host in [1, 2, 3, 2, 1] {
        park(&opener, [host]);
    }
    assert_eq!(connections(&server), [0, 1, 2, 0, 2, 3, 2, 4]);
}

#[test]
fn a_pool_with_no_room_keeps_nothing() {
    for pool in [Pool::builder().max_idle(0), Pool::builder().max_idle_per_origin(0)] {
        let (server, opener) = (ok_server(), direct().extension(pool.build()).build());
        fetch(&opener, to(&server)).unwrap();
        server.wait_until_idle();
    }
}

#[test]
fn connections_that_are_too_old_are_closed_whichever_origin_is_asked_for() {
    let (server, age) = (ok_server(), Duration::from_millis(30));
    let opener = mapped_to(&server).extension(Pool::builder().max_idle_age(age).build()).build();
    for host in [1, 2, 2] {
        park(&opener, [host]);
        std::thread::sleep(age);
    }
    assert_eq!(connections(&server), [0, 1, 2]);
    assert!(eventually(|| server.open_connections() == 1));
}

#[test]
fn dropping_an_opener_closes_its_connections() {
    let server = ok_server();
    fetch(&direct().build(), to(&server)).unwrap();
    server.wait_until_idle();
}

#[test]
fn socket_options_are_compared_by_value() {
    let server = ok_server();
    let probing = |seconds| {
        to(&server).with_extension(SocketOptions::new().with_keepalive(Duration::from_secs(seconds)))
    };
    let opener = direct().build();
    for seconds in [5, 6, 5] {
        fetch(&opener, probing(seconds)).unwrap();
    }
    assert_eq!(connections(&server), [0, 1, 0]);
}

/// Counts a use of the pool's note for `host`, and gives the count.
fn count_use(pool: &Pool, host: &str) -> u32 {
    let req = request(&format!("http://{host}.test"));
    pool.note::<AtomicU32>(&net::Dialer::new(&req)).fetch_add(1, Ordering::Relaxed) + 1
}

#[test]
fn a_note_serves_one_key_until_it_is_evicted_or_cleared() {
    let pool = Pool::builder().max_idle(2).build();
    assert_eq!(["a", "b", "a", "c", "a", "b"].map(|host| count_use(&pool, host)), [1, 1, 2, 1, 3, 1]);
    pool.clear();
    assert_eq!(count_use(&pool, "a"), 1);

    let no_room = Pool::builder().max_idle(0).build();
    assert_eq!(["a", "a"].map(|host| count_use(&no_room, host)), [1, 1]);
}

#[test]
fn an_old_note_is_kept_only_while_someone_holds_it() {
    let pool = Pool::builder().max_idle_age(Duration::ZERO).build();
    let held = pool.note::<AtomicU32>(&net::Dialer::new(&request("http://a.test")));
    assert_eq!(["a", "b", "a", "b"].map(|host| count_use(&pool, host)), [1, 1, 2, 1]);
    drop(held);
    assert_eq!(count_use(&pool, "a"), 1);
}
