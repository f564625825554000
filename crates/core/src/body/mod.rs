//! The body of a request.

mod multipart;
mod reader;
mod source;

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::HeaderValue;
use http::header::CONTENT_TYPE;

pub use multipart::{Multipart, Part};
pub use reader::BodyReader;
use source::{Exact, FileAt, Joined, Report, Reporting};
use urlopener_util::lock;

use crate::request::checked_header;
use crate::support::{SavedError, media_type};
use crate::{Error, ErrorKind, IntoHeaderValue, Result};

#[allow(clippy::declare_interior_mutable_const)]
pub(crate) const FORM: HeaderValue = HeaderValue::from_static("application/x-www-form-urlencoded");

/// What a request sends. Cloning is cheap, and never copies the content.
///
/// Strings, byte vectors, `Bytes` and a `File` convert into one with `into`. Everything but a reader
/// can be sent again, as a redirect, a login or a retry may require.
///
/// ```
/// use urlopener::{Body, Request};
///
/// let body = Body::from_path("Cargo.toml")?
///     .with_content_type("application/toml")
///     .with_progress(|sent, total| println!("{sent} of {total:?} bytes"));
/// let req = Request::put("https://example.org/files/Cargo.toml")?.with_body(body);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Body(Option<Arc<Inner>>);

#[derive(Clone)]
struct Inner {
    content: Content,
    size: Option<u64>,
    content_type: Option<HeaderValue>,
    /// The type was given by the caller, not implied by the kind of content.
    has_chosen_type: bool,
    report: Option<Arc<Report>>,
}

type Factory = dyn Fn() -> std::io::Result<Box<dyn Read + Send>> + Send + Sync;

#[derive(Clone)]
enum Content {
    Bytes(Bytes),
    /// Bytes that were given as a string.
    Text(Bytes),
    File {
        file: Arc<Mutex<File>>,
        start: u64,
    },
    Reader(Arc<Mutex<Option<Box<dyn Read + Send>>>>),
    Factory(Arc<Factory>),
    Multipart {
        pieces: Vec<Body>,
        boundary: String,
    },
    /// Making the body failed, and opening its request will.
    Invalid(SavedError),
}

impl Body {
    /// No body at all. Unlike an empty body, it does not make the default method POST.
    pub const fn none() -> Body {
        Body(None)
    }

    fn of(content: Content, size: Option<u64>, content_type: Option<HeaderValue>) -> Body {
        Body(Some(Arc::new(Inner { content, size, content_type, has_chosen_type: false, report: None })))
    }

    fn typed(bytes: impl Into<Bytes>, content_type: Option<HeaderValue>) -> Body {
        let bytes = bytes.into();
        let size = bytes.len() as u64;
        Body::of(Content::Bytes(bytes), Some(size), content_type)
    }

    fn invalid(error: Error) -> Body {
        Body::of(Content::Invalid(SavedError::of(&error)), None, None)
    }

    pub(crate) fn encoded_form(form: String) -> Body {
        Body::typed(form, Some(FORM))
    }

    /// A body that uses these bytes without copying them. They can be a `Vec`, an `Arc<[u8]>` or a
    /// `&'static [u8]`, for example.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Body {
        Body::typed(Bytes::from_owner(bytes), None)
    }

    /// Text, sent as `text/plain; charset=utf-8`.
    pub fn text(text: impl Into<String>) -> Body {
        Body::typed(Into::<String>::into(text), Some(HeaderValue::from_static("text/plain; charset=utf-8")))
    }

    /// Pairs, sent as `application/x-www-form-urlencoded`.
    pub fn form<K: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (K, V)>) -> Body {
        let encoded = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Body::encoded_form(encoded)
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
        let file = File::open(path).map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => failed(ErrorKind::NotFound).with_source(error),
            // Windows says only that access is denied.
            _ if path.is_dir() => failed(ErrorKind::Io).with_source("it is a directory"),
            _ => failed(ErrorKind::Io).with_source(error),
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
        Body::of(Content::Reader(Arc::new(Mutex::new(Some(Box::new(reader))))), None, None)
    }

    /// The first `size` bytes of a reader, streamed once. It is an error if there are fewer.
    pub fn from_sized_reader(reader: impl Read + Send + 'static, size: u64) -> Body {
        Body::from_reader(reader).sized(size)
    }

    /// A stream that can be sent again: `open` is called for each send, and must give the same
    /// content every time. Over HTTP it is sent in chunks.
    pub fn from_factory<R: Read + Send + 'static>(
        open: impl Fn() -> std::io::Result<R> + Send + Sync + 'static,
    ) -> Body {
        Body::of(Content::Factory(Arc::new(move || Ok(Box::new(open()?)))), None, None)
    }

    /// As [`from_factory`](Body::from_factory), for the first `size` bytes of each reader. It is an
    /// error if there are fewer.
    pub fn from_sized_factory<R: Read + Send + 'static>(
        open: impl Fn() -> std::io::Result<R> + Send + Sync + 'static,
        size: u64,
    ) -> Body {
        Body::from_factory(open).sized(size)
    }

    /// Gives the content a media type. A `Content-Type` header on the request overrides it, but the
    /// opener's default does not. A multipart body keeps its boundary. If the type is invalid, opening
    /// the request fails.
    #[must_use]
    pub fn with_content_type(self, content_type: impl IntoHeaderValue) -> Body {
        match checked_header(&CONTENT_TYPE, content_type) {
            Ok((_, value)) => {
                let value = self.add_boundary_to(value);
                self.changed(|inner| (inner.content_type, inner.has_chosen_type) = (Some(value), true))
            }
            Err(error) => Body::invalid(error),
        }
    }

    /// Calls `report` as the body is sent, with the bytes so far and the total if it is known. The
    /// count starts again if the body is sent again. It counts bytes as they are handed to the
    /// connection, which is a little before the server has them. Clones of the body share `report`, and
    /// call it one at a time.
    #[must_use]
    pub fn with_progress(self, report: impl FnMut(u64, Option<u64>) + Send + 'static) -> Body {
        self.changed(|inner| inner.report = Some(Arc::new(Mutex::new(report))))
    }

    /// Removes the progress callback. Use this in a handler that reads a body to hash it, so that the
    /// reading is not reported as upload progress.
    #[must_use]
    pub fn without_progress(self) -> Body {
        self.changed(|inner| {
            inner.report = None;
            if let Content::Multipart { pieces, .. } = &mut inner.content {
                *pieces = pieces.drain(..).map(Body::without_progress).collect();
            }
        })
    }

    fn sized(self, size: u64) -> Body {
        self.changed(|inner| inner.size = Some(size))
    }

    fn changed(mut self, change: impl FnOnce(&mut Inner)) -> Body {
        if let Some(inner) = &mut self.0 {
            change(Arc::make_mut(inner));
        }
        self
    }

    /// Fails with what a conversion or a `with_*` method could not report.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        match self.content() {
            Some(Content::Invalid(error)) => Err(error.to_error()),
            Some(Content::Multipart { pieces, .. }) => pieces.iter().try_for_each(Body::check),
            _ => Ok(()),
        }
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

    /// The content, if it is in memory in one piece and reports no progress. [`open`](Body::open)
    /// reads any body.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self.0.as_deref() {
            None => Some(&[]),
            Some(Inner { content: Content::Bytes(bytes) | Content::Text(bytes), report: None, .. }) => {
                Some(bytes)
            }
            Some(_) => None,
        }
    }

    /// Returns the whole content, for hashing or signing. The body can still be sent afterwards. A file
    /// is read into memory; a reader can be read only once, so it fails with
    /// [`ErrorKind::BodyNotReplayable`].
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
        self.clone().without_progress().open()?.read_to_end(&mut bytes)?;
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

    /// Fails with [`ErrorKind::BodyNotReplayable`] if the body is a reader that was already
    /// [opened](Body::open).
    pub fn check_unspent(&self) -> Result<()> {
        match self.content() {
            Some(Content::Reader(reader)) if lock(reader).is_none() => Err(spent()),
            Some(Content::Multipart { pieces: parts, .. }) => parts.iter().try_for_each(Body::check_unspent),
            _ => Ok(()),
        }
    }

    /// A reader of the content from its start, which gives exactly [`size`](Body::size) bytes or
    /// fails.
    pub fn open(&self) -> Result<BodyReader> {
        let Some(inner) = &self.0 else { return Ok(BodyReader::default()) };
        let streamed = |reader: Box<dyn Read + Send>| match inner.size {
            Some(size) => BodyReader::new(Exact { reader, left: size }),
            None => BodyReader::new(reader),
        };
        let reader = match &inner.content {
            Content::Bytes(bytes) | Content::Text(bytes) => {
                BodyReader::from_buf_read(std::io::Cursor::new(bytes.clone()))
            }
            Content::File { file, start } => {
                streamed(Box::new(FileAt { file: file.clone(), position: *start }))
            }
            Content::Reader(reader) => streamed(lock(reader).take().ok_or_else(spent)?),
            Content::Factory(open) => streamed(open().map_err(|error| {
                Error::new(ErrorKind::Io, "cannot open the request's body").with_source(error)
            })?),
            Content::Multipart { pieces, .. } => {
                let open = |piece: &Body| Ok((piece.open()?, piece.as_bytes().is_some()));
                streamed(Box::new(Joined(pieces.iter().map(open).collect::<Result<_>>()?)))
            }
            Content::Invalid(error) => return Err(error.to_error()),
        };
        Ok(match inner.report.clone() {
            Some(report) => BodyReader::new(Reporting { reader, report, sent: 0, total: inner.size }),
            None => reader,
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

    pub(crate) fn has_chosen_type(&self) -> bool {
        self.0.as_ref().is_some_and(|inner| inner.has_chosen_type)
    }

    fn add_boundary_to(&self, content_type: HeaderValue) -> HeaderValue {
        media_type::with_boundary(&content_type, self.boundary()).unwrap_or(content_type)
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
bodies!(Vec<u8>, Bytes: |owned| Body::typed(owned, None));
bodies!(Arc<[u8]>: |owned| Body::from_bytes(owned));
bodies!(File: |file| Body::from_file(file).unwrap_or_else(Body::invalid));
bodies!(&[u8], &Vec<u8>: |borrowed| Body::typed(borrowed.to_vec(), None));
bodies!(&str, &String: |borrowed| borrowed.to_owned().into());
bodies!(String: |text| {
    let size = text.len() as u64;
    Body::of(Content::Text(text.into()), Some(size), None)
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
