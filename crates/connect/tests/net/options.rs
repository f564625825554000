//! Socket options.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::mpsc::channel;
use std::time::Duration;

use socket2::SockRef;
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::support::*;

fn using(options: SocketOptions) -> OpenerBuilder {
    direct().extension(options)
}

/// A server on each family, and an opener for which `both.test` has the addresses of both.
fn dual_stack(options: SocketOptions) -> ([Server; 2], Opener) {
    let servers = [Server::builder().ipv6().serve(|_| Reply::ok("6")), Server::new(|_| Reply::ok("4"))];
    let hosts =
        servers.iter().fold(HostMap::new(), |hosts, server| hosts.with_host("both.test", 80, server.addr()));
    (servers, using(options).extension(hosts).build())
}

#[test]
fn a_family_or_a_local_address_chooses_among_a_hosts_addresses() {
    let new = SocketOptions::new;
    for (options, family) in [
        (new().with_family(AddressFamily::Ipv4), "4"),
        (new().with_family(AddressFamily::Ipv6), "6"),
        (new().with_local_address(Ipv4Addr::LOCALHOST), "4"),
        (new().with_local_address(Ipv6Addr::LOCALHOST), "6"),
    ] {
        let (_servers, opener) = dual_stack(options);
        assert_eq!(fetch(&opener, "http://both.test/").unwrap(), family);
    }
}

#[test]
fn a_host_with_no_address_of_the_family_is_an_error_that_says_so() {
    let server = ok_server();
    let hosts = HostMap::new().with_host("old.test", 80, server.addr());
    let opener = using(SocketOptions::new().with_family(AddressFamily::Ipv6)).extension(hosts).build();
    fails(opener.open("http://old.test/"), ErrorKind::NameNotFound, "old.test has no IPv6 address");
    fails(opener.open(to(&server)), ErrorKind::Connect, "has no IPv6 address");
    let opener = using(SocketOptions::new().with_local_address(Ipv6Addr::LOCALHOST)).build();
    fails(opener.open(to(&server)), ErrorKind::Connect, "same family as the local ::1");
    assert_eq!(server.connections(), 0);
}

/// macOS has only one loopback address.
#[test]
#[cfg(any(target_os = "linux", windows))]
fn the_server_sees_the_local_address() {
    let server = Server::raw(|conn| {
        conn.read_request()?;
        conn.reply(Reply::ok(conn.peer_addr().unwrap().ip().to_string()))
    });
    let opener = using(SocketOptions::new().with_local_address([127, 0, 0, 9])).build();
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "127.0.0.9");
}

#[test]
fn an_address_or_interface_that_the_machine_lacks_is_named_and_never_ignored() {
    let server = ok_server();
    let opener = using(SocketOptions::new().with_local_address([203, 0, 113, 9])).build();
    fails(opener.open(to(&server)), ErrorKind::Connect, "the local address 203.0.113.9");
    for name in ["nowhere0", "", "lo\0"] {
        let opener = using(SocketOptions::new().with_interface(name)).build();
        fails(opener.open(to(&server)), ErrorKind::Connect, &format!("the interface {name:?}"));
    }
    assert_eq!(server.connections(), 0);
}

/// What `look` finds on the socket of a request that `builder` opens.
fn on_socket<T: Send + 'static>(builder: OpenerBuilder, look: fn(SockRef<'_>) -> T) -> T {
    let (note, noted) = channel();
    let connector = Connector::new(move |destination| {
        let stream = destination.connect_tcp()?;
        note.send(look(SockRef::from(&stream))).unwrap();
        Ok(stream)
    });
    fetch(&builder.extension(connector).build(), to(&ok_server())).unwrap();
    noted.try_recv().unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn a_socket_is_bound_to_the_interface() {
    let builder = using(SocketOptions::new().with_interface("lo"));
    assert_eq!(on_socket(builder, |socket| socket.device().unwrap()).unwrap(), b"lo");
}

#[test]
fn keepalive_is_on_by_default_and_takes_any_time() {
    let after = |time: Option<Duration>| using(SocketOptions::new().with_keepalive(time));
    assert!(!on_socket(after(None), |socket| socket.keepalive().unwrap()));
    for (builder, _seconds) in
        [(direct(), 60), (after(Some(Duration::ZERO)), 1), (after(Some(Duration::MAX)), 32_400)]
    {
        assert!(on_socket(builder.clone(), |socket| socket.keepalive().unwrap()));
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        assert_eq!(on_socket(builder, |socket| socket.tcp_keepalive_time().unwrap().as_secs()), _seconds);
    }
}

#[test]
fn a_replacement_transport_can_read_the_settings_and_whether_a_guard_applies() {
    let seconds = std::time::Duration::from_secs;
    let transport = on_scheme("http", move |req| {
        let http: &HttpOptions = req.extension().unwrap();
        let read = (http.is_http_1_0(), http.expect_continue_above(), http.continue_timeout());
        assert_eq!(read, (true, Some(9), seconds(1)));
        let http2: &Http2 = req.extension().unwrap();
        assert!(http2.is_on() && !http2.has_prior_knowledge() && !Http2::off().is_on());
        assert_eq!((http2.stream_window(), http2.connection_window()), (1 << 20, 1 << 25));
        let socket: &SocketOptions = req.extension().unwrap();
        let read = (socket.local_address(), socket.interface(), socket.family(), socket.keepalive());
        assert_eq!(read, (None, Some("lo"), Some(AddressFamily::Ipv6), Some(seconds(60))));
        Ok(Response::for_request(req, net::AddressFilter::any_applies_to(req).to_string()))
    });
    let opener = Opener::builder()
        .handler(transport)
        .extension(HttpOptions::new().with_http_1_0().with_expect_continue_above(9))
        .extension(Http2::new().with_stream_window(1 << 20).with_connection_window(1 << 25))
        .extension(SocketOptions::new().with_interface("lo").with_family(AddressFamily::Ipv6))
        .build();
    assert_eq!(fetch(&opener, "http://site.test/").unwrap(), "false");
    let guarded = opener.to_builder().handler(Guard::new()).build();
    assert_eq!(fetch(&guarded, "http://site.test/").unwrap(), "true");
}
