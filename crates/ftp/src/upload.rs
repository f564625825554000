//! PUT, as STOR.

use std::io::{self, BufRead, Read, Write};

use urlopener_connect::{Connection, Dialer};
use urlopener_core::{Body, Error, ErrorKind, Result};

use crate::control::GRACE;
use crate::reply::{excerpt, lost};
use crate::session::Session;
use crate::target::Representation;
use crate::transfer::Started;

/// Room for the session tickets that a server sends on a connection that it otherwise only reads.
const MAX_UNASKED: u64 = 64 << 10;

/// Stores `body` as `name` in the session's directory.
pub(crate) fn store(
    session: &mut Session,
    dialer: &Dialer<'_>,
    name: &[u8],
    representation: Representation,
    body: &Body,
) -> Result<()> {
    // STOR empties the server's file, so a body that may fail to open is opened first. A reader
    // stays unspent until the server agrees, in case the request has to be repeated.
    let opened = if body.is_replayable() { Some(body.open()?) } else { None };
    session.set_type(representation)?;
    let data = session.passive(dialer)?;
    let mut data = match session.start(dialer, data, "STOR", name)? {
        Started::Flowing(data) => data,
        Started::Answered(reply) => {
            let what = format_args!("the FTP server refused to store \"{}\"", excerpt(name));
            return Err(reply.error(ErrorKind::CommandRefused, what));
        }
    };

    let mut source = opened.map_or_else(|| body.open(), Ok)?;
    let mut text = (representation == Representation::Ascii).then(NetworkText::default);
    let mut broken = |error| session.explain(lost(error), ErrorKind::CommandRefused);
    loop {
        let block = match source.fill_buf() {
            Ok([]) => break,
            Ok(block) => block,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(unreadable(error.into())),
        };
        let len = block.len();
        data.write_all(text.as_mut().map_or(block, |text| text.convert(block))).map_err(&mut broken)?;
        source.consume(len);
    }
    close(data).map_err(broken)?;
    let reply = session.control.pending_reply()?;
    session.conclude(&reply, ErrorKind::CommandRefused)
}

fn unreadable(error: Error) -> Error {
    Error::new(error.kind(), "cannot read the body to upload; the FTP server may have kept a part")
        .with_source(error)
}

fn close(mut data: Connection) -> io::Result<()> {
    // The control connection's idle timeout cannot see the end of the file still draining.
    data.wait_until_sent()?;
    if data.tls().is_some() {
        data.close_notify()?;
        // Closing with tickets unread would send a reset, and the server would lose the file's end.
        // The next data connection needs one of them, too.
        data.end_within(GRACE);
        let _ = io::copy(&mut data.take(MAX_UNASKED), &mut io::sink());
    }
    Ok(())
}

/// Gives lines the CRLF that type A requires, leaving alone those that have it.
#[derive(Default)]
struct NetworkText {
    converted: Vec<u8>,
    previous: u8,
}

impl NetworkText {
    fn convert(&mut self, block: &[u8]) -> &[u8] {
        self.converted.clear();
        for &byte in block {
            if byte == b'\n' && self.previous != b'\r' {
                self.converted.push(b'\r');
            }
            self.converted.push(byte);
            self.previous = byte;
        }
        &self.converted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_split_at_any_byte_gets_one_crlf_for_each_line() {
        let input = b"\na\r\nb\n\nc\rd";
        for at in 0..input.len() {
            let mut text = NetworkText::default();
            let output = [text.convert(&input[..at]).to_vec(), text.convert(&input[at..]).to_vec()].concat();
            assert_eq!(output, b"\r\na\r\nb\r\n\r\nc\rd");
        }
    }
}
