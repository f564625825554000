//! Where a response's body ends, and whether its connection outlives it (RFC 9112 §6.3, §9.3).
//!
//! The HTTP/1 transport and CONNECT tunnels both read their replies by these rules.

mod chunk;
mod parser;

use std::io;
use std::time::{Duration, Instant};

use urlopener_core::http::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use urlopener_core::http::{HeaderMap, Method, StatusCode, Version};
use urlopener_core::support::{header_list, mask};
use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::parse_decimal;

pub use chunk::LineEnd;
pub use parser::{Next, Parser};

use crate::connection::{Connection, Readiness};
use crate::head::Head;

/// How large and how slow a body may be in the middle of a login, which needs its connection.
const MAX_SKIPPED: u64 = 1 << 20;
const SKIP_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    After(u64),
    LastChunk,
    Close,
}

#[derive(Debug)]
pub struct Framing {
    pub end: End,
    pub keeps_alive: bool,
    /// There is a `Content-Length`, but `Transfer-Encoding` overrides it.
    pub has_false_length: bool,
}

impl Framing {
    /// The framing of `head`, which answers a request with this method and version.
    pub fn of(method: &Method, version: Version, head: &Head) -> Result<Framing> {
        let (status, headers) = (head.status(), head.headers());
        let old = head.version() == Version::HTTP_10;
        let (mut closes, mut persists) = (false, !old && version != Version::HTTP_10);
        for option in header_list(headers, CONNECTION) {
            closes |= option.eq_ignore_ascii_case(b"close");
            persists |= option.eq_ignore_ascii_case(b"keep-alive");
        }
        let mut framing =
            Framing { end: End::After(0), keeps_alive: persists && !closes, has_false_length: false };

        if status == StatusCode::SWITCHING_PROTOCOLS || (method == Method::CONNECT && status.is_success()) {
            framing.keeps_alive = false;
        } else if method == Method::HEAD
            || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        {
            // A 204 that claims a body may well send it, ahead of the next response.
            let claims_body =
                || headers.contains_key(TRANSFER_ENCODING) || !matches!(length(headers), Ok(None | Some(0)));
            framing.keeps_alive &= status != StatusCode::NO_CONTENT || !claims_body();
        } else if let Some(end) = coded_end(headers)? {
            framing.end = end;
            framing.has_false_length = headers.contains_key(CONTENT_LENGTH);
            // Either may be an attempt to smuggle a second response.
            framing.keeps_alive &= !framing.has_false_length && !old;
        } else {
            framing.end = length(headers)?.map_or(End::Close, End::After);
        }
        framing.keeps_alive &= framing.end != End::Close;
        Ok(framing)
    }

    /// Reads past the body of a login's challenge. Tells whether the connection can take the answer,
    /// which no other connection could.
    pub fn skip_challenge(&self, head: &Head, parser: &mut Parser, conn: &mut Connection) -> Result<bool> {
        if head.status() != StatusCode::PROXY_AUTHENTICATION_REQUIRED {
            return Ok(self.keeps_alive && skip(parser, conn)?);
        }
        // Proxies that speak NTLM often answer as HTTP/1.0, and keep the connection all the same.
        let says_close =
            |name| header_list(head.headers(), name).any(|word| word.eq_ignore_ascii_case(b"close"));
        if says_close("connection") || says_close("proxy-connection") || self.has_false_length {
            return Ok(false);
        }
        if self.end == End::Close {
            // Some state no length when they send no body.
            return Ok(parser.received == 0 && conn.is_quiet());
        }
        skip(parser, conn)
    }
}

/// Reads past a body, and tells whether it ended within the limits and with the connection open.
fn skip(parser: &mut Parser, conn: &mut Connection) -> Result<bool> {
    let deadline = Instant::now() + SKIP_WAIT;
    loop {
        parser.take_buffered(conn, <[u8]>::len)?;
        let time_left = deadline.saturating_duration_since(Instant::now());
        match parser.advance(conn)? {
            Next::End => return Ok(conn.buffered().is_empty()),
            Next::Trailers => {
                return Head::read_trailers(conn, &parser.limits).map(|_| conn.buffered().is_empty());
            }
            _ if parser.received > MAX_SKIPPED || time_left.is_zero() => return Ok(false),
            _ => match conn.poll(time_left).map_err(io::Error::downcast::<Error>) {
                Ok(Readiness::Data) => {}
                Err(Ok(timeout_or_cancel)) => return Err(timeout_or_cancel),
                _ => return Ok(false),
            },
        }
    }
}

/// The end that `Transfer-Encoding` sets, if there is one.
#[inline]
fn coded_end(headers: &HeaderMap) -> Result<Option<End>> {
    let mut end = None;
    for coding in header_list(headers, TRANSFER_ENCODING) {
        let bare = coding.split(|&byte| byte == b';').next().unwrap_or(coding).trim_ascii_end();
        let is = |name: &str| bare.eq_ignore_ascii_case(name.as_bytes());
        if is("chunked") && bare != coding {
            // RFC 9112 §7.1. Readers disagree on whether such a body is chunked.
            return Err(Error::new(ErrorKind::MalformedReply, "the transfer coding chunked has parameters"));
        }
        if is("identity") {
            continue;
        }
        // We never offer these with `TE`, and their bytes must not pass for the content.
        if ["gzip", "x-gzip", "deflate", "compress", "x-compress", "br", "zstd"].into_iter().any(is) {
            let message = format!(
                "the server used the transfer coding {}, which was not offered",
                mask::printable(coding)
            );
            return Err(Error::new(ErrorKind::BadEncoding, message));
        }
        end = Some(if is("chunked") { End::LastChunk } else { End::Close });
    }
    Ok(end)
}

#[inline]
fn length(headers: &HeaderMap) -> Result<Option<u64>> {
    let mut length = None;
    for value in headers.get_all(CONTENT_LENGTH) {
        for member in value.as_bytes().split(|&byte| byte == b',') {
            let fault = match (parse_decimal(member.trim_ascii()), length) {
                (None, _) => "is not a number",
                (Some(this), Some(earlier)) if this != earlier => "contradicts another",
                (this, _) => {
                    length = this;
                    continue;
                }
            };
            let shown = mask::printable(&member[..member.len().min(40)]);
            return Err(Error::new(
                ErrorKind::MalformedReply,
                format!("the Content-Length \"{shown}\" {fault}"),
            ));
        }
    }
    Ok(length)
}
