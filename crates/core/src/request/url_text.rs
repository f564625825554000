//! Parsing a URL's text, and keeping the parts of it that a `Url` cannot hold.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Display;
use std::net::Ipv6Addr;

use percent_encoding::percent_decode_str;
use url::{Host, ParseError, Position};

use crate::support::mask;
use crate::{Error, ErrorKind, Result, Url};

/// What the text of a URL said, and the `Url` does not.
#[derive(Clone, Default)]
pub(super) struct AsWritten {
    /// The query, if it had an apostrophe. The URL Standard escapes those, which breaks signatures.
    pub(super) query: Option<String>,
    /// The zone of an IPv6 address (RFC 6874), with the address that it belongs to.
    zone: Option<(Ipv6Addr, String)>,
}

impl AsWritten {
    pub(super) fn is_empty(&self) -> bool {
        self.query.is_none() && self.zone.is_none()
    }

    /// The query of `url`, if it still begins with one that had apostrophes.
    pub(super) fn query(&self, url: &Url) -> Option<String> {
        let written = self.query.as_ref()?;
        let added = url.query()?.strip_prefix(&written.replace('\'', "%27"))?;
        Some(format!("{written}{added}"))
    }

    /// The zone, if `url` still has its address.
    pub(super) fn zone(&self, url: &Url) -> Option<&str> {
        let (address, zone) = self.zone.as_ref()?;
        (url.host() == Some(Host::Ipv6(*address))).then_some(zone)
    }

    /// What still holds after a redirect. A server cannot know our zones, so its own address keeps
    /// the one that reached it.
    pub(super) fn redirected(&self) -> AsWritten {
        AsWritten { query: None, zone: self.zone.clone() }
    }

    /// Takes on what the text of a new URL said.
    pub(super) fn update(&mut self, new: AsWritten) {
        *self = AsWritten { query: new.query, zone: new.zone.or(self.zone.take()) };
    }
}

/// Parses the URL of a request.
#[inline]
pub(super) fn parse_for_request(text: &str) -> Result<(Url, AsWritten)> {
    let (url, zone) = match parse(text) {
        Ok(url) => (url, None),
        Err(error) => {
            let (without, zone) = split_zone(text).ok_or(error)?;
            let url = parse(&without)?;
            let Some(Host::Ipv6(address)) = url.host() else {
                return Err(invalid(text, &"its host is invalid"));
            };
            (url, Some((address, zone)))
        }
    };
    let query = if text.contains('\'') { query_with_apostrophes(text, &url) } else { None };
    Ok((url, AsWritten { query, zone }))
}

pub(super) fn parse(text: &str) -> Result<Url> {
    let mut url = parse_beside_last(text).map_err(|error| match error {
        ParseError::RelativeUrlWithoutBase if text.starts_with(['/', '.', '~', '\\']) => invalid(
            text,
            &"it has no scheme; to open a path, use a file: URL or Request::from_path, and for a \
              base URL, Opener::url",
        ),
        ParseError::RelativeUrlWithoutBase => invalid(
            text,
            &"it has no scheme; put http:// or https:// before it, open a path with \
              Request::from_path, or for a base URL, use Opener::url",
        ),
        ParseError::InvalidIpv6Address if split_zone(text).is_some() => {
            invalid(text, &"an IPv6 zone can stand only in the URL of a request")
        }
        error => invalid(text, &error),
    })?;
    if url.scheme() != "data" {
        check_controls(text)?;
    }
    if url.scheme() == "file"
        && let Some(path) = relative_path(text)
    {
        url = in_working_directory(path).map_err(|error| invalid(text, &error))?;
    }
    Ok(url)
}

/// As `Url::parse`. Half of its work is on the host, and a thread's next URL is mostly for the same
/// origin as its last. So the last is kept, and then only the path and query are parsed.
#[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]
fn parse_beside_last(text: &str) -> Result<Url, ParseError> {
    thread_local!(static LAST: Cell<Option<Url>> = const { Cell::new(None) });

    // This fails in a thread that is ending, which may still make a request from a destructor.
    let last = LAST.try_with(Cell::take).unwrap_or_default();
    let path = last.as_ref().and_then(|last| text.strip_prefix(&last[..Position::BeforePath]));
    // After a second slash, even one behind a tab, a host would follow.
    let is_path =
        |path: &&str| matches!(path.as_bytes(), [b'/'] | [b'/', b'!'..=b'.' | b'0'..=b'[' | b']'..=b'~', ..]);
    let (url, last) = match last.as_ref().zip(path.filter(is_path)) {
        Some((origin, path)) => (origin.join(path)?, last),
        None => {
            let url = Url::parse(text)?;
            let is_reusable = matches!(url.scheme(), "http" | "https") && !url.authority().contains('@');
            let last = if is_reusable { Some(url.clone()) } else { last };
            (url, last)
        }
    };
    let _ = LAST.try_with(|kept| kept.set(last));
    Ok(url)
}

/// The parser drops tabs and line breaks silently, which would open another URL than was given.
pub(crate) fn check_controls(text: &str) -> Result<()> {
    match text.trim_ascii().bytes().min() {
        Some(..=b'\r') => Err(invalid(text, &"it holds a line break or another control character")),
        _ => Ok(()),
    }
}

fn invalid(text: &str, why: &dyn Display) -> Error {
    Error::new(ErrorKind::InvalidUrl, format!("invalid URL \"{}\": {why}", mask::malformed_url(text)))
}

/// The `dir/a` of `file:dir/a`, which the parser would take for `/dir/a`.
fn relative_path(text: &str) -> Option<&str> {
    let (_, path) = text.trim_ascii().split_once(':')?;
    let has_drive = cfg!(windows) && matches!(path.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':' | b'|', ..]);
    (!path.starts_with(['/', '\\']) && !has_drive).then_some(path)
}

fn in_working_directory(path: &str) -> Result<Url> {
    let directory = Url::from_directory_path(std::env::current_dir()?)
        .map_err(|()| Error::new(ErrorKind::InvalidUrl, "the working directory has no file: URL"))?;
    Ok(directory.join(&format!("./{path}"))?)
}

/// The text without the zone of its host, and that zone. Like curl, this takes `%eth0` as well as
/// the standard's `%25eth0`.
fn split_zone(text: &str) -> Option<(String, String)> {
    let start = text.find("://")? + 3;
    let authority = text[start..].split(['/', '?', '#', '\\']).next()?;
    let host = start + authority.rfind('@').map_or(0, |at| at + 1);
    let (address, rest) = text[host..start + authority.len()].strip_prefix('[')?.split_once('%')?;
    let (escaped, _) = rest.split_once(']')?;
    let zone = escaped.strip_prefix("25").filter(|zone| !zone.is_empty()).unwrap_or(escaped);
    let zone: Cow<'_, str> = percent_decode_str(zone).decode_utf8().ok()?;
    let cut = host + 1 + address.len();
    (!zone.is_empty() && !zone.contains(char::is_control))
        .then(|| ([&text[..cut], &text[cut + 1 + escaped.len()..]].concat(), zone.into_owned()))
}

/// The query of `url`, with the apostrophes that `text` has in its own. Each `%27` comes from a `%27`
/// or an apostrophe in the text, in order, except those of a base URL's query, which goes first.
pub(super) fn query_with_apostrophes(text: &str, url: &Url) -> Option<String> {
    let (_, written) = text.split('#').next()?.split_once('?')?;
    if !url.is_special() || !written.contains('\'') {
        return None;
    }
    let spellings =
        Vec::from_iter(written.match_indices(['\'', '%']).filter_map(|(at, found)| match found {
            "'" => Some("'"),
            _ => written[at..].starts_with("%27").then_some("%27"),
        }));
    let pieces = Vec::from_iter(url.query()?.rsplitn(spellings.len() + 1, "%27"));
    Some(pieces.into_iter().rev().zip(spellings.into_iter().chain([""])).flat_map(<[_; 2]>::from).collect())
}
