//! CONNECT through an HTTP proxy (RFC 9110 §9.3.6).

use urlopener_core::http::header::{PROXY_AUTHORIZATION, USER_AGENT};
use urlopener_core::support::{make_title_case, mask};
use urlopener_core::url::Host;
use urlopener_core::{BodyReader, Error, ErrorKind, Proxy, Result};

use crate::connection::lost;
use crate::{Connection, Dialer, Head, ReplyLimits, WIRE_LOG};

pub(crate) fn open(
    conn: &mut Connection,
    dialer: &Dialer<'_>,
    proxy: &Proxy,
    host: &Host,
    port: u16,
) -> Result<()> {
    let target = format!("{host}:{port}");
    let fields =
        [(USER_AGENT, dialer.req.header(USER_AGENT)), (PROXY_AUTHORIZATION, dialer.proxy_authorization())];
    log::debug!(target: WIRE_LOG, "> CONNECT {target} HTTP/1.1");
    conn.send_with(|head| {
        head.extend(format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n").bytes());
        for (name, value) in fields.iter().filter_map(|(name, value)| Some((name, (*value)?))) {
            log::debug!(target: WIRE_LOG, "> {name}: {}", mask::header(name, value));
            let start = head.len();
            head.extend(name.as_str().bytes());
            make_title_case(&mut head[start..]);
            head.extend([b": ", value.as_bytes(), b"\r\n"].concat());
        }
        head.extend(b"\r\n");
    })
    .map_err(|error| lost(error, ErrorKind::ConnectionLost, "cannot send CONNECT to the proxy"))?;

    let head = Head::wait_for_final(conn, &ReplyLimits::of(dialer.req)).map_err(|error| {
        Error::new(error.kind(), format!("no usable answer to CONNECT from the proxy {proxy}"))
            .with_source(error)
    })?;
    if head.status().is_success() {
        return Ok(());
    }
    // The body is left unread: anyone on the way could have written it.
    let refusal = head.into_response(dialer.req, BodyReader::default());
    let (status, reason) = (refusal.status().as_u16(), refusal.reason());
    let message = format!("the proxy {proxy} refused CONNECT to {target}: {status} {reason}");
    Err(Error::new(ErrorKind::TunnelRefused, message).with_response(refusal))
}
