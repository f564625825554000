//! A 101 gives the connection to the caller.

use std::io::{Read, Write};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::Conn;

use crate::support::*;

fn greet_and_echo(conn: &mut Conn) -> std::io::Result<()> {
    conn.read_head()?;
    conn.send("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\nhi ")?;
    let line = conn.line()?;
    conn.send(line)
}

#[test]
fn the_caller_gets_the_bytes_behind_the_head_and_none_of_the_requests_limits() {
    on_every_transport(greet_and_echo, |opener, server| {
        let token = CancelToken::new();
        let req = to(server).with_header("Connection", "Upgrade").with_header("Upgrade", "echo");
        let req = req.with_extension(token.clone()).with_timeout(Duration::from_secs(20));
        let mut stream = opener.open(req).unwrap().into_upgraded().unwrap();
        token.cancel();
        let mut heard = String::new();
        stream.write_all(b"there\n").unwrap();
        stream.read_to_string(&mut heard).unwrap();
        assert_eq!(heard, "hi there");
        assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);
    });
}
