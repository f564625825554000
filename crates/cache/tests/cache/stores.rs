//! What the memory and disk stores both promise.

use std::io::Read;

use urlopener_cache::{CacheKey, CacheStore, DiskStore, MemoryStore};
use urlopener_testkit::{LogCapture, skipped_under_wine};

use super::*;

/// Room for eight values of `SIZE`, in either store.
pub(crate) const BOUND: u64 = 8 * 8192;
pub(crate) const SIZE: usize = 8000;

pub(crate) fn key(number: u8) -> CacheKey {
    [number; 32].into()
}

pub(crate) fn put(store: &dyn CacheStore, number: u8, value: &[u8]) {
    let mut writer = store.put(&key(number), None).unwrap().unwrap();
    writer.append(value).unwrap();
    writer.commit().unwrap();
}

pub(crate) fn get(store: &dyn CacheStore, number: u8) -> Option<Vec<u8>> {
    let mut value = Vec::new();
    store.get(&key(number)).unwrap()?.read_to_end(&mut value).unwrap();
    Some(value)
}

fn each_store(check: impl Fn(Arc<dyn CacheStore>)) {
    check(Arc::new(MemoryStore::new().with_max_size(BOUND)));
    let folder = tempfile::tempdir().unwrap();
    check(Arc::new(DiskStore::open(&folder).unwrap().with_max_size(BOUND)));
}

/// For a check that replaces values while they are being read.
fn each_store_with_open_readers(check: impl Fn(Arc<dyn CacheStore>)) {
    if skipped_under_wine("the disk store, since Wine cannot rename over an open file") {
        return check(Arc::new(MemoryStore::new().with_max_size(BOUND)));
    }
    each_store(check);
}

#[test]
fn a_value_appears_at_its_commit_and_a_reader_keeps_the_one_it_opened() {
    each_store_with_open_readers(|store| {
        put(&store, 1, b"old");
        let mut reader = store.get(&key(1)).unwrap().unwrap();
        store.put(&key(1), None).unwrap().unwrap().append(b"dropped").unwrap();
        let mut writer = store.put(&key(1), Some(3)).unwrap().unwrap();
        writer.append(b"new").unwrap();
        assert_eq!(get(&store, 1).unwrap(), b"old");
        writer.commit().unwrap();
        assert_eq!(get(&store, 1).unwrap(), b"new");
        store.remove(&key(1)).unwrap();
        store.remove(&key(1)).unwrap();
        assert_eq!(get(&store, 1), None);
        assert_eq!(std::io::read_to_string(&mut reader).unwrap(), "old");
    });
}

#[test]
fn the_least_recently_used_value_makes_way() {
    each_store(|store| {
        for number in 0..30 {
            put(&store, number, &[number; SIZE]);
            assert!(get(&store, 0).is_some());
        }
        let kept: Vec<_> = (1..30).filter(|&number| get(&store, number).is_some()).collect();
        assert!(kept.iter().copied().eq(23..30) || kept.iter().copied().eq(24..30), "{kept:?}");
    });
}

#[test]
fn replacing_a_value_takes_no_more_room() {
    each_store(|store| {
        (0..8).chain([7; 20]).for_each(|number| put(&store, number, &[0; SIZE]));
        assert!((0..8).all(|number| get(&store, number).is_some()));
    });
}

#[test]
fn a_body_that_is_too_large_passes_through_and_evicts_nothing() {
    each_store(|store| {
        assert!(store.put(&key(1), Some(BOUND)).unwrap().is_none());
        let (rig, logs) = (Rig::on(HttpCacheHandler::new(store)), LogCapture::start());
        let other = "https://example.org/large";
        rig.fill(URL, reply(200, FRESH, "small"));
        rig.will(reply(200, FRESH, large())).expect(other, 200, None, &large());
        assert!(rig.has(URL) && !rig.has(other));
        assert!(logs.text().contains("49152 bytes that one value may take (max_size)"), "{}", logs.text());
    });
}

#[test]
fn threads_that_write_and_evict_at_once_read_only_whole_values() {
    each_store_with_open_readers(|store| {
        std::thread::scope(|scope| {
            for thread in 0..4 {
                let store = &store;
                scope.spawn(move || {
                    for round in 0..100 {
                        put(store, round % 12, &[thread; SIZE]);
                        let value = get(store, (round + thread) % 12);
                        assert!(value.is_none_or(|value| value == [value[0]; SIZE]));
                    }
                });
            }
        });
        put(&store, 99, &[0; SIZE]);
        assert!((0..12).filter(|&number| get(&store, number).is_some()).count() <= 8);
    });
}
