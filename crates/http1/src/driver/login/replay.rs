//! Sending a one-shot body in more than one leg of a login.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use urlopener_core::{Body, BodyReader, Result};
use urlopener_util::lock;

/// How much of a reader is kept. A server that heeds `Expect` challenges before any of it is read.
const MAX_KEPT: usize = 1 << 20;

/// A body that can be read only once, with the start of it kept as it is read.
#[derive(Clone)]
pub(super) struct Replay(Arc<Mutex<Recording>>);

struct Recording {
    body: Body,
    /// Opened at the first read, so that a body which no leg sends stays unspent.
    reader: Option<BodyReader>,
    /// All that was read, or `None` once that is too much.
    kept: Option<Vec<u8>>,
}

struct Playback {
    replay: Replay,
    position: usize,
}

impl Replay {
    pub(super) fn of(body: &Body) -> Option<Replay> {
        if body.is_replayable() {
            return None;
        }
        let recording = Recording { body: body.clone(), reader: None, kept: Some(Vec::new()) };
        Some(Replay(Arc::new(Mutex::new(recording))))
    }

    /// The body from its start. It fails if more has been sent than was kept.
    pub(super) fn body(&self) -> Result<Body> {
        let recording = lock(&self.0);
        if recording.kept.is_none() {
            recording.body.check_unspent()?;
        }
        let playback = Playback { replay: self.clone(), position: 0 };
        Ok(match recording.body.size() {
            Some(size) => Body::from_sized_reader(playback, size),
            None => Body::from_reader(playback),
        })
    }
}

impl Read for Playback {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        let Recording { body, reader, kept } = &mut *lock(&self.replay.0);
        let count = match kept {
            Some(kept) if self.position < kept.len() => (&kept[self.position..]).read(block)?,
            _ => {
                let reader = match reader {
                    Some(reader) => reader,
                    None => reader.insert(body.open()?),
                };
                let count = reader.read(block)?;
                match kept {
                    Some(kept) if kept.len() + count <= MAX_KEPT => kept.extend_from_slice(&block[..count]),
                    _ => *kept = None,
                }
                count
            }
        };
        self.position = self.position.saturating_add(count);
        Ok(count)
    }
}
