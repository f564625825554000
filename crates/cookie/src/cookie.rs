//! One cookie.

use std::borrow::Cow;
use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cookie_store::{CookieDomain, CookiePath};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use urlopener_core::{Error, ErrorKind, Result, Url};
use urlopener_util::calendar::LAST_SECOND;

use crate::host::{self, Channel};
use crate::path;

/// What a parsed URL's path never holds unescaped, besides non-ASCII bytes.
const ESCAPED_IN_PATH: &AsciiSet = &CONTROLS.add(b' ');

/// What tells one cookie of a domain from another: name, path, and whether subdomains get it.
pub(crate) type Key = (Box<[u8]>, Box<str>, bool);
/// A domain and a key. A cookie replaces any other with the same identity.
pub(crate) type Identity = (Box<str>, Key);

/// A cookie, with the hosts and paths that it is for. `Debug` leaves out its value.
///
/// ```
/// use urlopener::Cookie;
///
/// let made = Cookie::new("id", "7", "example.org")?.with_subdomains(true).with_secure(true);
/// let parsed = Cookie::parse("id=7; Domain=example.org; Secure", &"https://www.example.org/".parse()?)?;
/// assert_eq!(made, parsed);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Cookie {
    name: Box<[u8]>,
    value: Box<[u8]>,
    /// `HostOnly` or `Suffix`.
    domain: CookieDomain,
    path: CookiePath,
    expires: Option<SystemTime>,
    secure: bool,
    http_only: bool,
}

impl Cookie {
    /// A session cookie for every path of one host. With a leading dot in `domain`, its subdomains
    /// get the cookie too.
    ///
    /// Nothing is escaped, so what a `Cookie` header cannot carry is an
    /// [`ErrorKind::InvalidHeader`] error: an empty name, `=` in the name, and in either the name or
    /// the value a `;`, a control character, or a space at one end.
    pub fn new(name: impl AsRef<[u8]>, value: impl AsRef<[u8]>, domain: &str) -> Result<Cookie> {
        let (name, value) = (name.as_ref(), value.as_ref());
        if name.is_empty() || name.contains(&b'=') {
            return Err(invalid("its name is empty or holds ="));
        }
        for text in [name, value] {
            if text.contains(&b';') || has_control(text) || text.trim_ascii() != text {
                return Err(invalid(
                    "its name or value holds a ;, a control character, or a space at one end",
                ));
            }
        }
        let dotted = domain.strip_prefix('.');
        let host = host::canonical(dotted.unwrap_or(domain));
        let cookie = Cookie {
            name: name.into(),
            value: value.into(),
            domain: CookieDomain::HostOnly(host.ok_or_else(|| invalid("its domain is not a host name"))?),
            path: path_of(b"/"),
            expires: None,
            secure: false,
            http_only: false,
        };
        Ok(cookie.with_subdomains(dotted.is_some()))
    }

    /// Whether the hosts below the domain get the cookie too. For an address or a public suffix,
    /// such as `co.uk`, they never do.
    #[must_use]
    pub fn with_subdomains(self, subdomains: bool) -> Cookie {
        let name = self.domain().to_owned();
        let wide = subdomains && host::registrable(&name).is_some();
        Cookie {
            domain: if wide { CookieDomain::Suffix(name) } else { CookieDomain::HostOnly(name) },
            ..self
        }
    }

    /// Narrows the cookie to a path and those below it. A missing first `/` is added, and spaces,
    /// control characters and non-ASCII bytes are percent-encoded, as in a URL.
    #[must_use]
    pub fn with_path(self, path: impl AsRef<[u8]>) -> Cookie {
        Cookie { path: path_of(path.as_ref()), ..self }
    }

    /// Sets when the cookie expires, within the years 1970 to 9999. `None` makes a session cookie.
    #[must_use]
    pub fn with_expires(self, expires: impl Into<Option<SystemTime>>) -> Cookie {
        Cookie { expires: expires.into().map(|time| time.clamp(UNIX_EPOCH, time_at(LAST_SECOND))), ..self }
    }

    /// Whether the cookie is sent only over a secure channel.
    #[must_use]
    pub fn with_secure(self, secure: bool) -> Cookie {
        Cookie { secure, ..self }
    }

    /// Whether a browser should hide the cookie from scripts. Here it is only recorded.
    #[must_use]
    pub fn with_http_only(self, http_only: bool) -> Cookie {
        Cookie { http_only, ..self }
    }

    /// The name, with U+FFFD for any bytes that are not UTF-8.
    pub fn name(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.name)
    }

    /// The name as it is sent.
    pub fn name_bytes(&self) -> &[u8] {
        &self.name
    }

    /// The value, quotes and escapes included, with U+FFFD for any bytes that are not UTF-8.
    pub fn value(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.value)
    }

    /// The value as it is sent.
    pub fn value_bytes(&self) -> &[u8] {
        &self.value
    }

    /// The host or domain, as [`Url::host_str`] would spell it, with no leading dot.
    pub fn domain(&self) -> &str {
        match &self.domain {
            CookieDomain::HostOnly(name) | CookieDomain::Suffix(name) => name,
            CookieDomain::NotPresent | CookieDomain::Empty => "",
        }
    }

    /// Whether the hosts below the domain get the cookie too.
    pub fn includes_subdomains(&self) -> bool {
        matches!(self.domain, CookieDomain::Suffix(_))
    }

    /// The path.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// When the cookie expires, or `None` for a session cookie.
    pub fn expires(&self) -> Option<SystemTime> {
        self.expires
    }

    /// Whether the cookie is sent only over a secure channel.
    pub fn is_secure(&self) -> bool {
        self.secure
    }

    /// Whether it was set with `HttpOnly`.
    pub fn is_http_only(&self) -> bool {
        self.http_only
    }

    pub(crate) fn identity(&self) -> Identity {
        (self.domain().into(), self.key())
    }

    pub(crate) fn key(&self) -> Key {
        (self.name.clone(), self.path().into(), self.includes_subdomains())
    }

    pub(crate) fn is_expired(&self, now: SystemTime) -> bool {
        self.expires.is_some_and(|expires| expires <= now)
    }

    /// RFC 6265 §5.4, step 1.
    pub(crate) fn is_for(&self, url: &Url, channel: Channel) -> bool {
        (!self.secure || channel == Channel::Secure)
            && path::is_within(url.path(), self.path())
            && self.domain.matches(url)
    }

    /// Whether a server could be sent this cookie ahead of `other`, or in its place.
    pub(crate) fn shadows(&self, other: &Cookie) -> bool {
        let is_within = |inner: &Cookie, outer: &Cookie| {
            host::and_parents(inner.domain()).any(|domain| domain == outer.domain())
        };
        self.name == other.name
            && (is_within(self, other) || is_within(other, self))
            && path::is_within(self.path(), other.path())
    }
}

impl fmt::Debug for Cookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cookie")
            .field("name", &self.name())
            .field("domain", &self.domain())
            .field("subdomains", &self.includes_subdomains())
            .field("path", &self.path())
            .field("expires", &self.expires)
            .field("secure", &self.secure)
            .field("http_only", &self.http_only)
            .finish_non_exhaustive()
    }
}

fn path_of(bytes: &[u8]) -> CookiePath {
    let below_root = percent_encode(bytes.strip_prefix(b"/").unwrap_or(bytes), ESCAPED_IN_PATH);
    CookiePath::parse(&format!("/{below_root}")).expect("the path starts with a slash")
}

pub(crate) fn has_control(text: &[u8]) -> bool {
    text.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t')
}

pub(crate) fn invalid(why: &str) -> Error {
    Error::new(ErrorKind::InvalidHeader, format!("invalid cookie: {why}"))
}

/// A run of digits as a number of seconds, cut to the most that an expiry can need.
pub(crate) fn parse_seconds(digits: &[u8]) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
    is_number.then(|| digits.iter().fold(0, |sum, digit| LAST_SECOND.min(sum * 10 + u64::from(digit - b'0'))))
}

pub(crate) fn time_at(seconds_since_1970: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds_since_1970)
}
