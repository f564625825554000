//! A step in a chain of redirects.

use std::fmt;

use http::StatusCode;
use url::Url;

use crate::support::mask;

/// One redirect that was followed.
#[derive(Clone, PartialEq, Eq)]
pub struct Hop {
    status: StatusCode,
    url: Url,
    location: Url,
}

impl Hop {
    /// Records that `url` answered with `status` and redirected to `location`.
    pub fn new(status: StatusCode, url: Url, location: Url) -> Hop {
        Hop { status, url, location }
    }

    /// The status of the redirect.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The URL that answered with the redirect.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The URL that was opened next.
    pub fn location(&self) -> &Url {
        &self.location
    }

    /// Whether the redirect is permanent (301 or 308).
    pub fn is_permanent(&self) -> bool {
        matches!(self.status, StatusCode::MOVED_PERMANENTLY | StatusCode::PERMANENT_REDIRECT)
    }
}

impl fmt::Debug for Hop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (from, to) = (mask::url(self.url.as_str()), mask::url(self.location.as_str()));
        write!(f, "Hop({} {from} -> {to})", self.status.as_u16())
    }
}
