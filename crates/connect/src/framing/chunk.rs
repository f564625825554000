//! The line that opens a chunk (RFC 9112 §7.1).
//!
//! Where two readers disagree on a chunk's end, one response can be made to pass for two. So the
//! only departure allowed is one that curl and browsers allow too, and that has a single reading: a
//! bare size followed by LF alone. The connection is then not used again.

use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result};

pub(super) struct SizeLine {
    /// The size of the chunk's data.
    pub(super) size: u64,
    /// The length of this line, with its end.
    pub(super) length: usize,
    pub(super) end: LineEnd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LineEnd {
    CrLf,
    Lf,
}

/// Gives `None` if the line has not all arrived. `scanned` remembers how far it was searched.
#[inline]
pub(super) fn parse_size_line(bytes: &[u8], scanned: &mut usize, limit: u64) -> Result<Option<SizeLine>> {
    let end = bytes[*scanned..].iter().position(|&byte| byte == b'\n').map(|at| *scanned + at + 1);
    if end.unwrap_or(bytes.len()) as u64 > limit {
        let message = format!("a chunk's size line is longer than {limit} bytes (max_chunk_line_size)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    let Some(end) = end else {
        *scanned = bytes.len();
        return Ok(None);
    };
    parse(&bytes[..end]).map(Some).ok_or_else(|| {
        let shown = mask::printable(&bytes[..end.min(40)]);
        Error::new(ErrorKind::MalformedReply, format!("expected a chunk's size, but got \"{shown}\""))
    })
}

#[inline]
fn parse(line: &[u8]) -> Option<SizeLine> {
    let (mut size, mut digits) = (0u64, 0);
    for digit in line.iter().map_while(|&byte| char::from(byte).to_digit(16)) {
        size = size.checked_mul(16)? + u64::from(digit);
        digits += 1;
    }
    let end = match &line[digits..] {
        b"\r\n" => LineEnd::CrLf,
        b"\n" => LineEnd::Lf,
        [extensions @ .., b'\r', b'\n'] if are_extensions(extensions) => LineEnd::CrLf,
        _ => return None,
    };
    (digits > 0).then_some(SizeLine { size, length: line.len(), end })
}

fn are_extensions(text: &[u8]) -> bool {
    matches!(text.iter().find(|byte| !matches!(byte, b' ' | b'\t')), None | Some(b';'))
        && !text.iter().any(|byte| matches!(byte, 0 | b'\r'))
}
