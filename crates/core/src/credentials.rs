//! A user name with its password.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;

use crate::Url;

/// A user name and password. They are bytes, since URLs and netrc files need not hold UTF-8.
/// `Debug` shows neither.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Credentials {
    user: Vec<u8>,
    password: Vec<u8>,
}

impl Credentials {
    /// Credentials from text or bytes.
    pub fn new(user: impl Into<Vec<u8>>, password: impl Into<Vec<u8>>) -> Credentials {
        Credentials { user: user.into(), password: password.into() }
    }

    /// The `user:password@` of a URL, percent-decoded, if it has one.
    pub fn from_url(url: &Url) -> Option<Credentials> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let decode = |text| percent_decode_str(text).collect::<Vec<u8>>();
        Some(Credentials::new(decode(url.username()), decode(url.password().unwrap_or_default())))
    }

    /// The `Authorization` value of the Basic scheme (RFC 7617), or `None` if the user name holds a
    /// colon. The server splits at the first colon, and would take the rest for the password.
    #[doc(hidden)]
    pub fn to_basic(&self) -> Option<String> {
        let pair = [self.user(), b":", self.password()].concat();
        (!self.user.contains(&b':')).then(|| format!("Basic {}", BASE64_STANDARD.encode(pair)))
    }

    /// The user name.
    pub fn user(&self) -> &[u8] {
        &self.user
    }

    /// The password, which may be empty.
    pub fn password(&self) -> &[u8] {
        &self.password
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}
