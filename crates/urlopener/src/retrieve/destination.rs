//! What kind of thing a download is to be written to.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind, Result};

/// As on Linux.
const MAX_LINKS: usize = 40;

pub(super) enum Destination {
    /// The absolute path of a regular file, or of nothing yet, which renaming may replace.
    File(PathBuf),
    /// A device or pipe, which renaming would destroy.
    Stream(File),
}

impl Destination {
    /// Fails, before anything is requested, where it is clear that saving would.
    pub(super) fn at(path: &Path) -> Result<Destination> {
        Destination::examine(path).map_err(|error| cannot_write(path, error))
    }

    fn examine(path: &Path) -> io::Result<Destination> {
        let existing = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            result => Some(result?),
        };
        let last =
            path.as_os_str().as_encoded_bytes().rsplit(|&byte| std::path::is_separator(byte.into())).next();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) || matches!(last, Some(b"" | b"." | b"..")) {
            return Err(io::Error::new(io::ErrorKind::IsADirectory, "it names a directory, not a file"));
        }
        let target = follow_links(path)?;
        let open = || OpenOptions::new().append(true).open(path);
        match existing {
            Some(metadata) if !metadata.is_file() || is_descriptor(&target) => {
                return open().map(Destination::Stream);
            }
            // Renaming would get round the file's own protection.
            Some(_) => open()
                .err()
                .filter(|error| error.kind() == io::ErrorKind::PermissionDenied)
                .map_or(Ok(()), Err)?,
            None => target.parent().map_or(Ok(()), |directory| fs::metadata(directory).map(drop))?,
        }
        Ok(Destination::File(target))
    }
}

/// Unlike `canonicalize`, this works where the last link's target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path.set_file_name(target),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("it has too many levels of symbolic links"))
}

/// `/dev/stdout` leads here. Whoever opened that file would never see another put in its place.
fn is_descriptor(path: &Path) -> bool {
    path.starts_with("/dev/fd")
        || (path.starts_with("/proc") && path.parent().is_some_and(|dir| dir.ends_with("fd")))
}

pub(super) fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write to {}", path.display())).with_source(error)
}
