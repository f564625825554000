//! Streamed gzip, deflate, Brotli and Zstandard decoding for urlopener (RFC 9110 §8.4).
//!
//! See [`DecompressionHandler`].

mod coding;
mod decoder;

use urlopener_core::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, RANGE};
use urlopener_core::http::{HeaderValue, Method};
use urlopener_core::support::header_list;
use urlopener_core::{
    BodyReader, Error, ErrorKind, Handler, OpenerDirector, Request, Response, Result, order,
};

use coding::Coding;
use decoder::Decoder;

static OFFER: HeaderValue =
    HeaderValue::from_static(match (cfg!(feature = "brotli"), cfg!(feature = "zstd")) {
        (false, false) => "gzip, deflate",
        (true, false) => "gzip, deflate, br",
        (false, true) => "gzip, deflate, zstd",
        (true, true) => "gzip, deflate, br, zstd",
    });

/// Asks for compressed bodies, and decodes them as they are read. It is one of the default handlers.
///
/// ```
/// use urlopener::{DecompressionHandler, Request, build_opener};
/// # let site = urlopener::MockHandler::new();
/// # site.get("*").reply(urlopener::MockReply::ok(b"\xCB\xC8\x04\x00").with_header("Content-Encoding", "deflate"));
///
/// // Decode even when a request names its own encodings.
/// let opener = build_opener(DecompressionHandler::new().with_any_accept_encoding());
/// # let opener = opener.to_builder().handler(site).build();
/// let req = Request::get("https://example.org/")?.with_header("Accept-Encoding", "deflate");
/// assert_eq!(opener.open(req)?.text()?, "hi");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It offers `gzip` and `deflate`, and also `br` and `zstd` with the `brotli` and `zstd` features. Its
/// order is [`order::DECOMPRESS`], so the cache stores bodies as they were sent, and your handlers
/// read decoded ones.
///
/// A decoded response has no `Content-Encoding` or `Content-Length`. The opener's limits on a
/// body's size count decoded bytes. A body that is corrupt, that stops in the middle of its coding,
/// or that has more than zeros and white space after it, is [`ErrorKind::BadEncoding`]. Each coding marks
/// its own end, so a complete one is accepted even if TLS then closes without its closing alert.
///
/// The body comes as it was sent, with its headers, if:
///
/// - the caller set `Range`, or set or removed `Accept-Encoding` (but see
///   [`with_any_accept_encoding`](Self::with_any_accept_encoding));
/// - it is part of a body (206), or stands for one (the reply to HEAD, 204, 205, 304);
/// - one of its codings is unknown.
///
/// A later handler that adds `Range` should remove `Accept-Encoding`, or it may get a slice of a
/// compressed stream.
#[derive(Clone, Debug)]
pub struct DecompressionHandler {
    max_encodings: u32,
    max_padding: u64,
    any_accept_encoding: bool,
}

impl DecompressionHandler {
    /// A handler with the default limits.
    pub fn new() -> DecompressionHandler {
        DecompressionHandler { max_encodings: 4, max_padding: 1 << 20, any_accept_encoding: false }
    }

    /// Also decodes when the caller set or removed `Accept-Encoding`, as `curl --compressed` does.
    /// Use this for headers that were copied from a browser.
    #[must_use]
    pub fn with_any_accept_encoding(mut self) -> Self {
        self.any_accept_encoding = true;
        self
    }

    /// Limits how many codings one body may be wrapped in. The default is 4. More is
    /// [`ErrorKind::TooLarge`].
    #[must_use]
    pub fn with_max_encodings(mut self, count: u32) -> Self {
        self.max_encodings = count;
        self
    }

    /// Limits a run of encoded bytes that decode to nothing or next to nothing: padding, comments,
    /// empty blocks. No limit on the body's size would end such a run. The default is 1 MiB. More is
    /// [`ErrorKind::TooLarge`].
    #[must_use]
    pub fn with_max_padding(mut self, bytes: u64) -> Self {
        self.max_padding = bytes;
        self
    }

    fn decode(&self, req: &Request, mut resp: Response) -> Result<Response> {
        let codings: Option<Vec<Coding>> = header_list(resp.headers(), CONTENT_ENCODING)
            .filter(|name| !name.eq_ignore_ascii_case(b"identity"))
            .map(Coding::named)
            .collect();
        let Some(codings) = codings.filter(|codings| !codings.is_empty()) else { return Ok(resp) };
        if codings.len() as u64 > self.max_encodings.into() {
            let (count, limit) = (codings.len(), self.max_encodings);
            let message =
                format!("the body has {count} content codings, and the limit is {limit} (max_encodings)");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        resp.headers_mut().remove(CONTENT_ENCODING);
        resp.headers_mut().remove(CONTENT_LENGTH);
        // Codings are listed in the order they were applied.
        Ok(resp.map_body(|body| {
            codings.into_iter().rfold(body, |body, coding| {
                BodyReader::from_buf_read(Decoder::new(body, coding, req, self.max_padding))
            })
        }))
    }
}

/// Whether `Accept-Encoding` is still the default that this handler added.
fn made_the_offer(req: &Request) -> bool {
    req.header(ACCEPT_ENCODING) == Some(&OFFER) && req.default_header_is_untouched(ACCEPT_ENCODING)
}

fn has_whole_body(req: &Request, resp: &Response) -> bool {
    req.method() != Method::HEAD && !matches!(resp.status().as_u16(), 100..200 | 204..=206 | 304)
}

impl Handler for DecompressionHandler {
    fn order(&self) -> i32 {
        order::DECOMPRESS
    }

    #[inline]
    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "http" | "https")
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        // A range counts encoded bytes, and a slice of a compressed stream is of no use.
        if !req.has_header(RANGE) {
            req.add_default_header(ACCEPT_ENCODING, &OFFER)?;
        }
        Ok(())
    }

    #[inline]
    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        if resp.headers().contains_key(CONTENT_ENCODING)
            && (self.any_accept_encoding || made_the_offer(req))
            && has_whole_body(req, &resp)
        {
            return self.decode(req, resp);
        }
        Ok(resp)
    }
}

impl Default for DecompressionHandler {
    fn default() -> DecompressionHandler {
        DecompressionHandler::new()
    }
}
