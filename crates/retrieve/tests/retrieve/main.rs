//! `urlretrieve` and `Retriever`.

mod any_byte;
mod basics;
mod broken_link;
mod checksums;
mod concurrent;
#[cfg(unix)]
mod destinations;
mod mirrors;
mod mislabelled;
mod names;
mod resume;
mod same_file;
mod site;
mod streams;

use std::fs;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use sha2::{Digest, Sha256};
use tempfile::TempDir;
use urlopener::*;
use urlopener_testkit::Reply;

/// A directory to download into, as `out`.
struct Folder {
    directory: TempDir,
    out: PathBuf,
    opener: Opener,
}

impl Folder {
    fn new() -> Folder {
        let directory = tempfile::tempdir().unwrap();
        Folder { out: directory.path().join("out"), directory, opener: build_opener(ProxyHandler::none()) }
    }

    fn holding(content: &str) -> Folder {
        let folder = Folder::new();
        fs::write(&folder.out, content).unwrap();
        folder
    }

    fn retriever(&self) -> Retriever<'_> {
        Retriever::new().with_opener(&self.opener)
    }

    fn fetch(&self, req: impl IntoRequest, resume: ResumeMode) -> Result<Retrieved> {
        self.retriever().with_resume(resume).retrieve(req, &self.out)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.directory).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `out` has this content, and nothing is left beside it.
    #[track_caller]
    fn assert_done(&self, content: &str) {
        assert_eq!(fs::read_to_string(&self.out).unwrap(), content);
        assert_eq!(self.names(), ["out"]);
    }
}

fn retrying(count: u32, pause: Duration) -> Folder {
    let retries = RetryHandler::new().with_max_retries(count).with_backoff(pause, pause);
    Folder { opener: build_opener((ProxyHandler::none(), retries)), ..Folder::new() }
}

fn sha256(content: &[u8]) -> Checksum {
    let hex: String = Sha256::digest(content).iter().map(|byte| format!("{byte:02x}")).collect();
    format!("sha256:{hex}").parse().unwrap()
}

/// The bytes that a stream delivers, and how it ends.
fn read_all(mut resp: Response) -> (Vec<u8>, Result<usize>) {
    let mut bytes = Vec::new();
    let result = resp.read_to_end(&mut bytes).map_err(Error::from);
    (bytes, result)
}

/// Announces ten bytes, and sends `0123`.
fn start_of_ten(headers: &str) -> Reply {
    Reply::raw(format!("HTTP/1.1 200 OK\r\nContent-Length: 10\r\n{headers}\r\n0123"))
}

fn part(range: &str, body: &str) -> Reply {
    Reply::status(206).header("Content-Range", format!("bytes {range}")).body(body)
}
