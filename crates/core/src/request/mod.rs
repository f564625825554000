//! A request, from the caller's hands to the transport's.

pub(crate) mod base;
mod content;
mod content_type;
mod convert;
mod follow_up;
mod headers;
mod login;
mod options;
mod side;
mod url_text;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use http::header::AUTHORIZATION;
use http::{Extensions, HeaderName, Method};
use url::Position;

pub use convert::{IntoHeader, IntoHeaderName, IntoHeaderValue, IntoRequest, IntoUrl};
pub(crate) use headers::{Fields, Reach, checked_header};

use url_text::AsWritten;

use crate::settings::{Overrides, Settings};
use crate::support::{SavedError, mask};
use crate::wait::WHOLE_OPEN;
use crate::{Body, Error, ErrorKind, Hop, Proxy, Result, Route, Trace, Url, Wait};

/// What to open. Cloning is cheap.
///
/// `with_*` methods chain, and keep any error until the request is opened; `add_*` and `set_*`
/// methods change the request in place and fail at once.
///
/// ```
/// use urlopener::{Body, Request};
///
/// let req = Request::new("https://example.org/search")?
///     .with_query([("q", "a & b")])
///     .with_header("Accept", "text/html")
///     .with_body(Body::form([("page", "2")]));
/// assert_eq!(req.method(), "POST");
/// assert_eq!(req.selector(), "/search?q=a+%26+b");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct Request {
    current: State,
    admission: Option<Admission>,
}

/// All that a caller or handler can change. Each part is copied only when it is written to.
#[derive(Clone)]
struct State {
    url: Arc<Url>,
    method: Option<Method>,
    fields: Option<Arc<Fields>>,
    body: Body,
    extras: Option<Arc<Extras>>,
    /// The opener's default headers are already among `fields`.
    has_defaults: bool,
}

/// What most requests leave alone.
#[derive(Clone, Default)]
struct Extras {
    raw_target: Option<String>,
    as_written: AsWritten,
    proxy: Option<Proxy>,
    needs_tunnel: bool,
    forbids_proxy: bool,
    forbids_redirects: bool,
    accepts_any_status: bool,
    origin_req_host: Option<String>,
    unverifiable: bool,
    /// A redirect withheld `Authorization`, since it dropped the request's own login.
    lost_login: bool,
    overrides: Overrides,
    extensions: Extensions,
    trace: Option<Trace>,
    history: Vec<Hop>,
    /// On a `retry()` copy: the request before any such copy was changed.
    before_retry: Option<State>,
    /// The first failure of a `with_*` method.
    deferred: Option<SavedError>,
}

/// What a request has while an opener works on it.
#[derive(Clone)]
struct Admission {
    defaults: Arc<Defaults>,
    /// The deadline, and the tokens of the opener and of the call that this one serves.
    wait: Wait,
    /// The request before any handler changed it. Until the stages begin, it is the current one.
    original: Option<State>,
}

/// What an opener gives to each of its requests.
#[derive(Clone)]
pub(crate) struct Defaults {
    pub(crate) headers: Arc<Fields>,
    pub(crate) settings: Settings,
    pub(crate) extensions: Extensions,
}

impl State {
    fn extras(&self) -> &Extras {
        static NONE: LazyLock<Extras> = LazyLock::new(Extras::default);
        self.extras.as_deref().unwrap_or_else(|| &NONE)
    }

    fn extras_mut(&mut self) -> &mut Extras {
        Arc::make_mut(self.extras.get_or_insert_default())
    }
}

macro_rules! constructors {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("A ", stringify!($method), " request.")]
        pub fn $name(url: impl IntoUrl) -> Result<Request> {
            let mut req = Request::new(url)?;
            req.current.method = Some(Method::$method);
            Ok(req)
        }
    )*};
}

impl Request {
    /// A request whose method is GET, or POST once it has a body.
    pub fn new(url: impl IntoUrl) -> Result<Request> {
        let (url, as_written) = convert::for_request(url)?;
        let extras = as_written
            .filter(|kept| !kept.is_empty())
            .map(|as_written| Arc::new(Extras { as_written, ..Extras::default() }));
        let current = State {
            url: Arc::new(url),
            method: None,
            fields: None,
            body: Body::none(),
            extras,
            has_defaults: false,
        };
        Ok(Request { current, admission: None })
    }

    constructors!(get GET, head HEAD, post POST, put PUT, patch PATCH, delete DELETE);

    /// A request for a local file. A relative path starts at the current directory.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Request> {
        let path = path.as_ref();
        let invalid = || Error::new(ErrorKind::InvalidUrl, format!("the path {path:?} has no file: URL"));
        let mut absolute = std::path::absolute(path).map_err(|error| invalid().with_source(error))?;
        // A URL drops `..` by its text, which names another file if a symbolic link comes first.
        if absolute.components().any(|part| part == std::path::Component::ParentDir) {
            absolute = absolute.canonicalize().unwrap_or(absolute);
        }
        Request::new(Url::from_file_path(absolute).map_err(|()| invalid())?)
    }

    /// The URL.
    #[inline]
    pub fn url(&self) -> &Url {
        &self.current.url
    }

    pub(crate) fn shared_url(&self) -> &Arc<Url> {
        &self.current.url
    }

    /// Changes the URL, and nothing else. To follow a redirect, use [`redirect`](Request::redirect).
    pub fn set_url(&mut self, url: impl IntoUrl) -> Result<()> {
        let (url, as_written) = convert::for_request(url)?;
        // The password is the request's own login again, and the only one that handlers will use.
        if url.password().is_some() && self.current.extras().lost_login {
            self.current.fields_mut().stop_withholding(&AUTHORIZATION);
        }
        self.current.url = Arc::new(url);
        if let Some(new) = as_written.filter(|new| !new.is_empty() || self.current.extras.is_some()) {
            self.current.extras_mut().as_written.update(new);
        }
        Ok(())
    }

    /// Sends the apostrophes in the query as `reference` wrote them, although a [`Url`] escapes them.
    /// Call this when the URL was joined from that text, as from a `Location`, since a signed link
    /// must be followed as it was written.
    ///
    /// ```
    /// let (req, location) = (urlopener::Request::get("https://example.org/a")?, "b?name=o'neil");
    /// let mut next = req.redirect(req.url().join(location)?);
    /// next.keep_apostrophes_of(location);
    /// assert_eq!(next.selector(), "/b?name=o'neil");
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn keep_apostrophes_of(&mut self, reference: &str) {
        if let Some(query) = url_text::query_with_apostrophes(reference, self.url()) {
            self.current.extras_mut().as_written.query = Some(query);
        }
    }

    /// The zone of the URL's IPv6 address: `eth0` for `http://[fe80::1%25eth0]/`. A [`Url`] cannot hold
    /// a zone, so give such a URL as text. The zone is kept as long as the URL's address does not
    /// change.
    #[inline]
    pub fn zone(&self) -> Option<&str> {
        self.current.extras.as_ref()?.as_written.zone(self.url())
    }

    /// The URL's scheme, in lower case.
    #[inline]
    pub fn scheme(&self) -> &str {
        self.current.url.scheme()
    }

    /// Appends pairs to the URL's query, form-encoded.
    pub fn add_query<K: AsRef<str>, V: AsRef<str>>(&mut self, pairs: impl IntoIterator<Item = (K, V)>) {
        let mut pairs = pairs.into_iter().peekable();
        if pairs.peek().is_some() {
            Arc::make_mut(&mut self.current.url).query_pairs_mut().extend_pairs(pairs);
        }
    }

    /// As [`add_query`](Request::add_query).
    #[must_use]
    pub fn with_query<K: AsRef<str>, V: AsRef<str>>(
        mut self,
        pairs: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        self.add_query(pairs);
        self
    }

    /// The path and query to ask the origin for, or the raw request-target if one is set.
    ///
    /// If the URL was given as text, an apostrophe in its query is sent as it was written, although
    /// [`url`](Request::url) shows `%27`.
    pub fn selector(&self) -> Cow<'_, str> {
        let written = || self.current.extras.as_ref()?.as_written.query(self.url());
        if let (None, Some(query)) = (self.raw_target(), written()) {
            return format!("{}?{query}", self.url().path()).into();
        }
        match (self.raw_target(), &self.url()[Position::BeforePath..Position::AfterQuery]) {
            (Some(target), _) => target.into(),
            (None, target) if target.is_empty() || target.starts_with('?') => format!("/{target}").into(),
            (None, target) => target.into(),
        }
    }

    /// The target in the request line: the [`selector`](Request::selector), or the whole URL if an
    /// HTTP proxy is to forward the request (RFC 9112 §3.2). An FTP URL then keeps its login, since
    /// the proxy logs in for us.
    #[inline]
    pub fn request_target(&self) -> Cow<'_, str> {
        let (url, selector) = (self.url(), self.selector());
        if !matches!(self.route(), Route::Forwarded(_)) || !(selector.starts_with('/') || selector == "*") {
            return selector;
        }
        let start = if url.scheme() == "ftp" { Position::BeforeUsername } else { Position::BeforeHost };
        // A proxy is asked for `*` by a URL with an empty path.
        let selector = if selector == "*" { "" } else { &selector };
        format!("{}://{}{selector}", url.scheme(), &url[start..Position::AfterPort]).into()
    }

    /// The request-target to send in place of the URL's path and query.
    pub fn raw_target(&self) -> Option<&str> {
        self.current.extras.as_ref()?.raw_target.as_deref()
    }

    /// Sends exactly this request-target: `*`, or a signed path that URL parsing would rewrite.
    pub fn set_raw_target(&mut self, target: impl Into<String>) -> Result<()> {
        let target = target.into();
        if target.is_empty() || target.bytes().any(|byte| byte <= b' ' || byte == 0x7F) {
            let message = "a request-target cannot be empty or hold a space or control character";
            return Err(Error::new(ErrorKind::InvalidRequest, message));
        }
        self.current.extras_mut().raw_target = Some(target);
        Ok(())
    }

    /// As [`set_raw_target`](Request::set_raw_target).
    #[must_use]
    pub fn with_raw_target(self, target: impl Into<String>) -> Self {
        self.deferring(|req| req.set_raw_target(target))
    }

    /// The method that was set, or else POST with a body and GET without.
    #[inline]
    pub fn method(&self) -> &Method {
        match &self.current.method {
            Some(method) => method,
            None if self.current.body.is_none() => &Method::GET,
            None => &Method::POST,
        }
    }

    /// Sets the method, from a [`Method`] or from text. Methods are case-sensitive.
    pub fn set_method(&mut self, method: impl AsRef<str>) -> Result<()> {
        let text = method.as_ref();
        let invalid = |_| Error::new(ErrorKind::InvalidRequest, format!("invalid method {text:?}"));
        self.current.method = Some(Method::from_bytes(text.as_bytes()).map_err(invalid)?);
        self.imply_type_anew();
        Ok(())
    }

    /// As [`set_method`](Request::set_method).
    #[must_use]
    pub fn with_method(self, method: impl AsRef<str>) -> Self {
        self.deferring(|req| req.set_method(method))
    }

    /// The body.
    #[inline]
    pub fn body(&self) -> &Body {
        &self.current.body
    }

    /// Sets the body; [`Body::none`] removes it.
    ///
    /// Unless a `Content-Type` header is set, the body's own type is sent. If it has none, a string
    /// or the body of a POST is labelled a form, as in urllib2, and anything else has no label. A
    /// multipart body adds its boundary to a header that you set, and the type of a form, of a
    /// multipart body or from [`Body::with_content_type`] overrides the opener's default header. A
    /// `Content-Length` that you set stays.
    ///
    /// When a handler replaces the body with one that has no type, as in compressing it, the request
    /// keeps the type that it had.
    pub fn set_body(&mut self, body: impl Into<Body>) {
        self.current.body = self.with_type_kept(body.into());
        self.imply_type_anew();
    }

    /// As [`set_body`](Request::set_body).
    #[must_use]
    pub fn with_body(mut self, body: impl Into<Body>) -> Self {
        self.set_body(body);
        self
    }

    fn deferring(mut self, change: impl FnOnce(&mut Request) -> Result<()>) -> Self {
        if let Err(error) = change(&mut self) {
            self.current.extras_mut().deferred.get_or_insert(SavedError::of(&error));
        }
        self
    }

    /// Fails with what a `with_*` method kept.
    pub(crate) fn check(&self) -> Result<()> {
        self.body().check().map_err(|error| error.with_url(self.url()))?;
        match self.current.extras.as_ref().and_then(|extras| extras.deferred.as_ref()) {
            Some(error) => Err(error.to_error().with_url(self.url())),
            None => Ok(()),
        }
    }

    /// Fails with what a hook's `with_*` method kept, and mends a boundary that a hook took away.
    pub(crate) fn make_ready(&mut self) -> Result<()> {
        self.check()?;
        self.imply_boundary();
        Ok(())
    }

    /// Hands the request to an opener.
    pub(crate) fn admit(&mut self, defaults: &Arc<Defaults>, outer: &Wait) -> Result<()> {
        self.check()?;
        self.add_defaults(defaults)?;
        let wait = self.wait_from_now(defaults, outer);
        self.admission = Some(Admission { defaults: defaults.clone(), wait, original: None });
        self.imply_type();
        Ok(())
    }

    /// `outer`, held to the opener's token and to the timeout that applies to this request.
    #[inline]
    pub(crate) fn wait_from_now(&self, defaults: &Defaults, outer: &Wait) -> Wait {
        let timeout = self.overrides().and_then(|set| set.timeout).unwrap_or(defaults.settings.timeout);
        outer.or_cancelled_by(defaults.extensions.get()).within(timeout, WHOLE_OPEN)
    }

    /// Adds the opener's headers, once, so that one which a redirect drops does not come back.
    pub(crate) fn add_defaults(&mut self, defaults: &Defaults) -> Result<()> {
        self.admission = None;
        self.imply_type_anew();
        if !std::mem::replace(&mut self.current.has_defaults, true) {
            self.merge_defaults(&defaults.headers)?;
        }
        Ok(())
    }

    /// Whether this is a copy of a request that an opener has worked on.
    pub(crate) fn is_follow_up(&self) -> bool {
        self.current.has_defaults
    }

    /// Fixes what counts as the caller's request, from which follow-ups start.
    pub(crate) fn fix_original(&mut self) {
        if let Some(admission) = &mut self.admission {
            admission.original = Some(self.current.clone());
        }
    }

    /// Holds the request to another deadline and cancel token, as well as to its own.
    pub(crate) fn keep_to(&mut self, outer: &Wait) {
        if let Some(admission) = &mut self.admission {
            admission.wait = outer.and(&admission.wait);
        }
    }

    #[inline]
    fn defaults(&self) -> Option<&Defaults> {
        self.admission.as_ref().map(|admission| &*admission.defaults)
    }

    #[inline]
    pub(crate) fn is_admitted(&self) -> bool {
        self.admission.is_some()
    }

    fn overrides(&self) -> Option<&Overrides> {
        self.current.extras.as_ref().map(|extras| &extras.overrides)
    }
}

/// Headers that are credentials whether or not they are marked sensitive.
fn is_credential(name: &HeaderName) -> bool {
    use http::header::{COOKIE, PROXY_AUTHORIZATION};
    [AUTHORIZATION, COOKIE, PROXY_AUTHORIZATION].contains(name)
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", self.method())
            .field("url", &mask::url(self.url().as_str()))
            .field("headers", &mask::headers(self.headers()))
            .field("body", self.body())
            .field("proxy", &self.proxy().map(Proxy::to_string))
            .finish_non_exhaustive()
    }
}
