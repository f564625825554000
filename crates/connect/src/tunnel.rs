//! CONNECT through an HTTP proxy (RFC 9110 §9.3.6).

use urlopener_core::http::header::{PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, USER_AGENT};
use urlopener_core::http::{HeaderValue, Method, StatusCode, Version};
use urlopener_core::support::mask;
use urlopener_core::url::Host;
use urlopener_core::{BodyReader, ConnectionLogin, Error, ErrorKind, Leg, LoginContext, Proxy, Result};
use urlopener_util::make_title_case;

use crate::WIRE_LOG;
use crate::connection::{Connection, lost};
use crate::framing::{Framing, Parser};
use crate::head::{Head, InterimCounter};
use crate::limits::ReplyLimits;
use crate::spec::Spec;

pub(crate) fn open(
    conn: &mut Connection,
    spec: &Spec<'_>,
    proxy: &Proxy,
    host: &Host,
    port: u16,
) -> Result<()> {
    let target = format!("{host}:{port}");
    let head = match proxy.connection_login() {
        Some(login) => log_in(conn, spec, proxy, &target, login)?,
        None => ask(conn, spec, proxy, &target, spec.proxy_authorization())?.0,
    };
    if head.status().is_success() {
        return Ok(());
    }
    // The body is left unread: anyone on the way could have written it.
    let refusal = head.into_response(spec.req, BodyReader::default());
    let (status, reason) = (refusal.status().as_u16(), refusal.reason());
    let message = format!("the proxy {proxy} refused CONNECT to {target}: {status} {reason}");
    Err(Error::new(ErrorKind::TunnelRefused, message).with_response(refusal))
}

/// Sends a CONNECT for each leg of the login, and gives the head of the last response.
fn log_in(
    conn: &mut Connection,
    spec: &Spec<'_>,
    proxy: &Proxy,
    target: &str,
    login: &ConnectionLogin,
) -> Result<Head> {
    let mut handshake = login.start(LoginContext::new(spec.req).with_tunnel_target(target));
    let mut leg = handshake.first_leg()?;
    loop {
        let (head, framing) = ask(conn, spec, proxy, target, leg.value())?;
        let challenges = Vec::from_iter(head.headers().get_all(PROXY_AUTHENTICATE).iter().cloned());
        if head.status() != StatusCode::PROXY_AUTHENTICATION_REQUIRED {
            if matches!(leg, Leg::Complete(_)) {
                handshake.accepted(&challenges)?;
            }
            return Ok(head);
        }
        let Some(next) = handshake.next_leg(&challenges)? else { return Ok(head) };
        let cannot_finish = |kind| Error::new(kind, format!("cannot finish logging in to the proxy {proxy}"));
        let mut parser = Parser::new(framing.end, ReplyLimits::of(spec.req));
        match framing.skip_challenge(&head, &mut parser, conn) {
            Ok(true) => leg = next,
            Ok(false) => {
                let why = "it closed the connection, or sent too long or too slow a body with its 407";
                return Err(cannot_finish(ErrorKind::MalformedReply).with_source(why));
            }
            Err(error) => return Err(cannot_finish(error.kind()).with_source(error)),
        }
    }
}

/// Sends one CONNECT, and reads the head of its final response.
fn ask(
    conn: &mut Connection,
    spec: &Spec<'_>,
    proxy: &Proxy,
    target: &str,
    authorization: Option<&HeaderValue>,
) -> Result<(Head, Framing)> {
    let fields = [(USER_AGENT, spec.req.header(USER_AGENT)), (PROXY_AUTHORIZATION, authorization)];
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

    read_reply(conn, &ReplyLimits::of(spec.req)).map_err(|error| {
        Error::new(error.kind(), format!("no usable answer to CONNECT from the proxy {proxy}"))
            .with_source(error)
    })
}

fn read_reply(conn: &mut Connection, limits: &ReplyLimits) -> Result<(Head, Framing)> {
    let mut interim = InterimCounter::new(limits);
    loop {
        let head = Head::read(conn, limits)?;
        if !head.is_interim() {
            let framing = Framing::of(&Method::CONNECT, Version::HTTP_11, &head)?;
            return Ok((head, framing));
        }
        interim.count(head.status())?;
    }
}
