//! From a `Set-Cookie` value to a cookie (RFC 6265 §5.2 and §5.3).

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cookie_store::{CookieDomain, CookiePath};
use urlopener_core::{Result, Url};

use crate::cookie::{has_control, invalid, parse_seconds};
use crate::host::{self, Channel};
use crate::{Cookie, date};

/// The revision of RFC 6265 ignores an attribute with a longer value.
const LONGEST_ATTRIBUTE: usize = 1024;
/// A redirect chooses the URL, and each cookie that it sets would hold a copy of the path.
const LONGEST_DEFAULT_PATH: usize = 4096;

impl Cookie {
    /// The cookie that a `Set-Cookie` value from `url` sets, or an
    /// [`InvalidHeader`](urlopener_core::ErrorKind::InvalidHeader)
    /// error that says which [rule](crate::HttpCookieProcessor#what-a-server-may-set) it breaks.
    pub fn parse(set_cookie: impl AsRef<[u8]>, url: &Url) -> Result<Cookie> {
        parse(set_cookie.as_ref(), url, Channel::direct(url), SystemTime::now())
    }
}

pub(crate) fn parse(line: &[u8], url: &Url, channel: Channel, now: SystemTime) -> Result<Cookie> {
    let host = host::of_http(url).filter(|host| host::is_valid(host));
    let host = host.ok_or_else(|| invalid("its URL is not http or https with a valid host"))?;
    if has_control(line) {
        return Err(invalid("it holds a control character"));
    }
    let mut parts = line.split(|&byte| byte == b';').map(split_pair);
    let Some((name, Some(value))) = parts.next() else { return Err(invalid("it has no name=value")) };
    let mut attributes = Attributes::default();
    parts.for_each(|(key, value)| attributes.note(key, value.unwrap_or_default(), now));

    if attributes.secure && channel == Channel::Plain {
        return Err(invalid("it is Secure, and did not come over https"));
    }
    attributes.check_prefix(name)?;
    let domain = attributes.domain.map(|domain| checked_domain(domain, host, url)).transpose()?;
    let path = match attributes.path {
        Some(path) => path,
        None => &default_path(url)?,
    };
    Ok(Cookie::new(name, value, domain.as_deref().unwrap_or(host))?
        .with_subdomains(domain.is_some())
        .with_path(path)
        .with_expires(attributes.max_age.or(attributes.expires))
        .with_secure(attributes.secure)
        .with_http_only(attributes.http_only))
}

fn default_path(url: &Url) -> Result<Vec<u8>> {
    let path = CookiePath::default_path(url);
    if path.len() > LONGEST_DEFAULT_PATH {
        return Err(invalid(&format!("it has no Path, and its URL's is over {LONGEST_DEFAULT_PATH} bytes")));
    }
    Ok(path.as_bytes().to_vec())
}

/// Splits at the first `=`, and trims both sides.
pub(crate) fn split_pair(text: &[u8]) -> (&[u8], Option<&[u8]>) {
    let mut sides = text.splitn(2, |&byte| byte == b'=').map(<[u8]>::trim_ascii);
    (sides.next().unwrap_or_default(), sides.next())
}

/// The last valid value of each attribute.
#[derive(Default)]
struct Attributes<'a> {
    expires: Option<SystemTime>,
    max_age: Option<SystemTime>,
    domain: Option<&'a [u8]>,
    path: Option<&'a [u8]>,
    secure: bool,
    http_only: bool,
}

impl<'a> Attributes<'a> {
    fn note(&mut self, key: &[u8], value: &'a [u8], now: SystemTime) {
        match key.to_ascii_lowercase().as_slice() {
            _ if value.len() > LONGEST_ATTRIBUTE => {}
            b"expires" => self.expires = date::parse(value).or(self.expires),
            b"max-age" => self.max_age = end_of_age(value, now).or(self.max_age),
            b"domain" if !value.is_empty() => {
                self.domain = Some(value.strip_prefix(b".").unwrap_or(value)).filter(|name| !name.is_empty());
            }
            b"path" => self.path = Some(value).filter(|path| path.starts_with(b"/")),
            b"secure" => self.secure = true,
            b"httponly" => self.http_only = true,
            _ => {}
        }
    }

    /// Prefixes match in any case, since some servers read names so.
    fn check_prefix(&self, name: &[u8]) -> Result<()> {
        let has =
            |prefix: &[u8]| name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
        if has(b"__Secure-") && !self.secure {
            return Err(invalid("the prefix __Secure- needs Secure"));
        }
        if has(b"__Host-") && !(self.secure && self.domain.is_none() && self.path == Some(b"/")) {
            return Err(invalid("the prefix __Host- needs Secure, Path=/ and no Domain"));
        }
        Ok(())
    }
}

fn end_of_age(value: &[u8], now: SystemTime) -> Option<SystemTime> {
    match (value.strip_prefix(b"-"), parse_seconds(value)) {
        (Some(digits), _) => parse_seconds(digits).map(|_| UNIX_EPOCH),
        (None, Some(0)) => Some(UNIX_EPOCH),
        (None, seconds) => now.checked_add(Duration::from_secs(seconds?)),
    }
}

fn checked_domain(attribute: &[u8], host: &str, url: &Url) -> Result<String> {
    let domain = String::from_utf8_lossy(attribute).to_ascii_lowercase();
    if domain.starts_with('.') || !CookieDomain::Suffix(domain.clone()).matches(url) {
        return Err(invalid("its Domain does not cover the host that set it"));
    }
    // Comparing sites also stops a domain that lies above a suffix, as amazonaws.com does.
    if host::site(&domain) != host::site(host) {
        return Err(invalid("its Domain is a public suffix, or lies above one"));
    }
    Ok(domain)
}
