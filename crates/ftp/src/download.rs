//! GET and HEAD: files, parts of files and listings.

use std::time::SystemTime;

use urlopener_core::http::header::{
    CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, IF_RANGE, LAST_MODIFIED, RANGE,
};
use urlopener_core::http::{HeaderMap, Method, StatusCode};
use urlopener_core::support::parse_decimal;
use urlopener_core::{BodyReader, ErrorKind, Request, Response, Result};
use urlopener_net::Dialer;

use crate::session::Session;
use crate::target::{Representation, Target, Typecode};
use crate::transfer::{Incoming, Started};

/// A response without its body, and the transfer that will bring one.
type Answer = (Response, Option<Incoming>);

/// What a server tells of a file. Many tell nothing.
struct Facts {
    size: Option<u64>,
    modified: Option<SystemTime>,
}

/// The part of a file to send.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    Whole,
    Rest { offset: u64, size: u64 },
    PastEnd { size: u64 },
}

/// Fetches `target`, whose directory the session is in.
pub(crate) fn fetch(
    session: &mut Session,
    dialer: &Dialer<'_>,
    req: &Request,
    target: &Target,
) -> Result<Answer> {
    let Some(name) = target.file() else {
        let verb = if target.typecode == Some(Typecode::Directory) { "NLST" } else { "LIST" };
        return list(session, dialer, req, verb);
    };
    let representation = target.representation();
    session.represent(representation)?;
    let facts = Facts {
        // The size of a text changes with its line endings, and servers seldom work that out.
        size: if representation == Representation::Image {
            session.control.ask("SIZE", name)?.size()
        } else {
            None
        },
        modified: session.control.ask("MDTM", name)?.time(),
    };
    let head = |part| describe(req, media_type(name, representation), &facts, part);

    // Without a size, only asking for the file shows that it is one.
    let head_only = req.method() == Method::HEAD;
    let mut part = if head_only { Part::Whole } else { wanted_part(req.headers(), &facts) };
    if (head_only && facts.size.is_some()) || matches!(part, Part::PastEnd { .. }) {
        return Ok((head(part)?, None));
    }

    let data = session.passive(dialer)?;
    // REST must come directly before its RETR (RFC 3659 §5.3).
    if let Part::Rest { offset, .. } = part
        && session.control.ask("REST", offset.to_string().as_bytes())?.code != 350
    {
        part = Part::Whole;
    }
    let reply = match session.start(dialer, data, "RETR", name)? {
        Started::Flowing(data) => {
            let resp = head(part)?;
            let incoming = Incoming { data, size: resp.content_length() };
            return Ok((resp, (!head_only).then_some(incoming)));
        }
        Started::Answered(reply) => reply,
    };
    if reply.is_success() {
        return match facts.size {
            Some(0) => Ok((head(part)?, None)),
            _ => {
                Err(reply
                    .error(ErrorKind::IncompleteBody, "the FTP server ended the transfer before it began"))
            }
        };
    }
    // Some servers keep the offset for whichever transfer comes next.
    if part != Part::Whole {
        session.control.ask("REST", b"0")?;
    }
    // LIST would not tell a directory: servers list a plain file, and even a missing one, as well.
    if target.typecode.is_none() && reply.code >= 500 && session.descend(name)?.is_ok() {
        return list(session, dialer, req, "LIST");
    }
    Err(reply.unavailable("send", name))
}

/// Lists the current directory. Given a name, servers would read options and wildcards in it.
fn list(session: &mut Session, dialer: &Dialer<'_>, req: &Request, verb: &str) -> Result<Answer> {
    let resp = describe(req, "text/plain", &Facts { size: None, modified: None }, Part::Whole)?;
    if req.method() == Method::HEAD {
        return Ok((resp, None));
    }
    session.represent(Representation::Ascii)?;
    let data = session.passive(dialer)?;
    match session.start(dialer, data, verb, b"")? {
        Started::Flowing(data) => Ok((resp, Some(Incoming { data, size: None }))),
        // ProFTPD answers NLST in an empty directory with "450 No files found".
        Started::Answered(reply) if reply.is_success() || (verb, reply.code) == ("NLST", 450) => {
            Ok((resp, None))
        }
        Started::Answered(reply) => {
            Err(reply.error(ErrorKind::CommandRefused, "the FTP server refused the listing"))
        }
    }
}

/// RFC 9110 §14.2 and §13.1.5, for the one kind of range that REST can serve. `Content-Range`
/// cannot be written without the size.
fn wanted_part(headers: &HeaderMap, facts: &Facts) -> Part {
    let offset = headers.get(RANGE).and_then(|range| {
        let (unit, rest) = range.as_bytes().trim_ascii().split_at_checked(6)?;
        parse_decimal(rest.strip_suffix(b"-").filter(|_| unit.eq_ignore_ascii_case(b"bytes="))?)
    });
    let unchanged = headers.get(IF_RANGE).is_none_or(|date| {
        let date = date.to_str().ok().and_then(|date| httpdate::parse_http_date(date).ok());
        date.is_some() && date == facts.modified
    });
    match (offset, facts.size) {
        (Some(offset @ 1..), Some(size)) if unchanged && offset < size => Part::Rest { offset, size },
        (Some(1..), Some(size)) if unchanged => Part::PastEnd { size },
        _ => Part::Whole,
    }
}

fn describe(req: &Request, media_type: &str, facts: &Facts, part: Part) -> Result<Response> {
    let (status, length, range) = match part {
        Part::Whole => (StatusCode::OK, facts.size, None),
        Part::Rest { offset, size } => (
            StatusCode::PARTIAL_CONTENT,
            Some(size - offset),
            Some(format!("bytes {offset}-{}/{size}", size - 1)),
        ),
        Part::PastEnd { size } => {
            (StatusCode::RANGE_NOT_SATISFIABLE, Some(0), Some(format!("bytes */{size}")))
        }
    };
    let mut resp = Response::for_request(req, BodyReader::default()).with_status(status);
    resp.add_header(CONTENT_TYPE, media_type)?;
    for (name, value) in [
        (CONTENT_LENGTH, length.map(|length| length.to_string())),
        (CONTENT_RANGE, range),
        (LAST_MODIFIED, facts.modified.map(httpdate::fmt_http_date)),
    ] {
        value.map_or(Ok(()), |value| resp.add_header(name, value))?;
    }
    Ok(resp)
}

fn media_type(name: &[u8], representation: Representation) -> &'static str {
    mime_guess::from_path(&*String::from_utf8_lossy(name)).first_raw().unwrap_or(match representation {
        Representation::Ascii => "text/plain",
        Representation::Image => "application/octet-stream",
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: &str = "Tue, 03 Mar 2020 10:00:00 GMT";

    fn part(range: &str, if_range: Option<&str>, size: Option<u64>, modified: Option<&str>) -> Part {
        let mut headers = HeaderMap::new();
        headers.insert(RANGE, range.parse().unwrap());
        headers.extend(if_range.map(|value| (IF_RANGE, value.parse().unwrap())));
        wanted_part(
            &headers,
            &Facts { size, modified: modified.map(|date| httpdate::parse_http_date(date).unwrap()) },
        )
    }

    #[test]
    fn only_an_open_range_of_a_file_of_known_size_is_served() {
        assert_eq!(part("Bytes=9-", None, Some(10), None), Part::Rest { offset: 9, size: 10 });
        assert_eq!(part("bytes=10-", None, Some(10), None), Part::PastEnd { size: 10 });
        assert_eq!(part("bytes=9-", None, None, None), Part::Whole);
        for range in ["bytes=0-", "bytes=1-2", "bytes=-2", "bytes=1-2,4-", "lines=1-", "b"] {
            assert_eq!(part(range, None, Some(10), None), Part::Whole, "{range}");
        }
    }

    #[test]
    fn if_range_holds_only_for_the_very_date() {
        let rest = |if_range, modified| part("bytes=9-", Some(if_range), Some(10), modified) != Part::Whole;
        assert!(rest(DATE, Some(DATE)));
        assert!(!rest("Tue, 03 Mar 2020 10:00:01 GMT", Some(DATE)));
        assert!(!rest(DATE, None));
        assert!(!rest("\"tag\"", None));
    }
}
