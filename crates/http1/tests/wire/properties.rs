//! What holds for any reply, however it arrives.

use std::io::{BufRead, Read};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use urlopener_core::{ErrorKind, Result};

use crate::support::*;

/// A reply's bytes, and the body that they hold.
fn replies() -> impl Strategy<Value = (Vec<u8>, Vec<u8>)> {
    let starts = select(&["", "\r\n", "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"][..]);
    let fields = vec(select(&["X-A: 1\r\n", "X-B : 2\n", "X-C: 3\r\n 4\r\n", "X-D:\r\n"][..]), 0..4);
    // Bodies are made of the bytes that framing is.
    let chunks = vec(vec(select(&b"\r\n0a;"[..]), 1..20), 0..4);
    let endings = select(&["0\r\n\r\n", "0;x\r\nX-Sum: 1\r\n\r\n"][..]);
    (starts, fields, chunks, proptest::option::of(endings)).prop_map(|(start, fields, chunks, ending)| {
        let (head, body) = (format!("{start}{OK}{}", fields.concat()), chunks.concat());
        let Some(ending) = ending else {
            let head = format!("{head}Content-Length: {}\r\n\r\n", body.len());
            return ([head.as_bytes(), &body].concat(), body);
        };
        let mut bytes = format!("{head}Transfer-Encoding: chunked\r\n\r\n").into_bytes();
        for chunk in chunks {
            bytes.extend([format!("{:x};a=b\r\n", chunk.len()).as_bytes(), &chunk, b"\r\n"].concat());
        }
        ([&bytes, ending.as_bytes()].concat(), body)
    })
}

#[derive(Debug, PartialEq)]
struct Seen {
    fields: String,
    body: Vec<u8>,
}

/// Reads in steps of `step` bytes, or line by line if that is 0.
fn read(peer: &Peer, step: usize) -> Result<Seen> {
    let (mut resp, mut body, mut buf) = (peer.open(get())?, Vec::new(), vec![0; step]);
    while match step {
        0 => resp.read_until(b'\n', &mut body)?,
        _ => resp.read(&mut buf).inspect(|&count| body.extend(&buf[..count]))?,
    } > 0
    {}
    Ok(Seen { fields: format!("{:?} {:?}", resp.headers(), resp.trailers()), body })
}

fn steps() -> impl Strategy<Value = usize> {
    select(&[0, 1, 7, 64 << 10][..])
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn a_reply_split_at_any_byte_reads_the_same((bytes, body) in replies(), step in steps()) {
        let whole = read(&Peer::saying([&bytes]), step).unwrap();
        prop_assert_eq!(&whole.body, &body);
        let halves = (0..bytes.len()).map(|at| Peer::saying([&bytes[..at], &bytes[at..]]));
        for peer in halves.chain([Peer::saying(bytes.chunks(1))]) {
            prop_assert_eq!(&read(&peer, step).unwrap(), &whole);
            prop_assert!(peer.is_kept());
        }
    }

    #[test]
    fn a_reply_cut_at_any_byte_is_an_error_or_has_its_whole_body((bytes, body) in replies(), step in steps()) {
        for at in 0..bytes.len() {
            let peer = Peer::saying([&bytes[..at]]);
            match read(&peer, step).map_err(|error| error.kind()) {
                // Only the trailers are missing.
                Ok(seen) => prop_assert!(seen.body == body && seen.fields.ends_with("None")),
                Err(kind) => prop_assert!(
                    matches!(kind, ErrorKind::ConnectionLost | ErrorKind::MalformedReply | ErrorKind::IncompleteBody)
                ),
            }
            prop_assert!(!peer.is_kept());
        }
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_reply_has_one_outcome_however_it_arrives(
        (mut bytes, _) in replies(),
        damage in vec((any::<Index>(), select(&b"\r\n\0\xFF :;,09f"[..])), 1..4),
        step in steps(),
    ) {
        for (at, byte) in damage {
            *at.get_mut(&mut bytes) = byte;
        }
        let outcome = |peer| read(&peer, step).map_err(|error| error.kind());
        prop_assert_eq!(outcome(Peer::saying([&bytes])), outcome(Peer::saying(bytes.chunks(1))));
    }

    #[test]
    fn a_body_larger_than_the_buffers_arrives_whole(sizes in vec(1..70_000usize, 1..4), piece in 4000..90_000usize) {
        let (mut bytes, mut body) = (CHUNKED.as_bytes().to_vec(), Vec::new());
        for size in sizes {
            let chunk = vec![size as u8; size];
            bytes.extend_from_slice(&[format!("{size:X}\r\n").as_bytes(), &chunk, b"\r\n"].concat());
            body.extend_from_slice(&chunk);
        }
        bytes.extend(b"0\r\n\r\n");
        prop_assert!(Peer::saying(bytes.chunks(piece)).open(get()).unwrap().bytes().unwrap() == body);
    }
}
