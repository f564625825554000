//! Where a response's body ends, and whether its connection outlives it (RFC 9112 §6.3, §9.3).

use urlopener_connect::Head;
use urlopener_core::http::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use urlopener_core::http::{HeaderMap, Method, StatusCode, Version};
use urlopener_core::support::{header_list, mask, parse_decimal};
use urlopener_core::{Error, ErrorKind, Result};

use crate::request_head::RequestHead;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    After(u64),
    LastChunk,
    Close,
}

pub(crate) struct Framing {
    pub(crate) end: End,
    pub(crate) keeps_alive: bool,
    /// There is a `Content-Length`, but `Transfer-Encoding` overrides it.
    pub(crate) has_false_length: bool,
}

impl Framing {
    pub(crate) fn of(request: &RequestHead<'_>, head: &Head) -> Result<Framing> {
        let (status, headers, method) = (head.status(), head.headers(), request.req.method());
        let old = head.version() == Version::HTTP_10;
        let (mut closes, mut persists) = (false, !old && !request.options.http_1_0);
        for value in headers.get_all(CONNECTION) {
            match value.as_bytes() {
                b"keep-alive" => persists = true,
                options => {
                    for option in options.split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
                        closes |= option.eq_ignore_ascii_case(b"close");
                        persists |= option.eq_ignore_ascii_case(b"keep-alive");
                    }
                }
            }
        }
        let mut framing =
            Framing { end: End::After(0), keeps_alive: persists && !closes, has_false_length: false };

        let switches = status == StatusCode::SWITCHING_PROTOCOLS;
        if switches && !request.asks_to_upgrade {
            return Err(Error::new(ErrorKind::MalformedReply, "the server switched protocols unasked"));
        } else if switches || (method == Method::CONNECT && status.is_success()) {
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
