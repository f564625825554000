//! Telling a page that came in place of the file from a new version of the file.
//!
//! When a session or a signed link runs out, many servers answer the request for the rest with a
//! login page and a status of 200. Only its content and where it came from give it away.

use urlopener_core::http::header::{CONTENT_ENCODING, ETAG, LAST_MODIFIED};
use urlopener_core::{Hop, Response, Url};

use crate::record::Record;

/// Fewer bytes than this can begin two unrelated documents.
const TELLING_START: usize = 64;
/// How far into a document its `<html>` tag is looked for.
const PROLOGUE: usize = 1 << 10;

#[derive(PartialEq)]
enum Content {
    Html,
    Text,
    Binary,
}

/// Whether `resp`, whose body begins with `start`, is something else than a version of the file that
/// begins with `held`.
pub(crate) fn is_stand_in(record: Option<&Record>, held: &[u8], resp: &Response, start: &[u8]) -> bool {
    let has_same_size =
        record.is_some_and(|record| record.size.is_some() && record.size == resp.content_length());
    if has_same_size || (held.len() >= TELLING_START && start.starts_with(held)) {
        return false;
    }
    let was = match record {
        Some(record) => content(held, record.media_type.as_deref(), record.encoding.is_some()),
        None => content(held, None, false),
    };
    let is_elsewhere =
        !resp.history().is_empty() && !record.is_some_and(|record| record.has_path(resp.url()));
    match content(start, resp.content_type().as_deref(), resp.header(CONTENT_ENCODING).is_some()) {
        Content::Binary => false,
        now if now == was => {
            is_elsewhere && !has_moved(record, resp) && (now == Content::Html || !has_validator(resp))
        }
        Content::Html => true,
        Content::Text => is_elsewhere,
    }
}

/// Whether the redirects that led to `resp` look like a move of the file, and not like the way to a login.
fn has_moved(record: Option<&Record>, resp: &Response) -> bool {
    // Nothing says where the user's own file came from, and it may be the only copy.
    let (Some(record), Some(first)) = (record, resp.history().first()) else { return false };
    let (asked, url) = (first.url(), resp.url());
    let has_same_name = own_name(asked).is_some() && own_name(asked) == own_name(url);
    let looks_moved = resp.history().iter().all(Hop::is_permanent)
        || record.has_pattern(url)
        || (has_validator(resp) && has_same_name);
    looks_moved && !looks_like_login(url, asked)
}

/// Many sites send a 301 to their login too. Its URL names it, or holds the way back to what was `asked`.
fn looks_like_login(url: &Url, asked: &Url) -> bool {
    let names_login = |url: &Url| {
        let path = url.path().to_ascii_lowercase().replace(['-', '_'], "");
        ["login", "logon", "signin"].iter().any(|word| path.contains(word))
    };
    (names_login(url) && !names_login(asked))
        || (url.query() != asked.query() && url.query_pairs().any(|(_, value)| value.contains(asked.path())))
}

/// The last segment of the path, unless it is one that any page may have.
fn own_name(url: &Url) -> Option<&str> {
    url.path_segments()?.next_back().filter(|name| !name.is_empty() && !name.starts_with("index."))
}

fn has_validator(resp: &Response) -> bool {
    resp.header(ETAG).or(resp.header(LAST_MODIFIED)).is_some()
}

pub(crate) fn is_labelled_html(resp: &Response) -> bool {
    resp.content_type().is_some_and(|media_type| is_html(&media_type))
}

fn is_html(media_type: &str) -> bool {
    matches!(media_type, "text/html" | "application/xhtml+xml")
}

/// The bytes outrank the label, since many scripts label whatever they send as HTML.
fn content(start: &[u8], media_type: Option<&str>, is_encoded: bool) -> Content {
    // Compressed bytes say nothing of what they hold.
    if is_encoded && media_type.is_some_and(is_html) {
        return Content::Html;
    }
    // The "binary data bytes" of the MIME Sniffing Standard.
    if start.iter().any(|byte| matches!(byte, 0..=0x08 | 0x0b | 0x0e..=0x1a | 0x1c..=0x1f)) {
        return Content::Binary;
    }
    let prologue = String::from_utf8_lossy(&start[..start.len().min(PROLOGUE)]).to_ascii_lowercase();
    let is_markup = prologue.trim_start_matches('\u{feff}').trim_start().starts_with('<');
    let has_tag = is_markup && (prologue.contains("<html") || prologue.contains("<!doctype html"));
    if has_tag || media_type.is_some_and(is_html) { Content::Html } else { Content::Text }
}
