//! Many threads on few connections.

use std::io::Read;
use std::sync::Barrier;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::http2::{DATA, MAX_CONCURRENT_STREAMS, NO_ERROR, Peer, frame};
use urlopener_testkit::{eventually, noise};

use crate::support::*;

#[test]
fn thirty_two_cold_threads_make_one_connection_and_each_gets_its_own_replies() {
    on_every_transport(&[], echo, |opener, server| {
        together(32, |thread| {
            for path in (0..30).map(|turn| format!("/{thread}/{turn}")) {
                assert_eq!(fetch(opener, to(server, &path)).unwrap(), path);
            }
        });
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn requests_are_in_flight_together_and_may_be_answered_in_any_order() {
    let script = |peer: &mut Peer<'_>| {
        let requests: Vec<_> = (0..THREADS).map(|_| peer.next_request()).collect::<Result<_, _>>()?;
        requests.iter().try_for_each(|(stream, _)| peer.head(*stream, 200, &[]))?;
        for round in 0..20 {
            for (stream, request) in requests.iter().rev() {
                peer.data(*stream, request.target.repeat(1000), round == 19)?;
            }
        }
        echo(peer)
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |thread| {
            let path = format!("/{thread}");
            assert!(fetch(opener, to(server, &path)).unwrap() == path.repeat(20_000));
        });
    });
}

#[test]
fn at_the_servers_limit_on_streams_another_connection_is_made() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, _) = peer.next_head()?;
        peer.head(stream, 200, &[])?;
    };
    on_every_transport(&[(MAX_CONCURRENT_STREAMS, 4)], script, |opener, server| {
        for _ in 0..2 {
            let open = together(THREADS, |_| opener.open(to(server, "/")).unwrap());
            assert_eq!((open.len(), server.connections()), (THREADS, THREADS / 4));
        }
    });
}

#[test]
fn two_names_of_one_server_share_no_connection() {
    let server = serve(&[], echo);
    let opener = builder(TlsBackend::Rustls)
        .extension(HostMap::new().with_any_port("localhost", server.addr().ip()))
        .build();
    together(THREADS, |thread| {
        fetch(&opener, server.url_at(["localhost", "127.0.0.1"][thread % 2], "/")).unwrap()
    });
    let mut seen: Vec<_> = server
        .requests()
        .iter()
        .map(|seen| (seen.connection, seen.header(":authority").unwrap().to_owned()))
        .collect();
    seen.sort();
    seen.dedup();
    assert_eq!((seen.len(), server.connections()), (2, 2));
}

#[test]
fn responses_that_fill_their_window_unread_do_not_starve_the_rest() {
    let server = serve(&[], |peer| {
        let content = noise(65_535);
        loop {
            let (stream, request) = peer.next_request()?;
            peer.head(stream, 200, &[])?;
            peer.data(
                stream,
                content.repeat(if request.target == "/unread" { 1 } else { 40 }),
                request.target != "/unread",
            )?;
        }
    });
    let opener = builder(TlsBackend::Rustls).extension(Http2::new().with_stream_window(0)).build();
    let mut unread = together(THREADS, |_| opener.open(to(&server, "/unread")).unwrap());
    together(4, |_| {
        assert!(opener.open(to(&server, "/")).unwrap().bytes().unwrap() == noise(65_535).repeat(40))
    });
    unread[0].read_exact(&mut vec![0; 65_535]).unwrap();
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_small_connection_window_is_given_back_by_read_and_by_dropped_responses() {
    let server = serve(&[], |peer| {
        loop {
            let (stream, _) = peer.next_request()?;
            peer.reply(stream, 200, &[], vec![7; 300_000])?;
        }
    });
    let opener = builder(TlsBackend::Rustls).extension(Http2::new().with_connection_window(0)).build();
    together(THREADS, |thread| match opener.open(to(&server, "/")).unwrap() {
        resp if thread % 2 == 0 => assert_eq!(resp.bytes().unwrap().len(), 300_000),
        resp => drop(resp),
    });
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_goaway_or_a_close_while_idle_is_noticed_before_even_a_reader_is_sent() {
    // The server leaves between two waits on this, while the client is idle.
    static LEAVING: Barrier = Barrier::new(2);
    let script = |peer: &mut Peer<'_>| {
        let (stream, request) = peer.next_request()?;
        peer.reply(stream, 200, &[], &request.body)?;
        LEAVING.wait();
        if request.target == "/goaway" {
            peer.go_away(stream, NO_ERROR)?
        } else {
            peer.conn.close()
        }
        // Loopback delivers at once on Linux, and a moment later elsewhere.
        peer.conn.pause(Duration::from_millis(50))?;
        LEAVING.wait();
        echo(peer)
    };
    on_every_transport(&[], script, |opener, server| {
        for path in ["/goaway", "/close", "/last"] {
            let once = to(server, path).with_body(Body::from_reader(&b"once"[..]));
            assert_eq!(fetch(opener, once).unwrap(), "once");
            LEAVING.wait();
            LEAVING.wait();
        }
        assert_eq!((server.request_count(), server.connections()), (3, 3));
    });
}

#[test]
fn the_pool_decides_how_long_a_connection_is_kept() {
    let server = serve(&[], echo);
    let connections_for_two = |pool: Pool| {
        let (before, opener) =
            (server.connections(), builder(TlsBackend::Rustls).extension(pool.clone()).build());
        (0..2).for_each(|_| drop(fetch(&opener, to(&server, "/")).unwrap()));
        pool.clear();
        assert!(eventually(|| server.open_connections() == 0));
        server.connections() - before
    };
    assert_eq!(connections_for_two(Pool::new()), 1);
    assert_eq!(connections_for_two(Pool::builder().max_idle(0).build()), 2);
    assert_eq!(connections_for_two(Pool::builder().max_idle_age(Duration::ZERO).build()), 2);
}

#[test]
fn a_spare_connection_is_closed_while_the_first_stays_busy() {
    let (sender, closed) = std::sync::mpsc::channel();
    let server = serve(&[(MAX_CONCURRENT_STREAMS, 1)], move |peer| {
        let (stream, request) = peer.next_request()?;
        peer.head(stream, 200, &[])?;
        let _ = echo(peer);
        sender.send(request.target).map_err(std::io::Error::other)
    });
    let pool = Pool::builder().max_idle_age(Duration::from_secs(3)).build();
    let opener = builder(TlsBackend::Rustls).extension(pool).build();
    drop(["/first", "/spare"].map(|path| opener.open(to(&server, path)).unwrap()));
    let mut first_closed = None;
    assert!(eventually(|| {
        assert_eq!(fetch(&opener, to(&server, "/busy")).unwrap(), "/busy");
        first_closed = closed.try_recv().ok();
        first_closed.is_some()
    }));
    assert_eq!((first_closed.as_deref(), server.connections()), (Some("/spare"), 2));
}

#[test]
fn the_connection_window_is_1_gib_by_default() {
    let server = serve(&[], |peer| {
        peer.next_request().and_then(|(stream, _)| peer.reply(stream, 200, &[], ""))?;
        let (stream, _) = peer.next_request()?;
        peer.reply(stream, 200, &[], peer.window.to_string())
    });
    let opener = builder(TlsBackend::Rustls).build();
    assert_eq!([(); 2].map(|()| fetch(&opener, to(&server, "/")).unwrap()), ["", "1073741824"]);
}

#[test]
fn a_server_cannot_make_us_hold_more_than_a_window() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        peer.head(stream, 200, &[])?;
        // The next request shows that the head has been taken, and keeps the connection read.
        let (other, _) = peer.next_request()?;
        peer.conn.send(frame(DATA, 0, stream, &[7; 8192]).repeat(1100))?;
        peer.reply(other, 200, &[], "fine").and_then(|()| echo(peer))
    });
    for (http2, held, spares_the_connection) in [
        (Http2::new(), 8 << 20, true),
        (Http2::new().with_stream_window(128 << 10), 128 << 10, true),
        (Http2::new().with_connection_window(128 << 10), 128 << 10, false),
    ] {
        let opener = builder(TlsBackend::Rustls).extension(http2).build();
        let unread = opener.open(to(&server, "/")).unwrap();
        assert_eq!(fetch(&opener, to(&server, "/")).is_ok(), spares_the_connection);
        fails(unread.bytes(), ErrorKind::IncompleteBody, &format!("after {held} bytes"));
    }
}

#[test]
fn connections_on_which_the_server_allows_no_stream_do_not_pile_up() {
    let server = serve(&[(MAX_CONCURRENT_STREAMS, 0)], echo);
    let opener = builder(TlsBackend::Rustls).build();
    (0..5).for_each(|_| assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "/"));
    assert!(eventually(|| server.open_connections() <= 1));
}

#[test]
fn windows_beyond_what_the_protocol_allows_are_usable() {
    let server = serve(&[], echo);
    let widest = Http2::new().with_stream_window(u64::MAX).with_connection_window(u64::MAX);
    let opener = builder(TlsBackend::Rustls).extension(widest).build();
    (0..2).for_each(|_| assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "/"));
}

#[test]
fn a_goaway_or_a_close_behind_a_dropped_download_is_noticed_before_a_reader_is_sent() {
    let script = |peer: &mut Peer<'_>| {
        let (stream, request) = peer.next_request()?;
        if request.method == "POST" {
            return peer.reply(stream, 200, &[], &request.body).and_then(|()| echo(peer));
        }
        peer.head(stream, 200, &[])?;
        // More than the sockets hold, so that the goodbye is not even sent until we read.
        peer.data(stream, vec![7; 6 << 20], false)?;
        if request.target == "/goaway" {
            peer.go_away(stream, NO_ERROR)?;
        }
        linger(peer)
    };
    for path in ["/goaway", "/close"] {
        on_every_transport(&[], script, |opener, server| {
            drop(opener.open(to(server, path)).unwrap());
            std::thread::sleep(SHORT);
            let once = to(server, "/").with_body(Body::from_reader(&b"once"[..]));
            assert_eq!(fetch(opener, once).unwrap(), "once");
        });
    }
}

#[test]
fn the_pools_limits_count_both_versions_together() {
    let server = serve(&[(MAX_CONCURRENT_STREAMS, 1)], |peer| {
        loop {
            peer.next_head().and_then(|(stream, _)| peer.head(stream, 200, &[]))?;
        }
    });
    for limits in [Pool::builder().max_idle_per_origin(3), Pool::builder().max_idle(3)] {
        let pool = limits.build();
        let opener = builder(TlsBackend::Rustls).extension(pool.clone()).build();
        let busy = [(); 6].map(|()| opener.open(to(&server, "/")).unwrap());
        assert_eq!(fetch(&opener, to(&server, "/").with_extension(Http2::off())).unwrap(), "h1");
        assert_eq!((pool.idle_count(), server.open_connections()), (1, 7));
        drop(busy);
        assert_eq!(pool.idle_count(), 3);
        assert!(eventually(|| server.open_connections() == 3));
        pool.clear();
        server.wait_until_idle();
    }
}
