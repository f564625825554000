//! Capturing what goes through the `log` crate.

use std::fmt;
use std::sync::{Arc, Mutex, Once, Weak};
use std::thread::{self, ThreadId};

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::wait::lock;

static SINKS: Mutex<Vec<Weak<Sink>>> = Mutex::new(Vec::new());

/// Collects `log` records of every level until dropped.
///
/// The first capture installs the process's logger, and panics if there already is another.
///
/// ```
/// let logs = urlopener_testkit::LogCapture::start();
/// log::debug!(target: "pool", "reusing a connection");
/// assert_eq!(logs.text(), "DEBUG pool: reusing a connection\n");
/// ```
#[derive(Debug)]
#[must_use = "capturing ends when this is dropped"]
pub struct LogCapture(Arc<Sink>);

/// One captured record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogLine {
    /// Its level.
    pub level: Level,
    /// Its target, by default the module that logged it.
    pub target: String,
    /// The formatted message.
    pub message: String,
}

#[derive(Debug)]
struct Sink {
    thread: ThreadId,
    lines: Mutex<Vec<LogLine>>,
}

impl LogCapture {
    /// Captures the calling thread only, so tests that run in parallel stay apart.
    pub fn start() -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| {
            log::set_logger(&Logger).expect("no other logger is installed");
            log::set_max_level(LevelFilter::Trace);
        });
        let sink = Arc::new(Sink { thread: thread::current().id(), lines: Mutex::default() });
        let mut sinks = lock(&SINKS);
        sinks.retain(|sink| sink.strong_count() > 0);
        sinks.push(Arc::downgrade(&sink));
        Self(sink)
    }

    /// The records so far.
    pub fn lines(&self) -> Vec<LogLine> {
        lock(&self.0.lines).clone()
    }

    /// The records so far, each as a line of `LEVEL target: message`.
    pub fn text(&self) -> String {
        self.lines().iter().map(|line| format!("{line}\n")).collect()
    }
}

impl fmt::Display for LogLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.level, self.target, self.message)
    }
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &Record<'_>) {
        let here = thread::current().id();
        let sinks: Vec<_> = lock(&SINKS).iter().filter_map(Weak::upgrade).collect();
        for sink in sinks.iter().filter(|sink| sink.thread == here) {
            let message = record.args().to_string();
            lock(&sink.lines).push(LogLine {
                level: record.level(),
                target: record.target().into(),
                message,
            });
        }
    }

    fn flush(&self) {}
}
