//! The file name in a `Content-Disposition` header (RFC 6266).

use percent_encoding::percent_decode;
use urlopener_core::support::utf8_or_latin1;

/// The name as the server wrote it, which may be a path. `filename*` wins over `filename` (§4.3).
///
/// Like browsers, this takes a header with no type, and an unquoted name with spaces.
pub(crate) fn file_name(header: &[u8]) -> Option<String> {
    let parameters = parameters(header);
    let named = |wanted: &'static [u8]| {
        parameters.iter().filter(move |(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
    };
    let extended = named(b"filename*").find_map(|value| decode_extended(value));
    // The RFC says ISO-8859-1, but servers send UTF-8.
    let plain = || named(b"filename").next().map(|name| utf8_or_latin1(name).into_owned());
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
    let quoted = rest.strip_prefix(b"\"").map(|inside| {
        let (mut bytes, mut value) = (inside.iter(), Vec::new());
        while let Some(byte) = bytes.next().filter(|&&byte| byte != b'"') {
            value.extend(if *byte == b'\\' { bytes.next() } else { Some(byte) });
        }
        *rest = bytes.as_slice();
        value
    });
    let (token, after) = rest.split_at(rest.iter().position(|&byte| byte == b';').unwrap_or(rest.len()));
    *rest = after;
    quoted.unwrap_or_else(|| token.trim_ascii().to_vec())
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
            (b"attachment; filename*=UTF-8''%ff; filename*=koi8-r''a; filename*=a; filename=plain", "plain"),
        ] {
            assert_eq!(file_name(header).as_deref(), Some(name), "{}", header.escape_ascii());
        }
    }

    #[test]
    fn a_header_may_name_no_file() {
        for header in ["", "attachment", "attachment; filename", "form-data; name=filename", "=;=\"\\"] {
            assert_eq!(file_name(header.as_bytes()), None, "{header}");
        }
    }
}
