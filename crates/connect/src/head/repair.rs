//! Rewriting the sloppy header lines that real servers send into strict form.

use urlopener_core::http::{HeaderName, HeaderValue};
use urlopener_core::{Error, ErrorKind, Result};

use crate::ReplyLimits;

/// The fields that say which bytes are the content. Leaving one out would give wrong data.
const FRAMING_FIELDS: [&str; 4] =
    ["Content-Length", "Transfer-Encoding", "Content-Encoding", "Content-Range"];

/// Gives strict lines that end in a blank one, and an upper bound on the number of fields.
///
/// Folded lines are joined (RFC 9112 §5.2) and spaces after a name dropped. A line that is still
/// not a valid field is left out, as browsers do, unless it looks like one of [`FRAMING_FIELDS`].
pub(super) fn repair(lines: &[u8], limits: &ReplyLimits) -> Result<(Vec<u8>, usize)> {
    let fields = unfold(lines, limits)?;
    let mut strict = Vec::with_capacity(lines.len());
    for (position, field) in fields.iter().enumerate() {
        let colon = memchr::memchr(b':', field);
        let (name, value) = field.split_at(colon.unwrap_or(field.len()));
        // Spaces before the name stay, and make it invalid. Only the first field can have them, and
        // RFC 9112 §2.2 forbids using it.
        let name = &name[..name.iter().rposition(|byte| !is_space(byte)).map_or(0, |last| last + 1)];
        if colon.is_some() && HeaderName::from_bytes(name).is_ok() && HeaderValue::from_bytes(value).is_ok() {
            strict.extend([name, value, b"\r\n"].concat());
        } else if let Some(framing) = framing_field(name) {
            return Err(malformed(&format!("hold a damaged {framing}")));
        } else {
            // The text is not shown: it may be a piece of a secret that a stray line end cut off.
            log::warn!("left out header field {} of the response, which is invalid", position + 1);
        }
    }
    strict.extend(b"\r\n");
    Ok((strict, fields.len()))
}

fn unfold(lines: &[u8], limits: &ReplyLimits) -> Result<Vec<Vec<u8>>> {
    let mut fields: Vec<Vec<u8>> = Vec::new();
    for line in lines.split(|&byte| byte == b'\n') {
        // A script that prints CRLF in Windows' text mode ends its lines in CR CR LF.
        let Some(last) = line.iter().rposition(|byte| *byte != b'\r' && !is_space(byte)) else { continue };
        let line = &line[..=last];
        // Browsers end a line at a lone CR and other readers do not, so its meaning is in doubt.
        if line.iter().any(|byte| matches!(byte, 0 | b'\r')) {
            return Err(malformed("hold a NUL or a stray carriage return"));
        }
        let indent = line.iter().take_while(|byte| is_space(byte)).count();
        match fields.last_mut() {
            // Indented lines at the start continue nothing, so each is judged by itself.
            Some(field) if indent > 0 && !is_space(&field[0]) => {
                field.extend([b" ", &line[indent..]].concat())
            }
            _ => fields.push(line.to_vec()),
        }
        check_count(fields.len(), limits)?;
    }
    Ok(fields)
}

fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn framing_field(damaged_name: &[u8]) -> Option<&'static str> {
    let letters = |name: &[u8]| -> String {
        name.iter()
            .filter(|byte| byte.is_ascii_alphabetic())
            .map(|byte| char::from(byte.to_ascii_lowercase()))
            .collect()
    };
    let damaged = letters(damaged_name);
    FRAMING_FIELDS.into_iter().find(|name| damaged.contains(&letters(name.as_bytes())))
}

#[inline]
pub(super) fn check_count(count: usize, limits: &ReplyLimits) -> Result<()> {
    let limit = limits.max_fields();
    if count as u64 > u64::from(limit) {
        let message = format!("the response has more than {limit} header fields (max_fields)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

#[cold]
pub(super) fn malformed(fault: &str) -> Error {
    Error::new(ErrorKind::MalformedReply, format!("the response's header fields {fault}"))
}
