//! Paths below a base URL.

use super::url_text::{self, check_controls};
use crate::support::mask;
use crate::{Error, ErrorKind, Origin, Result, Url, UrlScope};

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
    url.filter(|url| scope.contains(url)).ok_or_else(|| {
        let message = format!("\"{}\" is not below the base URL {scope}", mask::malformed_url(path));
        Error::new(ErrorKind::InvalidUrl, message)
    })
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
