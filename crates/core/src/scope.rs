//! A part of a site.

use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use crate::{Error, IntoUrl, Origin, Result, Url};

/// An origin, or the URLs at and below one path of it, by whole path segments.
///
/// ```
/// use urlopener::{Url, UrlScope};
///
/// let scope: UrlScope = "https://example.org/api".parse()?;
/// assert!(scope.contains(&Url::parse("https://example.org/api/users?page=2")?));
/// assert!(!scope.contains(&Url::parse("https://example.org/api-docs")?));
/// assert!(!scope.contains(&Url::parse("http://example.org/api")?));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UrlScope {
    origin: Origin,
    /// Without a last slash, so empty for a whole origin.
    path: String,
}

impl UrlScope {
    pub(crate) fn of(url: &Url) -> Result<UrlScope> {
        Ok(UrlScope { origin: Origin::required(url)?, path: url.path().trim_end_matches('/').to_owned() })
    }

    /// Whether `url` lies in this scope.
    ///
    /// A path that climbs through an escaped slash (`/api/..%2Fadmin`) is not below `/api`, since
    /// many servers decode it before they resolve it.
    pub fn contains(&self, url: &Url) -> bool {
        self.origin.contains(url)
            && url.path().strip_prefix(&self.path).is_some_and(|rest| {
                self.path.is_empty() || rest.is_empty() || (rest.starts_with('/') && !climbs(rest))
            })
    }

    /// The origin.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The path without its last slash; empty for a whole origin.
    pub fn path(&self) -> &str {
        &self.path
    }
}

/// Whether a server that decodes `path` first would find a `..` in it.
pub(crate) fn climbs(path: &str) -> bool {
    let decoded: std::borrow::Cow<'_, [u8]> = percent_decode_str(path).into();
    decoded.split(|byte| b"/\\;".contains(byte)).any(|segment| segment == b"..")
}

impl FromStr for UrlScope {
    type Err = Error;

    /// Takes the origin and path of a URL.
    fn from_str(text: &str) -> Result<UrlScope> {
        UrlScope::of(&text.into_url()?)
    }
}

impl fmt::Display for UrlScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.origin, self.path)
    }
}
