//! A final response whose body is still, or partly, on its connection.

use urlopener_connect::{Connection, Head, Pool, ReplyLimits};
use urlopener_core::http::StatusCode;
use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::support::header_list;
use urlopener_core::{BodyReader, Response, Result};

use crate::body::{self, Held, Parser};
use crate::framing::{End, Framing};
use crate::request_head::RequestHead;

pub(crate) struct Reply {
    pub(crate) head: Head,
    framing: Framing,
    parser: Parser,
    held: Held,
    /// Set once the last byte of the request has gone. Until then the server may expect more, so
    /// the connection cannot be used again.
    pub(crate) follows_whole_request: bool,
}

impl Reply {
    #[inline]
    pub(crate) fn new(plan: &RequestHead<'_>, head: Head, limits: ReplyLimits) -> Result<Reply> {
        let framing = Framing::of(plan, &head)?;
        let parser = Parser::new(framing.end, limits);
        Ok(Reply { head, framing, parser, held: Held::default(), follows_whole_request: false })
    }

    /// Moves the content that has arrived out of the connection's buffer, to make room for more.
    pub(crate) fn hold_buffered(&mut self, conn: &mut Connection) -> Result<()> {
        self.parser.take_buffered(conn, |data| self.held.push(data))
    }

    pub(crate) fn held_size(&self) -> u64 {
        self.held.size()
    }

    /// Whether all the content is held.
    pub(crate) fn is_whole(&self) -> bool {
        self.parser.is_whole()
    }

    /// Whether something on the way does not know `Expect` (RFC 9110 §10.1.1), and the request can
    /// be sent again without it.
    #[inline]
    pub(crate) fn refuses_expectation(&self, plan: &RequestHead<'_>) -> bool {
        plan.expects_continue
            && !self.follows_whole_request
            && self.head.status() == StatusCode::EXPECTATION_FAILED
            && plan.req.body().check_unspent().is_ok()
    }

    /// Reads past the body, and tells whether the connection can take a login's next leg.
    pub(crate) fn skip_body(&mut self, plan: &RequestHead<'_>, conn: &mut Connection) -> Result<bool> {
        // HTTP/1.0 proxies that speak NTLM say so in a header of their own.
        let proxy_keeps_alive = self.framing.end != End::Close
            && self.head.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && header_list(self.head.headers(), "proxy-connection")
                .any(|word| word.eq_ignore_ascii_case(b"keep-alive"));
        let is_kept = (self.framing.keeps_alive || proxy_keeps_alive)
            && self.follows_whole_request
            && !plan.asks_to_close;
        Ok(is_kept && body::skip(conn, &mut self.parser)?)
    }

    /// Makes the response. The connection goes to `pool` after the body, if it can be used again.
    #[inline]
    pub(crate) fn into_response(self, plan: &RequestHead<'_>, mut conn: Connection, pool: &Pool) -> Response {
        let info = conn.info();
        let mut resp;
        if self.head.status() == StatusCode::SWITCHING_PROTOCOLS {
            conn.lift_deadline();
            resp = self.head.into_response(plan.req, BodyReader::default());
            resp.set_upgraded(conn);
        } else {
            let reusable = self.framing.keeps_alive && self.follows_whole_request && !plan.asks_to_close;
            let (reader, transfer) = body::read(conn, self.parser, self.held, reusable.then_some(pool));
            resp = self.head.into_response(plan.req, reader);
            if let Some(transfer) = transfer {
                resp.set_transfer(transfer);
            }
        }
        if self.framing.has_false_length {
            resp.headers_mut().remove(CONTENT_LENGTH);
        }
        info.record_on(&mut resp);
        resp
    }
}
