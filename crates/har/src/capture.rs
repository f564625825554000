//! Copying a body as it passes, without reading ahead of whoever wants it.

use std::io::{self, BufRead, Read};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use urlopener_core::support::UnconfirmedEnd;
use urlopener_core::{Body, BodyReader, Request, Response, Transfer};
use urlopener_util::lock;

use crate::failure::Failure;

/// Clones share their bytes.
#[derive(Clone)]
pub(crate) struct Capture(Arc<Mutex<Captured>>);

#[derive(Clone)]
pub(crate) struct Captured {
    /// The start of the body, up to `limit`.
    pub(crate) bytes: Vec<u8>,
    /// How many bytes have passed.
    pub(crate) size: u64,
    pub(crate) end: End,
    pub(crate) last_read: Option<Instant>,
    pub(crate) limit: u64,
    expected: Option<u64>,
}

#[derive(Clone)]
pub(crate) enum End {
    NotReached,
    Reached,
    /// A failure, unless the body's coding shows that it is whole.
    Unconfirmed(Failure),
    Failed(Failure),
}

impl Capture {
    pub(crate) fn new(limit: u64, expected: Option<u64>) -> Capture {
        let empty =
            Captured { bytes: Vec::new(), size: 0, end: End::NotReached, last_read: None, limit, expected };
        Capture(Arc::new(Mutex::new(empty)))
    }

    pub(crate) fn snapshot(&self) -> Captured {
        let mut copy = lock(&self.0).clone();
        // A reader that knows the length need not ask for more.
        if matches!(copy.end, End::NotReached) && copy.expected == Some(copy.size) {
            copy.end = End::Reached;
        }
        copy
    }

    /// The same request, with a body that is copied here as the transport reads it.
    pub(crate) fn tap_request(&self, req: &Request) -> Request {
        let body = req.body().clone();
        if let Some(bytes) = body.as_bytes() {
            lock(&self.0).add(bytes);
            return req.clone();
        }
        // The transport is to report this in its own words.
        if body.check_unspent().is_err() {
            return req.clone();
        }
        let (size, is_replayable, capture) = (body.size(), body.is_replayable(), self.clone());
        let open = move || {
            // A transport may send the body again, as on a stale connection.
            let mut captured = lock(&capture.0);
            (captured.bytes, captured.size, captured.end) = (Vec::new(), 0, End::NotReached);
            drop(captured);
            body.open().map(|reader| Tap::new(reader, capture.clone(), None, ())).map_err(io::Error::from)
        };
        let mut tapped = req.clone().with_body(match (is_replayable, size) {
            (true, Some(size)) => Body::from_sized_factory(open, size),
            (true, None) => Body::from_factory(open),
            (false, Some(size)) => Body::from_sized_reader(Unopened { open, reader: None }, size),
            (false, None) => Body::from_reader(Unopened { open, reader: None }),
        });
        // A new body sets `Content-Type` again, which would move it.
        tapped.headers_mut().clone_from(req.headers());
        tapped
    }

    pub(crate) fn tap_response(self, resp: Response, owner: impl Send + 'static) -> Response {
        let transfer = resp.transfer().cloned();
        resp.map_body(|body| BodyReader::from_buf_read(Tap::new(body, self, transfer, owner)))
    }
}

impl Captured {
    fn add(&mut self, bytes: &[u8]) {
        let room = usize::try_from(self.limit.saturating_sub(self.size)).unwrap_or(usize::MAX);
        self.bytes.extend_from_slice(&bytes[..bytes.len().min(room)]);
        self.size += bytes.len() as u64;
    }
}

/// Opens a one-time reader only when it is read, so that a failure to connect leaves it for a retry.
struct Unopened<F> {
    open: F,
    reader: Option<Tap<()>>,
}

impl<F: Fn() -> io::Result<Tap<()>>> Read for Unopened<F> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        match &mut self.reader {
            Some(reader) => reader.read(buf),
            None => self.reader.insert((self.open)()?).read(buf),
        }
    }
}

struct Tap<O> {
    body: BodyReader,
    copier: Copier,
    _owner: O,
}

struct Copier {
    capture: Capture,
    transfer: Option<Transfer>,
    /// How many bytes at the front of the body's buffer have been copied already.
    ahead: usize,
}

impl<O> Tap<O> {
    fn new(body: BodyReader, capture: Capture, transfer: Option<Transfer>, owner: O) -> Tap<O> {
        Tap { body, copier: Copier { capture, transfer, ahead: 0 }, _owner: owner }
    }
}

impl Copier {
    /// Takes note of the next bytes of the body, which may have been seen before.
    fn note(&mut self, read: Result<&[u8], &io::Error>) {
        let mut captured = lock(&self.capture.0);
        if !matches!(captured.end, End::NotReached) {
            return;
        }
        captured.last_read = Some(Instant::now());
        match read {
            Ok([]) => captured.end = End::Reached,
            Ok(bytes) => {
                captured.add(bytes.get(self.ahead..).unwrap_or_default());
                self.ahead = self.ahead.max(bytes.len());
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            // The transport gave up on a body that nobody wanted.
            Err(_) if self.transfer.as_ref().is_some_and(Transfer::is_discarding) => {}
            Err(error) if UnconfirmedEnd::caused(error) => {
                captured.end = End::Unconfirmed(Failure::of_read(error))
            }
            Err(error) => captured.end = End::Failed(Failure::of_read(error)),
        }
    }

    fn pass(&mut self, count: usize) {
        self.ahead = self.ahead.saturating_sub(count);
    }
}

impl<O> Read for Tap<O> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        let count = self.body.read(buf).inspect_err(|error| self.copier.note(Err(error)))?;
        self.copier.note(Ok(&buf[..count]));
        self.copier.pass(count);
        Ok(count)
    }
}

impl<O> BufRead for Tap<O> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let read = self.body.fill_buf();
        self.copier.note(read.as_ref().copied());
        read
    }

    fn consume(&mut self, amount: usize) {
        self.copier.pass(amount);
        self.body.consume(amount);
    }
}
