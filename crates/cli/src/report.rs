//! Standard error: failures, warnings and the wire trace.

use std::fmt;
use std::io::{self, Write};

use log::{Level, LevelFilter, Log, Metadata, Record};
use urlopener::WIRE_LOG;
use urlopener::support::mask;

/// Writes in one piece, and unlike `eprint!` does not panic when standard error is closed.
pub(crate) fn text(text: impl fmt::Display) {
    let _ = io::stderr().write_all(text.to_string().as_bytes());
}

pub(crate) fn line(message: impl fmt::Display) {
    text(format_args!("urlopen: {message}\n"));
}

/// Shows the library's warnings, and if `verbose` all that it logs for debugging.
pub(crate) fn show_log(verbose: bool) {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(if verbose { LevelFilter::Debug } else { LevelFilter::Warn });
    }
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // Other crates do not promise to mask secrets.
        metadata.target().starts_with("urlopen")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let message = mask::printable(record.args().to_string().as_bytes());
        if record.level() <= Level::Warn {
            line(format_args!("warning: {message}"));
        } else {
            let mark = if record.target() == WIRE_LOG { "" } else { "* " };
            text(format_args!("{mark}{message}\n"));
        }
    }

    fn flush(&self) {}
}
