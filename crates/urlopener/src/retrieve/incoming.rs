//! A response whose body is on its way to a file, checked against the size that it announced.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::resume::ContentRange;
use super::{PartialDownload, Retrieved};
use crate::http::header::RANGE;
use crate::http::{Method, StatusCode};
use crate::{BodyReader, Error, ErrorKind, Request, Response, Result};

pub(super) struct Incoming {
    pub(super) resp: Response,
    /// The bytes in the file so far.
    pub(super) size: u64,
    pub(super) total: Option<u64>,
    /// The bytes that were there before this response.
    offset: u64,
}

impl Incoming {
    /// For a response that makes up the file from its first byte.
    pub(super) fn whole(req: &Request, resp: Response) -> Result<Incoming> {
        let total = match resp.status() {
            // Only an opener without its error handlers gives this, and saving it would empty the file.
            StatusCode::NOT_MODIFIED => return Err(Error::from_response(resp)),
            StatusCode::NO_CONTENT => Some(0),
            _ if req.method() == Method::HEAD => Some(0),
            StatusCode::PARTIAL_CONTENT if !req.has_header(RANGE) => {
                let unasked =
                    || Error::new(ErrorKind::MalformedReply, "the server sent a part in place of the whole");
                let total = ContentRange::of(&resp).and_then(ContentRange::whole_size);
                Some(total.ok_or_else(|| unasked().with_url(resp.url()))?)
            }
            _ => resp.content_length(),
        };
        Ok(Incoming { resp, size: 0, total, offset: 0 })
    }

    /// For a response that follows `offset` bytes.
    pub(super) fn rest(resp: Response, offset: u64, total: u64) -> Incoming {
        Incoming { resp, size: offset, total: Some(total), offset }
    }

    /// Gives 0 only when the file is complete. The transport checks its own framing, but that may
    /// not be the size of the file, and a user's transport may check nothing.
    pub(super) fn read(&mut self, block: &mut [u8]) -> Result<usize> {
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
        match self.total {
            Some(total) if count == 0 && self.size < total => {
                Err(self.fault(ErrorKind::IncompleteBody, "the body is shorter than the resource"))
            }
            Some(total) if self.offset > 0 && count as u64 > total - self.size => {
                Err(self.fault(ErrorKind::MalformedReply, "the body is longer than its Content-Range"))
            }
            _ => Ok(count),
        }
    }

    fn fault(&self, kind: ErrorKind, message: &'static str) -> Error {
        Error::new(kind, message).with_url(self.resp.url())
    }

    /// The error for a transfer that `cause` ended, with the file that was `kept` and its size.
    pub(super) fn interrupted(&self, cause: Error, kept: Option<(PathBuf, u64)>) -> Error {
        let kind = match cause.kind() {
            ErrorKind::IncompleteBody => ErrorKind::ContentTooShort,
            kind => kind,
        };
        let error = Error::new(kind, "the download is incomplete").with_url(self.resp.url());
        match kept {
            Some((path, size)) => error.with_source(PartialDownload { path, size, total: self.total, cause }),
            None => error.with_source(super::outcome::words(&cause)),
        }
    }

    pub(super) fn into_retrieved(self, path: &Path) -> Retrieved {
        Retrieved {
            path: path.to_owned(),
            size: self.size,
            resumed_from: self.offset,
            resp: without_body(self.resp),
        }
    }
}

fn is_ours(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|inner| inner.is::<Error>())
}

pub(super) fn without_body(resp: Response) -> Response {
    resp.map_body(|_| BodyReader::default())
}
