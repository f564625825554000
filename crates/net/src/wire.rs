//! The lowest layer of a connection, where time limits are enforced.
//!
//! A socket's own timeout starts again with every read, so a peer that drips bytes into a TLS
//! handshake or a head would never meet it. Here, beneath TLS, every read checks the deadline.

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use crate::Stream;
use crate::timer::Timer;

/// How often a blocked write wakes to look at the clock, and for an early reply. On Windows a
/// socket is of no use after a write has timed out, so there it waits the whole time at once.
const WRITE_SLICE: Duration = if cfg!(windows) { Duration::MAX } else { Duration::from_millis(100) };
/// Sockets refuse a timeout of zero, and overflow on a huge one.
const SHORTEST: Duration = Duration::from_millis(1);
const LONGEST: Duration = Duration::from_secs(86_400);

/// A stream in a stack that ends in a [`Wire`].
pub(crate) trait Layer: Read + Write + Send {
    fn wire(&mut self) -> &mut Wire;

    /// `false` if a read would certainly wait.
    fn may_be_readable(&mut self) -> bool;

    /// Tells the peer that nothing more will be written, where the layer has a way to.
    fn close_notify(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// When a read or write gives up with `WouldBlock`, short of a timeout.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Patience {
    Full,
    /// The stream is non-blocking.
    None,
    ReadUntil(Instant),
    OneWriteSlice,
}

pub(crate) struct Wire {
    stream: Box<dyn Stream>,
    pub(crate) timer: Timer,
    patience: Patience,
    /// What the socket is set to, since setting it costs a system call.
    read_timeout: Option<Duration>,
    write_timeout: Option<Duration>,
    /// Outlives a write that gave up, since that write is tried again.
    write_stalled_since: Option<Instant>,
}

impl Wire {
    pub(crate) fn new(stream: Box<dyn Stream>, timer: Timer) -> Wire {
        let patience = Patience::Full;
        Wire { stream, timer, patience, read_timeout: None, write_timeout: None, write_stalled_since: None }
    }

    pub(crate) fn set_patience(&mut self, patience: Patience) -> io::Result<()> {
        if (self.patience == Patience::None) != (patience == Patience::None) {
            self.stream.set_nonblocking(patience == Patience::None)?;
        }
        self.patience = patience;
        Ok(())
    }
}

/// The timeout to set, unless the present one will do. A little less than is allowed is asked
/// for, so that it still serves as a deadline comes nearer; waking early costs only another read.
#[inline]
fn new_timeout(present: Option<Duration>, allowed: Option<Duration>) -> Option<Duration> {
    let allowed = allowed.unwrap_or(LONGEST).clamp(SHORTEST, LONGEST);
    match present {
        Some(present) if present <= allowed && present + present >= allowed => None,
        _ => Some(allowed - allowed / 8),
    }
}

/// Notes when the waiting began, or returns an error that is not about waiting.
fn keep_waiting(error: io::Error, since: &mut Option<Instant>, timeout: Option<Duration>) -> io::Result<()> {
    let waited = match error.kind() {
        io::ErrorKind::Interrupted => Duration::ZERO,
        // On Unix, the system's own `TimedOut` means that the peer is gone.
        io::ErrorKind::TimedOut if cfg!(unix) && error.raw_os_error().is_some() => return Err(error),
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => timeout.unwrap_or_default(),
        _ => return Err(error),
    };
    let now = Instant::now();
    since.get_or_insert(now.checked_sub(waited).unwrap_or(now));
    Ok(())
}

fn waited(since: Option<Instant>) -> Duration {
    since.map_or(Duration::ZERO, |since| since.elapsed())
}

impl Read for Wire {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.patience == Patience::None {
            return self.stream.read(buf);
        }
        let mut since = None;
        loop {
            let allowed = match self.patience {
                Patience::ReadUntil(until) => match until.saturating_duration_since(Instant::now()) {
                    Duration::ZERO => return Err(io::ErrorKind::WouldBlock.into()),
                    left => Some(self.timer.time_left("reading")?.unwrap_or(left).min(left)),
                },
                _ => self.timer.allowed_wait(waited(since), "reading")?,
            };
            if let Some(timeout) = new_timeout(self.read_timeout, allowed) {
                // Some systems refuse this once the peer has reset, and then the read cannot wait.
                if self.stream.set_read_timeout(Some(timeout)).is_ok() {
                    self.read_timeout = Some(timeout);
                }
            }
            match self.stream.read(buf) {
                Ok(count) => return Ok(count),
                Err(error) => keep_waiting(error, &mut since, self.read_timeout)?,
            }
        }
    }
}

impl Write for Wire {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        if self.patience == Patience::None {
            return self.stream.write(buf);
        }
        loop {
            let allowed = self.timer.allowed_wait(waited(self.write_stalled_since), "writing")?;
            let slice = allowed.unwrap_or(WRITE_SLICE).min(WRITE_SLICE);
            if let Some(timeout) = new_timeout(self.write_timeout, Some(slice)) {
                self.stream.set_write_timeout(Some(timeout))?;
                self.write_timeout = Some(timeout);
            }
            match self.stream.write(buf) {
                Ok(count) => {
                    self.write_stalled_since = None;
                    return Ok(count);
                }
                Err(error) => keep_waiting(error, &mut self.write_stalled_since, self.write_timeout)?,
            }
            if self.patience == Patience::OneWriteSlice {
                return Err(io::ErrorKind::WouldBlock.into());
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl Layer for Wire {
    fn wire(&mut self) -> &mut Wire {
        self
    }

    fn may_be_readable(&mut self) -> bool {
        self.stream.may_be_readable()
    }
}
