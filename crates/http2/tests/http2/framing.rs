//! Odd but legal frames, and the ways in which a response or a greeting can go wrong unseen.

use urlopener::*;
use urlopener_testkit::Server;
use urlopener_testkit::http2::*;

use crate::support::*;

#[test]
fn any_number_of_empty_frames_is_allowed_and_their_padding_uses_up_no_window() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, _) = peer.next_request()?;
        peer.head(stream, 200, &[])?;
        peer.conn.send(frame(DATA, 0, stream, &[]).repeat(500))?;
        // Three times either window.
        (0..800).try_for_each(|_| peer.padding(stream, 255))?;
        peer.data(stream, "done", true)?;
    };
    on_every_transport(&[], script, |opener, server| {
        let narrow = Http2::new().with_prior_knowledge().with_stream_window(0).with_connection_window(0);
        for _ in 0..2 {
            assert_eq!(fetch(opener, to(server, "/").with_extension(narrow)).unwrap(), "done");
        }
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn empty_frames_do_not_put_off_the_idle_timeout() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        peer.head(stream, 200, &[])?;
        loop {
            peer.conn.send(frame(DATA, 0, stream, &[]).repeat(1000))?;
        }
    });
    let req = to(&server, "/").with_idle_timeout(SHORT * 3);
    fails(fetch(&builder(TlsBackend::Rustls).build(), req), ErrorKind::Timeout, "idle_timeout");
}

#[test]
fn tiny_frames_for_dropped_responses_never_end_the_connection() {
    let server = serve(&[], |peer| {
        let (mut dropped, _) = peer.next_request()?;
        loop {
            peer.head(dropped, 200, &[])?;
            let (next, _) = peer.next_request()?;
            peer.conn.send(frame(DATA, 0, dropped, b"x").repeat(20_000))?;
            dropped = next;
        }
    });
    let opener = builder(TlsBackend::Rustls).build();
    (0..9).for_each(|_| drop(opener.open(to(&server, "/")).unwrap()));
    assert_eq!((server.request_count(), server.connections()), (9, 1));
}

#[test]
fn a_second_head_is_not_taken_for_trailers_however_it_is_encoded() {
    // The first head of each reply adds `:status: 200` and then `x: 1` to HPACK's table.
    const HEAD: &[u8] = b"\x48\x03200\x40\x01x\x011";
    const ENDINGS: [(&[u8], bool); 11] = [
        (b"\x8e", false),
        (b"\x08\x03502", false),
        (b"\x18\x03502", false),
        (b"\x00\x07:status\x03502", false),
        (b"\x00\x85\xb8\x84\x8d\x36\xa3\x03502", false),
        (b"\xbf", false),
        (b"\x0f\x30\x03502", false),
        (b"\x3f\xe1\x1f\x8e\xbe", false),
        (b"\xbe", true),
        (b"\x40\x01y\x02:y\xbf\xc1", true),
        (b"", true),
    ];
    let server = serve(&[], |peer| {
        loop {
            let (stream, request) = peer.next_request()?;
            let (ending, _) = ENDINGS[request.target[1..].parse::<usize>().unwrap()];
            peer.conn.send(frame(HEADERS, END_HEADERS, stream, HEAD))?;
            peer.data(stream, "half", false)?;
            peer.conn.send(frame(HEADERS, END_HEADERS | END_STREAM, stream, ending))?;
        }
    });
    let opener = builder(TlsBackend::Rustls).build();
    for (number, (_, is_trailers)) in ENDINGS.into_iter().enumerate() {
        let outcome = fetch(&opener, to(&server, &format!("/{number}")));
        if is_trailers {
            assert_eq!(outcome.unwrap(), "half");
        } else {
            fails(outcome, ErrorKind::IncompleteBody, "second response head");
        }
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_reset_without_error_ends_a_body_only_if_its_whole_length_came() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_request()?;
        let (length, code) = request.target[1..].split_once('/').unwrap();
        peer.head(stream, 200, &[("content-length", length)])?;
        peer.data(stream, vec![b'x'; 100_000], false)?;
        peer.reset(stream, code.parse().unwrap())?;
    };
    on_every_transport(&[], script, |opener, server| {
        let get = |length: u32, code| fetch(opener, to(server, &format!("/{length}/{code}")));
        assert_eq!(get(100_000, NO_ERROR).unwrap().len(), 100_000);
        fails(get(100_001, NO_ERROR), ErrorKind::IncompleteBody, "cut off");
        fails(get(100_000, INTERNAL_ERROR), ErrorKind::IncompleteBody, "cut off");
    });
}

#[test]
fn a_greeting_that_does_not_start_with_settings_fails_every_request_at_once() {
    for first in [frame(WINDOW_UPDATE, 0, 0, &[0, 0, 0, 9]), frame(SETTINGS, ACK, 0, &[])] {
        let server = Server::raw(move |conn| {
            conn.send(&first)?;
            echo(&mut Peer::accept(conn, &[])?)
        });
        let opener = builder(TlsBackend::Rustls).build();
        together(4, |_| {
            fails(opener.open(to(&server, "/")), ErrorKind::MalformedReply, "does not speak HTTP/2");
        });
    }
}

#[test]
fn a_field_that_h2_cannot_decode_ends_the_connection_and_the_next_request_makes_another() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        let name = if peer.conn.ordinal() == 0 { "Capital" } else { "small" };
        peer.reply(stream, 200, &[(name, "1")], "fine").and_then(|()| echo(peer))
    });
    let opener = builder(TlsBackend::Rustls).build();
    fails(opener.open(to(&server, "/")), ErrorKind::MalformedReply, "rules of HTTP/2");
    assert_eq!(fetch(&opener, to(&server, "/")).unwrap(), "fine");
}
