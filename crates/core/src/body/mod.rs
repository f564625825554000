//! The body of a request.

mod multipart;
mod reader;
mod source;

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use http::HeaderValue;

pub use multipart::{Multipart, Part};
pub use reader::BodyReader;
use source::{Exact, FileAt, Joined, SharedBytes};

use crate::{Error, ErrorKind, Result};

#[allow(clippy::declare_interior_mutable_const)]
pub(crate) const FORM: HeaderValue = HeaderValue::from_static("application/x-www-form-urlencoded");

/// What a request sends. Cloning is cheap, and never copies the content.
///
/// Strings and byte vectors convert into one with `into`. Everything but a reader can be sent
/// again, as a redirect or a login may require.
#[derive(Clone, Default)]
pub struct Body(Option<Arc<Inner>>);

struct Inner {
    content: Content,
    size: Option<u64>,
    content_type: Option<HeaderValue>,
}

enum Content {
    Bytes(Box<dyn AsRef<[u8]> + Send + Sync>),
    Text(String),
    File { file: Arc<Mutex<File>>, start: u64 },
    Reader(Mutex<Option<Box<dyn Read + Send>>>),
    Multipart { pieces: Vec<Body>, boundary: String },
}

impl Body {
    /// No body at all, which differs from an empty one.
    pub const fn none() -> Body {
        Body(None)
    }

    fn of(content: Content, size: Option<u64>, content_type: Option<HeaderValue>) -> Body {
        Body(Some(Arc::new(Inner { content, size, content_type })))
    }

    fn typed(bytes: impl AsRef<[u8]> + Send + Sync + 'static, content_type: Option<HeaderValue>) -> Body {
        let size = bytes.as_ref().len() as u64;
        Body::of(Content::Bytes(Box::new(bytes)), Some(size), content_type)
    }

    /// Bytes from any owner of them, such as `Arc<[u8]>` or `&'static [u8]`, without a copy.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Body {
        Body::typed(bytes, None)
    }

    /// Text, sent as `text/plain; charset=utf-8`.
    pub fn text(text: impl Into<String>) -> Body {
        Body::typed(text.into(), Some(HeaderValue::from_static("text/plain; charset=utf-8")))
    }

    /// Pairs, sent as `application/x-www-form-urlencoded`.
    pub fn form<K: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (K, V)>) -> Body {
        let encoded = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Body::typed(encoded, Some(FORM))
    }

    /// A value, sent as `application/json`. Needs the `json` feature.
    #[cfg(feature = "json")]
    pub fn json(value: &(impl serde::Serialize + ?Sized)) -> Result<Body> {
        let bytes = serde_json::to_vec(value).map_err(|error| {
            Error::new(ErrorKind::Json, "cannot write the body as JSON").with_source(error)
        })?;
        Ok(Body::typed(bytes, Some(HeaderValue::from_static("application/json"))))
    }

    /// The file at `path`, streamed; see [`from_file`](Body::from_file).
    pub fn from_path(path: impl AsRef<Path>) -> Result<Body> {
        let path = path.as_ref();
        let failed = |kind| Error::new(kind, format!("cannot read {}", path.display()));
        let file = File::open(path).map_err(|error| {
            let missing = error.kind() == std::io::ErrorKind::NotFound;
            failed(if missing { ErrorKind::NotFound } else { ErrorKind::Io }).with_source(error)
        })?;
        Body::from_file(file).map_err(|error| failed(error.kind()).with_source(error))
    }

    /// An open file, streamed from its current position to its present end. A pipe or device can
    /// be sent only once.
    pub fn from_file(mut file: File) -> Result<Body> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(Error::new(ErrorKind::Io, "a directory cannot be sent as a body"));
        }
        if !metadata.is_file() {
            return Ok(Body::from_reader(file));
        }
        let start = file.stream_position()?;
        let content = Content::File { file: Arc::new(Mutex::new(file)), start };
        let body = Body::of(content, None, None);
        // Files such as those in /proc report no length and yet have content.
        if metadata.len() == 0 && body.open()?.read(&mut [0])? > 0 {
            return Ok(body);
        }
        Ok(body.sized(metadata.len().saturating_sub(start)))
    }

    /// Any reader, streamed once. Over HTTP it is sent in chunks.
    pub fn from_reader(reader: impl Read + Send + 'static) -> Body {
        Body::of(Content::Reader(Mutex::new(Some(Box::new(reader)))), None, None)
    }

    /// The first `size` bytes of a reader, streamed once. It is an error if there are fewer.
    pub fn from_sized_reader(reader: impl Read + Send + 'static, size: u64) -> Body {
        Body::from_reader(reader).sized(size)
    }

    /// Only for a body that has just been made, and so has no other owner.
    fn sized(mut self, size: u64) -> Body {
        if let Some(inner) = self.0.as_mut().and_then(Arc::get_mut) {
            inner.size = Some(size);
        }
        self
    }

    /// Whether this is [`Body::none`].
    #[inline]
    pub fn is_none(&self) -> bool {
        self.0.is_none()
    }

    /// The number of bytes, if it is known.
    pub fn size(&self) -> Option<u64> {
        self.0.as_ref().map_or(Some(0), |inner| inner.size)
    }

    /// The media type that goes with the content, if it has one.
    pub fn content_type(&self) -> Option<&HeaderValue> {
        self.0.as_ref()?.content_type.as_ref()
    }

    /// The content, if it is in memory in one piece. [`open`](Body::open) reads any body.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self.content() {
            None => Some(&[]),
            Some(Content::Bytes(bytes)) => Some((**bytes).as_ref()),
            Some(Content::Text(text)) => Some(text.as_bytes()),
            Some(_) => None,
        }
    }

    /// The whole content, to hash or sign, leaving it to be sent. A file is read into memory; a
    /// reader would be spent, and so is [`ErrorKind::BodyNotReplayable`].
    pub fn to_bytes(&self) -> Result<Cow<'_, [u8]>> {
        if let Some(bytes) = self.as_bytes() {
            return Ok(bytes.into());
        }
        if !self.is_replayable() {
            let message =
                "the body is a reader, so it cannot be both looked at and sent; use bytes or a file";
            return Err(Error::new(ErrorKind::BodyNotReplayable, message));
        }
        let mut bytes = Vec::new();
        self.open()?.read_to_end(&mut bytes)?;
        Ok(bytes.into())
    }

    /// Whether the body can be opened any number of times.
    pub fn is_replayable(&self) -> bool {
        match self.content() {
            Some(Content::Reader(_)) => false,
            Some(Content::Multipart { pieces: parts, .. }) => parts.iter().all(Body::is_replayable),
            _ => true,
        }
    }

    /// Fails with [`ErrorKind::BodyNotReplayable`] if [`open`](Body::open) would: if the body is a
    /// reader, and was opened before.
    pub fn check_unspent(&self) -> Result<()> {
        match self.content() {
            Some(Content::Reader(reader))
                if reader.lock().unwrap_or_else(PoisonError::into_inner).is_none() =>
            {
                Err(spent())
            }
            Some(Content::Multipart { pieces: parts, .. }) => parts.iter().try_for_each(Body::check_unspent),
            _ => Ok(()),
        }
    }

    /// A reader of the content from its start, which gives exactly [`size`](Body::size) bytes or
    /// fails.
    pub fn open(&self) -> Result<BodyReader> {
        let reader: Box<dyn Read + Send> = match self.content() {
            None => return Ok(BodyReader::default()),
            Some(Content::Bytes(_) | Content::Text(_)) => {
                return Ok(BodyReader::from_buf_read(std::io::Cursor::new(SharedBytes(self.clone()))));
            }
            Some(Content::File { file, start }) => Box::new(FileAt { file: file.clone(), position: *start }),
            Some(Content::Reader(reader)) => {
                reader.lock().unwrap_or_else(PoisonError::into_inner).take().ok_or_else(spent)?
            }
            Some(Content::Multipart { pieces: parts, .. }) => {
                Box::new(Joined(parts.iter().map(Body::open).collect::<Result<_>>()?))
            }
        };
        Ok(match self.size() {
            Some(size) => BodyReader::new(Exact { reader, left: size }),
            None => BodyReader::new(reader),
        })
    }

    /// Whether it was made from a string.
    pub(crate) fn is_text(&self) -> bool {
        matches!(self.content(), Some(Content::Text(_)))
    }

    /// What separates the parts of a multipart body.
    #[inline]
    pub(crate) fn boundary(&self) -> Option<&[u8]> {
        match self.content()? {
            Content::Multipart { boundary, .. } => Some(boundary.as_bytes()),
            _ => None,
        }
    }

    pub(crate) fn is_same(&self, other: &Body) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    fn content(&self) -> Option<&Content> {
        self.0.as_ref().map(|inner| &inner.content)
    }
}

fn spent() -> Error {
    let message =
        "the body has to be sent again, but it is a reader that was already read; use bytes or a file";
    Error::new(ErrorKind::BodyNotReplayable, message)
}

macro_rules! bodies {
    ($($type:ty),*: |$value:ident| $body:expr) => {$(
        impl From<$type> for Body {
            fn from($value: $type) -> Body {
                $body
            }
        }
    )*};
}
bodies!(Vec<u8>, Arc<[u8]>: |owned| Body::from_bytes(owned));
bodies!(&[u8], &Vec<u8>: |borrowed| Body::from_bytes(borrowed.to_owned()));
bodies!(&str, &String: |borrowed| borrowed.to_owned().into());
bodies!(String: |text| {
    let size = text.len() as u64;
    Body::of(Content::Text(text), Some(size), None)
});

impl<const N: usize> From<&[u8; N]> for Body {
    fn from(bytes: &[u8; N]) -> Body {
        bytes.as_slice().into()
    }
}

impl From<()> for Body {
    fn from((): ()) -> Body {
        Body::none()
    }
}

impl fmt::Debug for Body {
    /// The content is left out, since forms hold passwords.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.size() {
            _ if self.is_none() => f.write_str("Body(none)"),
            Some(size) => write!(f, "Body({size} bytes)"),
            None => f.write_str("Body(streamed)"),
        }
    }
}
