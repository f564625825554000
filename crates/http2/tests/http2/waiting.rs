//! Deadlines, cancelling, and peers that fall silent or never do.

use std::io::Read;
use std::time::{Duration, Instant};

use urlopener::*;
use urlopener_testkit::http2::{CANCEL, INITIAL_WINDOW_SIZE, MAX_CONCURRENT_STREAMS, PING, Peer, frame};
use urlopener_testkit::{PATIENCE, Server, eventually};

use crate::support::*;

/// Fails with a timeout, and well before the server gives up.
#[track_caller]
fn times_out(opener: &Opener, req: Request, setting: &str) -> Option<Phase> {
    let started = Instant::now();
    let error = fetch(opener, req).unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.to_string().contains(setting), "{error:?}");
    assert!(started.elapsed() < Duration::from_secs(8));
    error.phase()
}

/// Answers one request, so that later ones find a connection open.
fn warm_up(peer: &mut Peer<'_>) -> std::io::Result<()> {
    peer.next_head().and_then(|(stream, _)| peer.reply(stream, 200, &[], ""))
}

fn first_connection_dies_silently(peer: &mut Peer<'_>) -> std::io::Result<()> {
    if peer.conn.ordinal() > 0 { echo(peer) } else { warm_up(peer).and_then(|()| peer.conn.pause(LONG)) }
}

#[test]
fn a_silently_dead_connection_is_retired_after_a_timeout() {
    on_every_transport(&[], first_connection_dies_silently, |opener, server| {
        fetch(opener, to(server, "/")).unwrap();
        let first = together(THREADS, |_| fetch(opener, to(server, "/").with_idle_timeout(SHORT)));
        let timed_out =
            |result: &Result<_>| result.as_ref().is_err_and(|error| error.phase() == Some(Phase::FirstByte));
        assert!(first.iter().any(timed_out));
        together(THREADS, |_| assert_eq!(fetch(opener, to(server, "/")).unwrap(), "/"));
    });
}

#[test]
fn a_silently_dead_connection_is_retired_for_callers_who_only_ever_cancel() {
    let (server, opener) = (serve(&[], first_connection_dies_silently), builder(TlsBackend::Rustls).build());
    fetch(&opener, to(&server, "/")).unwrap();
    assert!(eventually(|| {
        let token = CancelToken::new();
        together(2, |thread| match thread {
            0 => fetch(&opener, to(&server, "/").with_extension(token.clone())).is_ok(),
            _ => (std::thread::sleep(SHORT), token.cancel(), false).2,
        })[0]
    }));
}

#[test]
fn a_slow_response_times_out_alone_while_others_go_on() {
    let script = |peer: &mut Peer<'_>| loop {
        match peer.next_request()? {
            (_, request) if request.target == "/silent" => {}
            (stream, request) if request.target == "/half" => peer.head(stream, 200, &[])?,
            (stream, _) => peer.reply(stream, 200, &[], "fine")?,
        }
    };
    on_every_transport(&[], script, |opener, server| {
        let half = || opener.open(to(server, "/half").with_idle_timeout(SHORT * 5)).unwrap();
        fetch(opener, to(server, "/")).unwrap();
        together(THREADS, |thread| match thread % 4 {
            0 => drop(times_out(opener, to(server, "/silent").with_idle_timeout(SHORT), "idle_timeout")),
            1 => drop(times_out(opener, to(server, "/silent").with_timeout(SHORT), "(timeout)")),
            2 => assert_eq!(half().text().unwrap_err().phase(), Some(Phase::Body)),
            _ => (0..50).for_each(|_| assert_eq!(fetch(opener, to(server, "/")).unwrap(), "fine")),
        });
    });
}

#[test]
fn a_peer_that_stops_reading_or_keeps_its_window_shut_outlasts_no_deadline() {
    let body = Body::from(vec![7; 32 << 20]);
    for settings in [&[(INITIAL_WINDOW_SIZE, 1 << 30)], &[(INITIAL_WINDOW_SIZE, 0)]] {
        on_every_transport(
            settings,
            |peer| peer.conn.pause(LONG),
            |opener, server| {
                together(THREADS, |thread| {
                    let req = to(server, "/").with_body(body.clone());
                    let req =
                        if thread % 2 == 0 { req.with_timeout(SHORT) } else { req.with_idle_timeout(SHORT) };
                    times_out(opener, req, "timeout");
                });
            },
        );
    }
}

#[test]
fn a_flood_of_pings_outlasts_no_deadline() {
    let script = |peer: &mut Peer<'_>| {
        let pings = frame(PING, 0, 0, &[0; 8]).repeat(4000);
        loop {
            peer.conn.send(&pings)?;
        }
    };
    on_every_transport(&[], script, |opener, server| {
        let started = Instant::now();
        together(THREADS, |_| {
            // A fast machine meets the bound on unread answers first.
            let error = opener.open(to(server, "/").with_timeout(SHORT)).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::Timeout | ErrorKind::ConnectionLost), "{error:?}");
        });
        assert!(started.elapsed() < Duration::from_secs(8));
    });
}

#[test]
fn pings_whose_answers_are_never_read_do_not_pile_up() {
    let server = Server::raw(|conn| {
        let (peer, pings) = (Peer::accept(conn, &[])?, frame(PING, 0, 0, &[0; 8]).repeat(4000));
        loop {
            peer.conn.send(&pings)?;
        }
    });
    let opener = builder(TlsBackend::Rustls).timeout(LONG * 5).build();
    fails(opener.open(to(&server, "/")), ErrorKind::ConnectionLost, "does not read");
}

#[test]
fn dropping_or_cancelling_a_response_resets_only_its_stream_1500_times_over() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_request()?;
        if request.target == "/resets" {
            let count = peer.resets.iter().filter(|(_, code)| *code == CANCEL).count();
            peer.reply(stream, 200, &[], count.to_string())?;
        } else {
            peer.head(stream, 200, &[])?;
            // The second piece is often on its way when the reset is sent.
            (0..2).try_for_each(|_| peer.data(stream, [7; 500], false))?;
        }
    };
    on_every_transport(&[], script, |opener, server| {
        let mut bystander = opener.open(to(server, "/")).unwrap();
        together(15, |_| {
            for turn in 0..100 {
                let token = CancelToken::new();
                let resp = opener.open(to(server, "/").with_extension(token.clone())).unwrap();
                if turn % 2 == 0 {
                    token.cancel();
                    fails(resp.bytes(), ErrorKind::Cancelled, "cancelled");
                }
            }
        });
        assert_eq!(fetch(opener, to(server, "/resets")).unwrap(), "1500");
        bystander.read_exact(&mut [0; 1000]).unwrap();
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn a_token_ends_the_wait_of_the_polling_thread_and_of_every_parked_one() {
    let script = |peer: &mut Peer<'_>| loop {
        if let (stream, request) = peer.next_request()?
            && request.target == "/fine"
        {
            peer.reply(stream, 200, &[], "fine")?;
        }
    };
    on_every_transport(&[], script, |opener, server| {
        let token = CancelToken::new();
        together(THREADS + 1, |thread| {
            if thread < THREADS {
                return fails(
                    opener.open(to(server, "/").with_extension(token.clone())),
                    ErrorKind::Cancelled,
                    "",
                );
            }
            assert!(eventually(|| server.request_count() == THREADS));
            token.cancel();
        });
        assert_eq!(fetch(opener, to(server, "/fine")).unwrap(), "fine");
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn waiting_for_another_callers_connection_ends_at_our_own_timeout() {
    let server = Server::raw(|conn| conn.pause(LONG));
    let (opener, url) = (builder(TlsBackend::Rustls).build(), format!("https://{}/", server.addr()));
    let token = CancelToken::new();
    together(2, |thread| {
        if thread == 0 {
            let dialing = Request::new(&url).unwrap().with_extension(token.clone());
            return fails(opener.open(dialing), ErrorKind::Cancelled, "");
        }
        assert!(eventually(|| server.connections() == 1));
        together(THREADS, |_| {
            times_out(&opener, Request::new(&url).unwrap().with_connect_timeout(SHORT), "connect_timeout")
        });
        token.cancel();
    });
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_dropped_response_is_reset_at_once_even_if_it_had_the_last_stream() {
    let (sender, resets) = std::sync::mpsc::channel();
    let server = serve(&[(MAX_CONCURRENT_STREAMS, 1)], move |peer| {
        warm_up(peer)?;
        let (stream, _) = peer.next_head()?;
        peer.head(stream, 200, &[])?;
        while peer.is_open(stream) {
            peer.receive()?;
        }
        sender.send(peer.resets.clone()).map_err(std::io::Error::other)
    });
    let opener = builder(TlsBackend::Rustls).build();
    fetch(&opener, to(&server, "/")).unwrap();
    drop(opener.open(to(&server, "/")).unwrap());
    assert_eq!(resets.recv_timeout(PATIENCE), Ok(vec![(3, CANCEL)]));
}

#[test]
fn the_wait_for_another_callers_connection_counts_towards_our_own_connecting() {
    together(2, |thread| second_caller_dials_with_the_time_that_is_left(["https", "http"][thread]));
}

fn second_caller_dials_with_the_time_that_is_left(scheme: &str) {
    const LIMIT: Duration = Duration::from_secs(20);
    let (server, token) = (Server::raw(|conn| conn.pause(LONG)), CancelToken::new());
    let (sender, times_left) = std::sync::mpsc::channel();
    let connector = Connector::new(move |destination| {
        sender.send(destination.time_left()?.unwrap()).unwrap();
        while destination.time_left().is_ok() {
            std::thread::sleep(Duration::from_millis(10));
        }
        destination.connect_tcp()
    });
    let opener = builder(TlsBackend::Rustls).extension(connector).connect_timeout(LIMIT).build();
    let url = format!("{scheme}://{}/", server.addr());
    let open = |token: &CancelToken| opener.open(Request::new(&url).unwrap().with_extension(token.clone()));
    let (second_token, pause) = (CancelToken::new(), Duration::from_secs(3));
    std::thread::scope(|scope| {
        scope.spawn(|| fails(open(&token), ErrorKind::Cancelled, ""));
        times_left.recv().unwrap();
        scope.spawn(|| fails(open(&second_token), ErrorKind::Cancelled, ""));
        std::thread::sleep(pause);
        token.cancel();
        let time_left = times_left.recv().unwrap();
        second_token.cancel();
        assert!(time_left < LIMIT - pause / 6, "{time_left:?}");
    });
}
