//! The decoders, fed in pieces of our choosing.

use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener::*;
use urlopener_testkit::noise;

use crate::{FORMATS, brotli, gzip, prose, zlib, zstd};

fn open_with(
    handler: DecompressionHandler,
    req: Request,
    label: &'static str,
    source: impl BufRead + Send + 'static,
) -> Response {
    let source = std::sync::Mutex::new(Some(source));
    let site = on_scheme("http", move |req| {
        let mut resp =
            Response::for_request(req, BodyReader::from_buf_read(source.lock().unwrap().take().unwrap()));
        resp.add_header("Content-Encoding", label)?;
        Ok(resp)
    });
    Opener::builder().handler((handler, site)).build().open(req).unwrap()
}

fn request() -> Request {
    Request::get("http://a.test/").unwrap()
}

fn open(label: &'static str, source: impl BufRead + Send + 'static) -> Response {
    open_with(DecompressionHandler::new(), request(), label, source)
}

fn decode(label: &'static str, encoded: &[u8]) -> Result<Vec<u8>> {
    open(label, Cursor::new(encoded.to_vec())).bytes()
}

#[track_caller]
fn assert_fails(result: Result<Vec<u8>>, kind: ErrorKind, cause: &str) {
    let error = result.map(|body| body.len()).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(cause), "{error:?}");
}

/// Fails once, and then claims to have ended.
struct FailsOnce(Option<io::Error>);

impl Read for FailsOnce {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

fn failing(error: impl Into<io::Error>) -> impl BufRead + Send {
    BufReader::new(FailsOnce(Some(error.into())))
}

#[test]
fn a_body_split_at_any_byte_reads_the_same() {
    let plain = prose(300);
    for (label, encode) in FORMATS {
        let encoded = encode(&plain);
        for at in 0..encoded.len() {
            let source = Cursor::new(encoded[..at].to_vec()).chain(Cursor::new(encoded[at..].to_vec()));
            assert_eq!(open(label, source).bytes().unwrap(), plain, "{label} split at {at}");
        }
    }
}

#[test]
fn a_body_cut_at_any_byte_is_an_error_but_an_empty_one_is_empty() {
    for (label, encode) in FORMATS {
        let encoded = encode(&prose(300));
        for at in 1..encoded.len() {
            assert_fails(decode(label, &encoded[..at]), ErrorKind::BadEncoding, "cut short");
        }
        assert_eq!(decode(label, b"").unwrap(), b"");
        assert_eq!(decode(label, &encode(b"")).unwrap(), b"");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn pieces_and_reads_of_any_size_give_the_same_body(
        (label, encode) in prop::sample::select(&FORMATS[..]),
        size in prop_oneof![0..100_000usize, Just(8 << 10), Just(32 << 10), Just(40 << 10)],
        piece in prop_oneof![1..10usize, 1..70_000usize],
        reads in prop::collection::vec(prop_oneof![1..100usize, Just(32 << 10), 1..70_000usize], 1..4),
    ) {
        let plain = prose(size);
        let mut resp = open(label, BufReader::with_capacity(piece, Cursor::new(encode(&plain))));
        let (mut decoded, mut buf) = (Vec::new(), vec![0; 70_000]);
        for &room in reads.iter().cycle() {
            match resp.read(&mut buf[..room]).unwrap() {
                0 => break,
                count => decoded.extend_from_slice(&buf[..count]),
            }
        }
        prop_assert!(decoded == plain);
    }

    #[test]
    fn a_damaged_byte_under_a_checksum_never_gives_another_body(
        (label, encode) in prop::sample::select(&FORMATS[..2]),
        at in any::<prop::sample::Index>(),
        flip in 1..=255u8,
    ) {
        let plain = prose(500);
        let mut encoded = encode(&plain);
        *at.get_mut(&mut encoded) ^= flip;
        match decode(label, &encoded) {
            Ok(decoded) => prop_assert_eq!(decoded, plain),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadEncoding),
        }
    }
}

#[test]
fn data_that_does_not_compress_is_not_taken_for_padding() {
    let plain = noise(3 << 20);
    for (label, encode) in FORMATS {
        assert!(decode(label, &encode(&plain)).unwrap() == plain, "{label}");
    }
}

#[test]
fn members_and_frames_are_joined() {
    let members = [gzip(b"one "), gzip(b""), vec![0; 3], gzip(b"two")].concat();
    assert_eq!(decode("gzip", &members).unwrap(), b"one two");
    let skippable = b"\x50\x2A\x4D\x18\x02\0\0\0ab".to_vec();
    assert_eq!(decode("zstd", &[zstd(b"one "), skippable, zstd(b"two")].concat()).unwrap(), b"one two");
}

#[test]
fn padding_after_the_end_is_ignored_and_other_data_is_not() {
    for (label, encode) in FORMATS {
        let followed_by = |rest: &[u8]| decode(label, &[&encode(b"plain"), rest].concat());
        assert_eq!(followed_by(b"\0\0\r\n").unwrap(), b"plain");
        assert_fails(followed_by(b"<html>oops</html>"), ErrorKind::BadEncoding, label);
    }
}

#[test]
fn a_corrupt_body_fails_every_later_read() {
    let mut encoded = gzip(b"plain");
    let checksum = encoded.len() - 8;
    encoded[checksum] ^= 1;
    let mut resp = open("gzip", Cursor::new(encoded));
    for _ in 0..3 {
        assert_eq!(Error::from(resp.read(&mut [0; 64]).unwrap_err()).kind(), ErrorKind::BadEncoding);
    }
}

#[test]
fn all_that_came_is_given_before_the_sources_error_which_keeps_its_kind() {
    let plain = vec![b'a'; 100_000];
    for (label, encode) in FORMATS {
        let source = Cursor::new(encode(&plain)).chain(failing(Error::new(ErrorKind::Timeout, "too slow")));
        let mut resp = open(label, source);
        resp.read_exact(&mut vec![0; plain.len()]).unwrap();
        for _ in 0..2 {
            assert_eq!(Error::from(resp.read(&mut [0]).unwrap_err()).kind(), ErrorKind::Timeout, "{label}");
        }
    }
}

#[test]
fn an_interrupted_read_is_tried_again() {
    let encoded = zlib(b"plain");
    let part = |range: &[u8]| Cursor::new(range.to_vec());
    let source = part(&encoded[..4]).chain(failing(io::ErrorKind::Interrupted)).chain(part(&encoded[4..]));
    assert_eq!(open("deflate", source).bytes().unwrap(), b"plain");
}

#[test]
fn a_bomb_stops_at_the_limit_for_text() {
    let bomb = gzip(&gzip(&vec![0; 1 << 20]).repeat(300));
    let error = open("gzip, gzip", Cursor::new(bomb)).text().map(drop).unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.to_string().contains("max_buffered_size"),
        "{error:?}"
    );
}

#[test]
fn the_limit_on_a_body_counts_decoded_bytes() {
    let limited = |limit| {
        let source = Cursor::new(brotli(&[b'a'; 5000]));
        open_with(DecompressionHandler::new(), request().with_max_body_size(limit), "br", source).bytes()
    };
    assert_eq!(limited(5000).unwrap().len(), 5000);
    assert_fails(limited(4999), ErrorKind::TooLarge, "max_body_size");
}

fn endless_padding() -> impl BufRead + Send {
    BufReader::new(Cursor::new(gzip(b"plain")).chain(io::repeat(0)))
}

#[test]
fn input_that_decodes_to_nothing_has_a_limit() {
    assert_fails(open("gzip", endless_padding()).bytes(), ErrorKind::TooLarge, "max_padding");

    let strict = DecompressionHandler::new().with_max_padding(1000);
    let empty_members = Cursor::new(gzip(&gzip(b"").repeat(100)));
    assert_fails(
        open_with(strict, request(), "gzip, gzip", empty_members).bytes(),
        ErrorKind::TooLarge,
        "1000",
    );
}

#[test]
fn input_that_never_waits_still_meets_the_deadline() {
    let unlimited = DecompressionHandler::new().with_max_padding(u64::MAX);
    let req = request().with_timeout(Duration::from_millis(300));
    assert_fails(open_with(unlimited, req, "gzip", endless_padding()).bytes(), ErrorKind::Timeout, "timeout");
}

#[test]
fn windows_larger_than_the_standards_allow_are_refused() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(24).unwrap();
    encoder.write_all(b"plain").unwrap();
    assert_fails(decode("zstd", &encoder.finish().unwrap()), ErrorKind::BadEncoding, "memory");

    let params =
        brotli::enc::BrotliEncoderParams { large_window: true, lgwin: 25, quality: 2, ..Default::default() };
    let mut encoded = Vec::new();
    brotli::BrotliCompress(&mut &b"plain"[..], &mut encoded, &params).unwrap();
    assert_fails(decode("br", &encoded), ErrorKind::BadEncoding, "WINDOW_BITS");
}
