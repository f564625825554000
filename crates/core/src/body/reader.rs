//! A body that is being read.

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::{Mutex, PoisonError};

use urlopener_util::lock;

use super::Body;
use crate::support::SavedError;

const BUFFER_SIZE: usize = 32 << 10;

/// The content of a [`Response`](crate::Response), or of an opened [`Body`].
///
/// Strings, byte vectors, `()` and a [`Body`] convert into one with `into`.
pub struct BodyReader(Source);

enum Source {
    Memory(Cursor<Vec<u8>>),
    /// Only `peek` locks the mutex. It makes responses, and so the errors that hold them, `Sync`.
    Stream(Mutex<Box<dyn BufRead + Send>>),
}

impl BodyReader {
    /// Streams from any reader. Large reads go straight to it; small ones are buffered.
    pub fn new(reader: impl Read + Send + 'static) -> BodyReader {
        BodyReader::from_buf_read(BufReader::with_capacity(BUFFER_SIZE, reader))
    }

    /// Streams from a reader that has a buffer of its own.
    pub fn from_buf_read(reader: impl BufRead + Send + 'static) -> BodyReader {
        BodyReader(Source::Stream(Mutex::new(Box::new(reader))))
    }

    /// Gives up the content without a copy, if all of it is in memory and no longer than `limit`.
    #[inline]
    pub(crate) fn take_whole(&mut self, limit: u64) -> Option<Vec<u8>> {
        match &mut self.0 {
            Source::Memory(bytes) if bytes.position() == 0 && bytes.get_ref().len() as u64 <= limit => {
                Some(std::mem::take(bytes.get_mut()))
            }
            _ => None,
        }
    }

    /// The size of the content, if all of it is in memory and none has been read.
    pub(crate) fn size_in_memory(&self) -> Option<u64> {
        match &self.0 {
            Source::Memory(bytes) if bytes.position() == 0 => Some(bytes.get_ref().len() as u64),
            _ => None,
        }
    }

    /// A copy of the rest of the content, if it can all be read and is no longer than `limit`.
    pub(crate) fn peek(&self, limit: u64) -> Option<Vec<u8>> {
        let bytes = match &self.0 {
            Source::Memory(bytes) => {
                bytes.get_ref().get(bytes.position() as usize..).unwrap_or_default().to_vec()
            }
            Source::Stream(stream) => {
                let mut stream = lock(stream);
                let (mut rest, mut bytes) =
                    (std::mem::replace(&mut *stream, Box::new(io::empty())), Vec::new());
                let read = (&mut rest).take(limit.saturating_add(1)).read_to_end(&mut bytes);
                let is_whole = read.is_ok();
                // A reader need not repeat its error, and the next read must not take it for the end.
                let rest = read.map_or_else(
                    |error| Box::new(BufReader::new(Failed(SavedError::of(&error.into())))) as _,
                    |_| rest,
                );
                *stream = Box::new(Cursor::new(bytes.clone()).chain(rest));
                is_whole.then_some(bytes)?
            }
        };
        (bytes.len() as u64 <= limit).then_some(bytes)
    }

    /// The address of the content, by which a trace tells that a body was replaced.
    pub(crate) fn identity(&mut self) -> usize {
        match &self.0 {
            Source::Memory(bytes) => bytes.get_ref().as_ptr().addr(),
            Source::Stream(_) => std::ptr::from_mut(self.source()).addr(),
        }
    }

    #[inline]
    fn source(&mut self) -> &mut dyn BufRead {
        match &mut self.0 {
            Source::Memory(bytes) => bytes,
            Source::Stream(stream) => &mut **stream.get_mut().unwrap_or_else(PoisonError::into_inner),
        }
    }
}

impl Read for BodyReader {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.source().read(buf)
    }

    fn read_to_end(&mut self, buf: &mut Vec<u8>) -> io::Result<usize> {
        self.source().read_to_end(buf)
    }
}

impl BufRead for BodyReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.source().fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.source().consume(amount);
    }
}

impl Default for BodyReader {
    /// An empty body.
    fn default() -> BodyReader {
        Vec::new().into()
    }
}

macro_rules! readers {
    ($($type:ty),*: $to_vec:expr) => {$(
        impl From<$type> for BodyReader {
            #[inline]
            fn from(bytes: $type) -> BodyReader {
                BodyReader(Source::Memory(Cursor::new($to_vec(bytes))))
            }
        }
    )*};
}
readers!(Vec<u8>, String, &[u8], &str: Vec::from);
readers!(&Vec<u8>, &String: |borrowed| AsRef::<[u8]>::as_ref(borrowed).to_vec());

impl<const N: usize> From<&[u8; N]> for BodyReader {
    fn from(bytes: &[u8; N]) -> BodyReader {
        bytes.as_slice().into()
    }
}

impl From<()> for BodyReader {
    fn from((): ()) -> BodyReader {
        BodyReader::default()
    }
}

impl From<Body> for BodyReader {
    /// As [`Body::open`], but a failure comes with every read.
    fn from(body: Body) -> BodyReader {
        body.open().unwrap_or_else(|error| BodyReader::new(Failed(SavedError::of(&error))))
    }
}

impl fmt::Debug for BodyReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyReader").finish_non_exhaustive()
    }
}

/// Stands for a body that could not be opened or read, so that it cannot pass for an empty one.
struct Failed(SavedError);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.to_error().into())
    }
}
