//! A response whose body is on its way to a file or a reader, checked against the size that it announced.

use std::io::{self, Cursor, Read};
use std::ops::Range;

use urlopener_core::http::header::RANGE;
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result};
use urlopener_util::ContentRange;

/// How much is read at a time.
pub(crate) const BLOCK: usize = 128 << 10;

pub(crate) struct Incoming {
    pub(crate) resp: Response,
    /// The offset in the file of the next byte.
    pub(crate) position: u64,
    /// The size of the file, if it is known.
    pub(crate) total: Option<u64>,
    /// Where the body must end, if its own framing does not say: a part ends by its `Content-Range`.
    part_end: Option<u64>,
}

impl Incoming {
    /// For a response that begins the file.
    pub(crate) fn from_start(req: &Request, resp: Response) -> Result<Incoming> {
        let total = match resp.status() {
            // Only an opener without its error handlers gives this, and saving it would empty the file.
            StatusCode::NOT_MODIFIED => return Err(Error::from_response(resp)),
            StatusCode::NO_CONTENT => Some(0),
            _ if req.method() == Method::HEAD => Some(0),
            StatusCode::PARTIAL_CONTENT if !req.has_header(RANGE) => {
                let range = ContentRange::from_headers(resp.headers());
                return match range.and_then(|range| range.span().zip(range.total())) {
                    Some((span, total))
                        if span.start == 0 && (span.end == total || req.method() == Method::GET) =>
                    {
                        Ok(Incoming::part(resp, span, total))
                    }
                    _ => {
                        let message = "the server sent a part in place of the whole";
                        Err(Error::new(ErrorKind::MalformedReply, message).with_url(resp.url()))
                    }
                };
            }
            _ => resp.content_length(),
        };
        Ok(Incoming { resp, position: 0, total, part_end: None })
    }

    /// For a response with the bytes `span` of `total`.
    pub(crate) fn part(resp: Response, span: Range<u64>, total: u64) -> Incoming {
        Incoming { resp, position: span.start, total: Some(total), part_end: Some(span.end) }
    }

    pub(crate) fn is_part(&self) -> bool {
        self.part_end.is_some()
    }

    /// Whether the file goes on after this body.
    pub(crate) fn is_short(&self) -> bool {
        self.is_part() && self.part_end != self.total
    }

    /// Whether the body, as announced, has bytes after `offset` or ends the file.
    pub(crate) fn gets_past(&self, offset: u64) -> bool {
        !self.is_short() || self.part_end > Some(offset)
    }

    /// Returns 0 only at the announced end. The transport checks its own framing, but that may not
    /// be the size of the range, and a user's transport may check nothing.
    pub(crate) fn read(&mut self, block: &mut [u8]) -> Result<usize> {
        let count = loop {
            match self.resp.read(block) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof && !is_ours(&error) => {
                    return Err(self
                        .fault(ErrorKind::IncompleteBody, "the body was cut off")
                        .with_source(error));
                }
                result => break result?,
            }
        };
        if count == 0 && self.part_end.or(self.total).is_some_and(|end| self.position < end) {
            return Err(self.fault(ErrorKind::IncompleteBody, "the body is shorter than was announced"));
        }
        if self.part_end.is_some_and(|end| self.position + count as u64 > end) {
            return Err(self.fault(ErrorKind::MalformedReply, "the body is longer than was announced"));
        }
        self.position += count as u64;
        Ok(count)
    }

    /// The next `count` bytes, or fewer if the body properly ends before them.
    pub(crate) fn read_up_to(&mut self, count: u64) -> Result<Vec<u8>> {
        let (mut bytes, mut filled) = (vec![0; count as usize], 0);
        while filled < bytes.len() {
            match self.read(&mut bytes[filled..])? {
                0 => bytes.truncate(filled),
                more => filled += more,
            }
        }
        Ok(bytes)
    }

    /// The next `count` bytes, and the body with those still to be read.
    pub(crate) fn peek(mut self, count: u64) -> Result<(Vec<u8>, Incoming)> {
        let position = self.position;
        let start = self.read_up_to(count)?;
        let resp = self.resp.map_body(|rest| BodyReader::new(Cursor::new(start.clone()).chain(rest)));
        Ok((start, Incoming { resp, position, ..self }))
    }

    /// Takes the response, with its limits but without its body, which can still be read from here.
    pub(crate) fn take_head(&mut self) -> Response {
        let url = self.resp.url().clone();
        let resp = std::mem::replace(&mut self.resp, Response::new(url.clone(), ()));
        resp.map_body(|body| self.resp = Response::new(url, body))
    }

    fn fault(&self, kind: ErrorKind, message: &'static str) -> Error {
        Error::new(kind, message).with_url(self.resp.url())
    }
}

fn is_ours(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|inner| inner.is::<Error>())
}
