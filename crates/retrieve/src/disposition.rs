//! The file name in a `Content-Disposition` header (RFC 6266).

use percent_encoding::percent_decode;
use urlopener_core::support::utf8_or_latin1;

use crate::encoded_words;

/// Bounds the search for a closing quote, which each parameter of a long header could start anew.
const MAX_SINGLE_QUOTED: usize = 1 << 10;

/// The name as the server wrote it, which may be a path. `filename*` wins over `filename` (§4.3).
///
/// Like browsers, this takes a header with no type, an unquoted name with spaces, a name in single
/// quotes, and encoded words.
pub(crate) fn file_name(header: &[u8]) -> Option<String> {
    let parameters = parameters(header);
    let named = |wanted: &'static [u8]| {
        parameters.iter().filter(move |(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
    };
    let extended = named(b"filename*").find_map(|value| decode_extended(value));
    // The RFC says ISO-8859-1, but servers send UTF-8.
    let plain = || named(b"filename").next().and_then(|name| encoded_words::decode(&utf8_or_latin1(name)));
    extended.filter(|name| !name.is_empty()).or_else(plain)
}

fn parameters(mut rest: &[u8]) -> Vec<(&[u8], Vec<u8>)> {
    let mut found = Vec::new();
    while let Some(at) = rest.iter().position(|byte| b";=".contains(byte)) {
        let (name, has_value) = (rest[..at].trim_ascii(), rest[at] == b'=');
        rest = rest[at + 1..].trim_ascii_start();
        if has_value {
            found.push((name, take_value(&mut rest)));
        }
    }
    found
}

/// Reads a token or a quoted string, and leaves `rest` at the next semicolon.
fn take_value(rest: &mut &[u8]) -> Vec<u8> {
    let quoted = take_double_quoted(rest).or_else(|| take_single_quoted(rest));
    let (token, after) = rest.split_at(rest.iter().position(|&byte| byte == b';').unwrap_or(rest.len()));
    *rest = after;
    quoted.unwrap_or_else(|| token.trim_ascii().to_vec())
}

fn take_double_quoted(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let inside = rest.strip_prefix(b"\"")?;
    // A server that sends a path of Windows does not escape its backslashes.
    let has_escapes = !is_windows_path(inside);
    let (mut bytes, mut value) = (inside.iter(), Vec::new());
    while let Some(byte) = bytes.next().filter(|&&byte| byte != b'"') {
        value.extend(if *byte == b'\\' && has_escapes { bytes.next() } else { Some(byte) });
    }
    *rest = bytes.as_slice();
    Some(value)
}

fn is_windows_path(text: &[u8]) -> bool {
    let has_drive = matches!(text, [letter, b':', b'\\', ..] if letter.is_ascii_alphabetic());
    has_drive || [&br"\\"[..], br".\", br"..\"].iter().any(|start| text.starts_with(start))
}

/// Only a quote that ends the parameter closes the string, since a name may hold apostrophes.
fn take_single_quoted(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let inside = rest.strip_prefix(b"'")?;
    let closes =
        |&at: &usize| inside[at] == b'\'' && matches!(inside[at + 1..].trim_ascii_start(), [] | [b';', ..]);
    let end = (0..inside.len().min(MAX_SINGLE_QUOTED)).find(closes)?;
    *rest = &inside[end + 1..];
    Some(inside[..end].to_vec())
}

/// Decodes `charset'language'percent-encoded` (RFC 8187 §3.2).
fn decode_extended(value: &[u8]) -> Option<String> {
    let mut fields = value.splitn(3, |&byte| byte == b'\'');
    let (charset, bytes) = (fields.next()?, Vec::from_iter(percent_decode(fields.nth(1)?)));
    match &charset.to_ascii_lowercase()[..] {
        b"utf-8" | b"utf8" => String::from_utf8(bytes).ok(),
        b"iso-8859-1" => Some(bytes.into_iter().map(char::from).collect()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_is_read_in_every_form_that_servers_send() {
        for (header, name) in [
            (&b"attachment; filename=a.txt"[..], "a.txt"),
            (b"inline;FileName = a b.txt ; size=1", "a b.txt"),
            (b"filename=\"a;\\\"b\\\".txt\" junk; x=y", "a;\"b\".txt"),
            (b"attachment; note=\"; filename=no\"; xfilename=no; filename=\"unclosed", "unclosed"),
            (b"attachment; filename=\"50%20.txt\"", "50%20.txt"),
            (b"attachment; filename=\"caf\xc3\xa9\"", "café"),
            (b"attachment; filename=\"caf\xe9\"", "café"),
            (b"attachment; filename=plain; filename*=UTF-8''%e2%82%ac%20it's", "€ it's"),
            (b"attachment; filename*=\"iso-8859-1'en'%A3\"; filename=plain", "£"),
            (b"attachment; filename='a; it's.txt' ; size=1", "a; it's.txt"),
            (b"attachment; filename='tis.txt", "'tis.txt"),
            (b"attachment; filename=\"'a'\"", "'a'"),
            (br#"attachment; filename="C:\new\a.txt""#, r"C:\new\a.txt"),
            (br#"attachment; filename="\\host\share\a.txt""#, r"\\host\share\a.txt"),
            (br#"attachment; filename="..\..\a.txt""#, r"..\..\a.txt"),
            (br#"attachment; filename="a\ b.txt""#, "a b.txt"),
            (b"attachment; filename==?utf-8?b?w6l0w6k=?=.txt", "été.txt"),
            (b"attachment; filename=\"=?ISO-8859-1*fr?Q?l'=E9t=e9_1?= =?UTF-8?B?4oKs?= 2\"", "l'été 1€ 2"),
            (b"attachment; filename=\"=?Shift_JIS?B?k/qWew==?=\"", "日本"),
            (b"attachment; filename=\"a=?b =?c?d?e?= =?\"", "a=?b =?c?d?e?= =?"),
            (b"attachment; filename*=UTF-8''%ff; filename*=koi8-r''a; filename*=a; filename=plain", "plain"),
        ] {
            assert_eq!(file_name(header).as_deref(), Some(name), "{}", header.escape_ascii());
        }
    }

    #[test]
    fn a_word_that_cannot_be_decoded_gives_no_name() {
        for word in ["UTF-8?B?!", "UTF-8?Q?=ff", "UTF-8?Q?=f", "UTF-8?Q?=+1", "unknown?Q?=e9"] {
            assert_eq!(file_name(format!("attachment; filename=\"=?{word}?=\"").as_bytes()), None, "{word}");
        }
    }

    #[test]
    fn a_header_may_name_no_file() {
        for header in ["", "attachment", "attachment; filename", "form-data; name=filename", "=;=\"\\"] {
            assert_eq!(file_name(header.as_bytes()), None, "{header}");
        }
    }
}
