//! Storing a body as its caller reads it.

use std::io::{self, BufRead, Read};

use urlopener_core::{BodyReader, CancelToken};

use crate::entry::Id;
use crate::format::blocks::{self, BLOCK_SIZE};
use crate::format::record::MAX_INLINE;
use crate::storage::{Storage, logged};
use crate::{CacheWriter, key};

/// How the reading of a body ended.
pub(crate) enum Captured {
    /// It is whole and short, and here it is.
    Inline(Vec<u8>),
    /// It is whole, and is in the store with this size.
    Stored(u64),
    /// The reader stopped early, or the store declined it.
    Abandoned,
    TimedOut,
    /// It broke off, had the wrong size, or was cancelled.
    Broken,
}

/// A copy of a body, on its way into the store.
pub(crate) struct Recording {
    storage: Storage,
    id: Id,
    expected: Option<u64>,
    token: Option<CancelToken>,
    size: u64,
    /// At most one block is ever held.
    block: Vec<u8>,
    value: Option<Box<dyn CacheWriter>>,
    done: Box<dyn FnOnce(Captured) + Send>,
}

impl Recording {
    pub(crate) fn new(
        storage: Storage,
        id: Id,
        expected: Option<u64>,
        token: Option<CancelToken>,
        done: impl FnOnce(Captured) + Send + 'static,
    ) -> Recording {
        Recording {
            storage,
            id,
            expected,
            token,
            size: 0,
            block: Vec::new(),
            value: None,
            done: Box::new(done),
        }
    }

    fn append(&mut self, mut bytes: &[u8]) -> Option<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(BLOCK_SIZE - self.block.len()));
            self.block.extend_from_slice(now);
            self.size += now.len() as u64;
            if self.block.len() == BLOCK_SIZE {
                self.write_block()?;
            }
            bytes = later;
        }
        Some(())
    }

    fn write_block(&mut self) -> Option<()> {
        let key = key::of_body(self.id);
        if self.value.is_none() {
            self.value = self.storage.put(&key, self.expected.map(blocks::stored_size));
        }
        let index = (self.size - 1) / BLOCK_SIZE as u64;
        logged("write", &key, blocks::write(self.value.as_deref_mut()?, self.id, index, &mut self.block))
    }

    fn is_cancelled(&self) -> bool {
        self.token.as_ref().is_some_and(CancelToken::is_cancelled)
    }

    fn commit(&mut self) -> Option<Captured> {
        if self.is_cancelled() || self.expected.is_some_and(|expected| expected != self.size) {
            return Some(Captured::Broken);
        } else if self.size <= MAX_INLINE as u64 {
            return Some(Captured::Inline(std::mem::take(&mut self.block)));
        } else if !self.block.is_empty() {
            self.write_block()?;
        }
        logged("write", &key::of_body(self.id), self.value.take()?.commit())?;
        Some(Captured::Stored(self.size))
    }
}

/// The copy, for as long as it is being made.
struct Recorder(Option<Recording>);

impl Recorder {
    /// Takes what was read; an empty slice is the end. A body is also whole once it has reached
    /// its stated length, since a reader that knows the length may never ask for more.
    fn saw(&mut self, bytes: &[u8]) {
        let Some(recording) = &mut self.0 else { return };
        if recording.append(bytes).is_none() {
            self.end(Captured::Abandoned);
        } else if bytes.is_empty() || recording.expected.is_some_and(|expected| recording.size >= expected) {
            let captured = recording.commit().unwrap_or(Captured::Abandoned);
            self.end(captured);
        }
    }

    fn failed(&mut self, error: &io::Error) {
        match error.kind() {
            io::ErrorKind::Interrupted => {}
            io::ErrorKind::TimedOut => self.end(Captured::TimedOut),
            _ => self.end(Captured::Broken),
        }
    }

    fn end(&mut self, captured: Captured) {
        if let Some(recording) = self.0.take() {
            let stopped = matches!(captured, Captured::Abandoned | Captured::TimedOut);
            let captured = if stopped && recording.is_cancelled() { Captured::Broken } else { captured };
            (recording.done)(captured);
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.end(Captured::Abandoned);
        }
    }
}

/// A body that feeds a [`Recording`] with whatever is read from it.
pub(crate) struct Tee {
    body: BodyReader,
    recorder: Recorder,
    /// An error from [`Tee::peek`], which the first read returns.
    failure: Option<io::Error>,
}

impl Tee {
    pub(crate) fn new(body: BodyReader, recording: Recording) -> Tee {
        let empty = recording.expected == Some(0);
        let mut recorder = Recorder(Some(recording));
        if empty {
            recorder.saw(&[]);
        }
        Tee { body, recorder, failure: None }
    }

    /// Waits for the first byte or the end, so that an empty body is stored though nobody reads it.
    pub(crate) fn peek(&mut self) {
        self.failure = self.fill_buf().err();
    }
}

impl Read for Tee {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        let count = self.body.read(buf).inspect_err(|error| self.recorder.failed(error))?;
        if !buf.is_empty() {
            self.recorder.saw(&buf[..count]);
        }
        Ok(count)
    }
}

impl BufRead for Tee {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        let bytes = self.body.fill_buf().inspect_err(|error| self.recorder.failed(error))?;
        if bytes.is_empty() {
            self.recorder.saw(&[]);
        }
        Ok(bytes)
    }

    fn consume(&mut self, amount: usize) {
        if amount > 0 && self.recorder.0.is_some() {
            // These bytes are in the buffer, so this reads nothing.
            match self.body.fill_buf().ok().and_then(|bytes| bytes.get(..amount)) {
                Some(bytes) => self.recorder.saw(bytes),
                None => self.recorder.end(Captured::Broken),
            }
        }
        self.body.consume(amount);
    }
}
