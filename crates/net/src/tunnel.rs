//! CONNECT through an HTTP proxy (RFC 9110 §9.3.6).

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::{PROXY_AUTHORIZATION, USER_AGENT};
use urlopener_core::support::{make_title_case, mask};
use urlopener_core::url::Host;
use urlopener_core::{BodyReader, Error, ErrorKind, Proxy, Result};

use crate::WIRE_LOG;
use crate::connection::{Connection, lost};
use crate::head::Head;
use crate::limits::ReplyLimits;
use crate::plan::Plan;

pub(crate) fn open(
    conn: &mut Connection,
    plan: &Plan<'_>,
    proxy: &Proxy,
    host: &Host,
    port: u16,
) -> Result<()> {
    let target = format!("{host}:{port}");
    let head = ask(conn, plan, proxy, &target, plan.proxy_authorization())?;
    if head.status().is_success() {
        return Ok(());
    }
    // The body is left unread: anyone on the way could have written it.
    let refusal = head.into_response(plan.req, BodyReader::default());
    let (status, reason) = (refusal.status().as_u16(), refusal.reason());
    let message = format!("the proxy {proxy} refused CONNECT to {target}: {status} {reason}");
    Err(Error::new(ErrorKind::TunnelRefused, message).with_response(refusal))
}

/// Sends one CONNECT, and reads the head of its final response.
fn ask(
    conn: &mut Connection,
    plan: &Plan<'_>,
    proxy: &Proxy,
    target: &str,
    authorization: Option<&HeaderValue>,
) -> Result<Head> {
    let fields = [(USER_AGENT, plan.req.header(USER_AGENT)), (PROXY_AUTHORIZATION, authorization)];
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

    Head::wait_for_final(conn, &ReplyLimits::of(plan.req)).map_err(|error| {
        Error::new(error.kind(), format!("no usable answer to CONNECT from the proxy {proxy}"))
            .with_source(error)
    })
}
