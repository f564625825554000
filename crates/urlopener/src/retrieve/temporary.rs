//! Temporary files, and the list that `urlcleanup` removes.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use tempfile::NamedTempFile;

use super::destination::cannot_write;
use crate::{Result, Url};

static KEPT: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the files that [`Retriever::retrieve_temporary`](crate::Retriever::retrieve_temporary)
/// has made in any thread, but for downloads still under way. Unlike Python's, it leaves the
/// installed opener in place.
pub fn urlcleanup() {
    let paths = std::mem::take(&mut *KEPT.lock().unwrap_or_else(PoisonError::into_inner));
    for path in paths {
        // It may have been moved to where it belongs.
        let _ = std::fs::remove_file(path);
    }
}

/// A file with the extension of `url`, if that is a plain one, since many programs go by it.
pub(super) fn create(url: &Url) -> Result<NamedTempFile> {
    let extension =
        url.path_segments().and_then(|mut segments| Some(segments.next_back()?.rsplit_once('.')?.1));
    let plain =
        |text: &&str| (1..=10).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let suffix = extension.filter(plain).map(|extension| format!(".{extension}")).unwrap_or_default();
    let file = tempfile::Builder::new().prefix("urlretrieve-").rand_bytes(10).suffix(&suffix).tempfile();
    file.map_err(|error| cannot_write(&std::env::temp_dir(), error))
}

pub(super) fn keep(file: NamedTempFile) -> Result<PathBuf> {
    let (_, path) = file.keep().map_err(|failed| cannot_write(failed.file.path(), failed.error))?;
    KEPT.lock().unwrap_or_else(PoisonError::into_inner).push(path.clone());
    Ok(path)
}
