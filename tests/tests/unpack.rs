//! The example that unpacks a stream, against nginx behind a relay that keeps cutting the connection.
#![cfg(target_os = "linux")]

#[path = "../../examples/unpack.rs"]
#[expect(dead_code, reason = "the examples' own test runs its main")]
mod example;

use std::fs;
use std::io::{self, Read};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::real::Nginx;
use urlopener_testkit::{Rng, Server};

/// Passes between 30,000 and 130,000 bytes of each connection from `origin`, and then hangs up.
fn cutting_relay(origin: SocketAddr) -> Server {
    Server::raw(move |client| {
        let allowance = 30_000 + Rng::new(client.ordinal() as u64).below(100_000) as u64;
        let (origin, mut requests) = (TcpStream::connect(origin)?, client.socket()?.try_clone()?);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let _ = io::copy(&mut requests, &mut &origin);
                origin.shutdown(Shutdown::Both)
            });
            let copied = io::copy(&mut (&origin).take(allowance), client);
            client.socket()?.shutdown(Shutdown::Both).and(copied.map(drop))
        })
    })
}

#[test]
#[ignore = "needs nginx"]
fn an_archive_is_unpacked_whole_through_a_relay_that_keeps_cutting() {
    let files: Vec<_> = (0..8).map(|seed| (format!("{seed}.bin"), Rng::new(seed).bytes(250_000))).collect();
    let archive = example::pack(files.clone()).unwrap();
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    let opener = build_opener((retries, ProxyHandler::none()));
    // Without the tag, each request for the rest compares samples.
    for directives in ["", "etag off;"] {
        let (nginx, home) = (Nginx::start_with(directives), tempfile::tempdir().unwrap());
        nginx.root().write("a.tar.gz", &archive);
        let relay = cutting_relay(nginx.addr());
        let unpack = |published: &[u8], name| {
            let checksum = example::sha256(published).unwrap();
            example::unpack(&opener, &relay.url("/a.tar.gz"), checksum, &home.path().join(name))
        };

        unpack(&archive, "genuine").unwrap();
        assert!(relay.connections() > 15, "{}", relay.connections());
        for (name, content) in &files {
            assert!(fs::read(home.path().join("genuine").join(name)).unwrap() == *content, "{name}");
        }
        assert_eq!(unpack(b"another", "forged").unwrap_err().kind(), ErrorKind::ChecksumMismatch);
        assert_eq!(fs::read_dir(&home).unwrap().count(), 1);
    }
}
