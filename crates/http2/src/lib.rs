//! HTTP/2 (RFC 9113) for `urlopener`, with no async runtime and no thread of its own.
//!
//! See [`Http2`]. The transports of `urlopener-http1` find that extension and call this crate.

// From the socket up:
//
// pipe      the connection's buffers, as h2 sees them
// frames    the server's frames on their way to h2, and what h2 does not report of them
// inbox     what has come for one stream, until its caller takes it
// engine    h2 and the socket, which never wait
// waiters   which thread polls the socket, and which are parked
// session   one connection that threads share: the lock, and all waiting
// origin    an origin's sessions, and who dials the next
// stream    one request's hold on a session
// exchange  one attempt: sending, and hearing the response's head
// resend    whether to make another attempt
mod body;
mod content;
mod engine;
mod exchange;
mod failure;
mod frames;
mod head;
mod hpack;
mod inbox;
mod options;
mod origin;
mod pipe;
mod plan;
mod resend;
mod session;
mod stream;
mod waiters;

use urlopener_connect::{Connection, Dialer, Pool, ReplyLimits, WIRE_LOG};
use urlopener_core::{Response, Result};

use exchange::Exchange;
pub use options::Http2;
use options::Settings;
use origin::{Found, Origin};
#[doc(hidden)]
pub use plan::{Plan, ReadPiece};
use resend::{How, Next, Tries};
use stream::Stream;

/// How [`open`] ended.
#[doc(hidden)]
#[derive(Debug)]
pub enum Opened {
    Response(Response),
    /// The request must go over HTTP/1.1, on this connection if there is one.
    UseHttp1(Option<Connection>),
}

/// Sends a request over HTTP/2 if it can be. Only `urlopener-http1` calls this, and it may change in
/// any release.
#[doc(hidden)]
pub fn open(http2: &Http2, mut plan: Plan<'_>, pool: &Pool, dialer: &Dialer<'_>) -> Result<Opened> {
    let req = plan.req;
    let Some(uri) = http2.applies_to(req).then(|| head::uri(req)).flatten() else {
        return Ok(Opened::UseHttp1(pool.take(dialer)));
    };
    let limits = ReplyLimits::of(req);
    let settings = Settings::new(http2, &limits);
    let origin = pool.shared::<Origin>(dialer);
    let mut tries = Tries::new(req);
    let mut oldest = 0;
    loop {
        let (seat, next_serial) = match origin.find(req, settings, oldest, pool, dialer)? {
            Found::Seat { seat, next_serial } => (seat, next_serial),
            Found::Http1(conn) => return Ok(Opened::UseHttp1(conn)),
        };
        let session = seat.session().clone();
        let outcome = Exchange::run(Stream::new(seat, req), &plan, uri.clone(), limits);
        let (how, why) = match tries.after(outcome, plan.continue_timeout.is_some())? {
            Next::Return(resp) => return Ok(Opened::Response(resp)),
            Next::Resend(how, why) => (how, why),
        };
        log::debug!(target: WIRE_LOG, "* {why}; sending again");
        req.note(format_args!("HTTP/2: {why}; sending again"));
        match how {
            How::AsBefore => {}
            How::WithoutExpect => plan.continue_timeout = None,
            How::OnNewConnection => {
                session.retire();
                oldest = next_serial;
            }
            How::OverHttp1 => origin.require_http1(),
        }
    }
}
