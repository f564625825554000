//! Handing a request to the HTTP/2 crate.

use urlopener_connect::{Dialer, Pool};
use urlopener_core::Result;
use urlopener_core::http::header::TRANSFER_ENCODING;
use urlopener_core::support::header_list;
use urlopener_http2::{Http2, Opened, Plan, ReadPiece};

use crate::request_head::{Length, RequestHead};
use crate::upload::{HoldLimit, Source};

pub(crate) fn open(
    http2: &Http2,
    head: &RequestHead<'_>,
    pool: &Pool,
    dialer: &Dialer<'_>,
) -> Result<Opened> {
    if needs_http1(head) {
        return Ok(Opened::UseHttp1(pool.take(dialer)));
    }
    let limit = HoldLimit::of(head.req);
    let plan = Plan {
        req: head.req,
        length: if let Length::Exactly(size) = head.length { Some(size) } else { None },
        has_content: head.length != Length::NoBody && head.req.body().size() != Some(0),
        continue_timeout: head.expects_continue.then_some(head.options.continue_timeout),
        open_body: &|| {
            let mut source = Source::open(head)?;
            Ok(Box::new(move |block: &mut [u8]| source.next(block)) as ReadPiece)
        },
        hold_limit: limit.bytes,
        held_too_much: &|| limit.exceeded(),
    };
    urlopener_http2::open(http2, plan, pool, dialer)
}

/// Whether the request asks for something that only HTTP/1 has.
fn needs_http1(head: &RequestHead<'_>) -> bool {
    let is_coded = || header_list(head.req.headers(), TRANSFER_ENCODING).count() > 1;
    head.options.http_1_0 || head.asks_to_upgrade || (head.length == Length::Chunked && is_coded())
}
