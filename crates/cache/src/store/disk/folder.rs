//! The disk store's files: their names, their permissions, and which of them are in use.

use std::fs::{self, DirBuilder, DirEntry, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use urlopener_util::replace::{Access, Draft};

use super::lock::{Lock, claim_if_abandoned, try_lock};
use super::owner::Owner;
use crate::store::key::CacheKey;

/// Holds the layout's version, so that another layout can live beside this one.
const ROOT: &str = "urlopener-v1";
const DRAFTS: &str = "drafts";
const DRAFT_PREFIX: &str = "draft-";
const DRAFT_LETTERS: usize = 16;
const DRAFT_ATTEMPTS: usize = 3;

/// The store's own subfolder.
#[derive(Clone, Debug)]
pub(super) struct Folder {
    root: Arc<Path>,
    owner: Owner,
}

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
        if !fs::symlink_metadata(&root)?.is_dir() {
            return Err(io::Error::other(format!("{ROOT} in it is a link: name the link's target instead")));
        }
        Ok(Folder { owner: Owner::make_private(&root)?, root: root.into() })
    }

    /// Fails unless the subfolder is ours. Whoever owns its parent can replace it at any time, so
    /// each operation asks again.
    pub(super) fn check_owner(&self) -> io::Result<()> {
        self.owner.check_folder(&self.root)
    }

    pub(super) fn value(&self, key: &CacheKey) -> PathBuf {
        let name = key.to_string();
        let mut path = PathBuf::with_capacity(self.root.as_os_str().len() + name.len() + 4);
        path.extend([&*self.root, name[..2].as_ref(), name.as_ref()]);
        path
    }

    pub(super) fn open_value(&self, key: &CacheKey) -> io::Result<File> {
        let path = self.value(key);
        // Windows sets a file's times only through a handle that may write.
        let file = match self.owner.open(&path, File::options().read(true).write(cfg!(windows))) {
            Err(error) if cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied => {
                File::open(&path)
            }
            opened => opened,
        }?;
        self.check_owner().map(|()| file)
    }

    pub(super) fn open_usage(&self, options: &mut OpenOptions) -> io::Result<File> {
        self.owner.open(&self.root.join("usage"), options)
    }

    pub(super) fn remove(&self, key: &CacheKey) -> io::Result<()> {
        let path = self.value(key);
        let checked =
            self.check_owner().and_then(|()| self.owner.check_folder(&self.shard(key.as_bytes()[0])));
        if_found(checked.and_then(|()| fs::remove_file(path))).map(drop)
    }

    /// A file that is locked for as long as its writer lives, and deleted if it is dropped.
    pub(super) fn new_draft(&self) -> io::Result<Draft> {
        let drafts = self.root.join(DRAFTS);
        self.prepare(&self.root)?;
        self.prepare(&drafts)?;
        // `Draft` adds the other eight letters.
        let prefix = drafts.join(format!("{DRAFT_PREFIX}{:08x}", std::process::id()));
        for _ in 0..DRAFT_ATTEMPTS {
            let draft = Draft::new(&prefix, "", Access::Private)?;
            // Until it is locked, another process may take it for a dead writer's.
            if try_lock(draft.file()) != Lock::Busy && draft.path().exists() {
                return Ok(draft);
            }
        }
        Err(io::Error::other("another process keeps removing its draft"))
    }

    /// Renames a draft into place, even over a file that a reader has open.
    pub(super) fn publish(&self, draft: Draft, key: &CacheKey) -> io::Result<()> {
        self.check_owner()?;
        self.prepare(&self.shard(key.as_bytes()[0]))?;
        fs::rename(draft.path(), self.value(key)).map(|()| drop(draft.keep()))
    }

    /// The folder of the values whose keys start with this byte.
    fn shard(&self, first_byte: u8) -> PathBuf {
        self.root.join(format!("{first_byte:02x}"))
    }

    /// Creates a folder if it is missing, and fails unless it is ours.
    fn prepare(&self, folder: &Path) -> io::Result<()> {
        match if_found(self.owner.check_folder(folder))? {
            Some(()) => Ok(()),
            None => create_private(folder).and_then(|()| self.owner.check_folder(folder)),
        }
    }

    /// Removes what killed writers left. What cannot be removed now is tried again next time.
    pub(super) fn remove_abandoned_drafts(&self) {
        let Ok(drafts) = self.read_folder(&self.root.join(DRAFTS)) else { return };
        for draft in drafts.flatten() {
            let _ = remove_if_abandoned(&draft);
        }
    }

    /// Every value. A file with another name, or in another place, is not ours.
    pub(super) fn list(&self) -> io::Result<Vec<Listed>> {
        let mut values = Vec::new();
        for shard in 0..=u8::MAX {
            let Ok(files) = self.read_folder(&self.shard(shard)) else { continue };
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

    fn read_folder(&self, folder: &Path) -> io::Result<fs::ReadDir> {
        self.owner.check_folder(folder).and_then(|()| fs::read_dir(folder))
    }
}

fn remove_if_abandoned(draft: &DirEntry) -> io::Result<()> {
    let name = draft.file_name();
    let letters = name.to_str().and_then(|name| name.strip_prefix(DRAFT_PREFIX)).unwrap_or_default();
    let ours = letters.len() == DRAFT_LETTERS && letters.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if ours
        && draft.file_type()?.is_file()
        && let Some(_claim) = claim_if_abandoned(&draft.path())?
    {
        fs::remove_file(draft.path())?;
    }
    Ok(())
}

fn create_private(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// Another process may remove any file at any time.
pub(super) fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}
