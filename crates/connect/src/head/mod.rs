//! Reading an HTTP response's head, which CONNECT tunnels need as well as the HTTP transport.

mod fields;
mod interim;
mod repair;

use std::fmt;
use std::io::{self, BufRead};

use urlopener_core::http::{HeaderMap, StatusCode, Version};
use urlopener_core::support::mask;
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result};
use urlopener_util::{parse_decimal, utf8_or_latin1};

pub use interim::InterimCounter;

use crate::connection::lost;
use crate::{Connection, ReplyLimits, WIRE_LOG};

/// The status line and headers of an HTTP/1 response, for authors of transports.
///
/// Reading is as forgiving as a browser's. Lines may end in LF alone or be folded, and a line that
/// is not a valid field is left out with a warning. It is an error if such a line looks like
/// `Content-Length`, `Transfer-Encoding`, `Content-Encoding` or `Content-Range`, since the body
/// could then be misread.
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
        let bytes = conn.buffered();
        let mut fields = end_of_line(bytes, start);
        // Nearly every head is short, strict and all there, so that is tried first, and only once.
        let (end, headers) = match fields::parse_usual(&bytes[fields..], limits) {
            Some((length, headers)) => {
                check_size(fields + length, limits, "head").map(|()| (fields + length, headers))?
            }
            None => {
                let end =
                    find_blank_line(conn, start, limits, "head", (ErrorKind::MalformedReply, CUT_SHORT))?;
                fields = end_of_line(conn.buffered(), start);
                (end, fields::parse(&conn.buffered()[fields..end], limits))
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

    /// Whether these bytes, after any blank lines, are plainly not the start of a status line.
    #[doc(hidden)]
    pub fn cannot_begin(bytes: &[u8]) -> bool {
        let rest = &bytes[blank_lines(bytes)..];
        let known = rest.len().min(PROTOCOL.len());
        !rest[..known].eq_ignore_ascii_case(&PROTOCOL[..known])
    }

    /// Reads the trailers that follow a body's last chunk. If the connection closes before they end,
    /// the error is [`ErrorKind::IncompleteBody`].
    pub fn read_trailers(conn: &mut Connection, limits: &ReplyLimits) -> Result<HeaderMap> {
        let end =
            find_blank_line(conn, 0, limits, "trailers", (ErrorKind::IncompleteBody, TRAILERS_CUT_SHORT))?;
        let trailers =
            if end <= 2 { HeaderMap::new() } else { fields::parse(&conn.buffered()[..end], limits)? };
        log_fields(&trailers);
        conn.consume(end);
        Ok(trailers)
    }

    /// Tells whether this is an interim response to pass over, and counts it against the limit. It makes
    /// no allowance for the time that has passed.
    pub fn count_if_interim(&self, seen: &mut u32, limits: &ReplyLimits) -> Result<bool> {
        if self.is_interim() && *seen >= limits.max_interim_responses() {
            return Err(interim::too_many(*seen));
        }
        *seen += u32::from(self.is_interim());
        Ok(self.is_interim())
    }

    /// Whether another head follows this one. A 101 is final.
    #[doc(hidden)]
    pub fn is_interim(&self) -> bool {
        self.status.is_informational() && self.status != StatusCode::SWITCHING_PROTOCOLS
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
        start += blank_lines(&bytes[start..]);
        check_size(start, limits, "head")?;
        let rest = &bytes[start..];
        if Head::cannot_begin(rest) {
            return Err(not_http(rest));
        }
        match rest.len() {
            0 => more(conn, ErrorKind::ConnectionLost, NO_RESPONSE)?,
            known if known >= PROTOCOL.len() => return Ok(start),
            _ => more(conn, ErrorKind::MalformedReply, CUT_SHORT)?,
        }
    }
}

fn blank_lines(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count()
}

const PROTOCOL: &[u8] = b"HTTP/";
const NO_RESPONSE: &str = "the connection closed before any response came";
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
            match &bytes[line..end] {
                b"\r\n" | b"\n" => {}
                // A script that prints CRLF in Windows' text mode ends every line in CR CR LF.
                b"\r\r\n" if bytes[..line].ends_with(b"\r\r\n") => {}
                // curl ends the head at such a line and browsers do not, so the body's start is in doubt.
                [b'\r', ..] => return Err(repair::malformed("hold a stray carriage return")),
                _ => {
                    line = end;
                    continue;
                }
            }
            return check_size(end, limits, what).map(|()| end);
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
    let (version, rest) = match line.get(PROTOCOL.len()..)?.strip_prefix(b"1.")? {
        [b'0', b' ' | b'\t', rest @ ..] => (Version::HTTP_10, rest),
        // RFC 9110 §2.5: a higher minor version is treated as the highest that we know.
        [b'1'..=b'9', b' ' | b'\t', rest @ ..] => (Version::HTTP_11, rest),
        _ => return None,
    };
    let (code, reason) = rest.trim_ascii_start().split_at_checked(3)?;
    let status = StatusCode::from_u16(parse_decimal(code)?.try_into().ok()?).ok()?;
    // Some servers put no space after the code, or add to it, as in `401.2 Unauthorized`.
    if reason.first()?.is_ascii_digit() {
        return None;
    }
    let reason = reason.trim_ascii();
    let usual = status.canonical_reason().is_some_and(|usual| usual.as_bytes() == reason);
    Some((version, status, (!usual).then(|| utf8_or_latin1(reason).replace(char::is_control, " "))))
}

#[cold]
fn not_http(bytes: &[u8]) -> Error {
    let shown = mask::printable(bytes[..bytes.len().min(40)].trim_ascii_end());
    Error::new(ErrorKind::MalformedReply, format!("expected an HTTP/1 status line, but got \"{shown}\""))
}
