//! The part of Redis's protocol (RESP2) that the store uses.
//!
//! The `redis` crate is not used, since its cluster client cannot be given a request's deadline, cancel
//! token or TLS settings: it connects through a function that takes no context, and sleeps between
//! tries. Its parser alone has no bound on a reply's size.

use std::io::{self, BufRead, Read};

use urlopener_core::support::mask;
use urlopener_util::parse_decimal;

use super::refusal;

/// The longest first line of a reply. Redis's errors are a sentence or two.
const MAX_LINE: u64 = 4096;
/// `CLUSTER SLOTS` has four levels of lists.
const MAX_DEPTH: u32 = 8;
/// What an item of a list counts for beside its text, so that the limit on size also bounds memory.
const ITEM_SIZE: u64 = size_of::<Reply>() as u64;

/// A command's name, and then its arguments.
pub(super) type Command<'a> = &'a [&'a [u8]];

#[derive(Debug, PartialEq)]
pub(super) enum Reply {
    /// A status or nil.
    Done,
    Number(i64),
    Value(Vec<u8>),
    List(Vec<Reply>),
    /// An error, such as `LOADING Redis is loading the dataset in memory`.
    Refused(String),
}

impl Reply {
    pub(super) fn refusal_code(&self) -> Option<&str> {
        match self {
            Reply::Refused(why) => Some(refusal::code(why)),
            _ => None,
        }
    }
}

pub(super) fn write_command(out: &mut Vec<u8>, words: Command) {
    out.extend(format!("*{}\r\n", words.len()).bytes());
    for word in words {
        out.extend(format!("${}\r\n", word.len()).bytes());
        out.extend_from_slice(word);
        out.extend(b"\r\n");
    }
}

/// Reads one reply. `before_value` is told the size of a value that is in no list, before it is read.
pub(super) fn read_reply<R: BufRead>(
    reader: &mut R,
    mut max_size: u64,
    before_value: impl Fn(&mut R, u64),
) -> io::Result<Reply> {
    read_nested(reader, 0, &mut max_size, &before_value)
}

fn read_nested<R: BufRead>(
    reader: &mut R,
    depth: u32,
    room: &mut u64,
    before_value: &impl Fn(&mut R, u64),
) -> io::Result<Reply> {
    let mut line = Vec::new();
    reader.take(MAX_LINE).read_until(b'\n', &mut line)?;
    match line.strip_suffix(b"\r\n") {
        Some([b'+', ..] | b"$-1" | b"*-1") => Ok(Reply::Done),
        Some([b'-', message @ ..]) if depth == 0 => Ok(Reply::Refused(mask::printable(message))),
        Some([b':', digits @ ..]) => {
            String::from_utf8_lossy(digits).parse().map(Reply::Number).map_err(|_| malformed())
        }
        Some([b'$', digits @ ..]) => {
            let size = parse_decimal(digits).ok_or_else(malformed)?;
            take_room(room, size)?;
            if depth == 0 {
                before_value(reader, size);
            }
            read_value(reader, size)
        }
        Some([b'*', digits @ ..]) if depth < MAX_DEPTH => {
            let count = parse_decimal(digits).ok_or_else(malformed)?;
            take_room(room, count.saturating_mul(ITEM_SIZE))?;
            let items = (0..count).map(|_| read_nested(reader, depth + 1, room, before_value));
            items.collect::<io::Result<_>>().map(Reply::List)
        }
        None if line.is_empty() => Err(closed()),
        _ => Err(malformed()),
    }
}

fn take_room(room: &mut u64, size: u64) -> io::Result<()> {
    let too_large =
        || io::Error::new(io::ErrorKind::InvalidData, "it sent a larger reply than was asked for");
    *room = room.checked_sub(size).ok_or_else(too_large)?;
    Ok(())
}

fn read_value(reader: &mut impl BufRead, size: u64) -> io::Result<Reply> {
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

#[cfg(test)]
mod tests {
    use super::super::fuzz_redis_reply;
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
            (":-1\r\n", Reply::Number(-1)),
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
    fn a_list_is_bounded_in_size_and_depth() {
        let is_read = |text: String| read_reply(&mut text.as_bytes(), 1000, |_, _| ()).is_ok();
        let nested = |depth| "*1\r\n".repeat(depth) + ":1\r\n";
        let long = |count| format!("*{count}\r\n") + &"$1\r\na\r\n".repeat(count);
        assert_eq!([nested(8), nested(9), long(10), long(100)].map(is_read), [true, false, true, false]);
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
