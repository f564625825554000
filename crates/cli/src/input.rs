//! Files and standard input, read within the time limit.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use urlopener::{Body, Error, ErrorKind, Result};

const BLOCK: usize = 128 << 10;
/// The most that is held in memory, which stops a read of `/dev/zero`.
const MAX_HELD: u64 = 1 << 30;

/// The bytes of an argument.
pub(crate) fn bytes(argument: &OsStr) -> &[u8] {
    argument.as_encoded_bytes()
}

/// The path that part of an argument names.
pub(crate) fn path(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

/// Whether a name stands for standard input or output.
pub(crate) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Splits at the first `separator`.
pub(crate) fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = bytes.iter().position(|&byte| byte == separator)?;
    Some((&bytes[..at], &bytes[at + 1..]))
}

/// Reads what flags name, and knows whether standard input was taken.
#[derive(Default)]
pub(crate) struct Inputs {
    time_limit: Option<Duration>,
    stdin_taken: bool,
}

impl Inputs {
    pub(crate) fn with_time_limit(self, time_limit: Option<Duration>) -> Inputs {
        Inputs { time_limit, ..self }
    }

    /// A streamed body. Only that of an ordinary file can be sent twice.
    pub(crate) fn stream(&mut self, path: &Path) -> Result<Body> {
        if is_pipe(path) { self.reader(path).map(Body::from_reader) } else { Body::from_path(path) }
    }

    /// A body that can be sent to every URL: streamed from an ordinary file, or else in memory.
    pub(crate) fn replayable(&mut self, path: &Path) -> Result<Body> {
        if is_pipe(path) { self.read(path).map(Body::from) } else { Body::from_path(path) }
    }

    pub(crate) fn read(&mut self, path: &Path) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        let mut reader = self.reader(path)?.take(MAX_HELD + 1);
        reader.read_to_end(&mut content).map_err(|error| unreadable(path, error))?;
        if content.len() as u64 > MAX_HELD {
            return Err(unreadable(path, io::Error::other("it is larger than 1 GiB; send it with -T")));
        }
        Ok(content)
    }

    /// The first line, without its end. It does not wait for more.
    pub(crate) fn first_line(&mut self, path: &Path) -> Result<Vec<u8>> {
        let mut lines = BufReader::new(self.reader(path)?.take(BLOCK as u64)).split(b'\n');
        let mut line = lines.next().transpose().map_err(|error| unreadable(path, error))?.unwrap_or_default();
        line.pop_if(|byte| *byte == b'\r');
        Ok(line)
    }

    fn reader(&mut self, path: &Path) -> Result<Box<dyn Read + Send>> {
        if is_dash(path) && std::mem::replace(&mut self.stdin_taken, true) {
            return Err(unreadable(path, io::Error::other("it has already been read")));
        }
        let reader = match self.time_limit.and_then(|limit| Instant::now().checked_add(limit)) {
            Some(deadline) if is_pipe(path) => Timed::start(path, deadline).map(|timed| Box::new(timed) as _),
            _ => open(path),
        };
        reader.map_err(|error| unreadable(path, error))
    }
}

fn is_pipe(path: &Path) -> bool {
    is_dash(path) || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    Ok(if is_dash(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

fn unreadable(path: &Path, error: io::Error) -> Error {
    let kind = if error.kind() == io::ErrorKind::NotFound { ErrorKind::NotFound } else { ErrorKind::Io };
    let name = if is_dash(path) { "standard input".into() } else { path.to_string_lossy() };
    Error::new(kind, format!("cannot read {name}")).with_source(error)
}

/// A read of a pipe cannot be given a timeout, so it is made on a thread that can be left behind.
struct Timed {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    deadline: Instant,
}

impl Timed {
    fn start(path: &Path, deadline: Instant) -> io::Result<Timed> {
        let (sender, blocks) = sync_channel(1);
        let path = path.to_owned();
        thread::Builder::new().spawn(move || {
            let pump = || {
                let (mut source, mut block) = (open(&path)?, vec![0; BLOCK]);
                loop {
                    match source.read(&mut block) {
                        Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                        Err(error) => return Err(error),
                        Ok(count) if count > 0 && sender.send(Ok(block[..count].to_vec())).is_ok() => {}
                        Ok(_) => return Ok(()),
                    }
                }
            };
            if let Err(error) = pump() {
                let _ = sender.send(Err(error));
            }
        })?;
        Ok(Timed { blocks, block: Cursor::default(), deadline })
    }
}

impl Read for Timed {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            let left = self.deadline.checked_duration_since(Instant::now());
            match left.map_or(Err(RecvTimeoutError::Timeout), |left| self.blocks.recv_timeout(left)) {
                Ok(block) => self.block = Cursor::new(block?),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) => {
                    return Err(io::Error::new(
                        io::ErrorKind::TimedOut,
                        "timed out waiting for input (--max-time)",
                    ));
                }
            }
        }
        self.block.read(buf)
    }
}
