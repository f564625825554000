//! From a URL to a stream.

use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::support::*;

fn resolving_to(addresses: &[SocketAddr]) -> Opener {
    let addresses = addresses.to_vec();
    direct().extension(Resolver::new(move |_, _| Ok(addresses.clone()))).build()
}

#[test]
fn a_refused_connection_names_the_host_and_the_cause() {
    let dead = DeadPort::refusing();
    let refused = || resolving_to(&[dead.addr()]).open("http://origin.test:81/");
    fails(refused(), ErrorKind::Connect, "cannot connect to origin.test:81");
    assert_eq!(io::Error::from(refused().unwrap_err()).kind(), io::ErrorKind::ConnectionRefused);
}

#[test]
fn addresses_that_refuse_or_hang_do_not_keep_a_later_one_from_winning() {
    let (refusing, hanging) = (DeadPort::refusing(), DeadPort::hanging());
    for server in [ok_server(), Server::builder().ipv6().replying([Reply::ok("ok")])] {
        let opener = resolving_to(&[hanging.addr(), refusing.addr(), hanging.addr(), server.addr()]);
        assert_eq!(fetch(&opener, "http://origin.test/").unwrap(), "ok");
    }
}

#[test]
fn a_resolver_is_asked_once_for_a_connection_and_never_for_an_address() {
    let (server, (asked, questions)) = (ok_server(), channel());
    let address = server.addr();
    let resolver = Resolver::new(move |name, port| {
        asked.send(format!("{name} {port}")).unwrap();
        Ok(vec![address])
    });
    let opener = direct().extension(resolver).build();
    for url in ["http://Bücher.test/", "http://bücher.test/again", &server.url("/")] {
        fetch(&opener, url).unwrap();
    }
    assert_eq!(Vec::from_iter(questions.try_iter()), ["xn--bcher-kva.test 80"]);
}

#[test]
fn a_resolver_that_fails_finds_nothing_or_panics_gives_name_not_found() {
    for (resolver, words) in [
        (Resolver::new(|_, _| Err(io::Error::other("no such zone"))), "origin.test: no such zone"),
        (Resolver::new(|_, _| Ok(Vec::new())), "no address"),
        (Resolver::new(|_, _| panic!("a bug in the resolver")), "panicked"),
    ] {
        fails(
            direct().extension(resolver).build().open("http://origin.test/"),
            ErrorKind::NameNotFound,
            words,
        );
    }
}

#[test]
fn a_host_map_comes_before_the_resolver_and_leaves_the_host_header_alone() {
    let (named, others) = (ok_server(), ok_server());
    let hosts = HostMap::new().with_host("*", 80, others.addr()).with_host("Origin.TEST", 80, named.addr());
    let nothing = Resolver::new(|_, _| Ok(Vec::new()));
    let opener = direct().extension(hosts).extension(nothing).build();
    for url in ["http://origin.test/", "http://origin.test./", "http://other.test/"] {
        fetch(&opener, url).unwrap();
    }
    fails(opener.open("http://origin.test:81/"), ErrorKind::NameNotFound, "origin.test");
    assert_eq!((named.request_count(), others.request_count()), (2, 1));
    assert_eq!(named.requests()[0].header("host"), Some("origin.test"));
}

#[test]
fn a_host_map_takes_an_ipv6_address_with_or_without_brackets() {
    let (unmapped, mapped) = (Server::builder().ipv6().replying([]), ok_server());
    for host in ["::1", "[::1]"] {
        let opener =
            direct().extension(HostMap::new().with_host(host, unmapped.port(), mapped.addr())).build();
        assert_eq!(fetch(&opener, to(&unmapped)).unwrap(), "ok");
    }
}

/// Connects every request to `server`, and sends out the addresses that would have been dialled.
fn noting_addresses(server: &Server) -> (OpenerBuilder, Receiver<Vec<SocketAddr>>) {
    let (address, (note, noted)) = (server.addr(), channel());
    let connector = Connector::new(move |destination| {
        note.send(destination.addresses()?.to_vec()).unwrap();
        Ok(TcpStream::connect(address)?)
    });
    (direct().extension(connector), noted)
}

#[test]
fn a_host_map_prefers_the_host_and_then_the_port() {
    let server = ok_server();
    let (builder, noted) = noting_addresses(&server);
    let hosts = HostMap::new()
        .with_any_port("*", [127, 0, 0, 4])
        .with_host("*", 81, ([127, 0, 0, 3], 3))
        .with_any_port("A.test", [127, 0, 0, 2])
        .with_host("a.test", 80, ([127, 0, 0, 1], 1));
    let opener = builder.extension(hosts).build();
    for (host, address) in [
        ("a.test", "127.0.0.1:1"),
        ("a.test:81", "127.0.0.2:81"),
        ("b.test:81", "127.0.0.3:3"),
        ("b.test:82", "127.0.0.4:82"),
    ] {
        fetch(&opener, format!("http://{host}/")).unwrap();
        assert_eq!(noted.try_recv().unwrap(), [address.parse().unwrap()]);
    }
}

#[test]
fn an_ipv6_zone_is_the_scope_of_the_address_and_keeps_connections_apart() {
    let server = ok_server();
    let (builder, noted) = noting_addresses(&server);
    let opener = builder.build();
    for zone in ["%257", "%258", "", "%257"] {
        fetch(&opener, format!("http://[fe80::1{zone}]/")).unwrap();
    }
    let dialled: Vec<_> = noted.try_iter().map(|addresses| addresses[0].to_string()).collect();
    assert_eq!(dialled, ["[fe80::1%7]:80", "[fe80::1%8]:80", "[fe80::1]:80"]);
    assert_eq!(connections(&server), [0, 1, 2, 0]);
    assert_eq!(server.requests()[0].header("host"), Some("[fe80::1]"));

    fails(opener.open("http://[fe80::1%25nowhere0]/"), ErrorKind::NameNotFound, "zone \"nowhere0\"");
    #[cfg(target_os = "linux")]
    {
        fetch(&opener, "http://[fe80::1%25lo]/").unwrap();
        assert_eq!(noted.try_recv().unwrap()[0].to_string(), "[fe80::1%1]:80");
    }
}

#[test]
fn a_custom_stream_carries_requests_and_is_reused() {
    let server = Server::new(|req| Reply::ok(req.body.len().to_string()));
    let opener = direct().extension(Wrapped::connector()).build();
    for size in [1, 8 << 20] {
        assert_eq!(fetch(&opener, to(&server).with_body(vec![7u8; size])).unwrap(), size.to_string());
    }
    assert_eq!(connections(&server), [0, 0]);
}

#[test]
fn a_connector_supplies_the_stream_and_localhost_is_both_loopback_addresses() {
    let server = ok_server();
    let address = server.addr();
    let connector = Connector::new(move |destination| {
        assert_eq!(destination.to_string(), "app.localhost:81");
        assert_eq!(
            destination.addresses()?,
            [(Ipv6Addr::LOCALHOST, 81).into(), (Ipv4Addr::LOCALHOST, 81).into()]
        );
        assert!(destination.time_left()?.is_some());
        Ok(TcpStream::connect(address)?)
    });
    assert_eq!(fetch(&direct().extension(connector).build(), "http://app.localhost:81/").unwrap(), "ok");
}

#[test]
fn a_connectors_io_error_is_a_failure_to_connect() {
    let broken = Connector::new(|_| Err::<TcpStream, _>(io::Error::other("unplugged").into()));
    fails(direct().extension(broken).build().open("http://origin.test/"), ErrorKind::Connect, "unplugged");
}

#[test]
#[cfg(unix)]
fn a_unix_socket_stands_in_for_the_host_and_any_proxy() {
    let (server, proxy) = (Server::builder().unix().serve(|_| Reply::ok("ok")), ok_server());
    let builder = default_builder().handler(ProxyHandler::all(proxy.url("").parse().unwrap()));
    let opener = builder.extension(UnixSocket::new(server.socket_path())).build();
    for _ in 0..2 {
        fetch(&opener, "http://daemon.test/info").unwrap();
    }
    assert_eq!((connections(&server), &*server.requests()[0].target), (vec![0, 0], "/info"));

    let missing = UnixSocket::new(server.socket_path().with_file_name("missing"));
    let req = Request::new("http://daemon.test/").unwrap().with_extension(missing);
    fails(opener.open(req), ErrorKind::Connect, "missing");
}

#[test]
fn a_users_transport_dials_with_the_openers_settings() {
    let server = Server::raw(|conn| conn.line().and_then(|user| conn.send(user + " is in")));
    let finger = on_scheme("finger", |req| {
        let mut conn = net::Dialer::new(req).with_default_port(79).connect()?;
        conn.write_all(b"ann\r\n")?;
        Ok(Response::for_request(req, BodyReader::from_buf_read(conn)))
    });
    let opener =
        direct().handler(finger).extension(HostMap::new().with_host("origin.test", 79, server.addr()));
    assert_eq!(fetch(&opener.build(), "finger://Origin.test").unwrap(), "ann is in");
}

#[test]
fn a_connect_timeout_below_the_usual_head_start_still_tries_the_second_address() {
    let (hanging, server) = (DeadPort::hanging(), ok_server());
    let hosts = HostMap::new().with_host("*", 80, hanging.addr()).with_host("*", 80, server.addr());
    let opener = direct().extension(hosts).connect_timeout(std::time::Duration::from_millis(240)).build();
    // A busy machine may use up the time before the second address has had its turn.
    assert!((0..10).any(|_| fetch(&opener, "http://origin.test/").is_ok()));
}
