//! The HAR file that a mock replays or records.

use urlopener_core::{Request, Response, Result};
use urlopener_har::{HarRecorder, Recording};

use crate::MockRequest;

/// What answers the requests that no rule matches.
#[derive(Default)]
pub(crate) struct Har {
    pub(crate) mode: Mode,
    pub(crate) ignored: Vec<String>,
}

#[derive(Default)]
pub(crate) enum Mode {
    #[default]
    Off,
    Replaying(Recording),
    Recording(HarRecorder),
}

impl Har {
    pub(crate) fn recorder(&self) -> Option<&HarRecorder> {
        match &self.mode {
            Mode::Recording(recorder) => Some(recorder),
            _ => None,
        }
    }

    /// The file's reply, or why it has none. `None` if no file is being replayed.
    pub(crate) fn answer(
        &mut self,
        req: &Request,
        received: &MockRequest,
    ) -> Option<Result<Result<Response>, String>> {
        let Mode::Replaying(recording) = &mut self.mode else { return None };
        Some(recording.answer(req, received.body(), &self.ignored))
    }

    pub(crate) fn recording(&mut self) -> Option<&mut Recording> {
        match &mut self.mode {
            Mode::Replaying(recording) => Some(recording),
            _ => None,
        }
    }
}
