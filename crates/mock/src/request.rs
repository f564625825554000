//! A request as the mock received it.

use std::borrow::Cow;
use std::fmt;
use std::io::BufRead;
use std::sync::Arc;

use urlopener_core::http::header::AsHeaderName;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue, Method};
use urlopener_core::support::mask;
use urlopener_core::url::form_urlencoded;
use urlopener_core::{Error, ErrorKind, IntoHeaderName, IntoHeaderValue, Phase, Proxy, Request, Result, Url};

/// A request as it reached the mock, after every handler ran, with its whole body.
///
/// ```
/// use urlopener::{MockHandler, build_opener};
///
/// let mock = MockHandler::new();
/// mock.get("/search").reply(200);
/// build_opener(mock.clone()).open("https://api.test/search?q=tea")?;
/// assert_eq!(mock.last_request().query("q").as_deref(), Some("tea"));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It lacks the headers that a transport adds, such as `Host` and `Content-Length`. It prints as its
/// method and URL.
#[derive(Clone)]
pub struct MockRequest(Arc<Parts>);

/// Not the `Request` itself: that holds its opener, which holds the mock, and none would be freed.
struct Parts {
    method: Method,
    url: Url,
    selector: String,
    headers: HeaderMap,
    body: Vec<u8>,
    proxy: Option<Proxy>,
}

impl MockRequest {
    pub(crate) fn receive(req: &Request, max_upload_size: u64) -> Result<MockRequest> {
        Ok(MockRequest(Arc::new(Parts {
            method: req.method().clone(),
            url: req.url().clone(),
            selector: req.selector().into_owned(),
            headers: req.headers().clone(),
            body: read_body(req, max_upload_size)?,
            proxy: req.proxy().cloned(),
        })))
    }

    /// The method.
    pub fn method(&self) -> &Method {
        &self.0.method
    }

    /// The URL.
    pub fn url(&self) -> &Url {
        &self.0.url
    }

    /// The path and query, or the raw request-target if one was set.
    pub fn selector(&self) -> &str {
        &self.0.selector
    }

    /// The first value of a query parameter, decoded.
    pub fn query(&self, name: &str) -> Option<String> {
        values(self.query_bytes(), name).next()
    }

    /// All headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.0.headers
    }

    /// The first value of a header, if it is UTF-8.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        str::from_utf8(self.0.headers.get(name)?.as_bytes()).ok()
    }

    /// The body; empty if there was none.
    pub fn body(&self) -> &[u8] {
        &self.0.body
    }

    /// The body as UTF-8, with U+FFFD for what is not.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.body())
    }

    /// The body, parsed as JSON.
    pub fn json<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(self.body()).map_err(|error| {
            Error::new(ErrorKind::Json, "cannot read the request's body as JSON").with_source(error)
        })
    }

    /// The first value of a field in a URL-encoded form, decoded.
    pub fn form(&self, name: &str) -> Option<String> {
        values(self.body(), name).next()
    }

    /// The proxy that it would have gone through.
    pub fn proxy(&self) -> Option<&Proxy> {
        self.0.proxy.as_ref()
    }

    pub(crate) fn query_bytes(&self) -> &[u8] {
        self.url().query().unwrap_or_default().as_bytes()
    }
}

/// Requests as the end of an assertion's message.
pub(crate) fn listing(requests: &[MockRequest]) -> String {
    match requests {
        [] => "requests: none".to_owned(),
        _ => requests.iter().fold("requests:".to_owned(), |text, req| text + &format!("\n  {req}")),
    }
}

/// Converts a header by the rules, and with the errors, of a real request.
pub(crate) fn checked_header(
    name: impl IntoHeaderName,
    value: impl IntoHeaderValue,
) -> Result<(HeaderName, HeaderValue)> {
    let mut carrier = Request::new("data:,")?;
    carrier.add_header(name, value)?;
    let header = carrier.headers().iter().next().map(|(name, value)| (name.clone(), value.clone()));
    header.ok_or_else(|| Error::new(ErrorKind::InvalidHeader, "invalid header"))
}

/// The values of one name in a query or form.
pub(crate) fn values(encoded: &[u8], name: &str) -> impl Iterator<Item = String> {
    form_urlencoded::parse(encoded).filter(move |(key, _)| key == name).map(|(_, value)| value.into_owned())
}

/// Opens the body as a transport does, so that a reader is spent afterwards.
fn read_body(req: &Request, limit: u64) -> Result<Vec<u8>> {
    let (mut reader, mut body) = (req.body().open()?, Vec::new());
    let wait = req.wait();
    loop {
        wait.check(Phase::Send)?;
        let piece = match reader.fill_buf() {
            Ok([]) => return Ok(body),
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => continue,
            result => result?,
        };
        let count = piece.len();
        if (body.len() + count) as u64 > limit {
            let message =
                format!("the request's body is larger than the mock's {limit} bytes (max_upload_size)");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        body.extend_from_slice(piece);
        reader.consume(count);
    }
}

impl fmt::Display for MockRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method(), mask::url(self.url().as_str()))
    }
}

impl fmt::Debug for MockRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MockRequest({self}, {:?}, {} bytes)", mask::headers(self.headers()), self.body().len())
    }
}
