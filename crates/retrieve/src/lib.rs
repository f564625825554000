//! Downloads to files and as streams, for `urlopener`.
//!
//! Programs use `urlopener::urlretrieve` and `urlopener::Retriever`, whose page has the rules.
//!
//! ```
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("hello.txt");
//! assert_eq!(urlopener::urlretrieve("data:,hello", &path)?.size(), 5);
//! # Ok::<(), urlopener::Error>(())
//! ```

mod checksum;
mod disposition;
mod download;
mod encoded_words;
mod incoming;
mod name;
mod outcome;
mod partial;
mod place;
mod progress;
mod record;
mod rest;
mod resume;
mod samples;
mod sources;
mod stand_in;
mod stream;
mod temporary;
mod transfer;

pub use checksum::Checksum;
#[doc(hidden)]
pub use download::Download;
pub use name::NameSource;
pub use outcome::{PartialDownload, Retrieved};
pub use resume::ResumeMode;
pub use temporary::urlcleanup;

/// Reads `header` as a `Content-Disposition`, and checks that the name is one ordinary file's.
#[cfg(fuzzing)]
#[doc(hidden)]
pub fn fuzz_content_disposition(header: &[u8]) {
    let Some(name) = disposition::file_name(header).and_then(|name| name::make_safe(&name)) else { return };
    assert_eq!(std::path::Path::new(&name).file_name(), Some(name.as_ref()));
    assert!(name.len() <= 255 && !name.starts_with('.') && !name.ends_with(['.', ' ']));
    assert!(!name.contains(['/', '\\']) && !name.contains(char::is_control));
    assert!(name.len() > 253 || name::make_safe(&name) == Some(name));
}
