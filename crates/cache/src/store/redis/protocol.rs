//! The part of Redis's protocol (RESP2) that the store uses.
//!
//! It is written here so that Redis is reached through a `Dialer`, whose lookup, TLS, reads and
//! writes all have a time limit and can be cancelled.

use std::io::{self, BufRead, Read};

use urlopener_core::support::{mask, parse_decimal};

/// The longest first line of a reply. Redis's errors are a sentence or two.
const MAX_LINE: u64 = 4096;

#[derive(Debug, PartialEq)]
pub(super) enum Reply {
    /// A status, a number or nil: the command was carried out.
    Done,
    Value(Vec<u8>),
    /// An error, such as `LOADING Redis is loading the dataset in memory`.
    Refused(String),
}

/// Appends a command, whose first word is its name.
pub(super) fn write_command(out: &mut Vec<u8>, words: &[&[u8]]) {
    out.extend(format!("*{}\r\n", words.len()).bytes());
    for word in words {
        out.extend(format!("${}\r\n", word.len()).bytes());
        out.extend_from_slice(word);
        out.extend(b"\r\n");
    }
}

/// Reads one reply. `before_value` is told the size of a value before any of it is read.
pub(super) fn read_reply<R: BufRead>(
    reader: &mut R,
    max_value_size: u64,
    before_value: impl FnOnce(&mut R, u64),
) -> io::Result<Reply> {
    let mut line = Vec::new();
    reader.take(MAX_LINE).read_until(b'\n', &mut line)?;
    let size = match line.strip_suffix(b"\r\n") {
        Some([b'+' | b':', ..] | b"$-1") => return Ok(Reply::Done),
        Some([b'-', message @ ..]) => return Ok(Reply::Refused(mask::printable(message))),
        Some([b'$', digits @ ..]) => parse_decimal(digits).ok_or_else(malformed)?,
        None if line.is_empty() => return Err(closed()),
        _ => return Err(malformed()),
    };
    if size > max_value_size {
        return Err(io::Error::new(io::ErrorKind::InvalidData, "it sent a larger value than was asked for"));
    }
    before_value(reader, size);
    let mut value = Vec::new();
    reader.take(size.saturating_add(2)).read_to_end(&mut value)?;
    if (value.len() as u64).saturating_sub(2) < size || value.len() < 2 {
        return Err(closed());
    }
    if value.split_off(value.len() - 2) == b"\r\n" { Ok(Reply::Value(value)) } else { Err(malformed()) }
}

fn closed() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "it closed the connection (a server that needs TLS does so)")
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "its reply is not in Redis's protocol")
}

/// Reads `bytes` as a reply: it must read the same a byte at a time, and no value may pass the limit.
#[cfg(any(fuzzing, test))]
pub fn fuzz_redis_reply(bytes: &[u8]) {
    let read = |capacity| read_reply(&mut io::BufReader::with_capacity(capacity, bytes), 64, |_, _| ()).ok();
    assert_eq!(read(1), read(4096));
    assert!(!matches!(read(4096), Some(Reply::Value(value)) if value.len() > 64));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<Reply> {
        fuzz_redis_reply(text.as_bytes());
        read_reply(&mut text.as_bytes(), 4, |_, _| ()).ok()
    }

    #[test]
    fn a_command_s_words_may_hold_any_bytes() {
        let mut out = Vec::new();
        write_command(&mut out, &[b"DEL", b"a\r\nb"]);
        assert_eq!(out, b"*2\r\n$3\r\nDEL\r\n$4\r\na\r\nb\r\n");
    }

    #[test]
    fn a_reply_is_read_only_when_it_is_whole() {
        for (text, reply) in [
            ("+OK\r\n", Reply::Done),
            (":1\r\n", Reply::Done),
            ("$-1\r\n", Reply::Done),
            ("$0\r\n\r\n", Reply::Value(vec![])),
            ("$4\r\nab\r\n\r\n", Reply::Value(b"ab\r\n".into())),
            ("-OOM \x1b\r\n", Reply::Refused("OOM \\u{1b}".into())),
        ] {
            assert_eq!(read(text), Some(reply));
            (0..text.len()).for_each(|cut| assert_eq!(read(&text[..cut]), None, "{text:?} cut at {cut}"));
        }
    }

    #[test]
    fn a_malformed_or_oversized_reply_is_an_error() {
        let long = format!("+{}\r\n", "x".repeat(MAX_LINE as usize));
        for text in
            ["HTTP/1.1 400\r\n", "*1\r\n:1\r\n", "$x\r\n", "$1\r\nabc", "$5\r\nabcde\r\n", "+OK\n", &long]
        {
            assert_eq!(read(text), None, "{text:?}");
        }
    }
}
