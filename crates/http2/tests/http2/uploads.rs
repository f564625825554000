//! Request bodies, `Expect`, and replies that come while a body is being sent.

use std::io::{self, Read};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::http2::*;
use urlopener_testkit::noise;

use crate::support::*;

const WIDE: &[(u16, u32)] = &[(INITIAL_WINDOW_SIZE, 1 << 30)];

#[test]
fn every_kind_of_body_arrives_whole_through_narrow_and_wide_windows() {
    for settings in [&[(INITIAL_WINDOW_SIZE, 20_000)], WIDE] {
        on_every_transport(settings, echo, |opener, server| {
            together(THREADS, |thread| {
                let content = noise([0, 10, 30_000, 500_000][thread % 4]);
                let reader = io::Cursor::new(content.clone());
                let body = match thread / 4 {
                    0 => Body::from_reader(reader),
                    1 => Body::from_sized_reader(reader, content.len() as u64),
                    _ => content.clone().into(),
                };
                assert!(
                    opener.open(to(server, "/").with_body(body)).unwrap().bytes().unwrap()[1..] == content
                );
            });
            let lengths =
                server.requests().iter().filter(|seen| seen.header("content-length").is_some()).count();
            assert_eq!((lengths, server.connections()), (THREADS - 4, 1));
        });
    }
}

/// Answers at once, and sends back each piece of the body as it comes.
fn stream_back(peer: &mut Peer<'_>) -> io::Result<()> {
    loop {
        let (stream, _) = peer.next_head()?;
        peer.head(stream, 200, &[])?;
        while let Some(piece) = peer.read_piece(stream)? {
            peer.data(stream, piece, false)?;
        }
        peer.data(stream, "", true)?;
    }
}

#[test]
fn an_upload_drains_an_early_success_as_it_goes() {
    let content = noise(600_000);
    on_every_transport(&[], stream_back, |opener, server| {
        together(8, |_| {
            let narrow = Http2::new().with_prior_knowledge().with_stream_window(0);
            let req = to(server, "/").with_body(content.clone()).with_extension(narrow);
            assert!(opener.open(req).unwrap().bytes().unwrap() == content);
        });
    });
}

#[test]
fn an_early_reply_that_may_not_be_held_names_the_limit() {
    let server = serve(&[], stream_back);
    let opener = builder(TlsBackend::Rustls).extension(Http2::new().with_stream_window(0)).build();
    let req = to(&server, "/").with_body(Body::from_sized_reader(io::repeat(7), 1 << 30));
    fails(opener.open(req.with_max_buffered_size(2 << 20)), ErrorKind::TooLarge, "(max_buffered_size)");
}

#[test]
fn a_refusal_ends_an_endless_upload_with_or_without_a_reset() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_head()?;
        peer.reply(stream, 413, &[], "too large")?;
        if request.target == "/reset" {
            peer.reset(stream, NO_ERROR)?;
        }
    };
    for settings in [&[(INITIAL_WINDOW_SIZE, 1000)], WIDE] {
        on_every_transport(settings, script, |opener, server| {
            together(THREADS, |thread| {
                let req = to(server, ["/reset", "/"][thread % 2]).with_body(Body::from_reader(io::repeat(7)));
                let refusal = opener.open(req).unwrap_err().into_response().unwrap();
                assert_eq!((refusal.status().as_u16(), &*refusal.text().unwrap()), (413, "too large"));
            });
            assert_eq!(server.connections(), 1);
        });
    }
}

#[test]
fn expect_holds_the_body_back_until_the_server_has_spoken() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_head()?;
        match (&*request.target, request.header("expect")) {
            ("/refuse", Some("100-continue")) => peer.reply(stream, 401, &[], "")?,
            ("/unknown", Some(_)) => peer.reply(stream, 417, &[], "")?,
            (path, _) => {
                if path == "/grant" {
                    peer.head(stream, 103, &[])?;
                    peer.head(stream, 100, &[])?;
                }
                let body = peer.read_body(stream)?;
                peer.reply(stream, 200, &[], body)?;
            }
        }
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |_| {
            let send = |path, body, wait| {
                let options = HttpOptions::new().with_expect_continue_above(0).with_continue_timeout(wait);
                fetch(opener, to(server, path).with_body(body).with_extension(options))
            };
            let once = Body::from_reader(&b"once"[..]);
            fails(send("/refuse", once.clone(), LONG), ErrorKind::Status, "401");
            assert_eq!(send("/unknown", once, LONG).unwrap(), "once");
            assert_eq!(send("/grant", "body".into(), LONG).unwrap(), "body");
            assert_eq!(send("/ignore", "body".into(), Duration::from_millis(20)).unwrap(), "body");
        });
    });
}

#[test]
fn a_reader_that_fails_or_belies_its_length_resets_the_stream_instead_of_ending_it() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the disk is gone"))
        }
    }
    let server = serve(&[], |peer| {
        for _ in 0..3 {
            let (stream, _) = peer.next_request()?;
            assert!(!peer.is_open(stream));
        }
        echo(peer)
    });
    let opener = builder(TlsBackend::Rustls).build();
    let stating = |length| {
        to(&server, "/").with_header("Content-Length", length).with_body(Body::from_reader(&b"abc"[..]))
    };
    fails(
        opener.open(to(&server, "/").with_body(Body::from_reader(b"a".chain(Broken)))),
        ErrorKind::Io,
        "disk is gone",
    );
    fails(opener.open(stating("4")), ErrorKind::InvalidRequest, "shorter");
    fails(opener.open(stating("2")), ErrorKind::InvalidRequest, "longer");
    assert_eq!(fetch(&opener, stating("3")).unwrap(), "/abc");
    assert_eq!(server.connections(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn an_upload_that_the_peer_is_still_reading_is_not_idle() {
    let server = urlopener_testkit::Server::raw(|conn| {
        let mut peer = Peer::accept(conn, WIDE)?;
        let (stream, _) = peer.next_head()?;
        // 16 KiB each time, so that the system's queue takes about twice the idle timeout to drain.
        for _ in 0..200 {
            peer.receive()?;
            peer.conn.pause(Duration::from_millis(20))?;
        }
        let size = peer.read_body(stream)?.len();
        peer.reply(stream, 200, &[], size.to_string())?;
        linger(&mut peer)
    });
    let req = to(&server, "/").with_body(vec![7; 4 << 20]).with_idle_timeout(Duration::from_secs(2));
    assert_eq!(fetch(&builder(TlsBackend::Rustls).build(), req).unwrap(), "4194304");
}

#[test]
fn a_first_upload_waits_to_learn_the_servers_window() {
    let server = urlopener_testkit::Server::raw(|conn| {
        conn.pause(Duration::from_millis(100))?;
        let mut peer = Peer::accept(conn, &[(INITIAL_WINDOW_SIZE, 1000)])?;
        let (stream, _) = peer.next_head()?;
        let first_piece = peer.read_piece(stream)?.unwrap_or_default();
        peer.read_body(stream)?;
        peer.reply(stream, 200, &[], first_piece.len().to_string())?;
        linger(&mut peer)
    });
    for body in [Body::from(vec![7; 10_000]), Body::from_reader(io::repeat(7).take(10_000))] {
        assert_eq!(
            fetch(&builder(TlsBackend::Rustls).build(), to(&server, "/").with_body(body)).unwrap(),
            "1000"
        );
    }
}

#[test]
fn a_first_body_of_4_kb_does_not_wait_for_the_servers_settings() {
    let server = urlopener_testkit::Server::raw(|conn| {
        let mut received = Vec::new();
        while !received.ends_with(&[b'~'; 4000]) {
            received.extend(conn.read_bytes(1)?);
        }
        conn.send([frame(SETTINGS, 0, 0, &[]), header_frames(1, &[(":status", "200")], true)].concat())?;
        conn.drain().map(drop)
    });
    fetch(&builder(TlsBackend::Rustls).build(), to(&server, "/").with_body(vec![b'~'; 4000])).unwrap();
}

#[test]
fn a_refused_upload_that_is_kept_leaves_the_connections_window_to_the_next() {
    // Unlike a `Peer`, it leaves the connection's window at its first size, and gives it back only once.
    let server = urlopener_testkit::Server::raw(|conn| {
        conn.read_bytes(24)?;
        conn.send(frame(SETTINGS, 0, 0, &[0, 4, 0, 16, 0, 0]))?;
        let mut taken = 0;
        loop {
            let header = conn.read_bytes(9)?;
            let size = conn.read_bytes(usize::from(header[1]) << 8 | usize::from(header[2]))?.len();
            match (header[3], header[8]) {
                (DATA, 1) if taken + size == 65_535 => {
                    conn.send(header_frames(1, &[(":status", "403")], false))?;
                    conn.send(frame(WINDOW_UPDATE, 0, 0, &65_535u32.to_be_bytes()))?;
                }
                (DATA, 1) => taken += size,
                (DATA, stream) => conn.send(header_frames(stream.into(), &[(":status", "200")], true))?,
                _ => {}
            }
        }
    });
    let opener = builder(TlsBackend::Rustls).build();
    let refusal = opener.open(to(&server, "/").with_body(vec![7; 1 << 20])).unwrap_err();
    fetch(&opener, to(&server, "/").with_body("next")).unwrap();
    assert_eq!(server.connections(), 1);
    fails(refusal.into_response().unwrap().text(), ErrorKind::IncompleteBody, "the unfinished upload");
}

#[test]
fn the_servers_settings_are_acknowledged_before_a_reader_is_asked() {
    struct After(std::sync::mpsc::Receiver<()>);
    impl Read for After {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            self.0.recv_timeout(LONG / 4).map(|()| 0).map_err(io::Error::other)
        }
    }
    let (acknowledged, signal) = std::sync::mpsc::channel();
    let server = urlopener_testkit::Server::raw(move |conn| {
        conn.pause(Duration::from_millis(100))?;
        conn.send(frame(SETTINGS, 0, 0, &[]))?;
        let mut received = Vec::new();
        while !received.ends_with(&frame(SETTINGS, ACK, 0, &[])) {
            received.extend(conn.read_bytes(1)?);
        }
        acknowledged.send(()).map_err(io::Error::other)?;
        conn.read_bytes(9)?;
        conn.send(header_frames(1, &[(":status", "200")], true))?;
        conn.drain().map(drop)
    });
    let req = to(&server, "/").with_body(Body::from_reader(After(signal)));
    fetch(&builder(TlsBackend::Rustls).build(), req).unwrap();
}

#[test]
fn a_refusal_whose_whole_length_came_is_whole_although_its_end_waits_for_the_upload() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_head()?;
        peer.head(stream, 413, &[("content-length", "9")])?;
        peer.data(stream, "too large", false)?;
        peer.conn.drain().map(drop)
    });
    let req = to(&server, "/").with_body(Body::from_reader(io::repeat(7)));
    let refusal = builder(TlsBackend::Rustls).build().open(req).unwrap_err().into_response().unwrap();
    assert_eq!(refusal.text().unwrap(), "too large");
}
