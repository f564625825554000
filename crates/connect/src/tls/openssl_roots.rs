//! Which of the environment's roots OpenSSL finds by itself.
//!
//! `SSL_CERT_FILE` and `SSL_CERT_DIR` often name the system's whole bundle, which it would take tens of
//! milliseconds to hand to OpenSSL once more. Any root that is in doubt is handed over.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use openssl::x509::{X509, X509Name};
use urlopener_util::der::{self, SEQUENCE};

use super::environment;
use super::pem::Document;
use super::x509::Certificate;

/// Those of the `trusted` roots that need not be given to OpenSSL.
pub(super) fn found_among(trusted: &[Vec<u8>]) -> HashSet<Vec<u8>> {
    let mut found = HashSet::from_iter(environment::file().map_or(Vec::new(), |path| loaded_from(&path)));
    let directories = environment::directories();
    if directories.is_empty() {
        return found;
    }
    let mut by_hash = HashMap::<_, Vec<_>>::new();
    for root in trusted {
        by_hash.entry(subject_hash(root)).or_default().push(root);
    }
    for (hash, roots) in by_hash {
        // OpenSSL does not look in a directory for a name of which it has a root already.
        let (Some(hash), [root]) = (hash, &roots[..]) else { continue };
        let mut files = directories.iter().map(|directory| directory.join(format!("{hash:08x}.0")));
        if files.find(|file| file.exists()).is_some_and(|file| loaded_from(&file).contains(root)) {
            found.insert(root.to_vec());
        }
    }
    found
}

fn loaded_from(file: &Path) -> Vec<Vec<u8>> {
    // A pipe has been read already.
    if !file.is_file() {
        return Vec::new();
    }
    Document::read(file).ok().and_then(|document| document.plain_certificates()).unwrap_or_default()
}

/// The name under which OpenSSL looks for a root in a directory, as `openssl rehash` links it.
fn subject_hash(root: &[u8]) -> Option<u32> {
    // Only a certificate gives that hash, and parsing the real one is the cost to be saved.
    let subject = X509Name::from_der(&der::encode(SEQUENCE, &[Certificate::parse(root)?.subject])).ok()?;
    let mut blank = X509::builder().ok()?;
    blank.set_subject_name(&subject).ok()?;
    Some(blank.build().subject_name_hash())
}
