//! The lines of cookies.txt. The crate's page defines the format.

use std::time::{SystemTime, UNIX_EPOCH};

use urlopener_core::{Error, ErrorKind, Result};

use crate::cookie::{parse_seconds, time_at};
use crate::{Cookie, host};

/// Python insists on the first line.
const HEADER: &[u8] =
    b"# Netscape HTTP Cookie File\n# Keep this file private: cookies can log in as you.\n\n";
const HTTP_ONLY: &str = "#HttpOnly_";

/// How cookies that have no expiry are saved. [`CookieJar::load`](crate::CookieJar::load) reads
/// either spelling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionCookies {
    /// With the expiry `0`, as curl and wget write them. Python takes these for expired.
    #[default]
    ZeroExpiry,
    /// With an empty expiry, which Python loads under `ignore_discard=True`. curl cannot read these.
    EmptyExpiry,
    /// Not at all, as when a browser is closed.
    Omit,
}

pub(crate) fn write(cookies: &[Cookie], sessions: SessionCookies) -> Vec<u8> {
    let flag = |set| if set { "TRUE" } else { "FALSE" };
    let mut text = HEADER.to_vec();
    for cookie in cookies {
        let expiry = match (cookie.expires(), sessions) {
            (Some(time), _) => time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs().to_string(),
            (None, SessionCookies::ZeroExpiry) => "0".to_owned(),
            (None, SessionCookies::EmptyExpiry) => String::new(),
            (None, SessionCookies::Omit) => continue,
        };
        let (name, value) = (cookie.name_bytes(), cookie.value_bytes());
        if name.contains(&b'\t') || value.contains(&b'\t') {
            log::warn!("a cookie of {} is not saved: cookies.txt cannot hold its tab", cookie.domain());
            continue;
        }
        let start = format!(
            "{}{}{}\t{}\t{}\t{}\t{expiry}\t",
            if cookie.is_http_only() { HTTP_ONLY } else { "" },
            if cookie.includes_subdomains() { "." } else { "" },
            cookie.domain().trim_matches(['[', ']']),
            flag(cookie.includes_subdomains()),
            cookie.path(),
            flag(cookie.is_secure()),
        );
        text.extend([start.as_bytes(), name, b"\t", value, b"\n"].concat());
    }
    text
}

/// The line's cookie, if it holds one. Errors quote nothing, since any field of a damaged line may
/// be the secret.
pub(crate) fn read_line(line: &[u8]) -> Result<Option<Cookie>> {
    let line = line.trim_ascii();
    let marked = line.strip_prefix(HTTP_ONLY.as_bytes());
    if line.starts_with(b"#LWP-Cookies") {
        return Err(bad("this is the format of Python's LWPCookieJar; save it with MozillaCookieJar"));
    }
    if marked.is_none() && matches!(line.first(), None | Some(b'#')) {
        return Ok(None);
    }
    let fields = marked.unwrap_or(line).split(|&byte| byte == b'\t').map(<[u8]>::trim_ascii);
    let (domain, subdomains, path, secure, expiry, name, value) = match *fields.take(8).collect::<Vec<_>>() {
        [domain, subdomains, path, secure, expiry, name, ref value @ ..] if value.len() <= 1 => {
            (domain, subdomains, path, secure, expiry, name, value.first().copied().unwrap_or_default())
        }
        _ => {
            let fields = "domain, subdomains, path, secure, expiry, name, value";
            return Err(bad(&format!("expected seven fields separated by single tabs: {fields}")));
        }
    };
    let (subdomains, secure) = (read_flag(subdomains, "second")?, read_flag(secure, "fourth")?);
    let (domain, expires) = (read_domain(domain)?, read_expiry(expiry)?);
    if name.is_empty() {
        log::warn!("a cookie of {domain} is not loaded: it has no name");
        return Ok(None);
    }
    let cookie = Cookie::new(name, value, &domain)?.with_subdomains(subdomains).with_path(read_path(path));
    Ok(Some(cookie.with_secure(secure).with_expires(expires).with_http_only(marked.is_some())))
}

fn read_domain(field: &[u8]) -> Result<String> {
    let domain = str::from_utf8(field).ok().and_then(|text| {
        // Python appends `.local` to a host with no dot. Only for these is that sure to be its doing.
        let bare = text.strip_suffix(".local").filter(|host| *host == "localhost" || host.ends_with(']'));
        host::canonical_without_port(bare.or(text.strip_prefix('.')).unwrap_or(text))
    });
    domain.ok_or_else(|| bad("the first field is not a host name"))
}

fn read_flag(field: &[u8], place: &str) -> Result<bool> {
    match field.to_ascii_uppercase().as_slice() {
        b"TRUE" => Ok(true),
        b"FALSE" => Ok(false),
        _ => Err(bad(&format!("the {place} field is neither TRUE nor FALSE"))),
    }
}

/// curl saves a `Path` as the server spelled it, and reads it by these rules.
fn read_path(field: &[u8]) -> &[u8] {
    match field {
        [b'"', path @ .., b'"'] | path if path.starts_with(b"/") => path,
        _ => b"/",
    }
}

fn read_expiry(field: &[u8]) -> Result<Option<SystemTime>> {
    if field.is_empty() {
        return Ok(None);
    }
    // Exports from browsers have fractions of a second.
    let mut numbers = field.splitn(2, |&byte| byte == b'.').map(parse_seconds);
    match (numbers.next().flatten(), numbers.next()) {
        (None, _) | (_, Some(None)) => {
            Err(bad("the fifth field is neither seconds since 1970 nor 0, for a session cookie"))
        }
        (Some(0), _) => Ok(None),
        (Some(seconds), _) => Ok(Some(time_at(seconds))),
    }
}

fn bad(why: &str) -> Error {
    Error::new(ErrorKind::InvalidConfig, why.to_owned())
}
