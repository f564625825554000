//! The readers behind [`Body::open`].

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use urlopener_util::lock;

use super::BodyReader;
use crate::{Error, ErrorKind};

/// Keeps its own position, so that clones of one request can be sent at the same time.
pub(super) struct FileAt {
    pub(super) file: Arc<Mutex<File>>,
    pub(super) position: u64,
}

impl Read for FileAt {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(buf)?;
        self.position += count as u64;
        Ok(count)
    }
}

/// Gives the declared number of bytes, or an error.
pub(super) struct Exact {
    pub(super) reader: Box<dyn Read + Send>,
    pub(super) left: u64,
}

impl Read for Exact {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = (&mut self.reader).take(self.left).read(buf)?;
        if count == 0 && self.left > 0 && !buf.is_empty() {
            let message = format!("the request's body ended {} bytes short of its size", self.left);
            return Err(Error::new(ErrorKind::InvalidRequest, message).into());
        }
        self.left -= count as u64;
        Ok(count)
    }
}

pub(super) type Report = Mutex<dyn FnMut(u64, Option<u64>) + Send>;

/// Reports how much has been read.
pub(super) struct Reporting {
    pub(super) reader: BodyReader,
    pub(super) report: Arc<Report>,
    pub(super) sent: u64,
    pub(super) total: Option<u64>,
}

impl Read for Reporting {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buf)?;
        if count > 0 {
            self.sent += count as u64;
            lock(&self.report)(self.sent, self.total);
        }
        Ok(count)
    }
}

/// The pieces of a multipart form, each with whether it is in memory.
pub(super) struct Joined(pub(super) VecDeque<(BodyReader, bool)>);

impl Read for Joined {
    /// Small pieces are given together, so that they leave in one write. Any other piece may be slow in
    /// coming, so nothing is held back for it.
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while let Some((piece, is_in_memory)) = self.0.front_mut() {
            if filled == buf.len() || (filled > 0 && !*is_in_memory) {
                break;
            }
            match piece.read(&mut buf[filled..])? {
                0 => drop(self.0.pop_front()),
                count => filled += count,
            }
        }
        Ok(filled)
    }
}
