//! What a server can make us hold, counted on the thread that reads the connection.

use std::io::{self, Read};
use std::sync::{Mutex, mpsc};
use std::thread;

use urlopener::*;
use urlopener_testkit::http2::{CONTINUATION, DATA, END_HEADERS, END_STREAM, HEADERS, PADDED, Peer, frame};
use urlopener_testkit::{Server, eventually};

use crate::support::*;

const MIB: u64 = 1 << 20;

/// The first request is left waiting, while the body of the second keeps the connection read.
fn serve_beside(flood: impl Fn(u32, u32) -> Vec<u8> + Send + Sync + 'static, count: usize) -> Server {
    Server::raw(move |conn| {
        let mut peer = Peer::accept(conn, &[])?;
        let (waiting, request) = peer.next_head()?;
        if request.method == "GET" {
            peer.head(waiting, 200, &[])?;
        }
        let (read, _) = peer.next_head()?;
        peer.head(read, 200, &[])?;
        let frames = flood(waiting, read);
        (0..count).try_for_each(|_| peer.conn.send(&frames))?;
        peer.conn.send([read, waiting].map(|stream| frame(DATA, END_STREAM, stream, &[])).concat())?;
        linger(&mut peer)
    })
}

fn opener() -> Opener {
    builder(TlsBackend::Rustls)
        .extension(Http2::new().with_prior_knowledge().with_stream_window(1 << 30))
        .build()
}

#[test]
fn unread_content_takes_about_its_size_however_it_is_framed() {
    // The size of each unread frame, its padding, the size of the frame beside it, and how many there are.
    for (size, padding, beside, count) in [
        (1, 0, 0, 150_000),
        (1, 255, 0, 30_000),
        (30, 0, 8000, 4000),
        (4100, 0, 4000, 2000),
        (11_000, 9, 1, 700),
    ] {
        let payload = [vec![padding], vec![7; size], vec![0; padding.into()]].concat();
        let flood = move |unread, read| {
            [frame(DATA, PADDED, unread, &payload), frame(DATA, 0, read, &vec![1; beside])]
                .concat()
                .repeat(100)
        };
        let (server, opener) = (serve_beside(flood, count / 100), opener());
        let unread = opener.open(to(&server, "/")).unwrap();
        let memory = allocation_counter::measure(|| {
            let copied = io::copy(&mut opener.open(to(&server, "/")).unwrap(), &mut io::sink());
            assert_eq!(copied.unwrap(), (beside * count) as u64);
        });
        let held = (size * count) as u64;
        assert!(memory.bytes_max < held + 2 * MIB, "{} for frames of {size}", memory.bytes_max);
        assert!(unread.bytes().unwrap() == vec![7; size * count]);
    }
}

#[test]
fn the_most_fields_that_unread_trailers_can_have_take_under_12_mib() {
    // `x` with no value goes into HPACK's table, and each further byte repeats it.
    let flood = |unread, _| {
        [
            frame(HEADERS, END_STREAM, unread, &[&b"\x40\x01x\x00"[..], &[0xbe; 16_000]].concat()),
            frame(CONTINUATION, 0, unread, &[0xbe; 16_000]),
            frame(CONTINUATION, END_HEADERS, unread, &[0xbe; 16_000]),
        ]
        .concat()
    };
    let (server, opener) = (serve_beside(flood, 1), opener());
    let unread = opener.open(to(&server, "/")).unwrap();
    let memory = allocation_counter::measure(|| drop(fetch(&opener, to(&server, "/")).unwrap()));
    assert!(memory.bytes_max < 12 * MIB, "{}", memory.bytes_max);
    fails(unread.bytes(), ErrorKind::TooLarge, "max_fields");
}

#[test]
fn interim_responses_take_little_while_their_request_is_busy_with_its_reader() {
    struct Blocked(Mutex<mpsc::Receiver<()>>);
    impl Read for Blocked {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            let _ = self.0.lock().unwrap().recv();
            Ok(0)
        }
    }
    // Status 103, and then one byte for each `accept-encoding: gzip, deflate`.
    let block = [&b"\x08\x03103"[..], &[0x90; 900]].concat();
    let flood = move |upload, _| {
        let final_head = frame(HEADERS, END_HEADERS, upload, &[0x88]);
        [frame(HEADERS, END_HEADERS, upload, &block).repeat(600), final_head].concat()
    };
    let (server, opener, (release, released)) = (serve_beside(flood, 1), opener(), mpsc::channel());
    let upload = to(&server, "/").with_body(Body::from_reader(Blocked(Mutex::new(released))));
    let limits = ReplyLimits::new().with_max_interim_responses(0);
    thread::scope(|scope| {
        let upload = scope.spawn(|| opener.open(upload.with_extension(limits)));
        assert!(eventually(|| server.request_count() == 1));
        let memory = allocation_counter::measure(|| drop(fetch(&opener, to(&server, "/")).unwrap()));
        drop(release);
        assert!(memory.bytes_max < 4 * MIB, "{}", memory.bytes_max);
        fails(upload.join().unwrap(), ErrorKind::TooLarge, "max_interim_responses");
    });
}
