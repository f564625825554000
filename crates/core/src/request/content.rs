//! Queries, forms, JSON and logins, from the values that a program has.

use http::header::AUTHORIZATION;

use super::Request;
use crate::{Credentials, Error, ErrorKind};

/// # JSON, forms and logins
impl Request {
    /// Sends a value as JSON. Needs the `json` feature.
    ///
    /// ```
    /// use urlopener::Request;
    ///
    /// let req = Request::post("https://example.org/sums")?.with_json(&[1, 2]);
    /// assert_eq!(req.body().as_bytes(), Some(&b"[1,2]"[..]));
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[cfg(feature = "json")]
    #[must_use]
    pub fn with_json(self, value: &(impl serde::Serialize + ?Sized)) -> Self {
        self.deferring(|req| crate::Body::json(value).map(|body| req.set_body(body)))
    }

    /// Sends a struct, a map or a list of pairs as a form. A field that is `None` is left out, and
    /// one that is a list is repeated. Needs the `form` feature.
    #[cfg(feature = "form")]
    #[must_use]
    pub fn with_form(self, fields: &(impl serde::Serialize + ?Sized)) -> Self {
        self.deferring(|req| encode(fields).map(|form| req.set_body(crate::Body::encoded_form(form))))
    }

    /// Appends a struct, a map or a list of pairs to the URL's query, by the rules of
    /// [`with_form`](Request::with_form). A space becomes `+`. Needs the `form` feature.
    ///
    /// ```
    /// use urlopener::Request;
    ///
    /// let req = Request::get("https://example.org/find")?.with_params(&[("q", "a b")]).with_params(&[("page", 2)]);
    /// assert_eq!(req.selector(), "/find?q=a+b&page=2");
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[cfg(feature = "form")]
    #[must_use]
    pub fn with_params(self, params: &(impl serde::Serialize + ?Sized)) -> Self {
        self.deferring(|req| encode(params).map(|query| req.append_query(&query)))
    }

    /// As [`with_params`](Request::with_params), but a space becomes `%20`. Use this for servers that
    /// read `+` as a plus sign, and for signed URLs. Needs the `form` feature.
    #[cfg(feature = "form")]
    #[must_use]
    pub fn with_percent_encoded_params(self, params: &(impl serde::Serialize + ?Sized)) -> Self {
        self.deferring(|req| encode(params).map(|query| req.append_query(&query.replace('+', "%20"))))
    }

    #[cfg(feature = "form")]
    fn append_query(&mut self, more: &str) {
        let query = match self.url().query() {
            _ if more.is_empty() => return,
            None | Some("") => more.to_owned(),
            Some(query) => format!("{query}&{more}"),
        };
        std::sync::Arc::make_mut(&mut self.current.url).set_query(Some(&query));
    }

    /// Sends a user name and password as Basic, without waiting for a challenge. They are dropped
    /// when a redirect leaves the origin.
    #[must_use]
    pub fn with_basic_auth(self, user: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Self {
        let value = Credentials::new(user.as_ref(), password.as_ref()).to_basic();
        let has_colon = || Error::new(ErrorKind::InvalidHeader, "a Basic user name cannot hold a colon");
        self.deferring(|req| req.add_header(AUTHORIZATION, value.ok_or_else(has_colon)?))
    }

    /// Sends a bearer token. It is dropped when a redirect leaves the origin. Spaces and line breaks
    /// around it are ignored, since a token that was read from a file often has them.
    #[must_use]
    pub fn with_bearer_token(self, token: impl AsRef<str>) -> Self {
        self.with_header(AUTHORIZATION, ["Bearer ", token.as_ref().trim_ascii()].concat())
    }
}

#[cfg(feature = "form")]
fn encode(fields: &(impl serde::Serialize + ?Sized)) -> crate::Result<String> {
    serde_html_form::to_string(fields).map_err(|error| {
        let message = "a query or form must be a struct, a map or a list of pairs, with no nested fields";
        Error::new(ErrorKind::InvalidRequest, message).with_source(error.to_string())
    })
}
