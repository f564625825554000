//! Writing heads and bodies.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use urlopener::support::mask;
use urlopener::{Error, Response};
use urlopener_util::make_title_case;
use urlopener_util::replace::{Access, Replacement};

use crate::failure::{Exit, Failure};
use crate::input::is_dash;
use crate::terminal::Console;

const BLOCK: usize = 256 << 10;

/// Somewhere to write, with no buffer, so that data shows as it arrives.
pub(crate) struct Sink {
    file: File,
    /// None for standard output.
    path: Option<PathBuf>,
    /// Where the data waits until it is complete.
    staged: Option<Replacement>,
    console: Option<Console>,
}

impl Sink {
    /// `io::stdout` itself would search each block for its last line and hold back the rest.
    pub(crate) fn stdout() -> Result<Sink, Failure> {
        #[cfg(not(windows))]
        let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
        #[cfg(windows)]
        let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
        let file = handle.map_err(|error| unwritable(None, &error))?.into();
        Ok(Sink { file, path: None, staged: None, console: Console::of_stdout() })
    }

    /// A file that is written in place; `-` is standard output.
    pub(crate) fn create(path: &Path) -> Result<Sink, Failure> {
        if is_stdout(path) {
            return Sink::stdout();
        }
        let file = File::create(path).map_err(|error| unwritable(Some(path), &error))?;
        Ok(Sink { file, path: Some(path.to_owned()), staged: None, console: None })
    }

    /// A file that appears on [`finish`](Sink::finish). A device or pipe is written in place.
    pub(crate) fn whole(path: &Path) -> Result<Sink, Failure> {
        let failed = |error| unwritable(Some(path), &error);
        let staged = Replacement::new(path, Access::Usual).map_err(failed)?;
        let file = staged.file().try_clone().map_err(failed)?;
        Ok(Sink { file, path: Some(path.to_owned()), staged: Some(staged), console: None })
    }

    pub(crate) fn is_stdout(&self) -> bool {
        self.path.is_none()
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> Result<(), Failure> {
        let written = match &self.console {
            Some(console) => console.write(bytes),
            None => (&self.file).write_all(bytes),
        };
        written.map_err(|error| self.failed(&error))
    }

    /// Copies a body, telling `progress` the bytes so far.
    pub(crate) fn copy(&self, body: &mut Response, mut progress: impl FnMut(u64)) -> Result<(), Failure> {
        let (mut block, mut copied) = (vec![0; BLOCK], 0);
        loop {
            match body.read(&mut block) {
                Ok(0) => return Ok(()),
                Ok(count) => {
                    self.write(&block[..count])?;
                    copied += count as u64;
                    progress(copied);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::from(error).into()),
            }
        }
    }

    pub(crate) fn finish(mut self) -> Result<(), Failure> {
        self.staged.take().map_or(Ok(()), Replacement::commit).map_err(|error| self.failed(&error))
    }

    fn failed(&self, error: &io::Error) -> Failure {
        unwritable(self.path.as_deref(), error)
    }
}

pub(crate) fn unwritable(path: Option<&Path>, error: &io::Error) -> Failure {
    let closed = path.is_none() && error.kind() == io::ErrorKind::BrokenPipe;
    let name = path.map_or("standard output".into(), Path::to_string_lossy);
    Failure::new(
        if closed { Exit::OutputClosed } else { Exit::Write },
        format!("cannot write to {name}: {error}"),
    )
}

/// Opening `/dev/stdout` anew would empty, or replace, the file that the shell sent it to.
pub(crate) fn is_stdout(path: &Path) -> bool {
    is_dash(path) || path == Path::new("/dev/stdout")
}

/// Whether what is written there is thrown away.
pub(crate) fn is_null(path: &Path) -> bool {
    path == Path::new("/dev/null") || (cfg!(windows) && path.as_os_str().eq_ignore_ascii_case("NUL"))
}

/// The status line, the headers and a blank line.
pub(crate) fn head(resp: &Response) -> Vec<u8> {
    let reason = mask::printable(resp.reason().as_bytes());
    // HTTP/2 has no reason phrase, and its names are in lower case. Scripts expect curl's spelling.
    let is_http2 = resp.version() == urlopener::http::Version::HTTP_2;
    let mut head = match is_http2 {
        true => format!("HTTP/2 {} \r\n", resp.status().as_str()).into_bytes(),
        false => format!("{:?} {} {reason}\r\n", resp.version(), resp.status().as_str()).into_bytes(),
    };
    for (name, value) in resp.headers() {
        let start = head.len();
        head.extend(name.as_str().bytes());
        if !is_http2 {
            make_title_case(&mut head[start..]);
        }
        head.extend([b": ", value.as_bytes(), b"\r\n"].concat());
    }
    head.extend(b"\r\n");
    head
}
