//! Temporary files, and the list that `urlcleanup` removes.

use std::path::PathBuf;
use std::sync::Mutex;
use std::{env, fs};

use urlopener_core::{Result, Url};
use urlopener_util::lock;
use urlopener_util::replace::{Access, Draft};

use crate::outcome::cannot_write;
use crate::partial::{Partial, Storage};
use crate::record::Record;

static KEPT: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the files that `Retriever::retrieve_temporary` has made in any thread, except those of
/// downloads still under way. Unlike Python's, it leaves the installed opener in place.
pub fn urlcleanup() {
    let paths = std::mem::take(&mut *lock(&KEPT));
    for path in paths {
        // It may have been moved to where it belongs.
        let _ = fs::remove_file(path);
    }
}

/// Storage in the system's temporary directory. A file has its final name from the start.
pub(crate) struct Temporary;

impl Storage for Temporary {
    fn create(&self, url: &Url, record: Record, earlier: Option<Partial>) -> Result<Partial> {
        if let Some(earlier) = earlier {
            self.discard(earlier);
        }
        let directory = env::temp_dir();
        let draft = Draft::new(directory.join("urlretrieve-"), &suffix(url), Access::Private);
        let (file, path) = draft.map_err(|error| cannot_write(&directory, error))?.keep();
        Ok(Partial { file, path, size: 0, record: Some(record) })
    }

    fn resume(&self, held: Partial, record: Record) -> Result<Partial> {
        Ok(Partial { record: held.record.map(|old| old.continued_by(&record)), ..held })
    }

    fn finish(&self, held: Partial) -> Result<PathBuf> {
        Ok(remember(held.path))
    }

    fn keep(&self, held: Partial) -> Option<(PathBuf, u64)> {
        let size = held.file.metadata().map_or(0, |metadata| metadata.len());
        if size == 0 {
            self.discard(held);
            return None;
        }
        Some((remember(held.path), size))
    }

    fn discard(&self, held: Partial) {
        drop(held.file);
        let _ = fs::remove_file(held.path);
    }
}

fn remember(path: PathBuf) -> PathBuf {
    lock(&KEPT).push(path.clone());
    path
}

/// The extension of `url`, if that is a plain one, since many programs go by it.
fn suffix(url: &Url) -> String {
    let extension =
        url.path_segments().and_then(|mut segments| Some(segments.next_back()?.rsplit_once('.')?.1));
    let plain =
        |text: &&str| (1..=10).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    extension.filter(plain).map(|extension| format!(".{extension}")).unwrap_or_default()
}
