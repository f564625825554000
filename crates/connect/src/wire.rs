//! The lowest layer of a connection, which does all of its waiting.
//!
//! ```text
//! Connection   buffers what is read
//!   TLS        none, one, or two through an HTTPS proxy; each is a Layer
//!     Wire     deadline, idle timeout, cancelling, remembered failure, fork check
//!       Stream a Socket, or what a Connector supplied
//! ```
//!
//! A socket's own timeout starts again with every read, so a peer that drips bytes into a TLS
//! handshake or a head would never meet it. Here, beneath TLS, every read checks the deadline.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Phase, Result};
use urlopener_util::Process;

use crate::socket::{Link, Socket};
use crate::stream::Stream;
use crate::system::send_queue;
use crate::timer::Timer;

/// How long a write in [`Mode::BriefWrite`] waits for room.
const BRIEF_WRITE: Duration = Duration::from_millis(100);
/// Sockets refuse a timeout of zero, and overflow on a huge one.
const SHORTEST: Duration = Duration::from_millis(1);
const LONGEST: Duration = Duration::from_secs(86_400);
/// A send queue this short is as good as sent. The peer may delay acknowledging its last segment.
const NEARLY_SENT: usize = 4 << 10;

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

/// When a read or write gives `WouldBlock` instead of waiting for a timeout.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// Never.
    Blocking,
    /// At once. No time limit or token is looked at.
    NonBlocking,
    /// A read does at this time. The idle timeout does not apply to it.
    ReadUntil(Instant),
    /// A write does once the peer has taken nothing for a moment.
    BriefWrite,
}

pub(crate) struct Wire {
    stream: Box<dyn Stream>,
    /// What `stream` runs on, unless it is a custom one.
    pub(crate) socket: Option<Arc<TcpStream>>,
    process: Process,
    timer: Timer,
    /// The phase that errors name. If none is set, it follows from who spoke last.
    pub(crate) phase: Option<Phase>,
    pub(crate) reply_has_begun: bool,
    pub(crate) mode: Mode,
    /// What the stream is set to, since setting it costs a system call.
    read_timeout: Option<Duration>,
    write_timeout: Option<Duration>,
    /// Outlives a brief write, since that write is tried again.
    write_stall: Option<Stall>,
    /// The system reports a reset only once, to a read or a write, and then shows a clean end.
    failure: Option<(io::ErrorKind, String)>,
}

/// A time in which no byte was read, written, or taken from the send queue.
#[derive(Clone, Copy)]
struct Stall {
    since: Instant,
    queued: usize,
    /// Its length when the last try ended, and when the one before did.
    length: Duration,
    confirmed: Duration,
}

impl Wire {
    pub(crate) fn new(link: Link, timer: Timer) -> io::Result<Wire> {
        let (stream, socket): (Box<dyn Stream>, _) = match link {
            Link::Custom(stream) => (stream, None),
            Link::Socket(socket) => {
                let socket = Arc::new(socket);
                (Box::new(Socket::new(socket.clone())?), Some(socket))
            }
        };
        Ok(Wire {
            stream,
            socket,
            process: Process::current(),
            timer,
            phase: None,
            reply_has_begun: false,
            mode: Mode::Blocking,
            read_timeout: None,
            write_timeout: None,
            write_stall: None,
            failure: None,
        })
    }

    /// Starts afresh under other limits.
    #[inline]
    pub(crate) fn set_timer(&mut self, timer: Timer) {
        (self.timer, self.phase, self.reply_has_begun, self.write_stall) = (timer, None, false, None);
    }

    pub(crate) fn lift_deadline(&mut self) {
        self.timer.wait = self.timer.wait.clone().without_deadline();
    }

    pub(crate) fn end_within(&mut self, time: Duration) {
        self.timer.wait = self.timer.wait.clone().within(time, "end_within");
    }

    /// Gives the mode that it had.
    pub(crate) fn set_mode(&mut self, mode: Mode) -> io::Result<Mode> {
        if (self.mode == Mode::NonBlocking) != (mode == Mode::NonBlocking) {
            self.check_process()?;
            self.stream.set_nonblocking(mode == Mode::NonBlocking)?;
        }
        Ok(std::mem::replace(&mut self.mode, mode))
    }

    pub(crate) fn shutdown_write(&mut self) -> io::Result<()> {
        self.check_process()?;
        self.stream.shutdown_write()
    }

    /// Waits for the send queue to drain, or for the connection to break.
    pub(crate) fn wait_until_sent(&mut self) -> io::Result<()> {
        self.check_process()?;
        let mut stall = None;
        while let Some(socket) = self.socket.as_ref().filter(|socket| send_queue(socket) > NEARLY_SENT) {
            // After a reset the queue keeps its length.
            if let Some(error) = socket.take_error()? {
                return Err(self.remember(error));
            }
            self.slice(stall, Phase::Send)?;
            thread::sleep(SHORTEST * 5);
            stall = Some(self.extend(stall, Duration::ZERO));
        }
        Ok(())
    }

    /// After a fork, a byte that the child reads or writes is lost to the parent's exchange.
    #[inline]
    fn check_process(&self) -> io::Result<()> {
        if self.process.is_current() {
            return Ok(());
        }
        let message = "the connection belongs to the process that this one was forked from";
        Err(Error::new(ErrorKind::ConnectionLost, message).into())
    }

    /// Whether `error` says only that the stream was not ready in time.
    fn is_wait(&self, error: &io::Error) -> bool {
        match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted => true,
            // From the system it means that the peer is gone, except on a blocking Windows socket.
            io::ErrorKind::TimedOut => error.raw_os_error().is_none() || self.blocks_on_windows(),
            _ => false,
        }
    }

    fn blocks_on_windows(&self) -> bool {
        cfg!(windows) && self.socket.is_none()
    }

    fn remember(&mut self, error: io::Error) -> io::Error {
        // On Linux, a first error of this kind means that the peer had closed properly before.
        let was_closed =
            cfg!(target_os = "linux") && self.socket.is_some() && error.kind() == io::ErrorKind::BrokenPipe;
        if !was_closed && !self.is_wait(&error) {
            self.failure.get_or_insert_with(|| (error.kind(), error.to_string()));
        }
        error
    }

    /// The stall after one more wait, which lasted `waited`. A peer that takes bytes from the send
    /// queue is making progress, although no read or write shows it.
    fn extend(&self, stall: Option<Stall>, waited: Duration) -> Stall {
        let (now, queued) = (Instant::now(), self.socket.as_deref().map_or(0, send_queue));
        let (since, confirmed) = match stall {
            Some(stall) if queued < stall.queued => (now, Duration::ZERO),
            Some(stall) => (stall.since, stall.length),
            None => (now.checked_sub(waited).unwrap_or(now), Duration::ZERO),
        };
        Stall { since, queued, length: now - since, confirmed }
    }

    fn slice(&self, stall: Option<Stall>, phase: Phase) -> Result<Option<Duration>> {
        let (length, confirmed) =
            stall.map_or_else(Default::default, |stall| (stall.length, stall.confirmed));
        self.timer.slice(length, confirmed, phase)
    }

    /// Turns a failed call into a longer stall, or gives back an error that is not about waiting.
    fn stalled(
        &mut self,
        error: io::Error,
        stall: Option<Stall>,
        timeout: Option<Duration>,
    ) -> io::Result<Stall> {
        if !self.is_wait(&error) {
            return Err(self.remember(error));
        }
        let waited = timeout.filter(|_| error.kind() != io::ErrorKind::Interrupted);
        Ok(self.extend(stall, waited.unwrap_or_default()))
    }

    /// How long the next read may block.
    #[inline]
    fn read_slice(&self, stall: Option<Stall>) -> io::Result<Option<Duration>> {
        let phase = self.phase.unwrap_or(if self.reply_has_begun { Phase::Body } else { Phase::FirstByte });
        if let Mode::ReadUntil(until) = self.mode {
            return match until.saturating_duration_since(Instant::now()) {
                Duration::ZERO => Err(io::ErrorKind::WouldBlock.into()),
                left => Ok(Some(self.timer.wait.slice(phase)?.unwrap_or(left).min(left))),
            };
        }
        let slice = self.slice(stall, phase)?;
        // The send queue is looked at between reads, so they are short until it is seen empty.
        let may_be_sending = self.socket.is_some() && stall.is_none_or(|stall| stall.queued > 0);
        Ok(match self.timer.idle.filter(|_| may_be_sending) {
            Some(idle) => slice.map(|slice| slice.min(idle / 8)),
            None => slice,
        })
    }

    #[inline]
    fn read_in_time(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut stall = None;
        loop {
            if let Some(timeout) = new_timeout(self.read_timeout, self.read_slice(stall)?) {
                // Some systems refuse this once the peer has reset, and then the read cannot wait.
                if self.stream.set_read_timeout(Some(timeout)).is_ok() {
                    self.read_timeout = Some(timeout);
                }
            }
            match self.stream.read(buf) {
                Ok(count) => return Ok(count),
                Err(error) => stall = Some(self.stalled(error, stall, self.read_timeout)?),
            }
        }
    }

    #[inline]
    fn write_in_time(&mut self, buf: &[u8]) -> io::Result<usize> {
        let phase = self.phase.filter(|phase| !matches!(phase, Phase::FirstByte | Phase::Body));
        let phase = phase.unwrap_or(Phase::Send);
        let mut waited = Duration::ZERO;
        loop {
            let slice = self.slice(self.write_stall, phase)?;
            let allowed = if self.blocks_on_windows() {
                // After a timeout, Windows does not say how much was sent. So there is only one try.
                self.timer.wait.time_left(phase)?.into_iter().chain(self.timer.idle).min()
            } else {
                Some(slice.unwrap_or(BRIEF_WRITE).min(BRIEF_WRITE))
            };
            if let Some(timeout) = new_timeout(self.write_timeout, allowed) {
                self.stream.set_write_timeout(Some(timeout))?;
                self.write_timeout = Some(timeout);
            }
            match self.stream.write(buf) {
                Ok(count) => {
                    (self.write_stall, self.reply_has_begun) = (None, false);
                    return Ok(count);
                }
                Err(error) if self.blocks_on_windows() && error.kind() == io::ErrorKind::TimedOut => {
                    let error = self.remember(io::Error::other(error));
                    let timeout = Error::new(ErrorKind::Timeout, format!("timed out while {phase}"));
                    return Err(timeout.with_phase(phase).with_source(error).into());
                }
                Err(error) => {
                    self.write_stall = Some(self.stalled(error, self.write_stall, self.write_timeout)?)
                }
            }
            waited += self.write_timeout.unwrap_or_default();
            if self.mode == Mode::BriefWrite && waited > BRIEF_WRITE / 2 {
                return Err(io::ErrorKind::WouldBlock.into());
            }
        }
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

impl Read for Wire {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.check_process()?;
        let count = match self.mode {
            Mode::NonBlocking => self.stream.read(buf).map_err(|error| self.remember(error))?,
            _ => self.read_in_time(buf)?,
        };
        if count > 0 {
            // A server that is still answering is not idle, although it takes nothing.
            self.write_stall = None;
        }
        match &self.failure {
            Some((kind, message)) if count == 0 && !buf.is_empty() => Err(io::Error::new(*kind, &**message)),
            _ => Ok(count),
        }
    }
}

impl Write for Wire {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.check_process()?;
        match self.mode {
            Mode::NonBlocking => self.stream.write(buf).map_err(|error| self.remember(error)),
            _ => self.write_in_time(buf),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.check_process()?;
        self.stream.flush().map_err(|error| self.remember(error))
    }
}

impl Layer for Wire {
    fn wire(&mut self) -> &mut Wire {
        self
    }

    fn may_be_readable(&mut self) -> bool {
        self.failure.is_some() || !self.process.is_current() || self.stream.may_be_readable()
    }
}
