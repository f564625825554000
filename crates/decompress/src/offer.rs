//! Our `Accept-Encoding`, told from a caller's by the address of its bytes. That holds even if the
//! text is the same, and costs no allocation, as a mark on the request would.

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::{ACCEPT_ENCODING, RANGE};
use urlopener_core::{Request, Result};

const TEXT: &str = match (cfg!(feature = "brotli"), cfg!(feature = "zstd")) {
    (false, false) => "gzip, deflate",
    (true, false) => "gzip, deflate, br",
    (false, true) => "gzip, deflate, zstd",
    (true, true) => "gzip, deflate, br, zstd",
};

/// Equal literals may share an address; a static array has its own.
static BYTES: [u8; TEXT.len()] = *TEXT.as_bytes().first_chunk().unwrap();

static OFFER: HeaderValue = match str::from_utf8(&BYTES) {
    Ok(text) => HeaderValue::from_static(text),
    Err(_) => unreachable!(),
};

#[inline]
pub(crate) fn make(req: &mut Request) -> Result<()> {
    // A range counts encoded bytes, and a slice of a compressed stream is of no use.
    if !req.has_header(RANGE) {
        req.add_default_header(ACCEPT_ENCODING, &OFFER)?;
    }
    Ok(())
}

pub(crate) fn was_made(req: &Request) -> bool {
    req.header(ACCEPT_ENCODING).is_some_and(|value| std::ptr::eq(value.as_bytes(), BYTES.as_slice()))
}
