//! Reading an HTTP response's head, which CONNECT tunnels need as well as the HTTP transport.

mod fields;

use std::fmt;
use std::io::{self, BufRead};

use urlopener_core::http::{HeaderMap, StatusCode, Version};
use urlopener_core::support::{mask, parse_decimal};
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result};

pub(crate) use fields::HeadCache;

use crate::connection::lost;
use crate::{Connection, ReplyLimits, WIRE_LOG};

/// The status line and headers of an HTTP/1 response.
pub struct Head {
    version: Version,
    status: StatusCode,
    /// Only if it is not the usual one.
    reason: Option<String>,
    headers: HeaderMap,
}

impl Head {
    /// Reads the next head, interim or final.
    ///
    /// The error is [`ErrorKind::ConnectionLost`] only if not one byte came.
    pub fn read(conn: &mut Connection, limits: &ReplyLimits) -> Result<Head> {
        let start = find_status_line(conn, limits)?;
        let (bytes, cache) = conn.head_parts();
        let mut fields = end_of_line(bytes, start);
        // Nearly every head is short, strict and all there, so that is tried first, and only once.
        let (end, headers) = match cache.parse_usual(&bytes[fields..], limits) {
            Some((length, headers)) => {
                check_size(fields + length, limits, "head").map(|()| (fields + length, headers))?
            }
            None => {
                let end =
                    find_blank_line(conn, start, limits, "head", (ErrorKind::MalformedReply, CUT_SHORT))?;
                let (bytes, cache) = conn.head_parts();
                fields = end_of_line(bytes, start);
                (end, cache.parse(&bytes[fields..end], limits))
            }
        };
        let line = &conn.buffered()[start..fields];
        let (version, status, reason) = parse_status_line(line).ok_or_else(|| not_http(line))?;
        let head = Head { version, status, reason, headers: headers? };
        if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
            log::debug!(target: WIRE_LOG, "< {}", mask::printable(line.trim_ascii_end()));
            log_fields(&head.headers);
        }
        conn.consume(end);
        Ok(head)
    }

    /// Reads the trailers that follow a body's last chunk.
    pub fn read_trailers(conn: &mut Connection, limits: &ReplyLimits) -> Result<HeaderMap> {
        let end =
            find_blank_line(conn, 0, limits, "trailers", (ErrorKind::IncompleteBody, TRAILERS_CUT_SHORT))?;
        let (bytes, cache) = conn.head_parts();
        let trailers = if end <= 2 { HeaderMap::new() } else { cache.parse(&bytes[..end], limits)? };
        log_fields(&trailers);
        conn.consume(end);
        Ok(trailers)
    }

    /// Tells whether this is an interim response to pass over, and counts it against the limit.
    pub fn count_if_interim(&self, seen: &mut u32, limits: &ReplyLimits) -> Result<bool> {
        if !self.status.is_informational() || self.status == StatusCode::SWITCHING_PROTOCOLS {
            return Ok(false);
        }
        if *seen >= limits.max_interim_responses() {
            let message =
                format!("the server sent more than {seen} interim responses (max_interim_responses)");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        *seen += 1;
        Ok(true)
    }

    /// HTTP/1.0 or HTTP/1.1.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// Makes the response to `req` that has this head.
    #[inline]
    pub fn into_response(self, req: &Request, body: BodyReader) -> Response {
        let mut resp = Response::for_request(req, body).with_status(self.status);
        if let Some(reason) = &self.reason {
            resp.set_reason(reason);
        }
        resp.set_version(self.version);
        *resp.headers_mut() = self.headers;
        resp
    }
}

impl fmt::Debug for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Head")
            .field("status", &self.status)
            .field("headers", &mask::headers(&self.headers))
            .finish_non_exhaustive()
    }
}

fn end_of_line(bytes: &[u8], start: usize) -> usize {
    memchr::memchr(b'\n', &bytes[start..]).map_or(bytes.len(), |at| start + at + 1)
}

fn log_fields(fields: &HeaderMap) {
    for (name, value) in fields {
        log::debug!(target: WIRE_LOG, "< {name}: {}", mask::header(name, value));
    }
}

/// Passes blank lines, and refuses another protocol as soon as its first bytes show it.
fn find_status_line(conn: &mut Connection, limits: &ReplyLimits) -> Result<usize> {
    let mut start = 0;
    loop {
        let bytes = conn.buffered();
        start += bytes[start..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        check_size(start, limits, "head")?;
        match &bytes[start..] {
            rest if rest.starts_with(b"HTTP/") => return Ok(start),
            rest if b"HTTP/".starts_with(rest) => {}
            rest => return Err(not_http(rest)),
        }
        match bytes.len() - start {
            0 => more(conn, ErrorKind::ConnectionLost, "the connection closed before any response came")?,
            _ => more(conn, ErrorKind::MalformedReply, CUT_SHORT)?,
        }
    }
}

const CUT_SHORT: &str = "the connection closed in the middle of the response's header fields";
const TRAILERS_CUT_SHORT: &str = "the connection closed after the last chunk, before the trailers had ended";

/// Gives the end of the first blank line. No byte is scanned twice, however the bytes arrive.
fn find_blank_line(
    conn: &mut Connection,
    start: usize,
    limits: &ReplyLimits,
    what: &str,
    (cut, why): (ErrorKind, &'static str),
) -> Result<usize> {
    let (mut line, mut scanned) = (start, start);
    loop {
        let bytes = conn.buffered();
        for end in memchr::memchr_iter(b'\n', &bytes[scanned..]).map(|at| scanned + at + 1) {
            if matches!(&bytes[line..end], b"\r\n" | b"\n") {
                return check_size(end, limits, what).map(|()| end);
            }
            line = end;
        }
        scanned = bytes.len();
        check_size(scanned, limits, what)?;
        more(conn, cut, why)?;
    }
}

fn more(conn: &mut Connection, kind: ErrorKind, message: &'static str) -> Result<()> {
    match conn.read_more() {
        Ok(0) => Err(Error::new(kind, message)),
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(Error::new(kind, message)),
        Err(error) => Err(lost(error, kind, message)),
    }
}

#[inline]
fn check_size(size: usize, limits: &ReplyLimits, what: &str) -> Result<()> {
    let limit = limits.max_head_size();
    if size as u64 > limit {
        let message = format!("more than {limit} bytes in the response's {what} (max_head_size)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

/// RFC 9112 §4. No byte of a reason phrase is a fault, which is why httparse is not asked.
fn parse_status_line(line: &[u8]) -> Option<(Version, StatusCode, Option<String>)> {
    let (version, rest) = match line.strip_prefix(b"HTTP/1.")? {
        [b'0', b' ', rest @ ..] => (Version::HTTP_10, rest),
        // RFC 9110 §2.5: a higher minor version is treated as the highest that we know.
        [b'1'..=b'9', b' ', rest @ ..] => (Version::HTTP_11, rest),
        _ => return None,
    };
    let (code, reason) = rest.trim_ascii_start().split_at_checked(3)?;
    let status = StatusCode::from_u16(parse_decimal(code)?.try_into().ok()?).ok()?;
    if !reason.first()?.is_ascii_whitespace() {
        return None;
    }
    let reason = reason.trim_ascii();
    let usual = status.canonical_reason().is_some_and(|usual| usual.as_bytes() == reason);
    let text = || {
        str::from_utf8(reason)
            .map_or_else(|_| reason.iter().copied().map(char::from).collect(), str::to_owned)
    };
    Some((version, status, (!usual).then(|| text().replace(char::is_control, " "))))
}

#[cold]
fn not_http(bytes: &[u8]) -> Error {
    let shown = mask::printable(bytes[..bytes.len().min(40)].trim_ascii_end());
    Error::new(ErrorKind::MalformedReply, format!("expected an HTTP/1 status line, but got \"{shown}\""))
}
