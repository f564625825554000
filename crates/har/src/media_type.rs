//! What `Content-Type` says of a body.

use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::CONTENT_TYPE;
use urlopener_util::utf8_or_latin1;

/// The whole header, or nothing.
pub(crate) fn media_type(headers: &HeaderMap) -> String {
    headers.get(CONTENT_TYPE).map(|value| utf8_or_latin1(value.as_bytes()).into_owned()).unwrap_or_default()
}

/// Whether a reader that believed the type's charset would misread `text`, given its UTF-8 bytes.
pub(crate) fn misleads_about_utf8(media_type: &str, text: &str) -> bool {
    let media_type = media_type.to_ascii_lowercase().replace(['"', '-'], "");
    let Some((_, charset)) = media_type.split_once("charset=") else { return false };
    !text.is_empty() && !charset.starts_with("utf8") && (charset.starts_with("utf16") || !text.is_ascii())
}
