//! Reading a request's body, and holding it to the length that the head announced.

use std::io::{self, Read};

use urlopener_core::{BodyReader, Error, ErrorKind, Result};

use crate::request_head::RequestHead;

/// The most that is asked of a reader at a time.
const BLOCK: u64 = 128 << 10;

pub(super) struct Source {
    reader: BodyReader,
    /// What is left of the announced length, if there is one.
    left: Option<u64>,
    block: Vec<u8>,
}

impl Source {
    pub(super) fn open(head: &RequestHead<'_>) -> Result<Source> {
        let left = head.length.size();
        let block = vec![0; left.unwrap_or(BLOCK).min(BLOCK) as usize];
        Ok(Source { reader: head.req.body().open()?, left, block })
    }

    /// What one read gives, and whether it is the last piece. Only the last can be empty.
    pub(super) fn next(&mut self) -> Result<(&[u8], bool)> {
        let room = self.left.unwrap_or(BLOCK).min(BLOCK) as usize;
        let count = if room == 0 { 0 } else { read(&mut self.reader, &mut self.block[..room])? };
        let piece = &self.block[..count];
        let Some(left) = &mut self.left else { return Ok((piece, count == 0)) };
        *left -= count as u64;
        let mismatch =
            |how| Error::new(ErrorKind::InvalidRequest, format!("the body is {how} than its Content-Length"));
        match *left {
            // Checked before the last piece goes, so that the server never gets a cut body whole.
            0 if read(&mut self.reader, &mut [0])? > 0 => Err(mismatch("longer")),
            1.. if count == 0 => Err(mismatch("shorter")),
            left => Ok((piece, left == 0)),
        }
    }
}

fn read(reader: &mut BodyReader, block: &mut [u8]) -> Result<usize> {
    loop {
        match reader.read(block) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Ok(count) => return Ok(count),
            // A failure of the caller's reader must not pass for one of this connection, and be retried.
            Err(error) => {
                let error = Error::from(error);
                let kind = match error.kind() {
                    kind @ (ErrorKind::InvalidRequest | ErrorKind::Cancelled) => kind,
                    _ => ErrorKind::Io,
                };
                return Err(Error::new(kind, "cannot read the request's body").with_source(error));
            }
        }
    }
}
