//! Decoding compressed bodies.

mod headers;
mod streams;
mod wire;

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
use urlopener_testkit::Rng;

/// Each way to encode a body: its label, and its encoder.
type Format = (&'static str, fn(&[u8]) -> Vec<u8>);

const FORMATS: [Format; 5] =
    [("gzip", gzip), ("deflate", zlib), ("deflate", raw_deflate), ("br", brotli), ("zstd", zstd)];

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    all(GzEncoder::new(plain, Compression::default()))
}

fn zlib(plain: &[u8]) -> Vec<u8> {
    all(ZlibEncoder::new(plain, Compression::default()))
}

fn raw_deflate(plain: &[u8]) -> Vec<u8> {
    all(DeflateEncoder::new(plain, Compression::default()))
}

fn brotli(plain: &[u8]) -> Vec<u8> {
    all(brotli::CompressorReader::new(plain, 4096, 2, 22))
}

fn zstd(plain: &[u8]) -> Vec<u8> {
    zstd::encode_all(plain, 1).unwrap()
}

/// Text that compresses about as prose does.
fn prose(size: usize) -> Vec<u8> {
    let words = ["an ", "opener ", "passes ", "each ", "request ", "through ", "its ", "handlers.\n"];
    let mut rng = Rng::new(size as u64);
    std::iter::repeat_with(|| rng.pick(&words).bytes()).flatten().take(size).collect()
}
