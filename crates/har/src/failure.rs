//! An error, as a file holds it.

use std::fmt::Debug;
use std::io;

use serde_json::Value;
use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, Phase, Request, Response};

use crate::mask::Masker;

/// Those that a transport or a body can fail with. Any other replays as `Other`.
const KINDS: &[ErrorKind] = {
    use ErrorKind::*;
    &[
        InvalidUrl,
        InvalidHeader,
        InvalidRequest,
        InvalidConfig,
        UnknownScheme,
        NameNotFound,
        Connect,
        ConnectionLost,
        Timeout,
        Tls,
        Certificate,
        Proxy,
        TunnelRefused,
        Blocked,
        MalformedReply,
        IncompleteBody,
        BadEncoding,
        TooLarge,
        BodyNotReplayable,
        LoginRefused,
        NotFound,
        CommandRefused,
        Io,
        Cancelled,
        KeyNotPinned,
    ]
};

/// The retry handler tells by these whether anything was sent.
const PHASES: &[Phase] = {
    use Phase::*;
    &[Lookup, Connect, Tunnel, Tls, Send, FirstByte, Body, Login, Handler]
};

/// Parts of Chrome's names for its errors.
const BROWSER_KINDS: [(&str, ErrorKind); 8] = [
    ("ERR_NAME_NOT_RESOLVED", ErrorKind::NameNotFound),
    ("TIMED_OUT", ErrorKind::Timeout),
    ("ERR_CERT_", ErrorKind::Certificate),
    ("ERR_SSL_", ErrorKind::Tls),
    ("ERR_BLOCKED_", ErrorKind::Blocked),
    ("ERR_CONNECTION_RESET", ErrorKind::ConnectionLost),
    ("ERR_CONNECTION_CLOSED", ErrorKind::ConnectionLost),
    ("ERR_EMPTY_RESPONSE", ErrorKind::ConnectionLost),
];

#[derive(Clone)]
pub(crate) struct Failure {
    kind: ErrorKind,
    phase: Option<Phase>,
    message: String,
    /// How a proxy refused a tunnel.
    pub(crate) proxy_status: Option<StatusCode>,
}

impl Failure {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Failure {
        Failure { kind, phase: None, message: message.into(), proxy_status: None }
    }

    pub(crate) fn of(error: &Error) -> Failure {
        // The entry has the URL, and a replay's error names it anyway.
        let (whole, url) = (error.to_string(), format!(" ({})", error.url().unwrap_or_default()));
        let message = whole.strip_suffix(&url).unwrap_or(&whole).to_owned();
        let proxy_status = error.status().filter(|_| error.kind() == ErrorKind::TunnelRefused);
        Failure { kind: error.kind(), phase: error.phase(), message, proxy_status }
    }

    pub(crate) fn of_read(error: &io::Error) -> Failure {
        let ours = error.get_ref().and_then(|inner| inner.downcast_ref());
        ours.map_or_else(|| Failure::new(ErrorKind::Io, error.to_string()), Failure::of)
    }

    /// Adds the failure to an entry's `response`.
    pub(crate) fn write(&self, response: &mut Value, masker: &Masker) {
        response["_error"] = masker.links(&self.message).into();
        response["_errorKind"] = format!("{:?}", self.kind).into();
        if let Some(phase) = self.phase {
            response["_errorPhase"] = format!("{phase:?}").into();
        }
        if let Some(status) = self.proxy_status {
            response["_proxyStatus"] = status.as_u16().into();
        }
    }

    /// The failure in an entry's `response`. It has the kind `usual` if another program gave no hint.
    pub(crate) fn read(response: &Value, usual: ErrorKind) -> Option<Failure> {
        let message = response["_error"].as_str().filter(|message| !message.is_empty())?;
        let kind = match &response["_errorKind"] {
            Value::Null => {
                BROWSER_KINDS.iter().find(|(hint, _)| message.contains(hint)).map_or(usual, |found| found.1)
            }
            name => named(KINDS, name).unwrap_or(ErrorKind::Other),
        };
        Some(Failure {
            kind,
            phase: named(PHASES, &response["_errorPhase"]),
            message: Masker::default().links(message),
            proxy_status: status(&response["_proxyStatus"]),
        })
    }

    /// The failure of an entry that has no response. Other programs give no phase, so it is the usual one.
    pub(crate) fn read_unanswered(response: &Value) -> Failure {
        let mut failure = Failure::read(response, ErrorKind::Connect)
            .unwrap_or_else(|| Failure::new(ErrorKind::Connect, "it was recorded with no response"));
        failure.phase = failure.phase.or(match failure.kind {
            ErrorKind::NameNotFound => Some(Phase::Lookup),
            ErrorKind::Connect => Some(Phase::Connect),
            ErrorKind::Timeout if failure.message.contains("ERR_CONNECTION_TIMED_OUT") => {
                Some(Phase::Connect)
            }
            ErrorKind::Certificate => Some(Phase::Tls),
            _ => None,
        });
        failure
    }

    /// `source` names the entry.
    pub(crate) fn to_error(&self, source: &str, req: Option<&Request>) -> Error {
        let mut error = Error::new(self.kind, format!("{source}: {}", self.message));
        if let Some(phase) = self.phase {
            error = error.with_phase(phase);
        }
        match req.zip(self.proxy_status) {
            Some((req, status)) => error.with_response(Response::for_request(req, ()).with_status(status)),
            None => error,
        }
    }
}

pub(crate) fn status(number: &Value) -> Option<StatusCode> {
    StatusCode::from_u16(number.as_u64()?.try_into().ok()?).ok()
}

fn named<T: Copy + Debug>(all: &[T], name: &Value) -> Option<T> {
    all.iter().copied().find(|variant| *name == format!("{variant:?}"))
}
