//! What a transport and a decoder agree on.

use std::error::Error as StdError;
use std::{fmt, io};

use crate::Error;

/// The source of a read error when a body may or may not be complete: it has no stated length, and its
/// connection closed without TLS's closing alert.
///
/// A reader that can verify the content itself, as with gzip's checksum, may treat this error as the
/// end of the body.
#[derive(Debug)]
pub struct UnconfirmedEnd(io::Error);

impl UnconfirmedEnd {
    /// Wraps the connection's own error.
    pub fn new(cause: io::Error) -> UnconfirmedEnd {
        UnconfirmedEnd(cause)
    }

    /// Whether this is why the read of a body failed.
    pub fn caused(error: &io::Error) -> bool {
        error.get_ref().and_then(|inner| inner.downcast_ref()).is_some_and(UnconfirmedEnd::is_source_of)
    }

    pub(super) fn is_source_of(error: &Error) -> bool {
        error.source().is_some_and(|source| source.is::<UnconfirmedEnd>())
    }
}

impl fmt::Display for UnconfirmedEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl StdError for UnconfirmedEnd {}
