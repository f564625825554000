//! Standard error: failures, warnings and the wire trace.

use std::fmt;
use std::io::{self, Write};
use std::sync::OnceLock;

use log::{Level, LevelFilter, Log, Metadata, Record};
use urlopener::WIRE_LOG;
use urlopener::support::mask;

type Writer = Box<dyn Fn(&[u8]) + Send + Sync>;

/// `--stderr`.
static REPLACEMENT: OnceLock<Writer> = OnceLock::new();

/// Sends all later reports to `write` in place of standard error.
pub(crate) fn divert(write: impl Fn(&[u8]) + Send + Sync + 'static) {
    let _ = REPLACEMENT.set(Box::new(write));
}

/// Writes in one piece, and unlike `eprint!` does not panic when standard error is closed.
pub(crate) fn text(text: impl fmt::Display) {
    let text = text.to_string();
    match REPLACEMENT.get() {
        Some(write) => write(text.as_bytes()),
        None => _ = io::stderr().write_all(text.as_bytes()),
    }
}

pub(crate) fn line(message: impl fmt::Display) {
    text(format_args!("urlopen: {message}\n"));
}

pub(crate) fn warn(message: impl fmt::Display) {
    line(format_args!("warning: {}", mask::printable(message.to_string().as_bytes())));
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
