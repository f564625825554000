//! One request and its response, on a new or a pooled connection.

use urlopener_core::http::StatusCode;
use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::{ErrorKind, Request, Response, Result};
use urlopener_net::{Connection, Dialer, Head, Pool, ReplyLimits, WIRE_LOG};

use crate::body;
use crate::framing::Framing;
use crate::request_head::RequestHead;
use crate::upload::{Exchange, Sent};

pub(crate) fn open<'a>(
    req: &Request,
    pool: &Pool,
    dialer: &Dialer<'a>,
    connect: fn(&Dialer<'a>) -> Result<Connection>,
) -> Result<Response> {
    let mut plan = RequestHead::plan(req)?;
    let limits = ReplyLimits::of(req);
    req.body().check_unspent()?;
    let mut idle = pool.take(dialer);
    loop {
        let mut conn = idle.take().map_or_else(|| connect(dialer), Ok)?;
        let mut exchange = Exchange::new(req, &mut conn, &limits);
        let outcome = exchange.run(&plan);
        let heard_nothing = exchange.heard_nothing();
        match outcome {
            // RFC 9110 §10.1.1: something on the way does not know `Expect`.
            Ok((head, Sent::Partly))
                if plan.expects_continue
                    && head.status() == StatusCode::EXPECTATION_FAILED
                    && req.body().check_unspent().is_ok() =>
            {
                plan.expects_continue = false;
            }
            Ok((head, sent)) => return respond(&plan, head, sent, conn, pool, limits),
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

fn respond(
    plan: &RequestHead<'_>,
    head: Head,
    sent: Sent,
    conn: Connection,
    pool: &Pool,
    limits: ReplyLimits,
) -> Result<Response> {
    let framing = Framing::of(plan, &head)?;
    let reusable = framing.keeps_alive && sent == Sent::Whole && !plan.asks_to_close;
    let tls = conn.tls();
    let (reader, transfer) = body::read(conn, framing.end, reusable.then_some(pool), limits);
    let mut resp = head.into_response(plan.req, reader);
    if framing.has_false_length {
        resp.headers_mut().remove(CONTENT_LENGTH);
    }
    if let Some(transfer) = transfer {
        resp.set_transfer(transfer);
    }
    if let Some(tls) = tls {
        resp.set_tls(tls);
    }
    Ok(resp)
}
