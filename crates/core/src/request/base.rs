//! Paths below a base URL.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::url_text::{self, check_controls};
use crate::scope::climbs;
use crate::support::mask;
use crate::{Error, ErrorKind, Result, Url, UrlScope};

/// Everything that could have a meaning in a path.
const ESCAPED_IN_SEGMENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':').remove(b'@');

/// The URL that `path` names below `base`. A whole URL is accepted if it lies there.
pub(crate) fn join(base: &Url, path: &str) -> Result<Url> {
    check_controls(path)?;
    let start = path.split(['/', '?', '#']).next().unwrap_or_default();
    let is_whole = start.ends_with(':') && path[start.len()..].starts_with("//");
    let url = if is_whole { Some(url_text::parse(path)?) } else { relative(base, path) };
    let scope = UrlScope::of(base)?;
    let why = match url {
        Some(url) if scope.contains(&url) => return Ok(url),
        Some(url)
            if scope.origin().contains(&url) && url.path().starts_with(&format!("{}/", scope.path())) =>
        {
            ": it has \"..\" beside an escaped slash or a semicolon, which many servers read as a step up"
        }
        _ => "",
    };
    let message = format!("\"{}\" is not below the base URL {scope}{why}", mask::malformed_url(path));
    Err(Error::new(ErrorKind::InvalidUrl, message))
}

/// `value` as one segment of a path.
pub(crate) fn segment(value: &str) -> Result<String> {
    let escaped = utf8_percent_encode(value, ESCAPED_IN_SEGMENT).to_string();
    let why = match value {
        "" => "be empty",
        "." | ".." => "be \".\" or \"..\"",
        _ if climbs(&escaped) => {
            "have \"..\" beside a slash or a semicolon, which many servers read as a step up even if it is escaped"
        }
        _ => return Ok(escaped),
    };
    Err(Error::new(ErrorKind::InvalidUrl, format!("a segment of a URL's path cannot {why}")))
}

fn relative(base: &Url, path: &str) -> Option<Url> {
    if path.starts_with("//") {
        return None;
    }
    let mut url = if path.is_empty() || path.starts_with(['?', '#']) {
        base.join(path).ok()?
    } else {
        let mut directory = base.clone();
        directory.path_segments_mut().ok()?.pop_if_empty().push("");
        // The `./` keeps `users:batch` from being read as a scheme.
        directory.join(&format!("./{}", path.strip_prefix('/').unwrap_or(path))).ok()?
    };
    if let Some(shared) = base.query().filter(|&shared| url.query() != Some(shared)) {
        let query = url.query().map_or_else(|| shared.to_owned(), |own| format!("{shared}&{own}"));
        url.set_query(Some(&query));
    }
    Some(url)
}
