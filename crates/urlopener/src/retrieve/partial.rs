//! The files of an unfinished download.
//!
//! No lock is needed, because a partial file is never truncated or given other content: a new
//! version gets a new file under a random name. Downloads that continue the same file write the
//! same bytes at the same offsets. One whose file was removed or renamed by another still has it
//! open, and finishes from there.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::ResumeMode;
use super::destination::cannot_write;
use super::record::{MAGIC, Record, digest, url_digest};
use super::resume::Held;
use crate::{Request, Result};

/// With what is added, this stays below the 255 bytes that file systems allow.
const LONGEST_STEM: usize = 200;
const ID_LEN: usize = 8;
const PART_SUFFIX: &str = ".part";
/// Far more than the headers in a record ever take.
const MAX_RECORD: u64 = 64 << 10;

/// A destination, and the names beside it.
pub(super) struct Place {
    destination: PathBuf,
    directory: PathBuf,
    /// The destination's name and a dot.
    prefix: OsString,
}

pub(super) struct Partial {
    /// Positioned where the next byte belongs.
    pub(super) file: File,
    pub(super) path: PathBuf,
}

/// Bytes to build on.
pub(super) struct Start {
    pub(super) held: Held,
    /// The destination itself, if `held` has no record.
    source: Partial,
}

impl Start {
    /// The partial file, unless the bytes are at the destination already.
    pub(super) fn into_partial(self) -> Option<Partial> {
        self.held.record.map(|_| self.source)
    }
}

enum Sidecar {
    Absent,
    /// Someone else's file that happens to have the name, and must be left alone.
    Foreign,
    /// Ours, but damaged or of another version.
    Unreadable,
    /// The path of a partial file, and what is in it.
    Describes(PathBuf, Record),
}

impl Place {
    pub(super) fn new(destination: PathBuf) -> Place {
        let mut prefix = destination.file_name().unwrap_or_default().to_owned();
        if prefix.len() > LONGEST_STEM {
            let start: String = prefix.to_string_lossy().chars().take(40).collect();
            prefix = format!("{start}-{}", digest(prefix.as_encoded_bytes())).into();
        }
        prefix.push(".");
        Place { directory: destination.with_file_name(""), destination, prefix }
    }

    /// What `mode` allows a download of `req` to continue.
    pub(super) fn find_start(&self, req: &Request, mode: ResumeMode) -> Result<Option<Start>> {
        if mode == ResumeMode::Never {
            return Ok(None);
        }
        let is_file = |path: &Path| fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file());
        let (path, record) = match self.read_sidecar() {
            // A file at the destination is then what that download was to replace, not its start.
            Sidecar::Describes(path, record) if record.url == url_digest(req) && is_file(&path) => {
                if record.validator.is_none() {
                    return Ok(None);
                }
                (path, Some(record))
            }
            _ if mode == ResumeMode::InterruptedOrExisting => (self.destination.clone(), None),
            _ => return Ok(None),
        };
        let opened = OpenOptions::new().read(true).write(record.is_some()).open(&path);
        match opened.and_then(|mut file| Ok((file.seek(SeekFrom::End(0))?, file))) {
            Ok((0, _)) => Ok(None),
            Ok((size, file)) => {
                Ok(Some(Start { held: Held { size, record }, source: Partial { file, path } }))
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(cannot_write(&path, error)),
        }
    }

    /// The file that the rest of `start` goes in. `record` describes that rest.
    pub(super) fn resume(&self, mut start: Start, record: Record) -> Result<Partial> {
        if start.held.record.is_some() {
            return Ok(start.source);
        }
        let copy = self.copy_of(&mut start.source.file, start.held.size);
        copy.and_then(|copy| self.adopt(copy, &record))
            .map_err(|error| cannot_write(&self.destination, error))
    }

    /// An empty partial file, in place of any earlier one.
    pub(super) fn create(&self, record: Record) -> Result<Partial> {
        let partial = self.new_file().and_then(|file| self.adopt(file, &record));
        partial.map_err(|error| cannot_write(&self.destination, error))
    }

    /// Makes a complete file the destination.
    pub(super) fn finish(&self, mut partial: Partial) -> Result<()> {
        let moved = self.put_in_place(&partial.file, &partial.path).or_else(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                return Err(error);
            }
            let size = partial.file.stream_position()?;
            let copy = self.copy_of(&mut partial.file, size)?;
            self.put_in_place(copy.as_file(), copy.path())
        });
        moved.map_err(|error| {
            let message = format!("cannot move {} to {}", partial.path.display(), self.destination.display());
            crate::Error::new(crate::ErrorKind::Io, message).with_source(error)
        })?;
        self.forget(&partial.path);
        Ok(())
    }

    /// Leaves an incomplete file for another time, and gives its path and size if it holds anything.
    pub(super) fn keep(&self, partial: Partial) -> Option<(PathBuf, u64)> {
        let size = fs::metadata(&partial.path).map_or(0, |metadata| metadata.len());
        if size == 0 {
            let _ = fs::remove_file(&partial.path);
            self.forget(&partial.path);
        }
        (size > 0).then_some((partial.path, size))
    }

    fn put_in_place(&self, file: &File, path: &Path) -> io::Result<()> {
        // Without this, a crash could leave the name on a file whose content was never written.
        match file.sync_all() {
            Err(error)
                if !matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput) =>
            {
                return Err(error);
            }
            _ => {}
        }
        #[cfg(unix)]
        if let Some(mode) = self.mode_to_keep() {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
        }
        fs::rename(path, &self.destination)
    }

    /// Without the set-user-id bit and its kin, which were granted to the old content.
    #[cfg(unix)]
    fn mode_to_keep(&self) -> Option<u32> {
        Some(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&self.destination).ok()?) & 0o777)
    }

    /// A file that is removed again unless it is kept, and is as private as the destination.
    fn new_file(&self) -> io::Result<NamedTempFile> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, self.mode_to_keep().unwrap_or(0o666) | 0o600);
        let mut builder = tempfile::Builder::new();
        builder.prefix(&self.prefix).rand_bytes(ID_LEN).suffix(PART_SUFFIX);
        builder.make_in(&self.directory, |path| options.open(path))
    }

    fn copy_of(&self, file: &mut File, size: u64) -> io::Result<NamedTempFile> {
        let mut copy = self.new_file()?;
        file.rewind()?;
        if io::copy(&mut file.take(size), copy.as_file_mut())? < size {
            return Err(io::Error::other("the file shrank while it was being continued"));
        }
        Ok(copy)
    }

    /// Makes `file` the one that the sidecar describes, and removes the one that it described.
    fn adopt(&self, file: NamedTempFile, record: &Record) -> io::Result<Partial> {
        let earlier = self.read_sidecar();
        if !matches!(earlier, Sidecar::Foreign) {
            let id = file.path().file_stem().map(Path::new).and_then(Path::extension).unwrap_or_default();
            let mut sidecar = tempfile::Builder::new().prefix(&self.prefix).tempfile_in(&self.directory)?;
            sidecar.write_all(&record.write(&id.to_string_lossy()))?;
            sidecar.persist(self.sidecar_path())?;
        }
        if let Sidecar::Describes(path, _) = earlier {
            let _ = fs::remove_file(path);
        }
        let (file, path) = file.keep()?;
        Ok(Partial { file, path })
    }

    /// Removes the sidecar, unless another download has put its own there.
    fn forget(&self, partial: &Path) {
        if matches!(self.read_sidecar(), Sidecar::Describes(path, _) if path == partial) {
            let _ = fs::remove_file(self.sidecar_path());
        }
    }

    fn read_sidecar(&self) -> Sidecar {
        let path = self.sidecar_path();
        // Opening a pipe would wait for a writer.
        if fs::symlink_metadata(&path).is_ok_and(|metadata| !metadata.is_file()) {
            return Sidecar::Foreign;
        }
        let mut text = Vec::new();
        match File::open(path).and_then(|file| file.take(MAX_RECORD).read_to_end(&mut text)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Sidecar::Absent,
            // A crash can leave it empty.
            Ok(_) if text.is_empty() || text.starts_with(MAGIC) => match Record::read(&text) {
                Some((id, record)) => Sidecar::Describes(self.beside(&(id + PART_SUFFIX)), record),
                None => Sidecar::Unreadable,
            },
            _ => Sidecar::Foreign,
        }
    }

    fn sidecar_path(&self) -> PathBuf {
        self.beside("urlopener")
    }

    fn beside(&self, ending: &str) -> PathBuf {
        let mut name = self.prefix.clone();
        name.push(ending);
        self.directory.join(name)
    }
}
