//! Replacing a file in one step, so that a reader or a crash sees the old content or the new.
//!
//! [`Replacement`] does the whole job. [`Target`], [`Draft`] and [`put_in_place`] are its parts, for
//! a writer whose unfinished file must outlive the process.

use std::fs::{self, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Component, Path, PathBuf, Prefix};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const RANDOM_LETTERS: usize = 8;
const MAX_NAME_ATTEMPTS: usize = 100;

/// New content for a path. It takes effect on [`commit`](Replacement::commit); dropping it leaves
/// the old file as it was.
///
/// ```
/// use std::io::Write;
/// use urlopener_util::replace::{Access, Replacement};
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("token");
///
/// let mut file = Replacement::new(&path, Access::Private)?;
/// file.write_all(b"t0ken")?;
/// file.commit()?;
/// assert_eq!(std::fs::read(&path)?, b"t0ken");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// A symbolic link is followed, and stays. A device or pipe, such as `/dev/null` or `NUL`, is
/// written directly. [`put_in_place`] says what a replaced file keeps.
#[derive(Debug)]
pub struct Replacement(Route);

#[derive(Debug)]
enum Route {
    Renamed(Draft, PathBuf, Access),
    Direct(File),
}

/// Who may read a file, on Unix. On Windows it inherits the rules of its folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// A new file follows the umask, and a replaced one keeps its mode.
    Usual,
    /// For secrets: mode 600. A replaced file keeps its mode only if that shuts out everyone but
    /// its owner and group.
    Private,
}

impl Replacement {
    /// Starts to replace or create the file at `path`, whose directory must exist.
    pub fn new(path: impl AsRef<Path>, access: Access) -> io::Result<Replacement> {
        Ok(Replacement(match Target::at(path)? {
            Target::File(target) => {
                let draft_access = if target.exists() { Access::Private } else { access };
                let draft = Draft::new(target.with_file_name(".urlopener-"), ".tmp", draft_access)?;
                Route::Renamed(draft, target, access)
            }
            Target::Stream(stream) => Route::Direct(stream),
        }))
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        match &self.0 {
            Route::Renamed(draft, ..) => draft.file(),
            Route::Direct(stream) => stream,
        }
    }

    /// Makes what was written the content of the path.
    pub fn commit(self) -> io::Result<()> {
        let Route::Renamed(draft, target, access) = self.0 else { return Ok(()) };
        put_in_place(draft.file(), draft.path(), &target, access).map(|()| drop(draft.keep()))
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

/// What a path leads to, for one who means to write there.
#[derive(Debug)]
pub enum Target {
    /// The absolute path, behind any symbolic links, of a regular file or of nothing yet.
    File(PathBuf),
    /// An open device, pipe or inherited descriptor, which renaming would destroy or bypass.
    Stream(File),
}

impl Target {
    /// Fails for a directory, a write-protected file, and a file whose directory is missing.
    pub fn at(path: impl AsRef<Path>) -> io::Result<Target> {
        let path = path.as_ref();
        let target = follow_links(path)?;
        if is_windows_device(&target) {
            return OpenOptions::new().write(true).open(target).map(Target::Stream);
        }
        let existing = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            result => Some(result?),
        };
        let last =
            path.as_os_str().as_encoded_bytes().rsplit(|&byte| std::path::is_separator(byte.into())).next();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) || matches!(last, Some(b"" | b"." | b"..")) {
            return Err(io::Error::new(ErrorKind::IsADirectory, "it names a directory, not a file"));
        }
        let open = || OpenOptions::new().append(true).open(path);
        match existing {
            Some(found) if !found.is_file() || is_descriptor(&target) => return open().map(Target::Stream),
            // Renaming would get round the file's own protection.
            Some(_) => {
                if let Err(error) = open()
                    && error.kind() == ErrorKind::PermissionDenied
                {
                    return Err(error);
                }
            }
            None => {
                if let Some(directory) = target.parent() {
                    fs::metadata(directory)?;
                }
            }
        }
        Ok(Target::File(target))
    }
}

/// Unlike `canonicalize`, this works where the last link's target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        if is_descriptor(&path) || is_windows_device(&path) {
            return Ok(path);
        }
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path.set_file_name(target);
    }
    Err(io::Error::other("it has too many levels of symbolic links"))
}

/// `/dev/stdout` leads here. Whoever opened that file would never see another put in its place.
fn is_descriptor(path: &Path) -> bool {
    path.starts_with("/dev/fd")
        || (path.starts_with("/proc") && path.parent().is_some_and(|dir| dir.ends_with("fd")))
}

/// Windows makes `NUL` absolute as `\\.\NUL`. `\\.\C:\name` is an ordinary file.
fn is_windows_device(absolute: &Path) -> bool {
    let Some(Component::Prefix(prefix)) = absolute.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":"))
}

/// A new file with a name of its own, open to read and write. It is removed when dropped, unless
/// it is [kept](Draft::keep).
#[derive(Debug)]
pub struct Draft {
    // Closed before it is removed, which older Windows file systems need.
    file: File,
    path: RemoveOnDrop,
}

#[derive(Debug)]
struct RemoveOnDrop(PathBuf);

impl Draft {
    /// Creates the file whose path is `prefix`, eight random letters or digits, and `suffix`.
    pub fn new(prefix: impl AsRef<Path>, suffix: &str, access: Access) -> io::Result<Draft> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        if access == Access::Private {
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        for _ in 0..MAX_NAME_ATTEMPTS {
            let mut path = prefix.as_ref().as_os_str().to_owned();
            path.push(random_letters() + suffix);
            match options.open(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                opened => return Ok(Draft { file: opened?, path: RemoveOnDrop(path.into()) }),
            }
        }
        Err(io::Error::new(ErrorKind::AlreadyExists, "every temporary name that was tried is taken"))
    }

    /// The open file.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path.0
    }

    /// Leaves the file on disk, and gives it with its path.
    pub fn keep(mut self) -> (File, PathBuf) {
        (self.file, std::mem::take(&mut self.path.0))
    }
}

impl Drop for RemoveOnDrop {
    fn drop(&mut self) {
        if !self.0.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.0);
        }
    }
}

/// In one case only, since some file systems ignore case.
fn random_letters() -> String {
    // A forked child inherits the hasher's keys.
    let bits = RandomState::new().hash_one(std::process::id());
    let letter = |index| char::from_digit((bits >> (5 * index)) as u32 % 32, 32);
    (0..RANDOM_LETTERS).filter_map(letter).collect()
}

/// Flushes `file`, which is open at `from`, to disk and renames it to `to`.
///
/// On Unix it first gets the owner, group and mode of the file that it replaces, without the
/// set-user-id, set-group-id and sticky bits. In two cases the content is copied into the old file
/// instead, which is not one step: if that file is a mount point, as in a container; and if this
/// process may not give files to its owner or group, unless `access` is private.
pub fn put_in_place(file: &File, from: &Path, to: &Path, access: Access) -> io::Result<()> {
    // Without this, a crash could leave the name on a file whose content was never written.
    sync(file)?;
    if inherit(file, to, access).is_ok() || access == Access::Private {
        match fs::rename(from, to) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => {}
            renamed => return renamed,
        }
    }
    let (mut source, mut old) = (file, OpenOptions::new().write(true).truncate(true).open(to)?);
    source.rewind()?;
    io::copy(&mut source, &mut old)?;
    sync(&old)?;
    let _ = fs::remove_file(from);
    Ok(())
}

fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => Ok(()),
        result => result,
    }
}

/// Gives `file` the owner, group and mode of `old`. Fails if the owner or group cannot be kept.
#[cfg(unix)]
fn inherit(file: &File, old: &Path, access: Access) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

    let (Ok(found), Ok(new)) = (fs::metadata(old), file.metadata()) else { return Ok(()) };
    let private = access == Access::Private;
    // In a folder like /tmp, anyone may have made the old file in order to be given the secrets.
    let open_to_all = |folder| fs::metadata(folder).is_ok_and(|folder| folder.mode() & 0o1002 == 0o1002);
    if private && found.uid() != new.uid() && old.parent().is_some_and(open_to_all) {
        return Ok(());
    }
    if found.gid() != new.gid() {
        fchown(file, None, Some(found.gid()))?;
    }
    let mode = if private && found.mode() & 0o007 != 0 { 0o600 } else { found.mode() & 0o777 };
    // Some file systems have no permissions to set.
    let _ = file.set_permissions(PermissionsExt::from_mode(mode));
    if found.uid() != new.uid() {
        fchown(file, Some(found.uid()), None)?;
    }
    Ok(())
}

#[cfg(not(unix))]
fn inherit(_: &File, _: &Path, _: Access) -> io::Result<()> {
    Ok(())
}
