//! A server's replies (RFC 959 §4.2), and the values in them.

#[cfg(test)]
mod tests;
mod values;

use std::fmt;
use std::io::{self, BufRead, Read};

use urlopener_connect::ReplyLimits;
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::parse_decimal;

/// How much of a server's text an error quotes.
const QUOTED: usize = 300;

#[derive(Debug, PartialEq)]
pub(crate) struct Reply {
    pub(crate) code: u16,
    /// The lines without their codes, joined by LF.
    text: Vec<u8>,
}

/// What a server sends next.
#[derive(Debug, PartialEq)]
pub(crate) enum Message {
    Reply(Reply),
    /// A line outside any reply, such as a blank one or a banner before the greeting.
    Stray(Vec<u8>),
}

impl Reply {
    pub(crate) fn read(from: &mut impl BufRead, limits: &ReplyLimits) -> Result<Message> {
        let mut from = from.take(limits.max_head_size());
        let mut line = Vec::new();
        read_line(&mut from, &mut line, limits)?;
        let Some((code, _, _)) = split_code(&line).filter(|(code, ..)| (100..700).contains(code)) else {
            return Ok(Message::Stray(line));
        };
        let mut text = Vec::new();
        for _ in 0..limits.max_fields() {
            // Lines in between may hold anything, other codes too.
            match split_code(&line).filter(|(own, ..)| *own == code) {
                Some((_, Line::Last, rest)) => {
                    text.extend(rest);
                    return Ok(Message::Reply(Reply { code, text }));
                }
                Some((_, Line::Continued, rest)) => text.extend(rest),
                None => text.extend(&line),
            }
            text.push(b'\n');
            read_line(&mut from, &mut line, limits)?;
        }
        let message = format!("an FTP reply has more than {} lines (max_fields)", limits.max_fields());
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// 1xx: another reply will follow.
    pub(crate) fn is_preliminary(&self) -> bool {
        self.code < 200
    }

    pub(crate) fn is_success(&self) -> bool {
        self.code / 100 == 2
    }

    /// Whether this refusal of a listing says only that the directory is empty.
    pub(crate) fn says_no_files(&self) -> bool {
        matches!(self.code, 450 | 550) && self.text.trim_ascii().to_ascii_lowercase().starts_with(b"no files")
    }

    /// Masks a secret that the server repeats, as some do with a command that they reject.
    pub(crate) fn hide(&mut self, secret: &[u8]) {
        if secret.is_empty() {
            return;
        }
        let text = std::mem::take(&mut self.text);
        let mut rest = &text[..];
        while let Some((&first, after_first)) = rest.split_first() {
            match rest.strip_prefix(secret) {
                Some(_) => self.text.extend(b"***"),
                None => self.text.push(first),
            }
            rest = rest.strip_prefix(secret).unwrap_or(after_first);
        }
    }

    pub(crate) fn lines(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.text.split(|&byte| byte == b'\n')
    }

    /// An error that says what failed and then quotes this reply.
    pub(crate) fn error(&self, kind: ErrorKind, what: impl fmt::Display) -> Error {
        Error::new(kind, format!("{what}: {self}"))
    }

    /// The error for a file or directory that the server would not open.
    pub(crate) fn unavailable(&self, verb: &str, name: &[u8]) -> Error {
        let kind = if self.code == 550 { ErrorKind::NotFound } else { ErrorKind::CommandRefused };
        self.error(kind, format_args!("the FTP server cannot {verb} \"{}\"", excerpt(name)))
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.code, excerpt(&self.lines().collect::<Vec<_>>().join(&b' ')))
    }
}

enum Line {
    Continued,
    Last,
}

fn split_code(line: &[u8]) -> Option<(u16, Line, &[u8])> {
    let (digits, rest) = line.split_at_checked(3)?;
    let code = u16::try_from(parse_decimal(digits)?).ok()?;
    match rest {
        [] => Some((code, Line::Last, rest)),
        [b' ', text @ ..] => Some((code, Line::Last, text)),
        [b'-', text @ ..] => Some((code, Line::Continued, text)),
        _ => None,
    }
}

fn read_line(from: &mut io::Take<impl BufRead>, line: &mut Vec<u8>, limits: &ReplyLimits) -> Result<()> {
    line.clear();
    from.read_until(b'\n', line).map_err(lost)?;
    if line.pop_if(|last| *last == b'\n').is_some() {
        line.pop_if(|last| *last == b'\r');
        Ok(())
    } else if from.limit() == 0 {
        let message = format!("an FTP reply is larger than {} bytes (max_head_size)", limits.max_head_size());
        Err(Error::new(ErrorKind::TooLarge, message))
    } else {
        Err(Error::new(ErrorKind::ConnectionLost, "the FTP server closed the connection"))
    }
}

/// A failure of the socket. A timeout or a TLS error already has its own kind.
pub(crate) fn lost(error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| {
        Error::new(ErrorKind::ConnectionLost, "the connection to the FTP server broke").with_source(error)
    })
}

pub(crate) fn excerpt(text: &[u8]) -> String {
    let text = text.trim_ascii();
    mask::printable(&text[..text.len().min(QUOTED)]) + if text.len() > QUOTED { "..." } else { "" }
}
