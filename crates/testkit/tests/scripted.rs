//! The scripted server, seen from plain sockets.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use urlopener_testkit::{DeadPort, PATIENCE, Reply, Server, eventually, noise};

const GET: &str = "GET / HTTP/1.1\r\n\r\n";
const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";

fn send(addr: SocketAddr, request: impl AsRef<[u8]>) -> TcpStream {
    let mut stream = TcpStream::connect(addr).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.as_ref()).unwrap();
    stream
}

fn exchange(addr: SocketAddr, request: impl AsRef<[u8]>) -> String {
    let stream = send(addr, request);
    stream.shutdown(Shutdown::Write).unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[test]
fn replies_go_out_in_order_across_connections() {
    let server = Server::replying([Reply::ok("ok"), Reply::status(204), Reply::chunked(["a", "bc"])]);
    assert_eq!(exchange(server.addr(), GET.repeat(2)), format!("{OK}HTTP/1.1 204 No Content\r\n\r\n"));
    assert!(exchange(server.addr(), GET).ends_with("chunked\r\n\r\n1\r\na\r\n2\r\nbc\r\n0\r\n\r\n"));
    assert!(exchange(server.addr(), GET).starts_with("HTTP/1.1 500"));
    assert_eq!(server.requests().iter().map(|r| r.connection).collect::<Vec<_>>(), [0, 0, 1, 2]);
    assert_eq!(server.connections(), 3);
}

#[test]
fn a_request_is_recorded_as_sent() {
    let server = Server::new(|request| Reply::ok(&request.body));
    let head = "PUT /a?b HTTP/1.1\r\nx-A: 1\r\nTransfer-Encoding: chunked\r\nX-a: 2\r\n\r\n";
    assert_eq!(exchange(server.addr(), format!("{head}1\r\no\r\n1;x\r\nk\r\n0\r\nT: t\r\n\r\n")), OK);
    let request = &server.requests()[0];
    assert_eq!((&*request.method, request.path(), &*request.version), ("PUT", "/a", "HTTP/1.1"));
    assert_eq!(request.head_text(), head);
    assert_eq!(request.headers[0].0, "x-A");
    assert_eq!(request.header_all("X-A"), ["1", "2"]);
    assert_eq!(request.text(), "ok");
    assert_eq!(request.trailers, [("T".into(), "t".into())]);
}

#[test]
fn head_gets_no_body_and_expect_is_granted() {
    let server = Server::new(|_| Reply::ok("ok"));
    assert_eq!(exchange(server.addr(), "HEAD / HTTP/1.1\r\n\r\n"), OK.trim_end_matches("ok"));
    let upload = "PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n.";
    assert_eq!(exchange(server.addr(), upload), format!("HTTP/1.1 100 Continue\r\n\r\n{OK}"));
}

#[test]
fn a_load_test_keeps_only_counts() {
    let server = Server::builder().record(false).discard_bodies().serve(|request| {
        assert_eq!((request.body.len(), request.body_len), (0, 100_000));
        Reply::ok("ok")
    });
    let upload = [b"PUT / HTTP/1.1\r\nContent-Length: 100000\r\n\r\n".to_vec(), noise(100_000)].concat();
    assert_eq!(exchange(server.addr(), upload), OK);
    assert_eq!((server.requests().len(), server.request_count()), (0, 1));
}

#[test]
fn steps_run_in_order() {
    let gap = Duration::from_millis(20);
    let server = Server::replying([Reply::raw("a").pause(gap).drip("bc", gap).repeat("d", 2).close()]);
    let start = Instant::now();
    assert_eq!(exchange(server.addr(), GET), "abcdd");
    assert!(start.elapsed() >= gap * 3);
}

#[test]
fn reset_is_not_a_clean_close() {
    let server = Server::replying([Reply::nothing().reset()]);
    assert_eq!(send(server.addr(), GET).read(&mut [0]).unwrap_err().kind(), ErrorKind::ConnectionReset);
}

#[test]
fn a_tunnel_reaches_the_origin() {
    let origin = Server::builder().ip([127, 0, 0, 2]).replying([Reply::ok("ok")]);
    let proxy = Server::replying([Reply::tunnel(origin.addr())]);
    let response = exchange(proxy.addr(), format!("CONNECT origin.test:80 HTTP/1.1\r\n\r\n{GET}"));
    assert_eq!(response, format!("HTTP/1.1 200 Connection established\r\n\r\n{OK}"));
    assert_eq!((proxy.request_count(), origin.request_count()), (1, 1));
}

#[test]
fn dropping_ends_idle_and_paused_connections() {
    let server = Server::replying([Reply::ok("late").delay(PATIENCE)]);
    let clients = [send(server.addr(), ""), send(server.addr(), GET)];
    assert!(eventually(|| server.request_count() == 1));
    let start = Instant::now();
    drop(server);
    for mut client in clients {
        assert_eq!(client.read(&mut [0]).unwrap(), 0);
    }
    assert!(start.elapsed() < Duration::from_secs(2));
}

#[test]
#[should_panic(expected = "wrong selector")]
fn a_panic_in_a_script_fails_the_test() {
    let server = Server::raw(|conn| {
        assert_eq!(conn.line()?, "/right", "wrong selector");
        Ok(())
    });
    exchange(server.addr(), "/wrong\r\n");
}

#[test]
fn listens_on_ipv6() {
    let server = Server::builder().ipv6().replying([Reply::ok("ok")]);
    assert_eq!(server.url("/a"), format!("http://[::1]:{}/a", server.port()));
    assert_eq!(exchange(server.addr(), GET), OK);
}

#[cfg(unix)]
#[test]
fn listens_on_a_unix_socket() {
    let server = Server::builder().unix().replying([Reply::ok("ok").close()]);
    let mut stream = std::os::unix::net::UnixStream::connect(server.socket_path()).unwrap();
    stream.write_all(GET.as_bytes()).unwrap();
    assert_eq!(std::io::read_to_string(stream).unwrap(), OK);
}

#[test]
fn dead_ports_fail_each_in_its_own_way() {
    let connect = |port: DeadPort| {
        TcpStream::connect_timeout(&port.addr(), Duration::from_millis(200)).err().map(|error| error.kind())
    };
    assert_eq!(connect(DeadPort::refusing()), Some(ErrorKind::ConnectionRefused));
    assert_eq!(connect(DeadPort::hanging()), Some(ErrorKind::TimedOut));
    assert_eq!(connect(DeadPort::silent()), None);
}
