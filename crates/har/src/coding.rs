//! Undoing the content codings of a body that is in memory, and may be only the start of one.

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};
use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::CONTENT_ENCODING;
use urlopener_core::support::header_list;

const MAX_CODINGS: usize = 4;
/// Other words that servers put in `Content-Encoding`, such as a charset, stand above plain bodies.
const CODINGS: [&str; 11] =
    ["gzip", "x-gzip", "deflate", "br", "zstd", "compress", "x-compress", "bzip2", "xz", "dcb", "dcz"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Decoding {
    /// There was no coding to undo.
    Plain,
    /// The coding came to its own end.
    Whole,
    OverLimit,
    /// It is corrupt, or stops short.
    Broken,
    Unsupported,
}

/// As much of the content as can be had, up to `limit`.
pub(crate) fn decode(headers: &HeaderMap, mut bytes: Vec<u8>, limit: u64) -> (Vec<u8>, Decoding) {
    let known = |name: &[u8]| CODINGS.into_iter().find(|known| name.eq_ignore_ascii_case(known.as_bytes()));
    let codings = Vec::from_iter(header_list(headers, CONTENT_ENCODING).filter_map(known));
    if codings.is_empty() || bytes.is_empty() {
        return (bytes, Decoding::Plain);
    }
    if codings.len() > MAX_CODINGS {
        return (Vec::new(), Decoding::Unsupported);
    }
    let mut decoding = Decoding::Whole;
    for coding in codings.into_iter().rev() {
        let mut decoded = Vec::new();
        match undo(coding, &bytes, limit.saturating_add(1), &mut decoded) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                return (Vec::new(), Decoding::Unsupported);
            }
            _ if decoded.len() as u64 > limit => {
                decoded.pop();
                decoding = Decoding::OverLimit;
            }
            Err(_) if decoding == Decoding::Whole => decoding = Decoding::Broken,
            _ => {}
        }
        bytes = decoded;
    }
    (bytes, decoding)
}

fn undo(coding: &str, mut input: &[u8], most: u64, output: &mut Vec<u8>) -> io::Result<()> {
    let mut drain =
        |decoder: &mut dyn Read| decoder.take(most - output.len() as u64).read_to_end(output).map(drop);
    match (coding, input) {
        // Members may follow each other, and padding may follow the last.
        ("gzip" | "x-gzip", _) => loop {
            drain(&mut GzDecoder::new(&mut input))?;
            if !input.starts_with(b"\x1F\x8B") {
                return Ok(());
            }
        },
        // RFC 9110 asks for zlib's wrapper, which some servers leave out.
        ("deflate", &[first, second, ..])
            if first & 0x0F == 8 && u16::from_be_bytes([first, second]) % 31 == 0 =>
        {
            drain(&mut ZlibDecoder::new(input))
        }
        ("deflate", _) => drain(&mut DeflateDecoder::new(input)),
        // The windows are those that HTTP allows, so that a server cannot claim a gigabyte.
        #[cfg(feature = "brotli")]
        ("br", _) => {
            use brotli_decompressor::{BrotliDecoderParameter, Decompressor};
            let mut decoder = Decompressor::new(input, 4096);
            decoder.set_parameter(BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
            drain(&mut decoder)
        }
        #[cfg(feature = "zstd")]
        ("zstd", _) => {
            let mut decoder = zstd::Decoder::with_buffer(input)?;
            decoder.window_log_max(23)?;
            drain(&mut decoder)
        }
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}
