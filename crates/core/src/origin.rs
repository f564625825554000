//! The scheme, host and port that tell one server from another.

use std::fmt;
use std::str::FromStr;

use url::Host;

use crate::{Error, ErrorKind, IntoUrl, Result, Url};

/// A scheme, host and port. Unlike [`Url::origin`], it works for `ftps`, `gopher` and other
/// schemes that the URL Standard does not know.
///
/// ```
/// use urlopener::Origin;
///
/// let origin: Origin = "ftps://Example.ORG/pub".parse()?;
/// assert_eq!(origin, "ftps://example.org:990".parse()?);
/// assert_eq!(origin.to_string(), "ftps://example.org");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Origin {
    scheme: String,
    host: Host,
    port: Option<u16>,
}

impl Origin {
    /// The origin of a URL, if it has a valid host.
    pub fn of(url: &Url) -> Option<Origin> {
        let host = match url.host()? {
            // Other schemes get no lower-casing, IDNA or address parsing from the URL parser.
            Host::Domain(name) if !url.is_special() => Host::parse(name).ok()?,
            host => host.to_owned(),
        };
        Some(Origin {
            scheme: url.scheme().to_owned(),
            host,
            port: url.port().or(default_port(url.scheme())),
        })
    }

    pub(crate) fn required(url: &Url) -> Result<Origin> {
        let message = "expected a scheme and a host, as in https://example.org";
        Origin::of(url).ok_or_else(|| Error::new(ErrorKind::InvalidUrl, message).with_url(url))
    }

    /// Whether `url` has this origin.
    pub fn contains(&self, url: &Url) -> bool {
        if !url.is_special() {
            return Origin::of(url).as_ref() == Some(self);
        }
        url.scheme() == self.scheme
            && url.port_or_known_default() == self.port
            && url.host().is_some_and(|host| host == self.host)
    }

    /// The scheme, in lower case.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// The host.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// The URL's port, or else its scheme's, if that is known.
    pub fn port(&self) -> Option<u16> {
        self.port
    }
}

fn default_port(scheme: &str) -> Option<u16> {
    Some(match scheme {
        "http" | "ws" => 80,
        "https" | "wss" => 443,
        "ftp" => 21,
        "ftps" => 990,
        "gopher" => 70,
        _ => return None,
    })
}

impl FromStr for Origin {
    type Err = Error;

    fn from_str(text: &str) -> Result<Origin> {
        Origin::required(&text.into_url()?)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme, self.host)?;
        match self.port {
            Some(port) if self.port != default_port(&self.scheme) => write!(f, ":{port}"),
            _ => Ok(()),
        }
    }
}
