//! Choosing the version of HTTP, and finding a connection that speaks it.

use urlopener_connect::{Connection, Dialer, Pool};
use urlopener_core::Result;
#[cfg(feature = "http2")]
use {
    super::login,
    urlopener_core::{Route, http::header::TRANSFER_ENCODING, support::header_list},
    urlopener_http2::{Found, Http2, Place},
};

use super::resend::Tries;
use crate::request_head::RequestHead;

pub(super) enum Chosen {
    Http1(Connection),
    #[cfg(feature = "http2")]
    Http2(Place),
}

/// HTTP/2 is used if the caller turned it on, it can say what the request asks, and the server agrees.
pub(super) fn choose(
    head: &RequestHead<'_>,
    tries: &Tries<'_>,
    pool: &Pool,
    dialer: &Dialer<'_>,
) -> Result<Chosen> {
    let req = head.req;
    #[cfg(feature = "http2")]
    if let Some(http2) = req.extension::<Http2>()
        && !tries.requires_http1
    {
        let is_offered = match req.scheme() {
            "https" => http2.is_on(),
            "http" => http2.has_prior_knowledge() && !matches!(req.route(), Route::Forwarded(_)),
            _ => false,
        };
        let needs_http1 = head.options.http_1_0
            || head.asks_to_upgrade
            || header_list(req.headers(), TRANSFER_ENCODING).count() > 1
            || login::is_needed(req);
        if is_offered
            && !needs_http1
            && let Some(uri) = urlopener_http2::uri(req)
        {
            match urlopener_http2::find(http2, req, uri, tries.opened_after, pool, dialer)? {
                Found::Http2(place) => return Ok(Chosen::Http2(place)),
                Found::Http1(Some(conn)) => return Ok(Chosen::Http1(conn)),
                Found::Http1(None) => {}
            }
        }
    }
    if tries.opened_after.is_none()
        && let Some(idle) = pool.take(dialer)
    {
        return Ok(Chosen::Http1(idle));
    }
    let conn = if req.scheme() == "https" { dialer.connect_https() } else { dialer.connect() };
    conn.map(Chosen::Http1)
}
