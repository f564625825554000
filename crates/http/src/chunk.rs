//! The line that opens a chunk (RFC 9112 §7.1).
//!
//! It is read strictly. Where two readers disagree on a chunk's end, one response can be made to
//! pass for two.

use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result};

/// The chunk's size and the line's length, or `None` if the line is not all there yet.
/// `scanned` remembers how much of it was searched in vain.
#[inline]
pub(crate) fn parse_size_line(bytes: &[u8], scanned: &mut usize, limit: u64) -> Result<Option<(u64, usize)>> {
    let end = bytes[*scanned..].iter().position(|&byte| byte == b'\n').map(|at| *scanned + at + 1);
    if end.unwrap_or(bytes.len()) as u64 > limit {
        let message = format!("a chunk's size line is longer than {limit} bytes (max_chunk_line_size)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    let Some(end) = end else {
        *scanned = bytes.len();
        return Ok(None);
    };
    *scanned = 0;
    size(&bytes[..end]).map(|size| Some((size, end))).ok_or_else(|| {
        let shown = mask::printable(&bytes[..end.min(40)]);
        Error::new(ErrorKind::MalformedReply, format!("expected a chunk's size, but got \"{shown}\""))
    })
}

#[inline]
fn size(line: &[u8]) -> Option<u64> {
    let line = line.strip_suffix(b"\r\n")?;
    let (mut size, mut digits) = (0u64, 0);
    for digit in line.iter().map_while(|&byte| char::from(byte).to_digit(16)) {
        size = size.checked_mul(16)? + u64::from(digit);
        digits += 1;
    }
    let rest = &line[digits..];
    let ends_well = rest.is_empty()
        || (matches!(rest.iter().find(|byte| !matches!(byte, b' ' | b'\t')), None | Some(b';'))
            && !rest.iter().any(|byte| matches!(byte, 0 | b'\r')));
    (digits > 0 && ends_well).then_some(size)
}
