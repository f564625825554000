//! The stream directly beneath TLS.

use std::error::Error as StdError;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::Arc;

use urlopener_core::{Error, ErrorKind};

use crate::wire::Layer;

/// Without it, the libraries make two small reads for each record.
const READ_AHEAD: usize = 64 << 10;

/// What a backend's handshake gives.
pub(super) struct Established {
    pub(super) layer: Box<dyn Layer>,
    pub(super) certificate: Option<Arc<[u8]>>,
    pub(super) protocol: Option<Vec<u8>>,
}

/// Reads ahead, and notices an end that TLS did not announce.
pub(super) struct Below {
    reader: BufReader<Box<dyn Layer>>,
    ended: bool,
    allow_unclean_close: bool,
}

impl Below {
    pub(super) fn new(layer: Box<dyn Layer>, allow_unclean_close: bool) -> Below {
        Below { reader: BufReader::with_capacity(READ_AHEAD, layer), ended: false, allow_unclean_close }
    }

    pub(super) fn layer(&mut self) -> &mut dyn Layer {
        &mut **self.reader.get_mut()
    }

    pub(super) fn may_be_readable(&mut self) -> bool {
        self.ended || !self.reader.buffer().is_empty() || self.layer().may_be_readable()
    }

    /// TLS stops reading at the closing alert, so it meets the end of this stream only without one.
    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }

    /// What a read gives when the stream has ended without the closing alert.
    pub(super) fn unclean_close(&self) -> io::Result<usize> {
        if self.allow_unclean_close {
            return Ok(0);
        }
        Err(io::Error::new(
            io::ErrorKind::UnexpectedEof,
            "the peer closed the connection without TLS's closing alert (see danger_allow_unclean_close)",
        ))
    }
}

impl Read for Below {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.fill_buf()?.read(buf)?;
        self.reader.consume(count);
        self.ended |= count == 0 && !buf.is_empty();
        Ok(count)
    }
}

impl Write for Below {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.layer().write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.layer().flush()
    }
}

pub(super) fn handshake_failed(name: &str, cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Tls, format!("the TLS handshake with {name} failed")).with_source(cause)
}

pub(super) fn not_verified(name: &str, cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Certificate, format!("cannot verify the certificate of {name}")).with_source(cause)
}

pub(super) fn broke(cause: impl Into<Box<dyn StdError + Send + Sync>>) -> io::Error {
    Error::new(ErrorKind::Tls, "TLS failed").with_source(cause).into()
}
