//! `--retry` and the flags that adjust it.

use urlopener::http::StatusCode;
use urlopener::{ErrorKind, Idempotent, OpenerBuilder, RetryHandler};

use crate::args::Args;

/// For `--retry-all-errors`: every failure that a peer or the network can cause before a body.
const REMOTE_FAILURES: [ErrorKind; 13] = [
    ErrorKind::NameNotFound,
    ErrorKind::Connect,
    ErrorKind::ConnectionLost,
    ErrorKind::Timeout,
    ErrorKind::Tls,
    ErrorKind::Certificate,
    ErrorKind::Proxy,
    ErrorKind::TunnelRefused,
    ErrorKind::MalformedReply,
    ErrorKind::IncompleteBody,
    ErrorKind::LoginRefused,
    ErrorKind::NotFound,
    ErrorKind::CommandRefused,
];

pub(super) fn configure(mut builder: OpenerBuilder, args: &Args) -> OpenerBuilder {
    let flags = &args.limits;
    let Some(count) = flags.retry else { return builder };
    let mut retries = RetryHandler::new().with_max_retries(count);
    if let Some(delay) = flags.retry_delay.filter(|delay| !delay.is_zero()) {
        retries = retries.with_backoff(delay, delay).without_jitter();
    }
    if let Some(longest) = flags.retry_max_time.filter(|longest| !longest.is_zero()) {
        retries = retries.with_max_retry_time(longest);
    }
    if flags.retry_all_errors {
        retries = retries.with_error_kinds(REMOTE_FAILURES);
        if !args.handlers.no_fail {
            retries = retries.with_statuses((400..600).filter_map(|code| StatusCode::from_u16(code).ok()));
        }
        builder = builder.extension(Idempotent::new());
    }
    builder.handler(retries)
}
