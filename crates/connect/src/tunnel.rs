//! CONNECT through an HTTP proxy (RFC 9110 §9.3.6).

use std::io::{self, BufRead, Read};

use urlopener_core::http::header::{
    CONTENT_LENGTH, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, TRANSFER_ENCODING, USER_AGENT,
};
use urlopener_core::http::{HeaderValue, StatusCode};
use urlopener_core::support::{header_list, make_title_case, mask, parse_decimal};
use urlopener_core::url::Host;
use urlopener_core::{BodyReader, ConnectionLogin, Error, ErrorKind, Leg, LoginContext, Proxy, Result};

use crate::WIRE_LOG;
use crate::connection::{Connection, lost};
use crate::head::Head;
use crate::limits::ReplyLimits;
use crate::plan::Plan;

/// How large a 407's body may be, framing included, when a login has to read past it.
const MAX_SKIPPED: u64 = 1 << 20;

pub(crate) fn open(
    conn: &mut Connection,
    plan: &Plan<'_>,
    proxy: &Proxy,
    host: &Host,
    port: u16,
) -> Result<()> {
    let target = format!("{host}:{port}");
    let head = match proxy.connection_login() {
        Some(login) => log_in(conn, plan, proxy, &target, login)?,
        None => ask(conn, plan, proxy, &target, plan.proxy_authorization())?,
    };
    if head.status().is_success() {
        return Ok(());
    }
    // The body is left unread: anyone on the way could have written it.
    let refusal = head.into_response(plan.req, BodyReader::default());
    let (status, reason) = (refusal.status().as_u16(), refusal.reason());
    let message = format!("the proxy {proxy} refused CONNECT to {target}: {status} {reason}");
    Err(Error::new(ErrorKind::TunnelRefused, message).with_response(refusal))
}

/// Sends a CONNECT for each leg of the login, and gives the head of the last response.
fn log_in(
    conn: &mut Connection,
    plan: &Plan<'_>,
    proxy: &Proxy,
    target: &str,
    login: &ConnectionLogin,
) -> Result<Head> {
    let mut handshake = login.start(LoginContext::new(plan.req).with_tunnel_target(target));
    let mut leg = handshake.first_leg()?;
    loop {
        let head = ask(conn, plan, proxy, target, leg.value())?;
        let challenges = Vec::from_iter(head.headers().get_all(PROXY_AUTHENTICATE).iter().cloned());
        if head.status() != StatusCode::PROXY_AUTHENTICATION_REQUIRED {
            if matches!(leg, Leg::Complete(_)) {
                handshake.accepted(&challenges)?;
            }
            return Ok(head);
        }
        let Some(next) = handshake.next_leg(&challenges)? else { return Ok(head) };
        skip_body(conn, &head, &ReplyLimits::of(plan.req)).map_err(|error| {
            Error::new(error.kind(), format!("cannot finish logging in to the proxy {proxy}"))
                .with_source(error)
        })?;
        leg = next;
    }
}

/// Reads past a 407's body, so that the next leg can follow on the same connection.
fn skip_body(conn: &mut Connection, head: &Head, limits: &ReplyLimits) -> Result<()> {
    let lists =
        |name: &str, word: &[u8]| header_list(head.headers(), name).any(|own| own.eq_ignore_ascii_case(word));
    let broken = |why| Error::new(ErrorKind::MalformedReply, why);
    if lists("connection", b"close") || lists("proxy-connection", b"close") {
        return Err(broken("it closed the connection, which the login needs"));
    }
    let is_chunked = lists(TRANSFER_ENCODING.as_str(), b"chunked");
    let mut body = Read::take(&mut *conn, MAX_SKIPPED);
    let skipped = match header_list(head.headers(), CONTENT_LENGTH).next() {
        _ if is_chunked => skip_chunks(&mut body),
        Some(length) => skip(&mut body, parse_decimal(length)),
        // Some proxies state no length when they send no body.
        None => Ok(()),
    };
    skipped.map_err(|error| {
        lost(error, ErrorKind::MalformedReply, "the body of its 407 is malformed or over 1 MiB")
    })?;
    if is_chunked {
        Head::read_trailers(conn, limits)?;
    }
    if conn.buffered().is_empty() { Ok(()) } else { Err(broken("its 407 does not say where it ends")) }
}

fn skip_chunks(body: &mut impl BufRead) -> io::Result<()> {
    let mut line = Vec::new();
    loop {
        line.clear();
        body.read_until(b'\n', &mut line)?;
        match httparse::parse_chunk_size(&line) {
            // httparse takes a line with no digits for the last chunk.
            Ok(httparse::Status::Complete((_, 0))) if line.starts_with(b"0") => return Ok(()),
            Ok(httparse::Status::Complete((_, size @ 1..))) => skip(body, size.checked_add(2))?,
            _ => return Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

fn skip(body: &mut impl Read, length: Option<u64>) -> io::Result<()> {
    let length = length.filter(|&length| length <= MAX_SKIPPED).ok_or(io::ErrorKind::InvalidData)?;
    let skipped = io::copy(&mut body.take(length), &mut io::sink())?;
    if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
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
