//! What the HTTP driver asks of each version of HTTP.
//!
//! The driver, in `urlopener-http1`, holds the rules: `Expect`, early replies, stalls and sending
//! again. A version only moves bytes and says what happened. The trait is here because both versions'
//! crates depend on this one.

use std::time::Duration;

use urlopener_core::http::StatusCode;
use urlopener_core::{Error, Response, Result};

/// One request and its response, on one connection or stream.
///
/// A reply's body that comes during the upload is held in memory, until more than `room` bytes are.
pub trait Exchange {
    /// Sends the head. The event is [`Event::Sent`] if there is no body, or a small one went too.
    fn send_head(&mut self) -> Result<Event>;

    /// Sends some of `piece`, and advances it. Call again until the event is [`Event::Sent`].
    ///
    /// The idle timeout holds across calls. An empty piece that is not the last sends only what the
    /// connection owes the server.
    fn send_body(&mut self, piece: &mut &[u8], is_last: bool, room: u64) -> Result<Event>;

    /// Waits at most `wait` for the server to say something during the upload.
    fn listen(&mut self, wait: Duration, room: u64) -> Result<Event>;

    /// Waits for the next head, once the upload is over.
    fn wait_for_head(&mut self) -> Result<Event>;

    /// How much of the reply's body is held.
    fn held_size(&self) -> u64;

    /// Whether that is all of it.
    fn is_reply_whole(&self) -> bool;

    /// Tells the server that the rest of the body will not come, in a way that cannot pass for its end.
    fn stop_sending(&mut self);

    /// What an error from one of the other methods shows of the request's fate.
    fn cause(&self, error: &Error) -> Cause;

    /// Ends an exchange whose request will be sent again.
    fn give_up(self, how: Resend);

    /// The response, once [`Event::Final`] has come.
    fn into_response(self) -> Result<Response>;
}

/// What ended a call of an [`Exchange`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// Nothing happened for a moment.
    Quiet,
    /// Some of the request went.
    Progress,
    /// All that was offered has left this process.
    Sent,
    /// A 1xx head came.
    Interim(StatusCode),
    /// The final head came.
    Final(StatusCode),
    /// More of the reply's body is held.
    Content,
    /// The server takes no more of the request. A reply may be waiting all the same.
    Closed,
}

/// Why an exchange gave no response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// A connection that had served another request gave no status line.
    Stale,
    /// The connection stopped taking requests before it took this one, but after it took others.
    TooLate,
    /// The server refused the stream, or went away before taking even one (RFC 9113 §8.7).
    Refused,
    /// The server answered `HTTP_1_1_REQUIRED`.
    Http1Required,
    /// The connection ended between two legs of a login, which can begin again on another.
    LoginInterrupted,
    /// Sending again might repeat the request's effect, or would fail in the same way.
    Other,
}

/// How a request is sent again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resend {
    AsBefore,
    WithoutExpect,
    OnNewConnection,
    OverHttp1,
}
