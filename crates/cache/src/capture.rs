//! Storing a body as its caller reads it.

use std::io;

use urlopener_core::CancelToken;

use crate::approval::{Approval, Verdict};
use crate::entry::Id;
use crate::format::blocks::{self, BLOCK_SIZE};
use crate::format::record::MAX_INLINE;
use crate::storage::{Storage, logged};
use crate::watched::Watcher;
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
    /// It broke off, had the wrong size, was cancelled, or was refused by a handler.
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

    /// Ends a copy that has reached the end of the body.
    fn finish(mut self, verdict: Verdict) {
        let captured = match verdict {
            Verdict::Accepted => self.commit().unwrap_or(Captured::Abandoned),
            Verdict::Refused => Captured::Broken,
            Verdict::Abandoned => Captured::Abandoned,
        };
        self.stop(captured);
    }

    fn stop(self, captured: Captured) {
        let stopped = matches!(captured, Captured::Abandoned | Captured::TimedOut);
        let captured = if stopped && self.is_cancelled() { Captured::Broken } else { captured };
        (self.done)(captured);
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
pub(crate) struct Recorder {
    recording: Option<Recording>,
    /// Without one, a body is stored as soon as it is whole.
    approval: Option<Approval>,
}

impl Recorder {
    pub(crate) fn new(recording: Recording, approval: Option<Approval>) -> Recorder {
        Recorder { recording: Some(recording), approval }
    }

    fn stop(&mut self, why: Captured) {
        if let Some(recording) = self.recording.take() {
            recording.stop(why);
        }
    }
}

impl Watcher for Recorder {
    fn saw(&mut self, bytes: &[u8]) {
        let Some(recording) = &mut self.recording else { return };
        if recording.append(bytes).is_none() {
            self.stop(Captured::Abandoned);
        } else if recording.expected.is_some_and(|expected| recording.size > expected) {
            self.stop(Captured::Broken);
        }
    }

    fn ended(&mut self) {
        let Some(recording) = self.recording.take() else { return };
        match &self.approval {
            Some(approval) => approval.then(|verdict| recording.finish(verdict)),
            None => recording.finish(Verdict::Accepted),
        }
    }

    fn failed(&mut self, error: &io::Error) {
        self.stop(if error.kind() == io::ErrorKind::TimedOut {
            Captured::TimedOut
        } else {
            Captured::Broken
        });
    }

    fn expects_end(&self) -> bool {
        self.recording.as_ref().is_some_and(|recording| recording.expected == Some(recording.size))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.stop(Captured::Abandoned);
        }
    }
}
