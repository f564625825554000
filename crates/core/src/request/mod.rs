//! A request, from the caller's hands to the transport's.

mod convert;
mod follow_up;
mod headers;
mod options;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use http::{Extensions, HeaderName, Method};
use url::Position;

pub use convert::{IntoHeaderName, IntoHeaderValue, IntoRequest, IntoUrl};
pub(crate) use headers::{Fields, Reach, checked_header};

use crate::opener::Shared;
use crate::settings::Overrides;
use crate::support::mask;
use crate::{Body, Error, ErrorKind, Hop, Proxy, Result, Trace, Url};

/// What to open. Cloning is cheap.
///
/// `with_*` methods chain, and keep any error until the request is opened; `add_*` and `set_*`
/// methods change the request in place and fail at once.
///
/// ```
/// use urlopener_core::{Body, Request};
///
/// let req = Request::new("https://example.org/search")?
///     .with_query([("q", "a & b")])
///     .with_header("Accept", "text/html")
///     .with_body(Body::form([("page", "2")]));
/// assert_eq!(req.method(), "POST");
/// assert_eq!(req.selector(), "/search?q=a+%26+b");
/// # Ok::<(), urlopener_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Request {
    now: State,
    flight: Option<Flight>,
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
    proxy: Option<Proxy>,
    needs_tunnel: bool,
    origin_req_host: Option<String>,
    unverifiable: bool,
    overrides: Overrides,
    extensions: Extensions,
    trace: Option<Trace>,
    history: Vec<Hop>,
    /// On a `retry()` copy: the request before any such copy was changed.
    before_retry: Option<State>,
    /// The first failure of a `with_*` method.
    deferred: Option<(ErrorKind, String)>,
}

/// What a request has while an opener works on it.
#[derive(Clone)]
struct Flight {
    opener: Arc<Shared>,
    deadline: Option<Instant>,
    /// The request before any handler changed it.
    callers: State,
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
            req.now.method = Some(Method::$method);
            Ok(req)
        }
    )*};
}

impl Request {
    /// A request whose method is GET, or POST once it has a body.
    pub fn new(url: impl IntoUrl) -> Result<Request> {
        let url = Arc::new(url.into_url()?);
        let now =
            State { url, method: None, fields: None, body: Body::none(), extras: None, has_defaults: false };
        Ok(Request { now, flight: None })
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
        &self.now.url
    }

    pub(crate) fn shared_url(&self) -> &Arc<Url> {
        &self.now.url
    }

    /// Changes the URL, and nothing else. To follow a redirect, use [`redirect`](Request::redirect).
    pub fn set_url(&mut self, url: impl IntoUrl) -> Result<()> {
        self.now.url = Arc::new(url.into_url()?);
        Ok(())
    }

    /// The URL's scheme, in lower case.
    #[inline]
    pub fn scheme(&self) -> &str {
        self.now.url.scheme()
    }

    /// Appends pairs to the URL's query, form-encoded.
    pub fn add_query<K: AsRef<str>, V: AsRef<str>>(&mut self, pairs: impl IntoIterator<Item = (K, V)>) {
        let mut pairs = pairs.into_iter().peekable();
        if pairs.peek().is_some() {
            Arc::make_mut(&mut self.now.url).query_pairs_mut().extend_pairs(pairs);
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
    pub fn selector(&self) -> Cow<'_, str> {
        match (self.raw_target(), &self.url()[Position::BeforePath..Position::AfterQuery]) {
            (Some(target), _) => target.into(),
            (None, target) if target.is_empty() || target.starts_with('?') => format!("/{target}").into(),
            (None, target) => target.into(),
        }
    }

    /// The request-target to send in place of the URL's path and query.
    pub fn raw_target(&self) -> Option<&str> {
        self.now.extras.as_ref()?.raw_target.as_deref()
    }

    /// Sends exactly this request-target: `*`, or a signed path that URL parsing would rewrite.
    pub fn set_raw_target(&mut self, target: impl Into<String>) -> Result<()> {
        let target = target.into();
        if target.is_empty() || target.bytes().any(|byte| byte <= b' ' || byte == 0x7F) {
            let message = "a request-target cannot be empty or hold a space or control character";
            return Err(Error::new(ErrorKind::InvalidRequest, message));
        }
        self.now.extras_mut().raw_target = Some(target);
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
        match &self.now.method {
            Some(method) => method,
            None if self.now.body.is_none() => &Method::GET,
            None => &Method::POST,
        }
    }

    /// Sets the method, from a [`Method`] or from text. Methods are case-sensitive.
    pub fn set_method(&mut self, method: impl AsRef<str>) -> Result<()> {
        let text = method.as_ref();
        let invalid = |_| Error::new(ErrorKind::InvalidRequest, format!("invalid method {text:?}"));
        self.now.method = Some(Method::from_bytes(text.as_bytes()).map_err(invalid)?);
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
        &self.now.body
    }

    /// Sets the body; [`Body::none`] removes it. Unless a `Content-Type` header is set, the body's
    /// own type is sent, and a body that has none is sent as a form.
    pub fn set_body(&mut self, body: impl Into<Body>) {
        self.now.body = body.into();
        self.forget_implied_type();
        if self.flight.is_some() {
            self.imply_type();
        }
    }

    /// As [`set_body`](Request::set_body).
    #[must_use]
    pub fn with_body(mut self, body: impl Into<Body>) -> Self {
        self.set_body(body);
        self
    }

    fn deferring(mut self, change: impl FnOnce(&mut Request) -> Result<()>) -> Self {
        if let Err(error) = change(&mut self) {
            self.now.extras_mut().deferred.get_or_insert((error.kind(), error.cause()));
        }
        self
    }

    /// Fails with what a `with_*` method kept.
    pub(crate) fn check(&self) -> Result<()> {
        match self.now.extras.as_ref().and_then(|extras| extras.deferred.clone()) {
            Some((kind, message)) => Err(Error::new(kind, message).with_url(self.url())),
            None => Ok(()),
        }
    }

    /// Hands the request to an opener, which fixes what counts as the caller's request.
    pub(crate) fn take_off(&mut self, opener: &Arc<Shared>, outer_deadline: Option<Instant>) -> Result<()> {
        self.check()?;
        self.forget_implied_type();
        if !std::mem::replace(&mut self.now.has_defaults, true) {
            self.merge_defaults(&opener.headers)?;
        }
        let timeout = self.overrides().and_then(|set| set.timeout).unwrap_or(opener.settings.timeout);
        let own_deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let deadline = own_deadline.into_iter().chain(outer_deadline).min();
        self.flight = Some(Flight { opener: opener.clone(), deadline, callers: self.now.clone() });
        self.imply_type();
        Ok(())
    }

    #[inline]
    pub(crate) fn is_in_flight(&self) -> bool {
        self.flight.is_some()
    }

    fn overrides(&self) -> Option<&Overrides> {
        self.now.extras.as_ref().map(|extras| &extras.overrides)
    }
}

/// Headers that are credentials whether or not they are marked sensitive.
fn is_credential(name: &HeaderName) -> bool {
    use http::header::{AUTHORIZATION, COOKIE, PROXY_AUTHORIZATION};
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
