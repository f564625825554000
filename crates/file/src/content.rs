//! Opening a regular file, and reading all of it or failing.

use std::fs::{File, Metadata};
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::time::SystemTime;

use urlopener_core::{BodyReader, Error, ErrorKind, Phase, Result, Wait};

/// A file that claims no more than this is measured by reading it. Those in `/proc` claim to be
/// empty, and those in `/sys` to fill a page.
const SMALL: u64 = 64 << 10;

pub(crate) struct Content {
    pub(crate) body: BodyReader,
    pub(crate) size: Option<u64>,
    pub(crate) modified: Option<SystemTime>,
}

impl Content {
    pub(crate) fn open(path: &Path, wait: &Wait) -> Result<Content> {
        Content::try_open(path, wait).map_err(|error| {
            let kind = match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => ErrorKind::NotFound,
                _ => ErrorKind::Io,
            };
            Error::new(kind, format!("cannot read {}", path.display())).with_source(error)
        })
    }

    fn try_open(path: &Path, wait: &Wait) -> io::Result<Content> {
        let (file, metadata) = open_regular(path)?;
        let modified = metadata.modified().ok();
        let stream = |file, size| Stream { file, size, position: 0, wait: wait.clone() };
        if metadata.len() > SMALL {
            let size = Some(metadata.len());
            return Ok(Content { body: BodyReader::new(stream(file, size)), size, modified });
        }
        let mut start = Vec::with_capacity(metadata.len() as usize);
        let count = (&file).take(SMALL + 1).read_to_end(&mut start)? as u64;
        if count <= SMALL {
            return Ok(Content { body: start.into(), size: Some(count), modified });
        }
        let body = BodyReader::new(Cursor::new(start).chain(stream(file, None)));
        Ok(Content { body, size: None, modified })
    }
}

fn open_regular(path: &Path) -> io::Result<(File, Metadata)> {
    // Merely opening a device can have effects, so look first.
    check_regular(&path.metadata()?)?;
    let mut options = File::options();
    // A pipe may have taken the file's place by now, and opening one waits for a writer.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK | libc::O_NOCTTY);
    let file = options.read(true).open(path)?;
    let metadata = file.metadata()?;
    check_regular(&metadata)?;
    Ok((file, metadata))
}

fn check_regular(metadata: &Metadata) -> io::Result<()> {
    if metadata.is_file() {
        Ok(())
    } else if metadata.is_dir() {
        Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a directory"))
    } else {
        Err(io::Error::other("it is a pipe, socket or device, not a regular file"))
    }
}

/// Gives as many bytes as the file had when it was opened.
struct Stream {
    file: File,
    size: Option<u64>,
    position: u64,
    wait: Wait,
}

impl Read for Stream {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let left = self.size.unwrap_or(u64::MAX) - self.position;
        if left == 0 || buf.is_empty() {
            return Ok(0);
        }
        self.wait.check(Phase::Body)?;
        let count = (&self.file).take(left).read(buf)?;
        if let (0, Some(size)) = (count, self.size) {
            let message = format!("the file shrank: it ended after {} of {size} bytes", self.position);
            return Err(Error::new(ErrorKind::IncompleteBody, message).into());
        }
        self.position += count as u64;
        Ok(count)
    }
}
