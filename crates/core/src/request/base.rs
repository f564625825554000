//! Paths below a base URL.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Position;

use super::url_text::{self, check_controls};
use crate::support::mask;
use crate::{Error, ErrorKind, Origin, Request, Result, Url, UrlScope};

/// Everything that could have a meaning in a path.
const ESCAPED_IN_SEGMENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':').remove(b'@');

/// Checks that `url` can have paths below it.
pub(crate) fn check(url: Url) -> Result<Url> {
    match Origin::of(&url) {
        Some(_) => Ok(url),
        None => Err(Error::new(ErrorKind::InvalidUrl, "the base URL needs a scheme and a host")),
    }
}

/// The URL that `path` names below `base`. A whole URL is accepted if it lies there.
pub(crate) fn join(base: &Url, path: &str) -> Result<Url> {
    check_controls(path)?;
    let start = path.split(['/', '?', '#']).next().unwrap_or_default();
    let is_whole = start.ends_with(':') && path[start.len()..].starts_with("//");
    let url = if is_whole { Some(url_text::parse(path)?) } else { relative(base, path) };
    let scope: UrlScope = base.as_str().parse()?;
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
    let why = match value {
        "" => "be empty",
        "." | ".." => "be \".\" or \"..\"",
        _ if value.split(['/', '\\', ';']).any(|piece| piece == "..") => {
            "have \"..\" beside a slash or a semicolon, which many servers read as a step up even if it is escaped"
        }
        _ => return Ok(utf8_percent_encode(value, ESCAPED_IN_SEGMENT).to_string()),
    };
    Err(Error::new(ErrorKind::InvalidUrl, format!("a segment of a URL's path cannot {why}")))
}

/// A request for what [`join`] gives, with the apostrophes in the path's query as they were written.
pub(super) fn request(base: &Url, path: &str) -> Result<Request> {
    let url = join(base, path)?;
    let written = url_text::written_query(path.trim_ascii_end()).filter(|query| query.contains('\''));
    let Some(written) = written else { return Request::new(url) };
    // The path's own query comes last, after that of the base.
    let mut own = url.clone();
    own.set_query(Some(written));
    let before = url[..Position::AfterQuery].strip_suffix(own.query().unwrap_or_default());
    match before {
        Some(before) => Request::new([before, written, &url[Position::AfterQuery..]].concat()),
        None => Request::new(url),
    }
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
