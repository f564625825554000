//! A response: its head at once, its body as it is read.

mod declared;
mod details;
mod headers;
mod read;
mod text;
mod timings;
mod upgraded;

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use http::header::{AsHeaderName, CONTENT_LENGTH};
use http::{Extensions, HeaderMap, HeaderValue, StatusCode, Version};

pub use details::{CacheStatus, TlsInfo, Transfer};
pub use timings::Timings;
pub use upgraded::Upgraded;

use urlopener_util::parse_decimal;

use crate::request::Fields;
use crate::settings::{BodyLimits, Settings};
use crate::support::{header_list, mask};
use crate::{
    BodyReader, CancelToken, Error, ErrorKind, Hop, IntoHeaderName, IntoHeaderValue, Request, Result, Url,
};

/// The answer to a request, of any scheme. The body is streamed through [`Read`](std::io::Read)
/// and [`BufRead`](std::io::BufRead), or taken whole with [`bytes`](Response::bytes) or
/// [`text`](Response::text). A body that ends early is an error, never a short result.
///
/// ```
/// use urlopener::{Response, Url, http::StatusCode};
///
/// let mut resp = Response::new(Url::parse("note:1")?, b"caf\xE9").with_status(StatusCode::CREATED);
/// resp.add_header("Content-Type", "text/plain; charset=iso-8859-1")?;
/// assert_eq!(resp.text()?, "café");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub struct Response(Box<Inner>);

struct Inner {
    url: Arc<Url>,
    status: StatusCode,
    /// Only if it is not the usual one for the status.
    reason: Option<Box<str>>,
    version: Version,
    headers: HeaderMap,
    body: BodyReader,
    transfer: Option<Transfer>,
    history: Vec<Hop>,
    cache_status: Option<CacheStatus>,
    tls: Option<TlsInfo>,
    peer_certificate: Option<Arc<[u8]>>,
    remote_addr: Option<SocketAddr>,
    timings: Timings,
    upgraded: Option<Upgraded>,
    token: Option<CancelToken>,
    /// For the `Last-Event-ID` among them, which few responses need.
    request_headers: Option<Arc<Fields>>,
    extensions: Extensions,
    limits: BodyLimits,
    /// Bytes handed to the reader so far.
    delivered: u64,
    progress: Progress,
}

/// How far a response has come in the opener that is working on it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Progress {
    /// It has yet to get its request's limits and history.
    New,
    InChain,
    /// It came out of `parent.open`, and passes no handler again.
    Finished,
}

impl Response {
    /// A 200 response with no headers.
    pub fn new(url: Url, body: impl Into<BodyReader>) -> Response {
        Response::at(Arc::new(url), body.into())
    }

    /// A 200 response with no headers, at the URL of `req`.
    pub fn for_request(req: &Request, body: impl Into<BodyReader>) -> Response {
        Response::at(req.shared_url().clone(), body.into())
    }

    /// Converts the response of another client, for a transport built on one.
    pub fn from_http(url: Url, response: http::Response<impl Into<BodyReader>>) -> Response {
        let (parts, body) = response.into_parts();
        let mut resp = Response::new(url, body).with_status(parts.status);
        (resp.0.version, resp.0.headers, resp.0.extensions) =
            (parts.version, parts.headers, parts.extensions);
        resp
    }

    #[inline]
    fn at(url: Arc<Url>, body: BodyReader) -> Response {
        Response(Box::new(Inner {
            url,
            status: StatusCode::OK,
            reason: None,
            version: Version::HTTP_11,
            headers: HeaderMap::new(),
            body,
            transfer: None,
            history: Vec::new(),
            cache_status: None,
            tls: None,
            peer_certificate: None,
            remote_addr: None,
            timings: Timings::new(),
            upgraded: None,
            token: None,
            request_headers: None,
            extensions: Extensions::new(),
            limits: Settings::DEFAULT.body,
            delivered: 0,
            progress: Progress::New,
        }))
    }

    /// The URL that answered, after any redirects.
    pub fn url(&self) -> &Url {
        &self.0.url
    }

    /// Changes the URL.
    pub fn set_url(&mut self, url: Url) {
        self.0.url = Arc::new(url);
    }

    /// The status; 200 for schemes that have none.
    #[inline]
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// Sets the status, with its usual reason phrase.
    #[inline]
    pub fn set_status(&mut self, status: StatusCode) {
        (self.0.status, self.0.reason) = (status, None);
    }

    /// As [`set_status`](Response::set_status).
    #[must_use]
    pub fn with_status(mut self, status: StatusCode) -> Response {
        self.set_status(status);
        self
    }

    /// The response if its status is 2xx, or else an [`ErrorKind::Status`] that holds it. An opener
    /// checks this itself, unless the request was made
    /// [`with_any_status`](Request::with_any_status).
    pub fn error_for_status(self) -> Result<Response> {
        if self.status().is_success() || self.0.upgraded.is_some() {
            Ok(self)
        } else {
            Err(Error::from_response(self))
        }
    }

    /// The reason phrase, which may be empty.
    pub fn reason(&self) -> &str {
        self.0.reason.as_deref().or(self.0.status.canonical_reason()).unwrap_or_default()
    }

    /// Sets the reason phrase.
    pub fn set_reason(&mut self, reason: &str) {
        self.0.reason = (self.0.status.canonical_reason() != Some(reason)).then(|| reason.into());
    }

    /// The HTTP version; 1.1 for other schemes.
    pub fn version(&self) -> Version {
        self.0.version
    }

    /// Sets the HTTP version.
    pub fn set_version(&mut self, version: Version) {
        self.0.version = version;
    }

    /// The headers.
    #[inline]
    pub fn headers(&self) -> &HeaderMap {
        &self.0.headers
    }

    /// The headers, to change.
    #[inline]
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.0.headers
    }

    /// The first value of a header.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&HeaderValue> {
        self.0.headers.get(name)
    }

    /// Sets a header, replacing any of that name.
    pub fn add_header(&mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Result<()> {
        let (name, value) = crate::request::checked_header(&name, value)?;
        let full = |_| Error::new(ErrorKind::InvalidHeader, "the response has too many headers");
        self.0.headers.try_insert(name, value).map(drop).map_err(full)
    }

    /// The `Content-Length`. A body that is being decompressed has none.
    pub fn content_length(&self) -> Option<u64> {
        parse_decimal(header_list(self.headers(), CONTENT_LENGTH).next()?)
    }

    /// The trailers of a chunked body, once it has been read to its end.
    pub fn trailers(&self) -> Option<&HeaderMap> {
        self.0.transfer.as_ref()?.trailers()
    }

    /// The redirects that led here, oldest first.
    pub fn history(&self) -> &[Hop] {
        &self.0.history
    }

    /// The URL to request next time, if the requested one has moved permanently. It is the target of
    /// the last permanent redirect before any temporary one.
    pub fn permanent_url(&self) -> Option<&Url> {
        self.history().iter().take_while(|hop| hop.is_permanent()).last().map(Hop::location)
    }

    /// Whether the body comes from a cache.
    #[inline]
    pub fn from_cache(&self) -> bool {
        self.0.cache_status.is_some()
    }

    /// Why a cache served this response, or `None` if it did not come from a cache.
    pub fn cache_status(&self) -> Option<CacheStatus> {
        self.0.cache_status
    }

    /// Marks the response as coming from a cache.
    pub fn set_cache_status(&mut self, status: CacheStatus) {
        self.0.cache_status = Some(status);
    }

    /// How TLS protected the response on its way from the origin, if it did.
    pub fn tls(&self) -> Option<TlsInfo> {
        self.0.tls
    }

    /// Records how TLS protected the response. Transports call this.
    pub fn set_tls(&mut self, tls: TlsInfo) {
        self.0.tls = Some(tls);
    }

    /// The certificate that the origin showed, in DER, if this call reached it over TLS. A cache hit
    /// has none.
    pub fn peer_certificate(&self) -> Option<&[u8]> {
        self.0.peer_certificate.as_deref()
    }

    /// Records the origin's certificate. Transports call this.
    pub fn set_peer_certificate(&mut self, der: impl Into<Arc<[u8]>>) {
        self.0.peer_certificate = Some(der.into());
    }

    /// The address that the connection led to, which is the proxy's if there was one.
    pub fn remote_addr(&self) -> Option<SocketAddr> {
        self.0.remote_addr
    }

    /// Records the address that the connection led to. Transports call this.
    pub fn set_remote_addr(&mut self, address: SocketAddr) {
        self.0.remote_addr = Some(address);
    }

    /// How long the lookup, connecting, TLS and the first byte took.
    pub fn timings(&self) -> Timings {
        self.0.timings
    }

    /// Records how long the steps took. Transports call this.
    pub fn set_timings(&mut self, timings: Timings) {
        self.0.timings = timings;
    }

    /// What the response shares with its transport, if the body may have trailers. Give a clone to a
    /// wrapper of the body, which can then read them when it reaches the end.
    pub fn transfer(&self) -> Option<&Transfer> {
        self.0.transfer.as_ref()
    }

    /// Attaches the [`Transfer`] that the response shares with its transport. Transports call this.
    pub fn set_transfer(&mut self, transfer: Transfer) {
        self.0.transfer = Some(transfer);
    }

    /// Typed values that handlers attached.
    pub fn extensions(&self) -> &Extensions {
        &self.0.extensions
    }

    /// Typed values, to change.
    pub fn extensions_mut(&mut self) -> &mut Extensions {
        &mut self.0.extensions
    }

    /// Wraps or replaces the body, and keeps the status, headers and everything else. A string or bytes
    /// correct `Content-Length`, unless they are empty. If a reader changes the length, remove it.
    ///
    /// ```
    /// use std::io::Read;
    /// use urlopener::{BodyReader, on_response};
    ///
    /// let preview = on_response(|_, mut resp| {
    ///     resp.headers_mut().remove("content-length");
    ///     Ok(resp.map_body(|body| BodyReader::new(body.take(100))))
    /// });
    /// ```
    #[must_use]
    pub fn map_body<B: Into<BodyReader>>(mut self, wrap: impl FnOnce(BodyReader) -> B) -> Response {
        self.0.body = wrap(std::mem::take(&mut self.0.body)).into();
        self.0.delivered = 0;
        // The reply to HEAD has a length and no body.
        if let Some(size @ 1..) = self.0.body.size_in_memory()
            && let Some(length) = self.0.headers.get_mut(CONTENT_LENGTH)
            && parse_decimal(length.as_bytes()) != Some(size)
        {
            *length = size.into();
        }
        self
    }

    /// A copy of the response, for a handler that keeps one. The rest of the body is read into memory as
    /// by [`buffer`](Response::buffer), and both can then be read, even if the call is cancelled later.
    ///
    /// It fails for an upgraded connection, which cannot be copied.
    pub fn try_clone(&mut self) -> Result<Response> {
        if self.0.upgraded.is_some() {
            let message = "a response that switched protocols cannot be copied";
            return Err(Error::new(ErrorKind::Other, message).with_url(self.url()));
        }
        let body = self.buffer()?.into();
        self.0.token = None;
        let mut copy = self.clone_head();
        copy.0.body = body;
        Ok(copy)
    }

    /// A copy of the status, the headers and all else but the body, which is empty in the copy. It
    /// still gets the trailers when this response has been read.
    #[doc(hidden)]
    #[must_use]
    pub fn clone_head(&self) -> Response {
        let this = &*self.0;
        Response(Box::new(Inner {
            url: this.url.clone(),
            reason: this.reason.clone(),
            headers: this.headers.clone(),
            body: BodyReader::default(),
            transfer: this.transfer.clone(),
            history: this.history.clone(),
            peer_certificate: this.peer_certificate.clone(),
            upgraded: None,
            token: None,
            request_headers: this.request_headers.clone(),
            extensions: this.extensions.clone(),
            progress: if self.is_finished() { Progress::Finished } else { Progress::New },
            ..*this
        }))
    }

    /// Gives the response what it inherits from its request.
    #[inline]
    pub(crate) fn answer(&mut self, req: &Request) {
        self.0.progress = Progress::InChain;
        self.0.token = req.wait().or_cancelled_by(self.0.token.as_ref()).into_token();
        self.0.request_headers = req.shared_headers();
        // A response that came through another opener keeps that opener's bound, if it is tighter.
        let earlier = self.0.limits.max_body_size;
        self.0.limits = req.body_limits();
        if let Some(earlier) = earlier {
            self.0.limits.max_body_size = Some(earlier.min(self.0.limits.max_body_size.unwrap_or(earlier)));
        }
        if self.0.history.is_empty() && !req.history().is_empty() {
            self.0.history = req.history().to_vec();
        }
    }

    #[inline]
    pub(crate) fn progress(&self) -> Progress {
        self.0.progress
    }

    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.0.progress == Progress::Finished
    }

    pub(crate) fn set_in_chain(&mut self) {
        self.0.progress = Progress::InChain;
    }

    pub(crate) fn set_finished(&mut self, finished: bool) {
        self.0.progress = if finished { Progress::Finished } else { Progress::New };
    }

    /// The id of the last event that the request said it has.
    pub(crate) fn last_event_id(&self) -> Option<Arc<str>> {
        let id = self.0.request_headers.as_ref()?.map.get("last-event-id").filter(|id| !id.is_empty())?;
        Some(String::from_utf8_lossy(id.as_bytes()).into())
    }

    fn take_head(&mut self) -> http::Response<()> {
        let mut head = http::Response::new(());
        (*head.status_mut(), *head.version_mut()) = (self.status(), self.version());
        *head.headers_mut() = std::mem::take(self.headers_mut());
        *head.extensions_mut() = std::mem::take(self.extensions_mut());
        head.extensions_mut().insert(self.url().clone());
        head
    }

    pub(crate) fn body_identity(&mut self) -> usize {
        self.0.body.identity()
    }
}

impl From<Response> for http::Response<BodyReader> {
    /// The final [`Url`] goes along as an extension, and a limit on the body's size still holds.
    fn from(mut resp: Response) -> http::Response<BodyReader> {
        resp.take_head().map(|()| BodyReader::from_buf_read(resp))
    }
}

impl TryFrom<Response> for http::Response<Vec<u8>> {
    type Error = Error;

    /// Reads the body as [`Response::bytes`] does. The final [`Url`] goes along as an extension.
    fn try_from(mut resp: Response) -> Result<http::Response<Vec<u8>>> {
        let bytes = resp.read_whole()?;
        Ok(resp.take_head().map(|()| bytes))
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Response")
            .field("status", &self.status())
            .field("url", &mask::url(self.url().as_str()))
            .field("headers", &mask::headers(self.headers()))
            .finish_non_exhaustive()
    }
}
