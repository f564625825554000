//! Reading a request's body, and holding it to the length that the head announced.

use std::io::{self, Read};

use urlopener_core::{BodyReader, Error, ErrorKind, Result};

use crate::request_head::{Length, RequestHead};

pub(crate) struct Source {
    reader: BodyReader,
    /// What is left of the announced length, if there is one.
    left: Option<u64>,
    /// The many small pieces of a multipart form leave together. What a caller's reader gives leaves
    /// at once, since the next read may be long in coming.
    gathers: bool,
}

impl Source {
    pub(crate) fn open(plan: &RequestHead<'_>) -> Result<Source> {
        let body = plan.req.body();
        let left = if let Length::Exactly(size) = plan.length { Some(size) } else { None };
        Ok(Source { reader: body.open()?, left, gathers: body.is_replayable() })
    }

    /// Puts the next piece in `block`. Gives its size, and whether it is the last. Only the last can
    /// be empty.
    pub(crate) fn next(&mut self, block: &mut [u8]) -> Result<(usize, bool)> {
        let room = self.left.map_or(block.len(), |left| left.min(block.len() as u64) as usize);
        let mut filled = 0;
        while filled < room && (filled == 0 || self.gathers) {
            match self.read(&mut block[filled..room])? {
                0 => break,
                count => filled += count,
            }
        }
        let Some(left) = self.left.map(|left| left - filled as u64) else { return Ok((filled, filled == 0)) };
        self.left = Some(left);
        let mismatch =
            |how| Error::new(ErrorKind::InvalidRequest, format!("the body is {how} than its Content-Length"));
        match left {
            // Checked before the last piece goes, so that the server never gets a cut body whole.
            0 if self.read(&mut [0])? > 0 => Err(mismatch("longer")),
            1.. if filled == 0 => Err(mismatch("shorter")),
            _ => Ok((filled, left == 0)),
        }
    }

    fn read(&mut self, block: &mut [u8]) -> Result<usize> {
        loop {
            match self.reader.read(block) {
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
}
