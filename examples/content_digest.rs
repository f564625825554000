//! Checks a body against its `Content-Digest` (RFC 9530), from a header or a trailer, as it streams.
//!
//! The digest is of the bytes as they were sent, so the check stands around the exchange: before gzip is
//! undone, and before the cache, which then keeps no damaged body.

use std::io::{self, Read};

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};
use urlopener::http::HeaderMap;
use urlopener::support::header_list;
use urlopener::{
    BodyReader, Error, ErrorKind, Handler, ProxyHandler, Result, Transfer, build_opener, on_exchange,
};
use urlopener_examples::{Reply, Server};

pub(crate) fn check_content_digest() -> impl Handler {
    on_exchange(|req, next| {
        let resp = next.proceed(req)?;
        if req.method() == "HEAD" || resp.status() == 304 {
            return Ok(resp);
        }
        let (expected, transfer) = (sha256_in(resp.headers()), resp.transfer().cloned());
        Ok(resp.map_body(|body| BodyReader::new(Checked { body, hash: Sha256::new(), expected, transfer })))
    })
}

fn sha256_in(headers: &HeaderMap) -> Option<Vec<u8>> {
    header_list(headers, "content-digest").find_map(|item| item.strip_prefix(b"sha-256=")).map(Vec::from)
}

struct Checked {
    body: BodyReader,
    hash: Sha256,
    expected: Option<Vec<u8>>,
    transfer: Option<Transfer>,
}

impl Read for Checked {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.body.read(buf)?;
        self.hash.update(&buf[..count]);
        if count == 0 {
            let found = format!(":{}:", BASE64_STANDARD.encode(self.hash.clone().finalize()));
            let trailer = self.transfer.as_ref().and_then(Transfer::trailers).and_then(sha256_in);
            if self.expected.clone().or(trailer).is_some_and(|expected| expected != found.as_bytes()) {
                return Err(
                    Error::new(ErrorKind::BadEncoding, "the body does not match its Content-Digest").into()
                );
            }
        }
        Ok(count)
    }
}

pub(crate) fn main() -> Result<()> {
    let digest = format!("sha-256=:{}:", BASE64_STANDARD.encode(Sha256::digest("hello")));
    let server =
        Server::start(move |req| Reply::ok(&req.target[1..]).with_header("Content-Digest", &digest))?;
    let opener = build_opener((check_content_digest(), ProxyHandler::none()));
    for word in ["/hello", "/jello"] {
        println!("{:?}", opener.open(server.url(word))?.text().map_err(|error| error.kind()));
    }
    Ok(())
}
