//! The roots that `SSL_CERT_FILE` and `SSL_CERT_DIR` name.

use std::env;
use std::path::PathBuf;

pub(super) const FILE: &str = "SSL_CERT_FILE";
pub(super) const DIRECTORIES: &str = "SSL_CERT_DIR";

pub(super) fn file() -> Option<PathBuf> {
    env::var_os(FILE).filter(|path| !path.is_empty()).map(PathBuf::from)
}

pub(super) fn directories() -> Vec<PathBuf> {
    let list = env::var_os(DIRECTORIES).unwrap_or_default();
    env::split_paths(&list).filter(|path| !path.as_os_str().is_empty()).collect()
}
