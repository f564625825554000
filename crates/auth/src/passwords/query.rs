//! What a password manager is asked.

use std::fmt;

use urlopener_core::support::mask;
use urlopener_core::{Credentials, Url, Wait};

/// A request for credentials: for which URL and realm, and how it came about.
///
/// Handlers make these. Make one yourself to ask a [`PasswordMgr`](crate::PasswordMgr) directly.
#[derive(Clone)]
pub struct PasswordQuery {
    url: Url,
    pub(crate) user: Option<Vec<u8>>,
    pub(crate) realm: Option<String>,
    pub(crate) auth_scheme: Option<&'static str>,
    pub(crate) is_proxy: bool,
    pub(crate) is_redirected: bool,
    pub(crate) is_downgraded: bool,
    pub(crate) may_prompt: bool,
    pub(crate) refusals: u32,
    pub(crate) wait: Wait,
}

impl PasswordQuery {
    /// A query for a URL that the user chose, with no realm.
    pub fn new(url: &Url) -> PasswordQuery {
        let user = Credentials::from_url(url).map(|given| given.user().to_vec());
        let mut url = url.clone();
        if user.is_some() {
            // These fail only for URLs that cannot have credentials.
            let _ = (url.set_password(None), url.set_username(""));
        }
        PasswordQuery {
            url,
            user,
            realm: None,
            auth_scheme: None,
            is_proxy: false,
            is_redirected: false,
            is_downgraded: false,
            may_prompt: true,
            refusals: 0,
            wait: Wait::unlimited(),
        }
    }

    /// The same query for this realm.
    #[must_use]
    pub fn with_realm(self, realm: impl Into<String>) -> PasswordQuery {
        PasswordQuery { realm: Some(realm.into()), ..self }
    }

    /// The URL being opened, or the proxy's URL, without any credentials.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The realm that the server named. It is the server's text: show it with `{:?}`.
    pub fn realm(&self) -> Option<&str> {
        self.realm.as_deref()
    }

    /// The user that the URL names, as in `https://ann@example.org/`. Handlers then ignore the
    /// credentials of any other user.
    pub fn user(&self) -> Option<&[u8]> {
        self.user.as_deref()
    }

    /// `Basic`, `Digest`, `WSSE` or `NTLM`, when a handler asks.
    pub fn auth_scheme(&self) -> Option<&str> {
        self.auth_scheme
    }

    /// Whether a proxy wants the login.
    pub fn is_proxy(&self) -> bool {
        self.is_proxy
    }

    /// Whether a redirect led here from another origin, so that the user never chose this one.
    pub fn is_redirected(&self) -> bool {
        self.is_redirected
    }

    /// Whether redirects led here from `https`, and this URL is not `https`. A manager that goes by
    /// host alone should then give nothing.
    pub fn is_downgraded(&self) -> bool {
        self.is_downgraded
    }

    /// Whether the manager may ask a person. It is false when a handler only checks for credentials
    /// that it could send without a challenge.
    pub fn may_prompt(&self) -> bool {
        self.may_prompt
    }

    /// How many times credentials have been refused for this request.
    pub fn refusals(&self) -> u32 {
        self.refusals
    }

    pub(crate) fn admits(&self, credentials: &Credentials) -> bool {
        self.user().is_none_or(|user| user == credentials.user())
    }
}

impl fmt::Debug for PasswordQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PasswordQuery")
            .field("url", &mask::url(self.url.as_str()))
            .field("realm", &self.realm)
            .field("auth_scheme", &self.auth_scheme)
            .field("is_proxy", &self.is_proxy)
            .field("is_redirected", &self.is_redirected)
            .field("is_downgraded", &self.is_downgraded)
            .finish_non_exhaustive()
    }
}
