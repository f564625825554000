//! A body whose reading is watched.

use std::io::{self, BufRead, Read};

use urlopener_core::BodyReader;

pub(crate) trait Watcher {
    /// These bytes were read.
    fn saw(&mut self, bytes: &[u8]);
    fn ended(&mut self);
    fn failed(&mut self, error: &io::Error);
    /// Whether the end should be next. A reader that knows the length may never ask for it, and a
    /// wrapper that checks a body gives its verdict only then.
    fn expects_end(&self) -> bool;
}

pub(crate) struct Watched<W> {
    body: BodyReader,
    watcher: W,
    /// An error from [`Watched::peek`], which the next read returns.
    failure: Option<io::Error>,
}

impl<W: Watcher> Watched<W> {
    pub(crate) fn new(body: BodyReader, watcher: W) -> Watched<W> {
        Watched { body, watcher, failure: None }
    }

    /// Waits for the next byte or the end.
    pub(crate) fn peek(&mut self) {
        self.failure = self.fill_buf().err();
    }

    pub(crate) fn look_for_end(&mut self) {
        if self.watcher.expects_end() {
            self.peek();
        }
    }
}

fn report(watcher: &mut impl Watcher, error: &io::Error) {
    if error.kind() != io::ErrorKind::Interrupted {
        watcher.failed(error);
    }
}

impl<W: Watcher> Read for Watched<W> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        let count = self.body.read(buf).inspect_err(|error| report(&mut self.watcher, error))?;
        if count > 0 {
            self.watcher.saw(&buf[..count]);
            self.look_for_end();
        } else if !buf.is_empty() {
            self.watcher.ended();
        }
        Ok(count)
    }
}

impl<W: Watcher> BufRead for Watched<W> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        let bytes = self.body.fill_buf().inspect_err(|error| report(&mut self.watcher, error))?;
        if bytes.is_empty() {
            self.watcher.ended();
        }
        Ok(bytes)
    }

    fn consume(&mut self, amount: usize) {
        if amount == 0 {
            return;
        }
        // These bytes are in the buffer, so this reads nothing.
        match self.body.fill_buf().ok().and_then(|bytes| bytes.get(..amount)) {
            Some(bytes) => self.watcher.saw(bytes),
            None => self.watcher.failed(&io::ErrorKind::InvalidInput.into()),
        }
        self.body.consume(amount);
        self.look_for_end();
    }
}
