//! What the path of a Gopher URL names (RFC 4266 §2.1).

use percent_encoding::percent_decode_str;
use urlopener_core::{Error, ErrorKind, Result};

const MENU: u8 = b'1';
const SEARCH: u8 = b'7';

#[derive(Debug)]
pub(crate) struct Item {
    kind: u8,
    /// The selector, and any search or Gopher+ string after tabs.
    pub(crate) request: Vec<u8>,
}

impl Item {
    pub(crate) fn parse(path: &str) -> Result<Item> {
        let invalid = |why| Err(Error::new(ErrorKind::InvalidUrl, why));
        let path = path.strip_prefix('/').unwrap_or(path);
        // Browsers and urllib2 take a query for the search, where RFC 4266 has a tab.
        let has_query_as_search = path.as_bytes().first() == Some(&SEARCH) && !path.contains("%09");
        let path = path.replacen('?', "\t", has_query_as_search.into());

        let mut bytes = percent_decode_str(&path);
        let item = Item { kind: bytes.next().unwrap_or(MENU), request: bytes.collect() };
        if item.request.iter().chain([&item.kind]).any(|byte| b"\r\n\0".contains(byte)) {
            return invalid("a Gopher selector cannot hold a line break or NUL");
        }
        if matches!(item.kind, b'8' | b'T') {
            return invalid("the Gopher item is a terminal session, which cannot be fetched");
        }
        Ok(item)
    }

    pub(crate) fn media_type(&self) -> &'static str {
        match self.kind {
            b'0' | MENU | SEARCH => "text/plain",
            b'4' => "application/mac-binhex40",
            b'6' => "text/x-uuencode",
            b'g' => "image/gif",
            b'h' => "text/html",
            _ => {
                let selector = self.request.split(|&byte| byte == b'\t').next().unwrap_or_default();
                let guess = mime_guess::from_path(&*String::from_utf8_lossy(selector));
                guess.first_raw().unwrap_or("application/octet-stream")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_request_is_the_decoded_path_without_its_type() {
        for (path, request) in [
            ("/", &b""[..]),
            ("/1", b""),
            ("/0/two%20words", b"/two words"),
            ("/%30caf%E9", b"caf\xE9"),
            ("/0/cgi?a=b", b"/cgi?a=b"),
            ("/7/find%09who?", b"/find\twho?"),
            ("/7/find?who?", b"/find\twho?"),
        ] {
            assert_eq!(Item::parse(path).unwrap().request, request, "{path}");
        }
    }

    #[test]
    fn the_type_decides_the_media_type_and_the_name_helps_with_binaries() {
        let media_type = |path| Item::parse(path).unwrap().media_type();
        assert_eq!(media_type("/0/a.png"), "text/plain");
        assert_eq!(media_type("/I/a.png%09%09+"), "image/png");
        assert_eq!(media_type("/9/a"), "application/octet-stream");
    }

    #[test]
    fn line_breaks_and_terminal_sessions_are_refused() {
        for path in ["/1a%0D%0Ab", "/1a%0A", "/%0Aa", "/1%00", "/8guest", "/T"] {
            assert_eq!(Item::parse(path).unwrap_err().kind(), ErrorKind::InvalidUrl, "{path}");
        }
    }
}
