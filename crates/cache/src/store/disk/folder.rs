//! The disk store's files: their names, their permissions, and which of them are in use.

use std::fs::{self, DirBuilder, DirEntry, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tempfile::NamedTempFile;

use super::if_found;
use crate::CacheKey;

/// Holds the layout's version, so that another layout can live beside this one.
const ROOT: &str = "urlopener-v1";
const DRAFTS: &str = "drafts";
const DRAFT_PREFIX: &str = "draft-";
const DRAFT_LETTERS: usize = 16;
const DRAFT_ATTEMPTS: usize = 3;

/// How long a draft may go unwritten where no lock tells whether its writer lives.
const DRAFT_PATIENCE: Duration = Duration::from_secs(3600);

/// The store's own subfolder.
#[derive(Clone, Debug)]
pub(super) struct Folder(Arc<Path>);

/// A value's file.
pub(super) struct Listed {
    pub(super) key: CacheKey,
    pub(super) size: u64,
    pub(super) last_use: SystemTime,
}

impl Folder {
    pub(super) fn open(parent: &Path) -> io::Result<Folder> {
        // The process may change its directory later.
        let root = std::path::absolute(parent)?.join(ROOT);
        create_private(&root)?;
        let metadata = fs::symlink_metadata(&root)?;
        if !metadata.is_dir() {
            return Err(io::Error::other(format!("{ROOT} in it is a link, not a folder")));
        }
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            // This fails for a folder that someone else has laid ready, as it should.
            if metadata.permissions().mode() & 0o077 != 0 {
                fs::set_permissions(&root, fs::Permissions::from_mode(0o700))?;
            }
        }
        Ok(Folder(root.into()))
    }

    pub(super) fn value(&self, key: &CacheKey) -> PathBuf {
        let name = key.to_string();
        let mut path = PathBuf::with_capacity(self.0.as_os_str().len() + name.len() + 4);
        path.extend([&*self.0, name[..2].as_ref(), name.as_ref()]);
        path
    }

    pub(super) fn usage(&self) -> PathBuf {
        self.0.join("usage")
    }

    /// A file that is locked for as long as its writer lives, and deleted if it is dropped.
    pub(super) fn new_draft(&self) -> io::Result<NamedTempFile> {
        let drafts = self.0.join(DRAFTS);
        let create =
            || tempfile::Builder::new().prefix(DRAFT_PREFIX).rand_bytes(DRAFT_LETTERS).tempfile_in(&drafts);
        for _ in 0..DRAFT_ATTEMPTS {
            let draft = match if_found(create())? {
                Some(draft) => draft,
                None => create_private(&drafts).and_then(|()| create())?,
            };
            // Until it is locked, another process may take it for a dead writer's.
            if try_lock(draft.as_file()) != Lock::Busy && draft.path().exists() {
                return Ok(draft);
            }
        }
        Err(io::Error::other("another process keeps removing its draft"))
    }

    pub(super) fn publish(&self, draft: NamedTempFile, key: &CacheKey) -> io::Result<()> {
        let path = self.value(key);
        let Err(failed) = draft.persist(&path) else { return Ok(()) };
        match path.parent() {
            Some(shard) if failed.error.kind() == io::ErrorKind::NotFound => create_private(shard)?,
            _ => return Err(failed.error),
        }
        failed.file.persist(&path).map(drop).map_err(|failed| failed.error)
    }

    /// Removes what killed writers left. What cannot be removed now is tried again next time.
    pub(super) fn remove_abandoned_drafts(&self) {
        let Ok(drafts) = fs::read_dir(self.0.join(DRAFTS)) else { return };
        for draft in drafts.flatten() {
            let _ = remove_if_abandoned(&draft);
        }
    }

    /// Every value. A file with another name, or in another place, is not ours.
    pub(super) fn list(&self) -> io::Result<Vec<Listed>> {
        let mut values = Vec::new();
        for shard in 0..=u8::MAX {
            let Ok(files) = fs::read_dir(self.0.join(format!("{shard:02x}"))) else { continue };
            for file in files {
                let file = file?;
                let key = file.file_name().to_str().and_then(CacheKey::from_hex);
                let Some(key) = key.filter(|key| key.as_bytes()[0] == shard) else { continue };
                if let Some(metadata) = if_found(file.metadata())?.filter(fs::Metadata::is_file) {
                    values.push(Listed { key, size: metadata.len(), last_use: metadata.modified()? });
                }
            }
        }
        Ok(values)
    }
}

fn remove_if_abandoned(draft: &DirEntry) -> io::Result<()> {
    let name = draft.file_name();
    let letters = name.to_str().and_then(|name| name.strip_prefix(DRAFT_PREFIX)).unwrap_or_default();
    let ours = letters.len() == DRAFT_LETTERS && letters.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let metadata = draft.metadata()?;
    if !ours || !metadata.is_file() {
        return Ok(());
    }
    // The lock is held through the removal, so that a writer who is only starting notices.
    let file = File::open(draft.path())?;
    let abandoned = match try_lock(&file) {
        Lock::Taken => true,
        Lock::Busy => false,
        Lock::Unknown => metadata.modified()?.elapsed().is_ok_and(|idle| idle > DRAFT_PATIENCE),
    };
    if abandoned { fs::remove_file(draft.path()) } else { Ok(()) }
}

fn create_private(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

#[derive(PartialEq)]
#[cfg_attr(not(unix), allow(dead_code))]
pub(super) enum Lock {
    /// It lasts until the file is closed or its process dies.
    Taken,
    Busy,
    /// The platform or the file system has no locks.
    Unknown,
}

#[cfg(unix)]
pub(super) fn try_lock(file: &File) -> Lock {
    match rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Lock::Taken,
        Err(rustix::io::Errno::WOULDBLOCK) => Lock::Busy,
        Err(_) => Lock::Unknown,
    }
}

#[cfg(not(unix))]
pub(super) fn try_lock(_: &File) -> Lock {
    Lock::Unknown
}
