//! Recording the exchanges of urlopener in HAR files, and reading such files for replay.
//!
//! [`HarRecorder`] writes a file, and the mock's `from_har` replays one.

mod capture;
mod coding;
mod exchange;
mod failure;
mod index;
mod mask;
mod matching;
mod media_type;
mod read;
mod recorder;
mod replay;
mod write;

pub use recorder::HarRecorder;
#[doc(hidden)]
pub use replay::Recording;
