//! A 101 gives the connection to the caller.

use std::io::{Read, Write};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Conn, Server};

use crate::support::*;

fn greet_and_echo(conn: &mut Conn) -> std::io::Result<()> {
    conn.read_head()?;
    conn.send("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\nhi ")?;
    let line = conn.line()?;
    conn.send(line)
}

fn upgrade(server: &Server) -> Request {
    to(server).with_header("Connection", "Upgrade").with_header("Upgrade", "echo")
}

#[test]
fn the_caller_gets_the_connection_and_the_bytes_behind_the_head() {
    on_every_transport(greet_and_echo, |opener, server| {
        let mut stream = opener.open(upgrade(server)).unwrap().into_upgraded().unwrap();
        let mut heard = String::new();
        stream.write_all(b"there\n").unwrap();
        stream.read_to_string(&mut heard).unwrap();
        assert_eq!(heard, "hi there");
        assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);
    });
}

#[test]
fn the_connection_outlives_the_deadline_but_obeys_the_idle_timeout_and_the_token() {
    const LIMIT: Duration = Duration::from_secs(2);
    let (server, opener, token) = (Server::raw(greet_and_echo), direct().build(), CancelToken::new());
    let open = |req: Request| {
        let mut stream = opener.open(req).unwrap().into_upgraded().unwrap();
        stream.read_exact(&mut [0; 3]).unwrap();
        stream
    };
    let mut with_deadline = open(upgrade(&server).with_timeout(LIMIT));
    let mut with_token = open(upgrade(&server).with_extension(token.clone()));
    let mut with_idle_timeout = open(upgrade(&server).with_idle_timeout(LIMIT));
    let read = |stream: &mut Upgraded| stream.read(&mut [0]).map_err(Error::from);

    fails(read(&mut with_idle_timeout), ErrorKind::Timeout, "idle_timeout");
    token.cancel();
    fails(read(&mut with_token), ErrorKind::Cancelled, "cancelled");
    with_deadline.write_all(b"late\n").unwrap();
    assert_eq!(read(&mut with_deadline).unwrap(), 1);
}

#[test]
fn a_101_that_comes_before_the_body_has_gone_leaves_both_directions_open() {
    on_every_transport(greet_and_echo, |opener, server| {
        let wait = Duration::from_secs(20);
        let patient = HttpOptions::new().with_expect_continue_above(0).with_continue_timeout(wait);
        let req = upgrade(server).with_body("unsent").with_extension(patient);
        let mut stream = opener.open(req).unwrap().into_upgraded().unwrap();
        let mut heard = String::new();
        stream.write_all(b"there\n").unwrap();
        stream.read_to_string(&mut heard).unwrap();
        assert_eq!(heard, "hi there");
    });
}
