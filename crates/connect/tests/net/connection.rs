//! A connection as a transport uses it.

use std::io::{self, BufRead, Read, Write};
use std::thread;
use std::time::{Duration, Instant};

use urlopener::net::{Connection, Dialer, Readiness};
use urlopener::*;
use urlopener_testkit::{Authority, PATIENCE, Server, ServerTls, noise};

use crate::support::*;

/// Calls `check` with a connection to a server that runs `script`: plain, and on each TLS backend.
fn on_each_stack(script: fn(&mut urlopener_testkit::Conn) -> io::Result<()>, check: impl Fn(Connection)) {
    let plain = Server::raw(script);
    check(Dialer::new(&to(&plain)).connect().unwrap());
    let authority = Authority::new();
    let secure = Server::builder().tls(authority.server_config()).raw(script);
    for backend in BACKENDS {
        let tls = trusting(&authority, backend).danger_allow_unclean_close().build().unwrap();
        check(Dialer::new(&to(&secure).with_extension(tls)).connect_https().unwrap());
    }
}

#[test]
fn a_reset_that_a_write_met_is_never_a_clean_end_for_a_read() {
    on_each_stack(
        |conn| {
            conn.send("first half")?;
            conn.line()?;
            conn.reset();
            Ok(())
        },
        |mut conn| {
            conn.read_exact(&mut [0; 10]).unwrap();
            conn.write_all(b"now\r\n").unwrap();
            io::copy(&mut io::repeat(0).take(1 << 30), &mut conn).unwrap_err();
            for _ in 0..2 {
                conn.read(&mut [0]).unwrap_err();
            }
            assert!(!conn.is_quiet());
        },
    );
}

#[test]
fn a_reset_that_one_read_met_fails_the_next_too() {
    on_each_stack(
        |conn| conn.line().map(|_| conn.reset()),
        |mut conn| {
            conn.write_all(b"now\r\n").unwrap();
            conn.poll(PATIENCE).unwrap_err();
            conn.read(&mut [0]).unwrap_err();
        },
    );
}

#[test]
fn after_closing_its_sending_side_a_connection_still_reads() {
    on_each_stack(
        |conn| {
            // Under TLS the end comes without an alert, and so as an error.
            let _ = conn.drain();
            conn.send("heard the end\n")
        },
        |mut conn| {
            conn.write_all(b"some").unwrap();
            conn.shutdown_write().unwrap();
            assert_eq!(conn.lines().next().unwrap().unwrap(), "heard the end");
        },
    );
}

#[test]
fn a_blocked_writer_gets_to_hear_a_reply_and_loses_no_byte() {
    const SIZE: usize = 24 << 20;
    on_each_stack(
        |conn| {
            conn.send("early")?;
            conn.pause(Duration::from_secs(1))?;
            let is_whole = conn.read_bytes(SIZE)? == noise(SIZE);
            conn.send(format!(" {is_whole}\n"))
        },
        |mut conn| {
            let body = noise(SIZE);
            let mut rest = &body[..];
            while !rest.is_empty() {
                match conn.write_briefly(rest).unwrap() {
                    0 => assert_ne!(conn.poll(Duration::ZERO).unwrap(), Readiness::Closed),
                    count => rest = &rest[count..],
                }
            }
            conn.flush().unwrap();
            assert_eq!(conn.lines().next().unwrap().unwrap(), "early true");
        },
    );
}

#[test]
fn a_detached_connection_outlives_its_requests_limits() {
    let server = Server::raw(|conn| conn.pause(Duration::from_millis(200)).and_then(|()| conn.send("late")));
    let token = CancelToken::new();
    let req = to(&server).with_idle_timeout(Duration::from_millis(20)).with_extension(token.clone());
    let mut conn = Dialer::new(&req).connect().unwrap();
    conn.detach();
    token.cancel();
    assert_eq!(io::read_to_string(conn).unwrap(), "late");
}

#[test]
fn a_non_blocking_connection_moves_data_both_ways_with_its_poller() {
    const SIZE: usize = 8 << 20;
    on_each_stack(
        |conn| (0..SIZE >> 16).try_for_each(|_| conn.read_bytes(1 << 16).and_then(|block| conn.send(block))),
        |mut conn| {
            let poller = conn.set_nonblocking().unwrap().unwrap();
            assert_eq!(conn.read(&mut [0]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
            let moved = |result: io::Result<usize>| match result {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => 0,
                result => result.unwrap(),
            };
            let (input, mut output, began) = (noise(SIZE), vec![0; SIZE], Instant::now());
            let (mut sent, mut received) = (0, 0);
            while received < SIZE {
                let wrote = if sent < SIZE { moved(conn.write(&input[sent..])) } else { 0 };
                let read = moved(conn.read(&mut output[received..]));
                (sent, received) = (sent + wrote, received + read);
                if wrote + read == 0 {
                    poller.wait(sent < SIZE, Some(PATIENCE)).unwrap();
                }
                assert!(began.elapsed() < PATIENCE);
            }
            assert!(input == output);
        },
    );
}

#[test]
fn a_poller_is_woken_once_by_a_call_before_or_during_its_wait() {
    let server = Server::raw(|conn| conn.pause(PATIENCE));
    let poller = Dialer::new(&to(&server)).connect().unwrap().set_nonblocking().unwrap().unwrap();
    let waited = |limit| {
        let began = Instant::now();
        poller.wait(false, Some(limit)).unwrap();
        began.elapsed()
    };
    (0..5).for_each(|_| poller.wake());
    assert!(waited(PATIENCE) < PATIENCE / 2);
    assert!(waited(Duration::from_millis(100)) > Duration::from_millis(50));
    thread::scope(|scope| {
        let sleeper = scope.spawn(|| waited(PATIENCE));
        thread::sleep(Duration::from_millis(50));
        poller.wake();
        assert!(sleeper.join().unwrap() < PATIENCE / 2);
    });
}

#[test]
fn http2_is_offered_only_when_asked_for_and_only_on_a_socket() {
    let authority = Authority::new();
    let config = ServerTls::new(&authority.leaf()).alpn(&["h2", "http/1.1"]).config();
    let server = Server::builder().tls(config).raw(|conn| conn.drain().map(drop));
    for backend in BACKENDS {
        let req = to(&server).with_extension(trusting(&authority, backend).build().unwrap());
        assert!(Dialer::new(&req).connect_for_http2(req.wait()).unwrap().is_http2());
        assert!(!Dialer::new(&req).connect_https().unwrap().is_http2());

        let req = req.with_extension(Wrapped::connector());
        let mut custom = Dialer::new(&req).connect_for_http2(req.wait()).unwrap();
        assert!(!custom.is_http2() && custom.set_nonblocking().unwrap().is_none());
    }
}
