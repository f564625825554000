//! From a body's bytes to text.

use super::declared;
use crate::support::{mask, media_type};
use crate::{Error, ErrorKind, Result};

/// What to do with bytes that the encoding does not allow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Invalid {
    Fail,
    Replace,
}

/// 0x80 to 0x9F in windows-1252, which the web means by Latin-1 and ASCII.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8D}', 'Ž', '\u{8F}', '\u{90}',
    '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9D}', 'ž', 'Ÿ',
];

pub(super) fn decode(mut bytes: Vec<u8>, content_type: Option<&[u8]>, invalid: Invalid) -> Result<String> {
    let stated = content_type.and_then(|value| media_type::parameter(value, "charset"));
    let (mark, label): (usize, Option<&[u8]>) = match bytes[..] {
        [0xEF, 0xBB, 0xBF, ..] => (3, Some(b"utf-8")),
        [0xFF, 0xFE, ..] => (2, Some(b"utf-16le")),
        [0xFE, 0xFF, ..] => (2, Some(b"utf-16be")),
        _ => (0, stated.as_deref()),
    };
    bytes.drain(..mark);
    if let Some(label) = label {
        return decode_as(bytes, label, invalid);
    }
    let declared =
        declared::charset(&bytes, content_type).filter(|label| !label.eq_ignore_ascii_case(b"utf-8"));
    let Some(label) = declared.map(Vec::from) else { return decode_as(bytes, b"utf-8", invalid) };
    // Pages are converted to UTF-8 and keep their old declaration, or misspell it.
    match String::from_utf8(bytes) {
        Ok(text) => Ok(decode_as(text.clone().into_bytes(), &label, Invalid::Fail).unwrap_or(text)),
        Err(other) => decode_as(other.into_bytes(), &label, invalid),
    }
}

fn decode_as(bytes: Vec<u8>, label: &[u8], invalid: Invalid) -> Result<String> {
    let is = |names: &[&str]| names.iter().any(|name| label.eq_ignore_ascii_case(name.as_bytes()));
    let utf8 = |bytes| match String::from_utf8(bytes) {
        Ok(text) => (text, true),
        Err(error) => (String::from_utf8_lossy(error.as_bytes()).into_owned(), false),
    };
    let (text, valid) = if is(&["utf-8", "utf8"]) {
        utf8(bytes)
    } else if is(&["utf-16", "utf-16le"]) {
        utf16(&bytes, u16::from_le_bytes)
    } else if is(&["utf-16be"]) {
        utf16(&bytes, u16::from_be_bytes)
    } else if is(&["iso-8859-1", "latin1", "us-ascii", "ascii", "windows-1252", "cp1252"]) {
        let latin =
            |&byte: &u8| *WINDOWS_1252.get(usize::from(byte.wrapping_sub(0x80))).unwrap_or(&char::from(byte));
        (bytes.iter().map(latin).collect(), true)
    } else if let Some(decoded) = legacy(&bytes, label) {
        decoded
    } else if invalid == Invalid::Replace || bytes.is_ascii() {
        utf8(bytes)
    } else {
        let hint = if cfg!(feature = "charset") { "" } else { "; the charset feature adds more" };
        let message = format!("the body's charset \"{}\" is not known{hint}", mask::printable(label));
        return Err(Error::new(ErrorKind::BadEncoding, message));
    };
    if !valid && invalid == Invalid::Fail {
        let message =
            format!("the body is not valid {}; use bytes() or text_lossy()", mask::printable(label));
        return Err(Error::new(ErrorKind::BadEncoding, message));
    }
    Ok(text)
}

/// Whether these bytes are readable as they are, which compressed ones never are.
pub(super) fn is_plain(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()))
}

#[cfg(feature = "charset")]
fn legacy(bytes: &[u8], label: &[u8]) -> Option<(String, bool)> {
    let (text, replaced) =
        encoding_rs::Encoding::for_label_no_replacement(label)?.decode_without_bom_handling(bytes);
    Some((text.into_owned(), !replaced))
}

#[cfg(not(feature = "charset"))]
fn legacy(_: &[u8], _: &[u8]) -> Option<(String, bool)> {
    None
}

/// The text, and whether all of it was valid.
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd) = bytes.as_chunks();
    let mut valid = true;
    let text = char::decode_utf16(pairs.iter().copied().map(unit))
        .map(Result::ok)
        .chain(odd.iter().map(|_| None))
        .inspect(|decoded| valid &= decoded.is_some())
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect();
    (text, valid)
}
