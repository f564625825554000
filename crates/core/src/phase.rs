//! The things that a call waits for.

use std::fmt;

/// What a call was doing when it timed out, was cancelled or lost its connection. See
/// [`Error::phase`](crate::Error::phase).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Looking up a host's addresses.
    Lookup,
    /// Connecting to the origin or its proxy.
    Connect,
    /// Asking a proxy for a tunnel, with CONNECT or SOCKS.
    Tunnel,
    /// The TLS handshake.
    Tls,
    /// Sending the request.
    Send,
    /// Waiting for the head of the reply.
    FirstByte,
    /// Reading the body of the reply.
    Body,
    /// Pausing before a retry.
    Backoff,
    /// Waiting for a turn under a rate limit.
    Throttle,
    /// Waiting for a token, ticket or password.
    Login,
    /// Waiting for a cache's store.
    Store,
    /// Anything else that a handler does.
    Handler,
    /// Waiting for a thread to run an async call.
    Queue,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Phase::Lookup => "looking up the host",
            Phase::Connect => "connecting",
            Phase::Tunnel => "opening a tunnel through the proxy",
            Phase::Tls => "in the TLS handshake",
            Phase::Send => "sending the request",
            Phase::FirstByte => "waiting for the reply",
            Phase::Body => "reading the body",
            Phase::Backoff => "waiting to retry",
            Phase::Throttle => "waiting for the throttle",
            Phase::Login => "waiting for a login",
            Phase::Store => "waiting for the cache's store",
            Phase::Handler => "running the handlers",
            Phase::Queue => "waiting for a free thread",
        })
    }
}
