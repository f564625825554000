//! Reading settings files as editors save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, ErrorKind, Result};

/// Far above any real cookies.txt, netrc or PEM file, yet it stops a read of `/dev/zero`.
const MAX_SIZE: u64 = 512 << 20;

/// Reads a file and passes it through [`decode_text_file`]. Errors name the file; a missing one is
/// [`ErrorKind::NotFound`].
pub fn read_text_file(path: &Path) -> Result<Vec<u8>> {
    let failed = |kind| Error::new(kind, format!("cannot read {}", path.display()));
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_SIZE + 1).read_to_end(&mut bytes)).map_err(|error| {
        let missing = error.kind() == std::io::ErrorKind::NotFound;
        failed(if missing { ErrorKind::NotFound } else { ErrorKind::Io }).with_source(error)
    })?;
    if bytes.len() as u64 > MAX_SIZE {
        return Err(failed(ErrorKind::TooLarge).with_source("it is larger than 512 MiB"));
    }
    decode_text_file(&bytes).map_err(|error| failed(error.kind()).with_source(error))
}

/// Gives text the one form that a line parser needs: no byte-order mark, UTF-16 turned into UTF-8,
/// and LF for CRLF and CR. Other bytes stay as they are, whether or not they are UTF-8.
pub fn decode_text_file(bytes: &[u8]) -> Result<Vec<u8>> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let text = String::from_utf16(&Vec::from_iter(pairs.iter().copied().map(unit))).ok();
        text.filter(|text| odd.is_empty() && !text.contains('\0')).ok_or_else(|| {
            Error::new(ErrorKind::InvalidConfig, "it is neither UTF-8 nor valid UTF-16; save it as UTF-8")
        })
    };
    let decoded = match bytes {
        [0xFF, 0xFE, rest @ ..] => Some(utf16(rest, u16::from_le_bytes)?),
        [0xFE, 0xFF, rest @ ..] => Some(utf16(rest, u16::from_be_bytes)?),
        // Without a mark, UTF-16 shows in the zero byte of its first ASCII character.
        [_, 0, ..] => Some(utf16(bytes, u16::from_le_bytes)?),
        [0, _, ..] => Some(utf16(bytes, u16::from_be_bytes)?),
        _ => None,
    };
    let text = decoded.as_ref().map_or(bytes, String::as_bytes);
    let mut lines = Vec::with_capacity(text.len());
    let mut rest = text;
    loop {
        rest = match rest {
            // Files joined with `cat` have a mark at the start of a later line too.
            [0xEF, 0xBB, 0xBF, rest @ ..] if matches!(lines.last(), None | Some(b'\n')) => rest,
            [b'\r', b'\r', b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [b'\r', rest @ ..] => {
                lines.push(b'\n');
                rest
            }
            [byte, rest @ ..] => {
                lines.push(*byte);
                rest
            }
            [] => return Ok(lines),
        };
    }
}
