//! A destination, and the files of an unfinished download beside it.
//!
//! No lock is needed, because a partial file is never truncated or given other content: a new
//! version gets a new file under a random name. Downloads that continue the same file write the
//! same bytes at the same offsets. One whose file was removed or renamed by another still has it
//! open, and finishes from there.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use urlopener_core::{Error, ErrorKind, Result, Url};
use urlopener_util::replace::{Access, Draft, put_in_place};

use crate::outcome::cannot_write;
use crate::partial::{Partial, Storage};
use crate::record::{MAGIC, Record, SIDECAR_EXTENSION, digest};
use crate::resume::ResumeMode;

/// With what is added, this stays below the 255 bytes that file systems allow.
const LONGEST_STEM: usize = 200;
const PART_SUFFIX: &str = ".part";
/// Far more than the headers in a record ever take.
const MAX_RECORD: u64 = 64 << 10;

pub(crate) struct Place {
    destination: PathBuf,
    /// The destination and a dot, with a long name shortened.
    prefix: PathBuf,
    overwrite: Overwrite,
}

/// What a download may replace at its destination.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Overwrite {
    Any,
    /// A regular file whose content the download starts with, so that nothing is lost.
    OwnStart,
    Nothing,
}

enum Sidecar {
    /// There is none, or it is damaged or of another version.
    Unusable,
    /// Another program's file that happens to have the name, and must be left alone.
    Foreign,
    /// The path of a partial file, and what is in it.
    Describes(PathBuf, Box<Record>),
}

impl Place {
    pub(crate) fn new(destination: PathBuf, overwrite: Overwrite) -> Place {
        let mut stem: OsString = destination.file_name().unwrap_or_default().to_owned();
        if stem.len() > LONGEST_STEM {
            let start: String = stem.to_string_lossy().chars().take(40).collect();
            stem = format!("{start}-{}", digest(stem.as_encoded_bytes())).into();
        }
        stem.push(".");
        Place { prefix: destination.with_file_name(stem), destination, overwrite }
    }

    /// Fails if the destination is taken by something that the download could never replace.
    pub(crate) fn check_free(&self) -> Result<()> {
        let is_free = match self.overwrite {
            Overwrite::Any => true,
            Overwrite::OwnStart if is_file(&self.destination) => true,
            _ => fs::symlink_metadata(&self.destination).is_err(),
        };
        if is_free { Ok(()) } else { Err(cannot_write(&self.destination, taken())) }
    }

    /// The bytes that `mode` allows a download to build on.
    pub(crate) fn find_start(&self, mode: ResumeMode) -> Result<Option<Partial>> {
        if mode == ResumeMode::Never {
            return Ok(None);
        }
        let (path, record) = match self.read_sidecar() {
            // A file at the destination is then what that download was to replace, not its start.
            Sidecar::Describes(path, record) if is_file(&path) => (path, Some(*record)),
            _ if mode == ResumeMode::InterruptedOrExisting => (self.destination.clone(), None),
            _ => return Ok(None),
        };
        let opened = OpenOptions::new().read(true).write(record.is_some()).open(&path);
        match opened.and_then(|mut file| Ok((file.seek(SeekFrom::End(0))?, file))) {
            Ok((0, _)) => Ok(None),
            Ok((_, file)) if record.is_some() && self.may_be_planted(&file) => Ok(None),
            Ok((size, file)) => Ok(Some(Partial { file, path, size, record })),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(cannot_write(&path, error)),
        }
    }

    /// Whether `file` is another user's, in a directory such as `/tmp` where anyone can leave one.
    #[cfg(unix)]
    fn may_be_planted(&self, file: &File) -> bool {
        use std::os::unix::fs::MetadataExt;
        let owner = |file: &File| file.metadata().ok().map(|metadata| metadata.uid());
        let directory = fs::metadata(self.destination.with_file_name(""));
        // std cannot tell which user we are, but the owner of a new file shows it.
        directory.is_ok_and(|directory| directory.mode() & 0o002 != 0)
            && self.new_file().is_ok_and(|ours| owner(ours.file()) != owner(file))
    }

    #[cfg(not(unix))]
    fn may_be_planted(&self, _: &File) -> bool {
        false
    }

    /// A file that replaces another is private until it gets that one's permissions.
    fn new_file(&self) -> io::Result<Draft> {
        let access = if self.destination.exists() { Access::Private } else { Access::Usual };
        Draft::new(&self.prefix, PART_SUFFIX, access)
    }

    fn copy_of(&self, held: &Partial) -> io::Result<Draft> {
        let (copy, mut source) = (self.new_file()?, &held.file);
        source.rewind()?;
        if io::copy(&mut source.take(held.size), &mut copy.file())? < held.size {
            return Err(io::Error::other("the file shrank while it was being continued"));
        }
        Ok(copy)
    }

    fn adopt(&self, draft: Draft, size: u64, record: Record) -> io::Result<Partial> {
        self.describe(draft.path(), &record)?;
        let (file, path) = draft.keep();
        Ok(Partial { file, path, size, record: Some(record) })
    }

    /// Writes the sidecar for `partial`, and removes any other file that it described.
    fn describe(&self, partial: &Path, record: &Record) -> io::Result<()> {
        let earlier = self.read_sidecar();
        if !matches!(earlier, Sidecar::Foreign) {
            let id = partial.file_stem().map(Path::new).and_then(Path::extension).unwrap_or_default();
            let sidecar = Draft::new(&self.prefix, ".tmp", Access::Private)?;
            sidecar.file().write_all(&record.write(&id.to_string_lossy()))?;
            match fs::rename(sidecar.path(), self.beside(SIDECAR_EXTENSION)) {
                // The name is another user's. The download can do without it, but not be resumed.
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => return Ok(()),
                renamed => renamed.map(|()| sidecar.keep())?,
            };
        }
        match earlier {
            Sidecar::Describes(path, _) if path != partial => drop(fs::remove_file(path)),
            _ => {}
        }
        Ok(())
    }

    fn install(&self, file: &File, path: &Path) -> io::Result<()> {
        match self.overwrite {
            Overwrite::Any => {}
            Overwrite::OwnStart if is_file(&self.destination) && starts_with(file, &self.destination)? => {}
            _ => return self.install_new(file, path),
        }
        put_in_place(file, path, &self.destination, Access::Usual)
    }

    /// Takes the name only if it is still free. Renaming cannot do that, but linking can.
    fn install_new(&self, file: &File, path: &Path) -> io::Result<()> {
        let _ = file.sync_all();
        match fs::hard_link(path, &self.destination) {
            Ok(()) => fs::remove_file(path),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(error),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(taken()),
            // The file system has no links, so an empty file reserves the name.
            Err(_) => File::create_new(&self.destination)
                .map(drop)
                .and_then(|()| fs::rename(path, &self.destination)),
        }
    }

    /// Removes the sidecar, unless another download has put its own there.
    fn forget(&self, partial: &Path) {
        if matches!(self.read_sidecar(), Sidecar::Describes(path, _) if path == partial) {
            let _ = fs::remove_file(self.beside(SIDECAR_EXTENSION));
        }
    }

    fn read_sidecar(&self) -> Sidecar {
        let path = self.beside(SIDECAR_EXTENSION);
        // Opening a pipe would wait for a writer.
        if fs::symlink_metadata(&path).is_ok_and(|metadata| !metadata.is_file()) {
            return Sidecar::Foreign;
        }
        let mut text = Vec::new();
        match File::open(path).and_then(|file| file.take(MAX_RECORD).read_to_end(&mut text)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Sidecar::Unusable,
            // A crash can leave it empty.
            Ok(_) if text.is_empty() || text.starts_with(MAGIC) => match Record::read(&text) {
                Some((id, record)) => Sidecar::Describes(self.beside(&(id + PART_SUFFIX)), Box::new(record)),
                None => Sidecar::Unusable,
            },
            _ => Sidecar::Foreign,
        }
    }

    fn beside(&self, ending: &str) -> PathBuf {
        let mut path = self.prefix.clone();
        path.as_mut_os_string().push(ending);
        path
    }
}

impl Storage for Place {
    fn create(&self, _: &Url, record: Record, earlier: Option<Partial>) -> Result<Partial> {
        let partial = self.new_file().and_then(|draft| self.adopt(draft, 0, record));
        let partial = partial.map_err(|error| cannot_write(&self.destination, error))?;
        // It is gone already, unless there is no sidecar to name it.
        if let Some(Partial { path, record: Some(_), .. }) = earlier {
            let _ = fs::remove_file(path);
        }
        Ok(partial)
    }

    fn resume(&self, held: Partial, record: Record) -> Result<Partial> {
        let resumed = match held.record.as_ref().map(|old| (old, old.continued_by(&record))) {
            None => self.copy_of(&held).and_then(|copy| self.adopt(copy, held.size, record)),
            Some((old, new)) if *old == new => Ok(held),
            Some((_, new)) => self.describe(&held.path, &new).map(|()| Partial { record: Some(new), ..held }),
        };
        resumed.map_err(|error| cannot_write(&self.destination, error))
    }

    fn finish(&self, held: Partial) -> Result<PathBuf> {
        if held.record.is_none() {
            return Ok(held.path);
        }
        let moved = self.install(&held.file, &held.path).or_else(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                return Err(error);
            }
            let copy = self.copy_of(&held)?;
            self.install(copy.file(), copy.path())
        });
        moved.map_err(|error| {
            let message = format!("cannot move {} to {}", held.path.display(), self.destination.display());
            Error::new(ErrorKind::Io, message).with_source(error)
        })?;
        self.forget(&held.path);
        Ok(self.destination.clone())
    }

    fn keep(&self, held: Partial) -> Option<(PathBuf, u64)> {
        held.record.as_ref()?;
        let size = fs::metadata(&held.path).map_or(0, |metadata| metadata.len());
        if size == 0 {
            self.discard(held);
            return None;
        }
        Some((held.path, size))
    }

    fn discard(&self, held: Partial) {
        if held.record.is_some() {
            drop(held.file);
            let _ = fs::remove_file(&held.path);
            self.forget(&held.path);
        }
    }
}

fn taken() -> io::Error {
    io::Error::new(
        io::ErrorKind::AlreadyExists,
        "it exists, and a name from a URL or server never replaces a file",
    )
}

/// Whether `path` is a regular file itself, and not a link to one.
fn is_file(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file())
}

fn starts_with(mut file: &File, start: &Path) -> io::Result<bool> {
    file.rewind()?;
    let (mut start, mut same_length) = (BufReader::with_capacity(64 << 10, File::open(start)?), Vec::new());
    loop {
        let block = start.fill_buf()?;
        same_length.clear();
        file.take(block.len() as u64).read_to_end(&mut same_length)?;
        if block.is_empty() || block != same_length {
            return Ok(block.is_empty());
        }
        start.consume(same_length.len());
    }
}
