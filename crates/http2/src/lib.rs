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
// origin    finding room on a session, and who dials the next
// stream    one request's hold on a session
// exchange  what the driver in `urlopener-http1` asks of a stream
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
mod session;
mod stream;
mod waiters;

pub use options::Http2;
// Only `urlopener-http1` uses these, and they may change in any release.
#[doc(hidden)]
pub use {
    exchange::Http2Exchange,
    head::uri,
    origin::{Found, Place, find},
};
