//! Servers that go away, refuse, reset or misdirect.

use std::collections::HashMap;

use urlopener::*;
use urlopener_testkit::Server;
use urlopener_testkit::http2::{DATA, INTERNAL_ERROR, NO_ERROR, Peer, REFUSED_STREAM, frame, header_frames};

use crate::support::*;

/// How many times each target was sent, as a sorted list.
fn times_sent(server: &Server) -> Vec<usize> {
    let mut counts = HashMap::<_, usize>::new();
    server.requests().into_iter().for_each(|seen| *counts.entry(seen.target).or_default() += 1);
    let mut counts = Vec::from_iter(counts.into_values());
    counts.sort();
    counts
}

/// On the first connection, takes a request from each thread, and goes away after half of them.
fn take_half(peer: &mut Peer<'_>) -> std::io::Result<Vec<(u32, urlopener_testkit::Received)>> {
    if peer.conn.ordinal() > 0 {
        echo(peer)?;
    }
    let mut taken: Vec<_> = (0..THREADS).map(|_| peer.next_request()).collect::<Result<_, _>>()?;
    taken.truncate(THREADS / 2);
    peer.go_away(taken[THREADS / 2 - 1].0, NO_ERROR).map(|()| taken)
}

#[test]
fn a_goaway_resends_just_the_requests_above_its_last_id() {
    let script = |peer: &mut Peer<'_>| {
        for (stream, request) in take_half(peer)? {
            peer.reply(stream, 200, &[], format!("{}{}", request.target, request.text()))?;
        }
        linger(peer)
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |thread| {
            let path = format!("/{thread}");
            assert_eq!(fetch(opener, to(server, &path).with_body("+")).unwrap(), path + "+");
        });
        assert_eq!(times_sent(server), [[1; THREADS / 2], [2; THREADS / 2]].concat());
        assert_eq!(server.connections(), 2);
    });
}

#[test]
fn a_request_that_was_taken_before_a_goaway_is_never_resent() {
    on_every_transport(
        &[],
        |peer| take_half(peer).and_then(|_| linger(peer)),
        |opener, server| {
            let results = together(THREADS, |thread| fetch(opener, to(server, &format!("/{thread}"))));
            let lost = results.into_iter().filter(Result::is_err);
            assert_eq!(
                lost.map(|result| fails(result, ErrorKind::ConnectionLost, "closed")).count(),
                THREADS / 2
            );
            assert_eq!(times_sent(server), [[1; THREADS / 2], [2; THREADS / 2]].concat());
        },
    );
}

#[test]
fn a_spent_reader_that_would_have_to_be_resent_is_named() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, _) = peer.next_request()?;
        peer.reset(stream, REFUSED_STREAM)?;
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |_| {
            let req = to(server, "/").with_body(Body::from_reader(&b"once"[..]));
            fails(opener.open(req), ErrorKind::BodyNotReplayable, "refused stream");
        });
        assert_eq!(server.request_count(), THREADS);
    });
}

#[test]
fn a_server_that_allows_two_requests_on_each_connection_fails_none() {
    let script = |peer: &mut Peer<'_>| {
        for last in [false, true] {
            let (stream, request) = peer.next_request()?;
            if last {
                peer.go_away(stream, NO_ERROR)?;
            }
            peer.reply(stream, 200, &[], request.target)?;
        }
        linger(peer)
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |thread| {
            for path in (0..3).map(|turn| format!("/{thread}/{turn}")) {
                assert_eq!(fetch(opener, to(server, &path).with_body("+")).unwrap(), path);
            }
        });
    });
}

#[test]
fn refusals_are_tried_a_few_times_only() {
    let refuse: fn(&mut Peer<'_>) -> _ = |peer| loop {
        let (stream, _) = peer.next_head()?;
        peer.reset(stream, REFUSED_STREAM)?;
    };
    let go_away = |peer: &mut Peer<'_>| {
        peer.next_head().and_then(|_| peer.go_away(0, NO_ERROR)).and_then(|()| linger(peer))
    };
    for script in [refuse, go_away] {
        let (server, opener) = (serve(&[], script), builder(TlsBackend::Rustls).build());
        let trace = Trace::new();
        fails(opener.open(to(&server, "/").with_trace(&trace)), ErrorKind::ConnectionLost, "the server");
        assert_eq!(trace.to_string().matches("did not take the request; sending again").count(), 4);
        assert_eq!(server.request_count(), 5);
        together(THREADS, |_| fails(opener.open(to(&server, "/")), ErrorKind::ConnectionLost, ""));
    }
}

#[test]
fn when_a_used_connection_dies_only_idempotent_requests_are_sent_again() {
    let script = |peer: &mut Peer<'_>| {
        if peer.conn.ordinal() > 0 {
            echo(peer)?;
        }
        peer.next_head().and_then(|(stream, _)| peer.reply(stream, 200, &[], ""))?;
        (0..THREADS).try_for_each(|_| peer.next_request().map(drop))
    };
    on_every_transport(&[], script, |opener, server| {
        fetch(opener, to(server, "/")).unwrap();
        together(THREADS, |thread| match thread % 2 {
            0 => assert_eq!(fetch(opener, to(server, "/get")).unwrap(), "/get"),
            _ => fails(
                opener.open(to(server, "/post").with_body("+")),
                ErrorKind::ConnectionLost,
                "connection",
            ),
        });
        assert_eq!(times_sent(server), [1, THREADS / 2, THREADS]);
    });
}

#[test]
fn a_421_is_tried_once_on_a_new_connection() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_request()?;
        let is_wrong = peer.conn.ordinal() == 0 || request.target.starts_with("/never");
        peer.reply(stream, if is_wrong { 421 } else { 200 }, &[], request.body)?;
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |thread| {
            assert_eq!(fetch(opener, to(server, &format!("/{thread}")).with_body("+")).unwrap(), "+")
        });
        assert_eq!(server.connections(), 2);
        together(THREADS, |thread| {
            fails(opener.open(to(server, &format!("/never/{thread}"))), ErrorKind::Status, "421")
        });
        for thread in 0..THREADS {
            let seen = server.requests().into_iter().filter(|seen| seen.target == format!("/never/{thread}"));
            assert!(
                matches!(seen.map(|seen| seen.connection).collect::<Vec<_>>()[..], [first, second] if first != second)
            );
        }
        let once = to(server, "/never").with_body(Body::from_reader(&b"once"[..]));
        fails(opener.open(once), ErrorKind::Status, "421");
    });
}

#[test]
fn a_cut_body_is_an_error_for_every_read_and_for_no_other_stream() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_request()?;
        match &*request.target {
            "/short" => peer.reply(stream, 200, &[("content-length", "9")], "part")?,
            "/long" => peer.reply(stream, 200, &[("content-length", "2")], "part")?,
            "/whole" => peer.reply(stream, 200, &[("content-length", "4")], "fine")?,
            path => {
                peer.head(stream, 200, &[])?;
                peer.data(stream, "part", false)?;
                peer.reset(stream, if path == "/quiet" { NO_ERROR } else { INTERNAL_ERROR })?;
            }
        }
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |_| {
            for path in ["/short", "/long", "/quiet", "/reset"] {
                let mut resp = opener.open(to(server, path)).unwrap();
                fails(resp.buffer(), ErrorKind::IncompleteBody, "cut off");
                fails(resp.bytes(), ErrorKind::IncompleteBody, "cut off");
                assert_eq!(fetch(opener, to(server, "/whole")).unwrap(), "fine");
            }
        });
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn a_close_spares_the_responses_that_were_whole_and_fails_the_rest() {
    let script = |peer: &mut Peer<'_>| {
        for _ in 0..THREADS {
            let (stream, request) = peer.next_request()?;
            peer.head(stream, 200, &[])?;
            peer.data(stream, vec![7; 200_000], request.target == "/whole")?;
        }
        linger(peer)
    };
    on_every_transport(&[], script, |opener, server| {
        let open =
            together(THREADS, |thread| opener.open(to(server, ["/whole", "/cut"][thread % 2])).unwrap());
        for (thread, resp) in open.into_iter().enumerate().rev() {
            match resp.bytes().map(|body| body.len()) {
                size if thread % 2 == 0 => assert_eq!(size.unwrap(), 200_000),
                size => fails(size, ErrorKind::IncompleteBody, "after 200000 bytes"),
            }
        }
    });
}

#[test]
fn a_reply_cut_at_any_byte_is_an_error() {
    let reply = [
        header_frames(1, &[(":status", "200")], false),
        frame(DATA, 0, 1, b"he"),
        frame(DATA, 0, 1, b"llo"),
        header_frames(1, &[("x", "1")], true),
    ]
    .concat();
    let length = reply.len();
    let server = Server::raw(move |conn| {
        let mut peer = Peer::accept(conn, &[])?;
        let at: usize = peer.next_head()?.1.target[1..].parse().unwrap();
        peer.conn.send(&reply[..at]).and_then(|()| linger(&mut peer))
    });
    let cut = |at| fetch(&builder(TlsBackend::Rustls).build(), to(&server, &format!("/{at}")));
    for at in 0..length {
        assert!(matches!(cut(at).unwrap_err().kind(), ErrorKind::ConnectionLost | ErrorKind::IncompleteBody));
    }
    assert_eq!(cut(length).unwrap(), "hello");
}

#[test]
fn trailers_do_not_make_a_short_body_whole() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        peer.head(stream, 200, &[("content-length", "9")])?;
        peer.data(stream, "part", false)?;
        peer.conn.send(header_frames(stream, &[("x", "1")], true)).and_then(|()| linger(peer))
    });
    let opener = builder(TlsBackend::Rustls).build();
    fails(fetch(&opener, to(&server, "/")), ErrorKind::IncompleteBody, "after 4 bytes");
}
