//! What a rule answers with.

use std::fmt;
use std::io::{self, Read};
use std::time::Duration;

use urlopener_core::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION, TRANSFER_ENCODING};
use urlopener_core::http::{HeaderMap, Method, StatusCode};
use urlopener_core::support::mask;
use urlopener_core::{
    Body, BodyReader, Error, ErrorKind, IntoHeaderName, IntoHeaderValue, Phase, Request, Response, Result,
    TlsInfo,
};

use crate::request::checked_header;

/// A canned response or failure. These values convert to one:
///
/// | Value | Reply |
/// | --- | --- |
/// | `"text"`, bytes, a [`Body`] | 200 with that body |
/// | `404`, a [`StatusCode`] | that status with no body |
/// | `(404, "no such page")` | both |
/// | an [`ErrorKind`] | no response: the open fails with that kind |
///
/// As from a server, a response has `Content-Length`, and has no body if it answers HEAD or its
/// status allows none. One for `https` counts as verified. A [`Body`] brings its own type, so
/// `Body::json(&value)?` and `Body::from_path("fixture.xml")?` make replies too. A malformed status
/// or header makes the open fail with [`ErrorKind::InvalidConfig`].
///
/// ```
/// use std::time::Duration;
/// use urlopener::{ErrorKind, MockReply};
///
/// let busy = MockReply::new(429).with_header("Retry-After", "1");
/// let login = MockReply::redirect(303, "/home").with_header("Set-Cookie", "id=1");
/// let slow = MockReply::ok("late").with_delay(Duration::from_millis(50));
/// let cut_short = MockReply::ok("the first half").with_read_error(ErrorKind::IncompleteBody);
/// ```
#[derive(Clone)]
#[must_use]
pub struct MockReply {
    status: StatusCode,
    headers: HeaderMap,
    body: Body,
    delay: Duration,
    open_error: Option<ErrorKind>,
    read_error: Option<ErrorKind>,
    /// The first thing wrong with how the reply was written.
    defect: Option<String>,
}

impl MockReply {
    /// This status, with an empty body.
    pub fn new(status: u16) -> MockReply {
        MockReply::ok(Body::none()).with_status(status)
    }

    /// A 200 with this body.
    pub fn ok(body: impl Into<Body>) -> MockReply {
        MockReply {
            status: StatusCode::OK,
            headers: HeaderMap::new(),
            body: body.into(),
            delay: Duration::ZERO,
            open_error: None,
            read_error: None,
            defect: None,
        }
    }

    /// A 200 of type `application/json`, from JSON text or what prints as that, as
    /// `serde_json::json!` values do. It is not checked, so that broken JSON can be tested.
    pub fn json(json: impl fmt::Display) -> MockReply {
        MockReply::ok(json.to_string()).with_header(CONTENT_TYPE, "application/json")
    }

    /// This status, with a `Location`.
    pub fn redirect(status: u16, location: impl IntoHeaderValue) -> MockReply {
        MockReply::new(status).with_header(LOCATION, location)
    }

    /// No response: the open fails with this kind of error, after the request's body was read.
    ///
    /// The error has the [`Phase`] that is usual for its kind. So a POST is retried after
    /// [`ErrorKind::Connect`] or [`ErrorKind::NameNotFound`], as it is on a real network.
    pub fn error(kind: ErrorKind) -> MockReply {
        MockReply { open_error: Some(kind), ..MockReply::new(200) }
    }

    /// Sets the status.
    pub fn with_status(self, status: u16) -> Self {
        match StatusCode::from_u16(status) {
            Ok(status) => MockReply { status, ..self },
            Err(_) => self.with_defect(format!("{status} is not a status")),
        }
    }

    /// Adds a header, beside any others of that name.
    pub fn with_header(mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        let added = checked_header(name, value)
            .and_then(|(name, value)| self.headers.try_append(name, value).map_err(Error::other));
        match added {
            Ok(_) => self,
            Err(error) => self.with_defect(error.to_string()),
        }
    }

    /// Sets the body. One made from a reader can be given only once.
    pub fn with_body(self, body: impl Into<Body>) -> Self {
        MockReply { body: body.into(), ..self }
    }

    /// Waits before answering. If the request's deadline or idle timeout comes first, the open
    /// fails then with [`ErrorKind::Timeout`]. Cancelling the request ends the wait too.
    pub fn with_delay(self, delay: Duration) -> Self {
        MockReply { delay, ..self }
    }

    /// Makes reading fail with this kind of error where the body would have ended.
    pub fn with_read_error(self, kind: ErrorKind) -> Self {
        MockReply { read_error: Some(kind), ..self }
    }

    fn with_defect(mut self, defect: String) -> Self {
        self.defect.get_or_insert(defect);
        self
    }

    pub(crate) fn play(self, req: &Request) -> Result<Response> {
        if let Some(defect) = &self.defect {
            return Err(Error::new(
                ErrorKind::InvalidConfig,
                format!("the mock's reply is malformed: {defect}"),
            ));
        }
        wait(req, self.delay)?;
        if let Some(kind) = self.open_error {
            return Err(staged(kind, Phase::FirstByte));
        }
        let allows_body = !matches!(self.status.as_u16(), 100..200 | 204 | 304);
        let body = match self.read_error {
            _ if !allows_body || req.method() == Method::HEAD => BodyReader::default(),
            Some(kind) => BodyReader::new(self.body.open()?.chain(Failing(kind))),
            None => self.body.open()?,
        };
        let mut resp = Response::for_request(req, body).with_status(self.status);
        let is_framed =
            [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|name| self.headers.contains_key(name));
        *resp.headers_mut() = self.headers;
        // A body that fails has no length: whoever counted its bytes would take it for whole.
        if let Some(size) =
            self.body.size().filter(|_| allows_body && !is_framed && self.read_error.is_none())
        {
            resp.add_header(CONTENT_LENGTH, size)?;
        }
        if let Some(media_type) = self.body.content_type().filter(|_| resp.header(CONTENT_TYPE).is_none()) {
            resp.add_header(CONTENT_TYPE, media_type)?;
        }
        if matches!(req.scheme(), "https" | "ftps") {
            resp.set_tls(TlsInfo::default().with_verified(true));
        }
        Ok(resp)
    }
}

fn wait(req: &Request, delay: Duration) -> Result<()> {
    if delay.is_zero() {
        return Ok(());
    }
    let wait = req.wait();
    let Some(idle_timeout) = req.idle_timeout().filter(|timeout| *timeout < delay) else {
        return wait.sleep(delay, Phase::FirstByte);
    };
    wait.sleep(idle_timeout, Phase::FirstByte)?;
    let message = format!("timed out: no reply came within {idle_timeout:?} (idle_timeout)");
    Err(Error::new(ErrorKind::Timeout, message).with_phase(Phase::FirstByte))
}

/// `waiting` is the phase of a timeout.
fn staged(kind: ErrorKind, waiting: Phase) -> Error {
    let error = Error::new(kind, format!("the mock was told to fail with {kind:?}"));
    match (kind, waiting) {
        (ErrorKind::Timeout | ErrorKind::Cancelled, _) => error.with_phase(waiting),
        (_, Phase::Body) => error,
        (ErrorKind::NameNotFound, _) => error.with_phase(Phase::Lookup),
        (ErrorKind::Connect, _) => error.with_phase(Phase::Connect),
        (ErrorKind::Proxy | ErrorKind::TunnelRefused, _) => error.with_phase(Phase::Tunnel),
        (ErrorKind::Tls | ErrorKind::Certificate | ErrorKind::KeyNotPinned, _) => {
            error.with_phase(Phase::Tls)
        }
        _ => error,
    }
}

struct Failing(ErrorKind);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(staged(self.0, Phase::Body).into())
    }
}

macro_rules! replies {
    ($($($type:ty),*: $make:expr;)*) => {$($(
        impl From<$type> for MockReply {
            fn from(value: $type) -> MockReply {
                $make(value)
            }
        }
    )*)*};
}
replies! {
    &str, String, &String, &[u8], Vec<u8>, Body: MockReply::ok;
    u16: MockReply::new;
    StatusCode: |status: StatusCode| MockReply::new(status.as_u16());
    ErrorKind: MockReply::error;
}

impl<const N: usize> From<&[u8; N]> for MockReply {
    fn from(bytes: &[u8; N]) -> MockReply {
        MockReply::ok(bytes)
    }
}

impl<B: Into<Body>> From<(u16, B)> for MockReply {
    fn from((status, body): (u16, B)) -> MockReply {
        MockReply::new(status).with_body(body)
    }
}

impl fmt::Debug for MockReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.open_error {
            Some(kind) => write!(f, "MockReply({kind:?})"),
            None => {
                write!(f, "MockReply({}, {:?}, {:?})", self.status, mask::headers(&self.headers), self.body)
            }
        }
    }
}
