//! `multipart/form-data` (RFC 7578).

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use http::HeaderValue;

use super::{Body, Content};
use crate::Result;

/// A `multipart/form-data` body. Files are streamed, and it can be sent again if all its parts can.
///
/// ```
/// use urlopener::{Multipart, Part, Request};
///
/// let form = Multipart::new()
///     .with_text("title", "Notes")
///     .with_part("upload", Part::from_path("Cargo.toml")?)
///     .with_part("extra", Part::new("a,b").with_file_name("rows.csv"));
/// let req = Request::post("https://example.org/upload")?.with_body(form);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Multipart(Vec<(String, Part)>);

/// One field of a [`Multipart`] form.
#[derive(Clone, Debug)]
pub struct Part {
    body: Body,
    file_name: Option<String>,
    content_type: Option<HeaderValue>,
}

impl Multipart {
    /// A form with no fields.
    pub fn new() -> Multipart {
        Multipart::default()
    }

    /// Adds a text field.
    #[must_use]
    pub fn with_text(self, name: impl Into<String>, text: impl Into<String>) -> Multipart {
        self.with_part(name, Part::new(text.into()))
    }

    /// Adds a field.
    #[must_use]
    pub fn with_part(mut self, name: impl Into<String>, part: Part) -> Multipart {
        self.0.push((name.into(), part));
        self
    }
}

impl Part {
    /// A field with this content.
    pub fn new(body: impl Into<Body>) -> Part {
        let body = body.into();
        Part { content_type: body.content_type().cloned(), body, file_name: None }
    }

    /// A file, under its own name.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Part> {
        let name = path.as_ref().file_name().unwrap_or_default().to_string_lossy();
        Ok(Part::new(Body::from_path(&path)?).with_file_name(name))
    }

    /// Sends the field as a file. Unless a type is set, it is guessed from this name.
    #[must_use]
    pub fn with_file_name(self, name: impl Into<String>) -> Part {
        Part { file_name: Some(name.into()), ..self }
    }

    /// Sets the field's media type.
    #[must_use]
    pub fn with_content_type(self, content_type: HeaderValue) -> Part {
        Part { content_type: Some(self.body.add_boundary_to(content_type)), ..self }
    }

    fn head(&self, boundary: &str, name: &str) -> Vec<u8> {
        let mut head = format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{}\"", escape(name));
        if let Some(file_name) = &self.file_name {
            head += &format!("; filename=\"{}\"", escape(file_name));
        }
        let guess = |name| mime_guess::from_path(name).first_raw().unwrap_or("application/octet-stream");
        let guessed = self.file_name.as_ref().map(|name| guess(name).as_bytes());
        match self.content_type.as_ref().map(HeaderValue::as_bytes).or(guessed) {
            Some(media_type) => [head.as_bytes(), b"\r\nContent-Type: ", media_type, b"\r\n\r\n"].concat(),
            None => [head.as_bytes(), b"\r\n\r\n"].concat(),
        }
    }
}

/// As browsers do. A last backslash is escaped too, since it would hide the closing quote from
/// parsers that follow MIME.
fn escape(name: &str) -> String {
    let name = name.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A").replace('\0', "%00");
    name.strip_suffix('\\').map_or_else(|| name.clone(), |rest| format!("{rest}%5C"))
}

impl From<Multipart> for Body {
    fn from(form: Multipart) -> Body {
        // The standard hasher is keyed by the system's random source, so content cannot forge this.
        let random = RandomState::new();
        let boundary = format!("urlopener{:016x}{:016x}", random.hash_one(1), random.hash_one(2));
        let mut pieces: Vec<Body> = Vec::new();
        for (name, part) in form.0 {
            pieces.extend([part.head(&boundary, &name).into(), part.body, Body::from_bytes("\r\n")]);
        }
        pieces.push(format!("--{boundary}--\r\n").into());
        let size = pieces.iter().try_fold(0u64, |sum, piece| sum.checked_add(piece.size()?));
        let content_type = HeaderValue::try_from(format!("multipart/form-data; boundary={boundary}")).ok();
        Body::of(Content::Multipart { pieces, boundary }, size, content_type)
    }
}
