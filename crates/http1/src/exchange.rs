//! One request and its response, on a new or a pooled connection.

use urlopener_connect::{Connection, Pool, WIRE_LOG};
use urlopener_core::{Response, Result};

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
    loop {
        let mut conn = first.take().map_or_else(&connect, Ok)?;
        let mut upload = Upload::new(&plan, &mut conn);
        let outcome = upload.run();
        let can_repeat = outcome.as_ref().is_err_and(|error| upload.can_repeat_after(error));
        match outcome {
            Ok(reply) if reply.refuses_expectation(&plan) => plan.expects_continue = false,
            Ok(reply) => return Ok(reply.into_response(&plan, conn, pool)),
            // The server closed an idle connection just as we used it (RFC 9112 §9.3.1).
            Err(_) if can_repeat && conn.is_reused() => {
                log::debug!(target: WIRE_LOG, "* the idle connection was dead; sending again on a new one");
            }
            Err(error) => return Err(error),
        }
    }
}
