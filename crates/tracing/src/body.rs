//! Keeping a span open until its body ends.

use std::io::{self, BufRead, Read};
use std::mem;

use tracing::Span;
use urlopener_core::http::Method;
use urlopener_core::http::header::{CONTENT_ENCODING, TRANSFER_ENCODING};
use urlopener_core::support::UnconfirmedEnd;
use urlopener_core::{BodyReader, Error, Request, Response, Transfer};

use crate::caller::Caller;
use crate::span;

/// Gives `span` to the response's body, or ends it now if there is none.
pub(crate) fn ending(span: Span, req: &Request, resp: Response) -> Response {
    let may_have_body =
        req.method() != Method::HEAD && !matches!(resp.status().as_u16(), 100..200 | 204 | 304);
    // Chunking overrides a length.
    let is_empty = resp.content_length() == Some(0) && !resp.headers().contains_key(TRANSFER_ENCODING);
    if !may_have_body || is_empty {
        return resp;
    }
    let open = OpenSpan {
        span,
        caller: Caller::of(req),
        has_failed: span::is_error(&resp),
        is_encoded: resp.headers().contains_key(CONTENT_ENCODING),
        transfer: resp.transfer().cloned(),
    };
    resp.map_body(|body| BodyReader::from_buf_read(Traced { body, open: Some(open) }))
}

struct Traced {
    body: BodyReader,
    open: Option<OpenSpan>,
}

struct OpenSpan {
    span: Span,
    caller: Caller,
    has_failed: bool,
    is_encoded: bool,
    transfer: Option<Transfer>,
}

impl OpenSpan {
    fn fail(self, error: &io::Error) {
        // Nobody wanted the rest of a discarded body, and a decoder can tell that its input is whole.
        let is_harmless = self.transfer.as_ref().is_some_and(Transfer::is_discarding)
            || (self.is_encoded && UnconfirmedEnd::caused(error));
        if !is_harmless && !self.has_failed {
            let ours = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
            let kind = ours.map_or_else(|| Error::from(io::Error::from(error.kind())).kind(), Error::kind);
            span::record_failure(&self.span, kind);
        }
    }
}

impl Drop for OpenSpan {
    fn drop(&mut self) {
        // Some subscribers end a span at its last exit, not when it closes. And `tracing-subscriber`
        // closes the span's parent through the subscriber of whichever thread this is.
        let span = mem::replace(&mut self.span, Span::none());
        self.caller.with_subscriber_of(span, |span| span.in_scope(|| {}));
    }
}

/// Ends the span if a read has met the end of the body, or has failed.
fn after_read(open: &mut Option<OpenSpan>, read: Result<usize, &io::Error>) {
    match read {
        Ok(0) => *open = None,
        Err(error) if error.kind() != io::ErrorKind::Interrupted => {
            if let Some(open) = open.take() {
                open.fail(error);
            }
        }
        _ => {}
    }
}

impl Read for Traced {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let read = self.body.read(buf);
        if !buf.is_empty() {
            after_read(&mut self.open, read.as_ref().copied());
        }
        read
    }
}

impl BufRead for Traced {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let read = self.body.fill_buf();
        after_read(&mut self.open, read.as_ref().map(|bytes| bytes.len()));
        read
    }

    fn consume(&mut self, amount: usize) {
        self.body.consume(amount);
    }
}
