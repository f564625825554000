//! A request's head, and the decisions that it announces (RFC 9112 §3, §6).

use std::io::Write;

use urlopener_connect::WIRE_LOG;
use urlopener_core::http::header::{
    ACCEPT, ACCEPT_ENCODING, AUTHORIZATION, CONNECTION, CONTENT_LENGTH, EXPECT, HOST, PROXY_AUTHORIZATION,
    TRANSFER_ENCODING, UPGRADE, USER_AGENT,
};
use urlopener_core::http::{HeaderName, HeaderValue, Method, Version};
use urlopener_core::support::{header_list, mask};
use urlopener_core::url::Position;
use urlopener_core::{Error, ErrorKind, Request, Result, Route};
use urlopener_util::{make_title_case, parse_decimal};

use crate::HttpOptions;

/// How the end of the request's body is shown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Length {
    NoBody,
    Exactly(u64),
    Chunked,
}

impl Length {
    /// The `Content-Length`, if one is stated.
    pub(crate) fn size(self) -> Option<u64> {
        if let Length::Exactly(size) = self { Some(size) } else { None }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RequestHead<'a> {
    pub(crate) req: &'a Request,
    pub(crate) options: HttpOptions,
    pub(crate) length: Length,
    pub(crate) expects_continue: bool,
    pub(crate) asks_to_close: bool,
    pub(crate) asks_to_upgrade: bool,
    host: Option<&'a HeaderValue>,
}

impl<'a> RequestHead<'a> {
    /// Fails if the caller's framing headers contradict the body, which would leave the server
    /// reading part of it as the next request.
    #[inline]
    pub(crate) fn of(req: &'a Request) -> Result<RequestHead<'a>> {
        let options: HttpOptions = req.extension().copied().unwrap_or_default();
        let mut head = RequestHead {
            req,
            options,
            length: Length::NoBody,
            expects_continue: false,
            asks_to_close: false,
            asks_to_upgrade: false,
            host: None,
        };
        // One pass over a few headers costs less than looking up each of these.
        let (mut framed_by_caller, mut has_expect) = (false, false);
        for (name, value) in req.headers() {
            match *name {
                HOST if head.host.replace(value).is_some() => {
                    return Err(invalid("there is more than one Host header"));
                }
                CONTENT_LENGTH | TRANSFER_ENCODING => framed_by_caller = true,
                CONNECTION => {
                    head.asks_to_close = lists(req, CONNECTION, b"close");
                    head.asks_to_upgrade |= lists(req, CONNECTION, b"upgrade");
                }
                UPGRADE => head.asks_to_upgrade = true,
                EXPECT => has_expect = true,
                _ => {}
            }
        }
        head.length = match req.body().size() {
            _ if framed_by_caller => callers_length(req)?,
            // RFC 9110 §8.6: a method that expects content states even an empty one.
            _ if req.body().is_none()
                && !matches!(*req.method(), Method::POST | Method::PUT | Method::PATCH) =>
            {
                Length::NoBody
            }
            Some(size) => Length::Exactly(size),
            None => Length::Chunked,
        };
        if options.http_1_0 && head.length == Length::Chunked {
            return Err(Error::new(ErrorKind::InvalidRequest, "HTTP/1.0 cannot send a body of unknown size"));
        }
        head.expects_continue = match (head.length, options.expect_continue_above) {
            (Length::NoBody | Length::Exactly(0), _) => false,
            _ if options.http_1_0 => false,
            _ if has_expect => lists(req, EXPECT, b"100-continue"),
            (Length::Exactly(size), Some(threshold)) => size > threshold,
            (_, threshold) => threshold.is_some(),
        };
        Ok(head)
    }

    pub(crate) fn version(&self) -> Version {
        if self.options.http_1_0 { Version::HTTP_10 } else { Version::HTTP_11 }
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let (req, url) = (self.req, self.req.url());
        let authority = &url[Position::BeforeHost..Position::AfterPort];
        let forwarder = match req.route() {
            Route::Forwarded(proxy) => Some(proxy),
            _ => None,
        };
        let version = if self.options.http_1_0 { b" HTTP/1.0\r\n" } else { b" HTTP/1.1\r\n" };
        put(out, [req.method().as_str().as_bytes(), b" ", req.request_target().as_bytes(), version]);
        put(out, [b"Host: ", self.host.map_or(authority.as_bytes(), HeaderValue::as_bytes), b"\r\n"]);

        for (name, value) in req.headers() {
            match *name {
                HOST | CONTENT_LENGTH | PROXY_AUTHORIZATION => {}
                EXPECT if value.as_bytes().eq_ignore_ascii_case(b"100-continue") => {}
                _ => self.field(out, name, value.as_bytes()),
            }
        }
        if let Some(value) =
            forwarder.and_then(|proxy| proxy.authorization().or(req.header(PROXY_AUTHORIZATION)))
        {
            self.field(out, &PROXY_AUTHORIZATION, value.as_bytes());
        }
        match self.length {
            Length::Exactly(size) => {
                self.name(out, &CONTENT_LENGTH);
                let _ = write!(out, ": {size}\r\n");
            }
            Length::Chunked if !req.has_header(TRANSFER_ENCODING) => {
                self.field(out, &TRANSFER_ENCODING, b"chunked")
            }
            _ => {}
        }
        if self.expects_continue {
            self.field(out, &EXPECT, b"100-continue");
        }
        if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
            self.log(out);
        }
        out.extend_from_slice(b"\r\n");
    }

    #[inline]
    fn field(&self, out: &mut Vec<u8>, name: &HeaderName, value: &[u8]) {
        self.name(out, name);
        put(out, [b": ", value, b"\r\n"]);
    }

    #[inline]
    fn name(&self, out: &mut Vec<u8>, name: &HeaderName) {
        if let Some(spelling) = self.req.header_spelling(name) {
            return out.extend_from_slice(spelling.as_bytes());
        }
        match *name {
            ACCEPT => out.extend_from_slice(b"Accept"),
            ACCEPT_ENCODING => out.extend_from_slice(b"Accept-Encoding"),
            AUTHORIZATION => out.extend_from_slice(b"Authorization"),
            USER_AGENT => out.extend_from_slice(b"User-Agent"),
            _ => {
                let start = out.len();
                out.extend_from_slice(name.as_str().as_bytes());
                make_title_case(&mut out[start..]);
            }
        }
    }

    /// Logs the lines as they were written, with each value masked by the rules for its header.
    #[cold]
    fn log(&self, head: &[u8]) {
        let mut lines =
            head.split(|&byte| byte == b'\n').map(|line| String::from_utf8_lossy(line.trim_ascii_end()));
        let first = lines.next().unwrap_or_default();
        let words: Vec<_> = first.split(' ').map(mask::url).collect();
        log::debug!(target: WIRE_LOG, "> {}", words.join(" "));
        for line in lines {
            let Some((spelled, value)) = line.split_once(':') else { continue };
            let (Ok(name), Ok(mut value)) =
                (HeaderName::try_from(spelled), HeaderValue::from_bytes(value.trim_start().as_bytes()))
            else {
                continue;
            };
            value.set_sensitive(self.req.headers().get_all(&name).iter().any(HeaderValue::is_sensitive));
            log::debug!(target: WIRE_LOG, "> {spelled}: {}", mask::header(&name, &value));
        }
    }
}

#[inline(always)]
fn put<const N: usize>(out: &mut Vec<u8>, pieces: [&[u8]; N]) {
    for piece in pieces {
        out.extend_from_slice(piece);
    }
}

fn lists(req: &Request, name: HeaderName, token: &[u8]) -> bool {
    header_list(req.headers(), name).any(|member| member.eq_ignore_ascii_case(token))
}

fn callers_length(req: &Request) -> Result<Length> {
    if req.has_header(TRANSFER_ENCODING) {
        return match header_list(req.headers(), TRANSFER_ENCODING).next_back() {
            Some(last) if last.eq_ignore_ascii_case(b"chunked") => Ok(Length::Chunked),
            _ => Err(invalid("a request's Transfer-Encoding must end in chunked")),
        };
    }
    let mut lengths = header_list(req.headers(), CONTENT_LENGTH).map(parse_decimal);
    match (lengths.next().flatten(), lengths.next(), req.body().size()) {
        (Some(stated), None, Some(size)) if stated != size => {
            Err(invalid(format!("Content-Length is {stated}, but the body has {size} bytes")))
        }
        (Some(stated), None, _) => Ok(Length::Exactly(stated)),
        _ => Err(invalid("Content-Length is not one number")),
    }
}

fn invalid(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidHeader, message)
}
