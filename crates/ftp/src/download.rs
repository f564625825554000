//! GET and HEAD: files, parts of files and listings.

use urlopener_connect::{Connection, Dialer};
use urlopener_core::http::header::{CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, LAST_MODIFIED, RANGE};
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::{BodyReader, ErrorKind, Phase, Request, Response, Result};

use crate::body::Incoming;
use crate::range::{Facts, Part, wanted_part};
use crate::session::Session;
use crate::target::{Representation, Target, Typecode};
use crate::transfer::Started;

pub(crate) enum Answer {
    /// A response that has no body.
    Complete(Response),
    /// A response whose body is arriving. FTP cannot ask for the end of a range, so such a transfer
    /// is dropped after `stop_after` bytes.
    Streaming { resp: Response, incoming: Incoming, stop_after: Option<u64> },
}

impl Answer {
    fn streaming(resp: Response, mut data: Connection, part: Part) -> Answer {
        data.set_phase(Phase::Body);
        let size = resp.content_length();
        let stop_after = size.filter(|_| matches!(part, Part::Span { end, size, .. } if end < size));
        Answer::Streaming { resp, incoming: Incoming { data, size }, stop_after }
    }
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
        return list(session, dialer, req, target, verb);
    };
    let representation = target.representation();
    session.set_type(representation)?;
    let head_only = req.method() == Method::HEAD;
    let mut facts = Facts { size: None, modified: None };
    // The size of a text changes with its line endings, and servers seldom work that out.
    if representation == Representation::Image {
        facts.size = session.control.ask("SIZE", name)?.size();
    }
    // Unless the time decides what is fetched, it is asked for while the data connection is made.
    let mut mdtm = mdtm_argument(name);
    if let Some(argument) = mdtm.take_if(|_| head_only || req.headers().contains_key(RANGE)) {
        facts.modified = session.control.ask("MDTM", &argument)?.time();
    }
    let media_type = media_type(name, representation);

    // Without a size, only asking for the file shows that it is one.
    let mut part = if head_only { Part::Whole } else { wanted_part(req.headers(), &facts) };
    if (head_only && facts.size.is_some()) || matches!(part, Part::PastEnd { .. }) {
        return describe(req, media_type, &facts, part).map(Answer::Complete);
    }

    let (data, time) = session.passive_asking(dialer, mdtm.as_deref().map(|argument| ("MDTM", argument)))?;
    if let Some(reply) = time {
        facts.modified = reply.time();
    }
    let head = |part| describe(req, media_type, &facts, part);
    // REST must come directly before its RETR (RFC 3659 §5.3).
    if let Part::Span { start: start @ 1.., .. } = part
        && session.control.ask("REST", start.to_string().as_bytes())?.code != 350
    {
        part = Part::Whole;
    }
    let reply = match session.start(dialer, data, "RETR", name)? {
        Started::Flowing(_) if head_only => return head(part).map(Answer::Complete),
        Started::Flowing(data) => return Ok(Answer::streaming(head(part)?, data, part)),
        Started::Answered(reply) => reply,
    };
    if reply.is_success() {
        return match facts.size {
            Some(0) => Ok(Answer::Complete(head(part)?)),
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
        return list(session, dialer, req, target, "LIST");
    }
    Err(reply.unavailable("send", name))
}

/// Lists the current directory. Given a name, servers would read options and wildcards in it.
fn list(
    session: &mut Session,
    dialer: &Dialer<'_>,
    req: &Request,
    target: &Target,
    verb: &str,
) -> Result<Answer> {
    let resp = describe(req, "text/plain", &Facts { size: None, modified: None }, Part::Whole)?;
    if req.method() == Method::HEAD {
        return Ok(Answer::Complete(resp));
    }
    session.ask_for_utf8(target)?;
    session.set_type(Representation::Ascii)?;
    let data = session.passive(dialer)?;
    match session.start(dialer, data, verb, b"")? {
        Started::Flowing(data) => Ok(Answer::streaming(resp, data, Part::Whole)),
        // Some servers answer for an empty directory with "450 No files found", or with 550.
        Started::Answered(reply)
            if reply.is_success() || reply.says_no_files() || (verb, reply.code) == ("NLST", 450) =>
        {
            Ok(Answer::Complete(resp))
        }
        Started::Answered(reply) => {
            Err(reply.error(ErrorKind::CommandRefused, "the FTP server refused the listing"))
        }
    }
}

/// How to ask for the time of the file `name`, if that can be done safely. Servers have extended MDTM
/// to set a time as well, and take an argument of several words for that order.
fn mdtm_argument(name: &[u8]) -> Option<Vec<u8>> {
    let mut later_words = name.split(u8::is_ascii_whitespace).skip(1).peekable();
    // vsftpd needs no more than a first word of the right length that starts with a digit.
    let may_start_with_time = later_words.peek().is_some() && name[0].is_ascii_digit();
    if later_words.any(|word| word.get(..14).is_some_and(|start| start.iter().all(u8::is_ascii_digit))) {
        return None;
    }
    Some(if may_start_with_time { [b"./", name].concat() } else { name.to_vec() })
}

fn describe(req: &Request, media_type: &str, facts: &Facts, part: Part) -> Result<Response> {
    let (status, length, range) = match part {
        Part::Whole => (StatusCode::OK, facts.size, None),
        Part::Span { start, end, size } => (
            StatusCode::PARTIAL_CONTENT,
            Some(end - start),
            Some(format!("bytes {start}-{}/{size}", end - 1)),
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

    #[test]
    fn no_name_reads_as_an_order_to_set_a_time() {
        for (name, argument) in [
            ("a b.txt", Some("a b.txt")),
            ("20200101000000", Some("20200101000000")),
            ("20200101000000 a", Some("./20200101000000 a")),
            ("1st-page\ta", Some("./1st-page\ta")),
            ("a 20200101000000", None),
            ("a 20200101000000+60 b", None),
            ("scan 20200101.pdf", Some("scan 20200101.pdf")),
        ] {
            assert_eq!(mdtm_argument(name.as_bytes()).as_deref(), argument.map(str::as_bytes), "{name}");
        }
    }
}
