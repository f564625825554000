//! One request and its response, on a new or a pooled connection.

use urlopener_core::http::StatusCode;
use urlopener_core::{ErrorKind, Request, Response, Result};
use urlopener_net::{Connection, Pool, WIRE_LOG};

use crate::request_head::RequestHead;
use crate::upload::Upload;

/// Sends the request on `first`, or else on a connection from `connect`, which also supplies any
/// that a second try needs.
pub(crate) fn open(
    mut plan: RequestHead<'_>,
    pool: &Pool,
    mut first: Option<Connection>,
    connect: impl Fn() -> Result<Connection>,
) -> Result<Response> {
    let req = plan.req;
    loop {
        let mut conn = first.take().map_or_else(&connect, Ok)?;
        let mut upload = Upload::new(&plan, &mut conn);
        let outcome = upload.run();
        let heard_nothing = upload.heard_nothing();
        match outcome {
            // RFC 9110 §10.1.1: something on the way does not know `Expect`.
            Ok(reply)
                if plan.expects_continue
                    && !reply.follows_whole_request
                    && reply.head.status() == StatusCode::EXPECTATION_FAILED
                    && req.body().check_unspent().is_ok() =>
            {
                plan.expects_continue = false;
            }
            Ok(reply) => return Ok(reply.into_response(&plan, conn, pool)),
            // The server closed an idle connection just as we used it (RFC 9112 §9.3.1).
            Err(error)
                if error.kind() == ErrorKind::ConnectionLost
                    && conn.is_reused()
                    && heard_nothing
                    && is_repeatable(req) =>
            {
                log::debug!(target: WIRE_LOG, "* the idle connection was dead; sending again on a new one");
            }
            Err(error) => return Err(error),
        }
    }
}

fn is_repeatable(req: &Request) -> bool {
    req.method().is_idempotent() && req.body().is_replayable()
}
