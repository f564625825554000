//! The stream directly beneath TLS.

use std::io::{self, BufRead, BufReader, IoSlice, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard};

use urlopener_core::support::SavedError;
use urlopener_core::{Error, ErrorKind, Phase};
use urlopener_util::lock;

use crate::wire::Layer;

/// Without it, the libraries make two small reads for each record.
const READ_AHEAD: usize = 64 << 10;

/// What a backend's handshake gives.
pub(super) struct Established {
    pub(super) layer: Box<dyn Layer>,
    /// The server's certificates, its own first. native-tls gives only that one.
    pub(super) chain: Vec<Arc<[u8]>>,
    pub(super) protocol: Option<Vec<u8>>,
}

/// Reads ahead, and remembers how the stream failed or ended.
///
/// The libraries cannot be relied on to say: on Windows and macOS they drop the stream's error, and
/// macOS reports a reset as a clean end.
pub(super) struct Below {
    reader: BufReader<Box<dyn Layer>>,
    trouble: Trouble,
    /// Whether `trouble` may hold anything, which spares a healthy stream the lock.
    troubled: bool,
    allow_unclean_close: bool,
}

/// What went wrong beneath TLS since bytes last came. It is shared because a failed handshake of
/// native-tls does not give the stream back.
#[derive(Clone, Default)]
pub(super) struct Trouble(Arc<Mutex<Option<Event>>>);

enum Event {
    /// TLS stops reading at the closing alert, so it meets the stream's end only without one.
    Ended,
    Failed(io::Error),
}

impl Below {
    pub(super) fn new(layer: Box<dyn Layer>, allow_unclean_close: bool) -> Below {
        let reader = BufReader::with_capacity(READ_AHEAD, layer);
        Below { reader, trouble: Trouble::default(), troubled: false, allow_unclean_close }
    }

    pub(super) fn layer(&mut self) -> &mut dyn Layer {
        &mut **self.reader.get_mut()
    }

    pub(super) fn trouble(&self) -> Trouble {
        self.trouble.clone()
    }

    #[cfg(feature = "native-tls")]
    pub(super) fn is_troubled(&self) -> bool {
        self.troubled
    }

    pub(super) fn may_be_readable(&mut self) -> bool {
        self.troubled || !self.reader.buffer().is_empty() || self.layer().may_be_readable()
    }

    /// Corrects the result of a read or write through TLS that moved no bytes.
    pub(super) fn explain(&self, result: io::Result<usize>, direction: Direction) -> io::Result<usize> {
        match &result {
            Ok(1..) => return result,
            Err(error) if !self.troubled || is_passing(error) || is_tls_error(error) => return result,
            _ => {}
        }
        match &mut *self.trouble.event() {
            // A copy stays, so that no later read passes for a clean end.
            Some(Event::Failed(error)) => Err(std::mem::replace(error, copy_of(error))),
            Some(Event::Ended) if direction == Direction::Write => result,
            Some(Event::Ended) if self.allow_unclean_close => Ok(0),
            Some(Event::Ended) => Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the peer closed the connection without TLS's closing alert (see danger_allow_unclean_close)",
            )),
            None => result,
        }
    }

    fn note(&mut self, event: Option<Event>) {
        self.troubled = event.is_some();
        *self.trouble.event() = event;
    }

    /// Keeps the error, and gives the library a copy.
    fn failed(&mut self, error: io::Error) -> io::Error {
        if is_passing(&error) {
            return error;
        }
        let copy = copy_of(&error);
        self.note(Some(Event::Failed(error)));
        copy
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Read,
    Write,
}

impl Trouble {
    fn event(&self) -> MutexGuard<'_, Option<Event>> {
        lock(&self.0)
    }

    /// The error for a handshake that failed, if the stream was the cause.
    pub(super) fn in_handshake(&self, name: &str) -> Option<Error> {
        let lost =
            |how| Error::new(ErrorKind::ConnectionLost, format!("{how} in the TLS handshake with {name}"));
        let error = match self.event().take()? {
            Event::Ended => lost("the peer closed the connection"),
            Event::Failed(error) => match error.downcast::<Error>() {
                Ok(ours) => {
                    Error::new(ours.kind(), format!("in the TLS handshake with {name}")).with_source(ours)
                }
                Err(error) => lost("the connection was lost").with_source(error),
            },
        };
        Some(error.with_phase(Phase::Tls))
    }
}

impl Read for Below {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = match self.reader.fill_buf() {
            Ok(mut bytes) => bytes.read(buf)?,
            Err(error) => return Err(self.failed(error)),
        };
        self.reader.consume(count);
        if count > 0 && self.troubled {
            self.note(None);
        } else if count == 0 && !buf.is_empty() && !self.troubled {
            self.note(Some(Event::Ended));
        }
        Ok(count)
    }
}

impl Write for Below {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.layer().write(buf).map_err(|error| self.failed(error))
    }

    /// rustls queues the records of a flight apart. Joined, they take one system call and one packet.
    fn write_vectored(&mut self, records: &[IoSlice<'_>]) -> io::Result<usize> {
        match records {
            [record] => self.write(record),
            _ => self.write(&records.iter().map(|record| &**record).collect::<Vec<_>>().concat()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.layer().flush().map_err(|error| self.failed(error))
    }
}

/// Whether the same call may simply be made again.
pub(super) fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

/// Whether this side gave up, at a timeout or a cancel.
#[cfg(feature = "rustls")]
pub(super) fn is_stopped(error: &io::Error) -> bool {
    ours(error).is_some_and(|error| matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Cancelled))
}

fn ours(error: &io::Error) -> Option<&Error> {
    error.get_ref()?.downcast_ref()
}

fn is_tls_error(error: &io::Error) -> bool {
    ours(error).is_some_and(|error| error.kind() == ErrorKind::Tls)
}

fn copy_of(error: &io::Error) -> io::Error {
    match (ours(error), error.raw_os_error()) {
        (Some(ours), _) => io::Error::new(error.kind(), SavedError::of(ours).to_error()),
        (None, Some(code)) => io::Error::from_raw_os_error(code),
        (None, None) => io::Error::new(error.kind(), error.to_string()),
    }
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

pub(super) fn handshake_failed(name: &str, cause: impl Into<Cause>) -> Error {
    let error = Error::new(ErrorKind::Tls, format!("the TLS handshake with {name} failed"));
    error.with_source(cause).with_phase(Phase::Tls)
}

pub(super) fn not_verified(name: &str, cause: impl Into<Cause>) -> Error {
    let error = Error::new(ErrorKind::Certificate, format!("cannot verify the certificate of {name}"));
    error.with_source(cause).with_phase(Phase::Tls)
}

pub(super) fn broke(cause: impl Into<Cause>) -> io::Error {
    Error::new(ErrorKind::Tls, "TLS failed").with_source(cause).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Wire;

    /// Fails one read or write, and is then at its end, as a socket is after a reset.
    struct FailsOnce(Option<io::Error>);

    impl Read for FailsOnce {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            self.0.take().map_or(Ok(0), Err)
        }
    }

    impl Write for FailsOnce {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            self.read(&mut [])
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl Layer for FailsOnce {
        fn wire(&mut self) -> &mut Wire {
            unreachable!("these tests have no socket")
        }

        fn may_be_readable(&mut self) -> bool {
            true
        }
    }

    fn failing(error: impl Into<io::Error>) -> Below {
        Below::new(Box::new(FailsOnce(Some(error.into()))), true)
    }

    #[test]
    fn a_reset_that_the_library_calls_a_clean_end_stays_a_reset() {
        for met_by in [Direction::Read, Direction::Write] {
            let mut below = failing(io::ErrorKind::ConnectionReset);
            if met_by == Direction::Read { below.read(&mut [0]) } else { below.write(b"x") }.unwrap_err();
            for _ in 0..2 {
                let error = below.explain(Ok(0), Direction::Read).unwrap_err();
                assert_eq!(error.kind(), io::ErrorKind::ConnectionReset);
                assert_eq!(below.read(&mut [0]).unwrap(), 0);
            }
        }
    }

    #[test]
    fn a_timeout_or_a_cancel_keeps_its_kind_when_the_library_drops_the_error() {
        for kind in [ErrorKind::Timeout, ErrorKind::Cancelled] {
            let mut below = failing(Error::new(kind, "stopped"));
            below.read(&mut [0]).unwrap_err();
            let after = below.explain(Err(io::Error::other("I/O error")), Direction::Read);
            assert_eq!(Error::from(after.unwrap_err()).kind(), kind);
            let during = below.trouble().in_handshake("host").unwrap();
            assert_eq!((during.kind(), during.phase()), (kind, Some(Phase::Tls)));
        }
    }
}
