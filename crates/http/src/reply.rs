//! A final response whose body is still, or partly, on its connection.

use urlopener_core::http::StatusCode;
use urlopener_core::http::header::CONTENT_LENGTH;
use urlopener_core::{BodyReader, Response, Result};
use urlopener_net::{Connection, Head, Pool, ReplyLimits};

use crate::body::{self, Held, Parser};
use crate::framing::Framing;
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

    /// Makes the response. The connection goes to `pool` after the body, if it can be used again.
    #[inline]
    pub(crate) fn into_response(self, plan: &RequestHead<'_>, mut conn: Connection, pool: &Pool) -> Response {
        let info = conn.info();
        let mut resp;
        if self.head.status() == StatusCode::SWITCHING_PROTOCOLS {
            conn.detach();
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
