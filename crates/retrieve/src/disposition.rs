//! The file name in a `Content-Disposition` header (RFC 6266).

use percent_encoding::percent_decode;
use urlopener_util::{quoted, utf8_or_latin1};

use crate::encoded_words;

/// The name as the server wrote it, which may be a path. `filename*` wins over `filename` (§4.3).
///
/// Like browsers, this takes a header with no type, an unquoted name with spaces, a name in single
/// quotes, and encoded words.
pub(crate) fn file_name(header: &[u8]) -> Option<String> {
    let named = |wanted: &'static [u8]| {
        let named = quoted::parameters(header).filter(move |(name, _)| name.eq_ignore_ascii_case(wanted));
        // A server that sends a path of Windows does not escape its backslashes.
        named.map(
            |(_, value)| {
                if is_windows_path(value.written) { value.written.into() } else { value.unescaped() }
            },
        )
    };
    let extended = named(b"filename*").find_map(|value| decode_extended(&value));
    // The RFC says ISO-8859-1, but servers send UTF-8.
    let plain = || named(b"filename").next().and_then(|name| encoded_words::decode(&utf8_or_latin1(&name)));
    extended.filter(|name| !name.is_empty()).or_else(plain)
}

fn is_windows_path(text: &[u8]) -> bool {
    let has_drive = matches!(text, [letter, b':', b'\\', ..] if letter.is_ascii_alphabetic());
    has_drive || [&br"\\"[..], br".\", br"..\"].iter().any(|start| text.starts_with(start))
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
