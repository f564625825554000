//! Stores that lose, damage or refuse what they are given.

use std::fs;
use std::io::{self, Read};

use tempfile::TempDir;
use urlopener_cache::{CacheKey, CacheReader, CacheStore, CacheWriter, DiskStore};
use urlopener_testkit::LogCapture;

use super::*;

/// A cache on disk with a large body in it, and the files of the record and of the body.
fn on_disk(lines: &str) -> (Rig, TempDir, [PathBuf; 2]) {
    let folder = tempfile::tempdir().unwrap();
    let rig = Rig::on(HttpCacheHandler::new(DiskStore::open(&folder).unwrap()));
    rig.fill(URL, reply(200, lines, large()));
    let files = values(folder.path()).try_into().unwrap();
    (rig, folder, files)
}

fn change(file: &Path, damage: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    damage(&mut bytes);
    fs::write(file, bytes).unwrap();
}

fn flip_last(bytes: &mut [u8]) {
    bytes[bytes.len() - 5] ^= 1;
}

#[test]
fn a_damaged_record_or_body_is_a_logged_miss_and_is_replaced() {
    let damages: [fn(&mut Vec<u8>); 4] = [
        Vec::clear,
        |bytes| bytes.truncate(bytes.len() - 1),
        |bytes| bytes[4] ^= 3,
        |bytes| flip_last(bytes),
    ];
    for (which, damage) in (0..2).flat_map(|which| damages.map(|damage| (which, damage))) {
        let ((rig, _folder, files), logs) = (on_disk(&format!("{FRESH}\nETag: \"1\"")), LogCapture::start());
        change(&files[which], damage);
        rig.will(reply(200, FRESH, "new")).expect(URL, 200, None, "new");
        assert_eq!(rig.sent("if-none-match"), None);
        assert!(logs.text().contains("WARN urlopener::cache: cannot read"), "{}", logs.text());
        rig.expect(URL, 200, HIT, "new");
    }
}

#[test]
fn a_body_that_has_vanished_by_the_304_is_fetched_again() {
    let (rig, _folder, [_, body]) = on_disk(EXPIRED);
    fs::remove_file(body).unwrap();
    rig.will(reply(304, "", "")).will(reply(200, FRESH, "new")).expect(URL, 200, None, "new");
    assert_eq!(rig.sent("if-none-match"), None);
}

#[test]
fn a_body_that_has_vanished_covers_for_no_outage() {
    let (rig, _folder, [_, body]) = on_disk("Cache-Control: max-age=0, stale-if-error=600");
    fs::remove_file(body).unwrap();
    assert_eq!(rig.will_fail(ErrorKind::Connect).opener.open(URL).unwrap_err().kind(), ErrorKind::Connect);
}

#[test]
fn damage_during_a_read_is_an_error_before_any_wrong_byte() {
    let (rig, _folder, [_, body]) = on_disk(FRESH);
    let (mut hit, mut read) = (rig.open(URL), Vec::new());
    change(&body, |bytes| flip_last(bytes));
    assert_eq!(Error::from(hit.read_to_end(&mut read).unwrap_err()).kind(), ErrorKind::IncompleteBody);
    assert!(large().as_bytes().starts_with(&read) && hit.read(&mut [0]).is_err());
}

#[test]
fn a_revalidation_leaves_the_body_alone_and_a_replacement_removes_it() {
    let (rig, folder, files) = on_disk(EXPIRED);
    rig.will(reply(304, "", "")).expect(URL, 200, REVALIDATED, &large());
    assert_eq!(values(folder.path()), files);
    rig.fill(with("Cache-Control: no-cache"), reply(200, FRESH, large()));
    assert!(values(folder.path()).len() == 2 && !files[1].exists());
    rig.cache.invalidate(URL).unwrap();
    assert!(values(folder.path()).is_empty());
}

/// Fails at the step of this name, as a full disk does.
#[derive(Clone, Copy)]
struct Failing(&'static str);

impl Failing {
    fn at(self, step: &str) -> io::Result<()> {
        if self.0 == step { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }
}

impl CacheStore for Failing {
    fn get(&self, _: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        self.at("get").map(|()| None)
    }

    fn put(&self, _: &CacheKey, _: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        self.at("put").map(|()| Some(Box::new(*self) as _))
    }

    fn remove(&self, _: &CacheKey) -> io::Result<()> {
        self.at("remove")
    }
}

impl CacheWriter for Failing {
    fn append(&mut self, _: &[u8]) -> io::Result<()> {
        self.at("append")
    }

    fn commit(self: Box<Self>) -> io::Result<()> {
        self.at("commit")
    }
}

#[test]
fn a_store_that_fails_at_any_step_fails_no_request_and_is_logged() {
    for step in ["get", "put", "append", "commit", "remove"] {
        for body in ["small".to_owned(), large()] {
            let (rig, logs) = (Rig::on(HttpCacheHandler::new(Failing(step))), LogCapture::start());
            rig.will(reply(200, FRESH, &*body)).expect(URL, 200, None, &body);
            rig.will(reply(204, "", "")).expect(Request::delete(URL).unwrap(), 204, None, "");
            assert!(logs.text().contains("no storage space"), "{step}: {}", logs.text());
        }
    }
}
