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

/// The roots that OpenSSL finds through the same variables. They often name the system's whole bundle,
/// which it would take tens of milliseconds to parse once more.
#[cfg(feature = "native-tls")]
pub(super) fn found_by_openssl() -> Vec<Vec<u8>> {
    if cfg!(any(windows, target_vendor = "apple")) {
        return Vec::new();
    }
    // In a directory it looks only for names such as `5ed36f99.0`, the links that `openssl rehash` makes.
    // A plain file with such a name may have an older kind of hash, as Android's roots do.
    let is_hash = |name: &str| name.len() == 8 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let mut files = Vec::from_iter(file());
    for entry in directories().iter().flat_map(|path| path.read_dir()).flatten().flatten() {
        if entry.file_name().to_str().and_then(|name| name.strip_suffix(".0")).is_some_and(is_hash)
            && entry.path().is_symlink()
        {
            files.push(entry.path());
        }
    }
    files.retain(|path| path.is_file());
    let documents = files.iter().flat_map(|path| super::pem::Document::read(path));
    documents.flat_map(|document| document.plain_certificates()).flatten().collect()
}
