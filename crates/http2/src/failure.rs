//! What an error of h2 means for a request.

use h2::Reason;
use urlopener_connect::exchange::Cause;
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind};

use crate::engine::Engine;
use crate::frames::Greeting;
use crate::inbox::Cut;

/// For a stream that failed before any head came.
pub(crate) fn cause(error: &h2::Error, engine: &mut Engine, is_first: bool) -> Cause {
    match error.reason().filter(|_| error.is_remote()) {
        Some(Reason::HTTP_1_1_REQUIRED) => Cause::Http1Required,
        // h2 gives a GOAWAY only to the streams above its last id.
        Some(_) if error.is_go_away() && !is_first => Cause::TooLate,
        Some(_) if error.is_go_away() => Cause::Refused,
        Some(Reason::REFUSED_STREAM) => Cause::Refused,
        // After a GOAWAY, a stream that is left is one that the server took.
        None if error.is_io() && !is_first && engine.refusal().is_some_and(|why| why.is_io()) => Cause::Stale,
        _ => Cause::Other,
    }
}

/// The error for the caller. `stream` is the number of the stream that failed.
pub(crate) fn describe(error: &h2::Error, engine: &mut Engine, stream: u32) -> Error {
    // The text may quote the server's own explanation, of any length.
    let shown = |error: &h2::Error| {
        let text = error.to_string();
        mask::printable(&text.as_bytes()[..text.len().min(200)]).to_string()
    };
    let is_excess = error.reason() == Some(Reason::ENHANCE_YOUR_CALM);
    let (kind, message, detail) = if engine.greeting() == Greeting::Wrong {
        return Error::new(ErrorKind::MalformedReply, "the server does not speak HTTP/2");
    } else if error.is_io() {
        match (engine.refusal().filter(h2::Error::is_go_away), &engine.failure) {
            (Some(notice), _) => {
                (ErrorKind::ConnectionLost, "the server closed the connection", shown(&notice))
            }
            (None, Some(failure)) => {
                let cause = failure.to_error();
                (cause.kind(), "the HTTP/2 connection failed", cause.to_string())
            }
            (None, None) => return Error::new(ErrorKind::ConnectionLost, "the HTTP/2 connection closed"),
        }
    } else if error.is_reset() && !error.is_remote() && !error.is_library() {
        return Error::new(ErrorKind::ConnectionLost, "the stream was reset to end the unfinished upload");
    } else if !error.is_library() {
        let what = if error.is_go_away() {
            "the server closed the connection"
        } else {
            "the server reset the stream"
        };
        (ErrorKind::ConnectionLost, what, shown(error))
    } else if engine.had_large_head(stream) {
        return far_too_large();
    } else if error.is_go_away() && engine.any_had_large_head() {
        (ErrorKind::ConnectionLost, "the connection was closed over another response's head", shown(error))
    } else if is_excess {
        (ErrorKind::TooLarge, "the server sent too many header fields or CONTINUATION frames", shown(error))
    } else {
        (ErrorKind::MalformedReply, "the response breaks the rules of HTTP/2", shown(error))
    };
    Error::new(kind, message).with_source(detail)
}

/// Why a response's body is not whole.
pub(crate) fn describe_cut(cut: &Cut, engine: &mut Engine, stream: u32) -> Error {
    match cut {
        Cut::Failed(error) => describe(error, engine, stream),
        Cut::SecondHead => Error::new(ErrorKind::MalformedReply, "the server sent a second response head"),
    }
}

pub(crate) fn far_too_large() -> Error {
    Error::new(ErrorKind::TooLarge, "the response's header fields are far too large (max_head_size)")
}
