//! Where a redirect points.

use percent_encoding::{CONTROLS, percent_encode};
use urlopener_core::http::HeaderMap;
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result, Url};

pub(crate) struct Location {
    pub(crate) url: Url,
    /// The text that `url` was joined from.
    pub(crate) reference: String,
}

/// The URL that the headers name, relative to `base`, if they name one.
pub(crate) fn resolve(base: &Url, headers: &HeaderMap) -> Result<Option<Location>> {
    let reference = match only_value(headers, "location")? {
        Some(location) => location,
        None => match only_value(headers, "uri")? {
            Some(uri) => unbracketed(uri),
            None => return Ok(None),
        },
    };
    // Servers send raw bytes in any encoding, and expect those same bytes back.
    let reference = percent_encode(reference, CONTROLS).to_string();
    let mut url = base.join(&reference).map_err(|error| {
        let message = format!("a redirect names the invalid URL \"{}\"", mask::malformed_url(&reference));
        Error::new(ErrorKind::InvalidUrl, message).with_source(error)
    })?;
    // RFC 9110 §10.2.2.
    if url.fragment().is_none() {
        url.set_fragment(base.fragment());
    }
    Ok(Some(Location { url, reference }))
}

/// Values that differ are refused, as browsers do: they are the mark of an injected header.
fn only_value<'a>(headers: &'a HeaderMap, name: &str) -> Result<Option<&'a [u8]>> {
    let values = headers.get_all(name).into_iter().map(|value| value.as_bytes().trim_ascii());
    let mut values = values.filter(|value| !value.is_empty());
    let first = values.next();
    if values.any(|other| Some(other) != first) {
        let message = format!("refused a redirect whose {name} headers differ");
        return Err(Error::new(ErrorKind::RedirectRefused, message));
    }
    Ok(first)
}

/// `URI` is written either as `Location` is, or as `<url>; parameters`.
fn unbracketed(value: &[u8]) -> &[u8] {
    value.strip_prefix(b"<").and_then(|rest| rest.split(|&byte| byte == b'>').next()).unwrap_or(value)
}
