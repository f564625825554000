//! The one error type.

use std::{fmt, io};

use http::StatusCode;

use crate::support::mask;
use crate::{Phase, Response, Url};

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

type Source = Box<dyn std::error::Error + Send + Sync>;

/// Why an open or a read failed.
///
/// Match on [`kind`](Error::kind); the message is for people, names the cause and holds no secret.
/// An error converts to [`io::Error`] and back unchanged, so a timeout in `read` is still
/// [`ErrorKind::Timeout`] after `?`.
///
/// ```no_run
/// use urlopener::{ErrorKind, urlopen};
///
/// match urlopen("https://example.org/report") {
///     Ok(resp) => println!("{}", resp.text()?),
///     Err(error) if error.kind() == ErrorKind::Status => println!("the server says {:?}", error.status()),
///     Err(error) if error.kind() == ErrorKind::Timeout => println!("gave up: {error}"),
///     Err(error) => return Err(error),
/// }
/// # Ok::<(), urlopener::Error>(())
/// ```
pub struct Error(Box<Inner>);

struct Inner {
    kind: ErrorKind,
    message: String,
    url: Option<String>,
    source: Option<Source>,
    response: Option<Response>,
    phase: Option<Phase>,
    finished: bool,
}

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A URL is malformed, or cannot be used with its scheme.
    InvalidUrl,
    /// A header's name or value is not allowed.
    InvalidHeader,
    /// A method, request-target or body cannot be sent as given.
    InvalidRequest,
    /// A setting or a settings file (PEM, netrc, cookies.txt) cannot be used.
    InvalidConfig,
    /// No handler opens the URL's scheme.
    UnknownScheme,
    /// A host name could not be resolved.
    NameNotFound,
    /// No connection could be made. Nothing was sent.
    Connect,
    /// A connection was closed or reset before a reply came.
    ConnectionLost,
    /// The connect, idle or whole-open timeout passed.
    Timeout,
    /// TLS failed, for a reason other than the server's certificate.
    Tls,
    /// The server's certificate could not be verified.
    Certificate,
    /// A proxy setting cannot be used, or a SOCKS proxy refused.
    Proxy,
    /// An HTTP proxy refused CONNECT. The error holds the proxy's head, never the origin's.
    TunnelRefused,
    /// The guard, or another policy, forbids the URL or its address.
    Blocked,
    /// The peer broke its protocol.
    MalformedReply,
    /// A body ended before it was whole.
    IncompleteBody,
    /// A download ended early, and what came was kept.
    ContentTooShort,
    /// A content coding or a text's character encoding is corrupt or unsupported.
    BadEncoding,
    /// A value could not be written or read as JSON.
    Json,
    /// A limit on size or count was passed.
    TooLarge,
    /// The final status was outside 2xx. The error holds the response.
    Status,
    /// The limit on redirects was passed.
    TooManyRedirects,
    /// A redirect leads somewhere that is not followed.
    RedirectRefused,
    /// Handlers nested more opens than the limit allows.
    TooManyFollowUps,
    /// A body that can be read only once had to be sent again.
    BodyNotReplayable,
    /// An FTP server refused the login, or a token or password could not be fetched.
    LoginRefused,
    /// There is no such file, locally or on an FTP server.
    NotFound,
    /// An FTP server refused a command, for a reason other than the login or a missing file.
    CommandRefused,
    /// Local input or output failed.
    Io,
    /// Anything else, such as a failure in a handler of yours.
    Other,
    /// The call's [`CancelToken`](crate::CancelToken) was cancelled.
    Cancelled,
    /// The server's public key is not among those that were pinned.
    KeyNotPinned,
    /// A download does not have the digest that it was expected to have.
    ChecksumMismatch,
}

impl Error {
    /// An error with a message, which should say what failed and hold no secret. Only its text is
    /// kept: to keep another error whole, use [`with_source`](Error::with_source).
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Error {
        let message = message.to_string();
        Error(Box::new(Inner {
            kind,
            message,
            url: None,
            source: None,
            response: None,
            phase: None,
            finished: false,
        }))
    }

    /// Wraps any error, or a message, as [`ErrorKind::Other`]: `.map_err(Error::other)?`.
    pub fn other(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
        Error::new(ErrorKind::Other, "").with_source(source)
    }

    /// An [`ErrorKind::Status`] error that holds `response`.
    pub fn from_response(response: Response) -> Error {
        let message = format!("HTTP status {} {}", response.status().as_u16(), response.reason());
        let mut message = message.trim_end().to_owned();
        // TLS 1.3 gives a server no other way to say that it wanted the certificate later.
        if response.status() == StatusCode::FORBIDDEN
            && response.tls().is_some_and(|tls| tls.has_client_certificate())
        {
            message += "; if the server asks for the client certificate only after the handshake, use max_version(TlsVersion::Tls1_2)";
        }
        Error::new(ErrorKind::Status, message).with_url(response.url()).with_response(response)
    }

    /// Adds the underlying error, whose text follows the message.
    #[must_use]
    pub fn with_source(mut self, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
        self.0.source = Some(source.into());
        self
    }

    /// Names the URL that failed. An opener adds the request's URL to any error that has none.
    #[must_use]
    pub fn with_url(mut self, url: &Url) -> Error {
        self.0.url = Some(mask::url(url.as_str()));
        self
    }

    /// Attaches the response that the error is about.
    #[must_use]
    pub fn with_response(mut self, response: Response) -> Error {
        self.0.response = Some(response);
        self
    }

    /// Says what the call was doing when it failed.
    #[must_use]
    pub fn with_phase(mut self, phase: Phase) -> Error {
        self.0.phase = Some(phase);
        self
    }

    /// Keeps the error from the `open_error` hooks that have yet to see it. A handler that means to try
    /// again later returns this, so that a fallback behind it does not act too early.
    #[must_use]
    pub fn without_recovery(mut self) -> Error {
        self.set_finished(true);
        self
    }

    /// What the call was doing, for a timeout, a cancellation or a connection that was lost early.
    pub fn phase(&self) -> Option<Phase> {
        self.0.phase.or_else(|| self.0.source.as_ref()?.downcast_ref::<Error>()?.phase())
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The URL that failed, with its password and other secrets masked.
    pub fn url(&self) -> Option<&str> {
        self.0.url.as_deref()
    }

    /// The status of the response that the error holds. It is the origin's final status if the kind is
    /// [`ErrorKind::Status`], and the proxy's if it is [`ErrorKind::TunnelRefused`].
    pub fn status(&self) -> Option<StatusCode> {
        self.response().map(Response::status)
    }

    /// The response that the error holds.
    pub fn response(&self) -> Option<&Response> {
        self.0.response.as_ref()
    }

    /// The response that the error holds, to read its body and keep the error.
    pub fn response_mut(&mut self) -> Option<&mut Response> {
        self.0.response.as_mut()
    }

    /// The text of the response that the error holds, where an API explains what went wrong. Invalid
    /// bytes are replaced, and the body can be read again. It is `None` if there is no response, or
    /// if its body cannot be read whole within its limits.
    ///
    /// ```
    /// use urlopener::{MockHandler, MockReply, build_opener};
    ///
    /// let mock = MockHandler::new();
    /// mock.get("*").reply(MockReply::new(404).with_body("no such user"));
    /// let error = build_opener(mock).open("https://example.org/users/7").unwrap_err();
    /// assert_eq!(error.body_text().unwrap(), "no such user");
    /// ```
    pub fn body_text(&self) -> Option<String> {
        self.response()?.peek_text()
    }

    /// The response that the error holds, or the error itself if it holds none.
    ///
    /// A proxy's refusal of CONNECT stays an error here, so that it cannot be taken for the origin's
    /// reply. So does an upload that timed out after an early 2xx, which is no success.
    /// [`response`](Error::response) shows either.
    pub fn into_response(mut self) -> Result<Response> {
        let has_stalled = self.kind() == ErrorKind::Timeout && self.status().is_some_and(|s| s.is_success());
        if self.kind() == ErrorKind::TunnelRefused || has_stalled {
            return Err(self);
        }
        self.0.response.take().ok_or(self)
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.0.finished
    }

    pub(crate) fn set_finished(&mut self, finished: bool) {
        self.0.finished = finished;
        if let Some(response) = self.response_mut() {
            response.set_finished(finished);
        }
    }

    pub(crate) fn with_masked_url(mut self, url: Option<String>) -> Error {
        self.0.url = url;
        self
    }

    pub(crate) fn or_url(self, url: &Url) -> Error {
        if self.0.url.is_some() { self } else { self.with_url(url) }
    }

    /// The message and the source, without the URL.
    pub(crate) fn cause(&self) -> String {
        match (&*self.0.message, &self.0.source) {
            ("", Some(source)) => source.to_string(),
            (message, Some(source)) => format!("{message}: {source}"),
            (message, None) => message.to_owned(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A peer's words may be in the cause, and must not drive the terminal that shows them.
        f.write_str(&mask::printable(self.cause().as_bytes()))?;
        self.url().map_or(Ok(()), |url| write!(f, " ({url})"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        error.downcast::<Error>().unwrap_or_else(|error| {
            let kind = match error.kind() {
                io::ErrorKind::TimedOut => ErrorKind::Timeout,
                _ => ErrorKind::Io,
            };
            Error::new(kind, "").with_source(error)
        })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> io::Error {
        let source = error.0.source.as_ref().and_then(|source| source.downcast_ref::<io::Error>());
        let kind = match (error.kind(), source.map(io::Error::kind)) {
            (ErrorKind::Timeout, _) => io::ErrorKind::TimedOut,
            (ErrorKind::IncompleteBody | ErrorKind::ContentTooShort, _) => io::ErrorKind::UnexpectedEof,
            (ErrorKind::MalformedReply | ErrorKind::BadEncoding | ErrorKind::ChecksumMismatch, _) => {
                io::ErrorKind::InvalidData
            }
            (ErrorKind::NotFound, _) => io::ErrorKind::NotFound,
            // These two would tell the reader to try again.
            (_, None | Some(io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock)) => io::ErrorKind::Other,
            (_, Some(kind)) => kind,
        };
        io::Error::new(kind, error)
    }
}

impl From<url::ParseError> for Error {
    fn from(error: url::ParseError) -> Error {
        Error::new(ErrorKind::InvalidUrl, "invalid URL").with_source(error)
    }
}

impl From<http::header::InvalidHeaderValue> for Error {
    fn from(_: http::header::InvalidHeaderValue) -> Error {
        Error::new(ErrorKind::InvalidHeader, "a header's value holds a character that is not allowed")
    }
}

impl From<http::header::ToStrError> for Error {
    fn from(_: http::header::ToStrError) -> Error {
        Error::new(ErrorKind::InvalidHeader, "a header's value is not ASCII text; use header_text")
    }
}

#[cfg(feature = "json")]
impl From<serde_json::Error> for Error {
    /// A failure to read the JSON keeps its own kind.
    fn from(error: serde_json::Error) -> Error {
        if error.is_io() {
            io::Error::from(error).into()
        } else {
            Error::new(ErrorKind::Json, "").with_source(error)
        }
    }
}

impl From<http::Error> for Error {
    /// For what the builders of the `http` crate defer to `body`.
    fn from(error: http::Error) -> Error {
        use http::header::{InvalidHeaderName, InvalidHeaderValue};
        use http::uri::{InvalidUri, InvalidUriParts};

        let kind = if error.is::<InvalidHeaderName>() || error.is::<InvalidHeaderValue>() {
            ErrorKind::InvalidHeader
        } else if error.is::<InvalidUri>() || error.is::<InvalidUriParts>() {
            ErrorKind::InvalidUrl
        } else if error.is::<http::method::InvalidMethod>() {
            ErrorKind::InvalidRequest
        } else {
            ErrorKind::Other
        };
        Error::new(kind, "").with_source(error)
    }
}
