//! The `=?UTF-8?B?...?=` of mail headers (RFC 2047). HTTP forbids them in a file name, but servers send
//! them and browsers decode them.

use urlopener_core::http::header::CONTENT_TYPE;
use urlopener_core::{Response, Url};

use crate::checksum::{decode_base64, decode_hex};

struct Word<'a> {
    charset: &'a str,
    encoding: &'a str,
    encoded: &'a str,
}

/// `text` with its encoded words decoded, or `None` if one of them cannot be.
pub(crate) fn decode(text: &str) -> Option<String> {
    let (mut decoded, mut rest, mut follows_word) = (String::new(), text, false);
    while let Some((before, after)) = rest.split_once("=?") {
        let Some((word, after)) = take_word(after) else {
            decoded.extend([before, "=?"]);
            (rest, follows_word) = (after, false);
            continue;
        };
        // §6.2: space between two words is not part of the text.
        if !(follows_word && before.trim().is_empty()) {
            decoded += before;
        }
        decoded += &word.decode()?;
        (rest, follows_word) = (after, true);
    }
    Some(decoded + rest)
}

/// Takes `charset?encoding?encoded?=` off the front of `text`.
fn take_word(text: &str) -> Option<(Word<'_>, &str)> {
    let mut fields = text.splitn(4, '?');
    let word = Word { charset: fields.next()?, encoding: fields.next()?, encoded: fields.next()? };
    let rest = fields.next()?.strip_prefix('=')?;
    matches!(word.encoding, "B" | "b" | "Q" | "q").then_some((word, rest))
}

impl Word<'_> {
    fn decode(&self) -> Option<String> {
        let bytes = match self.encoding {
            "B" | "b" => decode_base64(self.encoded)?,
            _ => decode_q(self.encoded)?,
        };
        // RFC 2231 §5: a language may follow the charset.
        let charset = self.charset.split('*').next()?;
        // A response knows every charset that this build has.
        let mut text = Response::new(Url::parse("data:,").ok()?, bytes);
        text.add_header(CONTENT_TYPE, format!("text/plain; charset={charset}")).ok()?;
        text.text().ok()
    }
}

/// §4.2: `_` is a space, and `=` starts a byte in hexadecimal.
fn decode_q(encoded: &str) -> Option<Vec<u8>> {
    let spaced = encoded.replace('_', " ");
    let mut pieces = spaced.split('=');
    let mut bytes = Vec::from(pieces.next()?);
    for piece in pieces {
        let (hex, plain) = piece.split_at_checked(2)?;
        bytes.extend(decode_hex(hex)?);
        bytes.extend(plain.bytes());
    }
    Some(bytes)
}
