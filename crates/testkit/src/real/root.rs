//! The files that a server offers.

use std::fs;
use std::path::{Path, PathBuf};

use super::daemon::set_mode;

/// A server's document root. It starts with one empty directory, `uploads`, which the server may write to.
#[derive(Debug)]
pub struct Root(PathBuf);

impl Root {
    pub(super) fn create(home: &Path) -> Self {
        let root = Self(home.join("root"));
        let uploads = root.0.join("uploads");
        fs::create_dir_all(&uploads).expect("create the document root");
        set_mode(&root.0, 0o755);
        set_mode(&uploads, 0o777);
        root
    }

    /// The directory itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Publishes a file such as `docs/a.txt`, creating its directories.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.join(name);
        let missing: Vec<_> = path.ancestors().skip(1).take_while(|dir| !dir.exists()).collect();
        for dir in missing.into_iter().rev() {
            fs::create_dir_all(dir).expect("create a directory in the document root");
            set_mode(dir, 0o755);
        }
        fs::write(&path, content).unwrap_or_else(|error| panic!("cannot write {name}: {error}"));
        set_mode(&path, 0o644);
    }

    /// Reads a file, such as one that was uploaded. Panics if it is missing.
    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.join(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    fn join(&self, name: &str) -> PathBuf {
        self.0.join(name.trim_start_matches('/'))
    }
}
