//! The disk store's folder.

use std::fs;

use urlopener_cache::{CacheStore, DiskStore};

use super::stores::{BOUND, SIZE, get, key, put};
use super::*;

fn open(folder: impl AsRef<Path>) -> DiskStore {
    DiskStore::open(folder).unwrap().with_max_size(BOUND)
}

#[test]
fn the_layout_is_as_pinned() {
    let folder = tempfile::tempdir().unwrap();
    put(&open(&folder), 0xAB, &[7; 4097]);
    let root = folder.path().join("urlopener-v1");
    let (usage, value) = (root.join("usage"), root.join("ab").join("ab".repeat(32)));
    assert_eq!((usage.metadata().unwrap().len(), fs::read(&value).unwrap()), (2, vec![7; 4097]));
    assert_eq!(files(folder.path()), [usage, value]);
}

#[test]
fn the_bound_holds_across_stores_that_each_write_once() {
    let folder = tempfile::tempdir().unwrap();
    for number in 0..40 {
        if number == 20 {
            fs::remove_file(folder.path().join("urlopener-v1/usage")).unwrap();
        }
        put(&open(&folder), number, &[0; SIZE]);
        assert!(values(folder.path()).len() <= 8);
    }
    assert!(values(folder.path()).len() >= 7);
}

#[test]
fn files_that_are_not_the_store_s_own_are_never_deleted() {
    let folder = tempfile::tempdir().unwrap();
    let (hash, upper) = ("ab".repeat(32), "AB".repeat(32));
    let inside = [
        "notes".into(),
        "drafts/notes".into(),
        "ab/notes".into(),
        format!("ab/{upper}"),
        format!("cd/{hash}"),
    ];
    let foreign =
        inside.map(|name: String| format!("urlopener-v1/{name}")).into_iter().chain([format!("ab/{hash}")]);
    let foreign: Vec<_> = foreign.map(|name| folder.path().join(name)).collect();
    for file in &foreign {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, [0; SIZE]).unwrap();
    }
    (0..30).for_each(|number| put(&open(&folder), number, &[0; SIZE]));
    assert!(get(&open(&folder), 0).is_none() && foreign.iter().all(|file| file.exists()));
}

#[test]
#[cfg(unix)]
fn a_dead_writer_s_draft_is_removed_and_a_live_one_s_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let mut live = open(&folder).put(&key(1), None).unwrap().unwrap();
    live.append(b"live").unwrap();
    let dead = folder.path().join("urlopener-v1/drafts/draft-0123456789abcdef");
    fs::write(&dead, "dead").unwrap();
    let store = open(&folder);
    assert!(!dead.exists());
    live.commit().unwrap();
    assert_eq!(get(&store, 1).unwrap(), b"live");
}

#[test]
#[cfg(unix)]
fn only_the_owner_can_read_what_the_store_creates() {
    use std::os::unix::fs::PermissionsExt;
    let outer = tempfile::tempdir().unwrap();
    let folder = outer.path().join("new/cache");
    put(&open(&folder), 1, b"value");
    fs::set_permissions(folder.join("urlopener-v1"), fs::Permissions::from_mode(0o777)).unwrap();
    open(&folder);
    for file in files(&folder) {
        for path in file.ancestors().take_while(|path| *path != outer.path()) {
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
        }
    }
}

#[test]
fn a_folder_that_is_deleted_in_use_is_made_again() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path().join("cache"));
    put(&store, 1, b"first");
    fs::remove_dir_all(folder.path().join("cache")).unwrap();
    put(&store, 2, b"second");
    assert_eq!((get(&store, 1), get(&store, 2)), (None, Some(b"second".into())));
}

#[test]
fn a_path_that_is_no_folder_is_an_error_that_names_it() {
    let file = tempfile::Builder::new().prefix("plain-file").tempfile().unwrap();
    let error = DiskStore::open(file.path()).unwrap_err();
    assert!(error.kind() == ErrorKind::Io && error.to_string().contains("plain-file"), "{error}");
}

#[test]
fn no_url_names_a_file_outside_the_folder() {
    let outer = tempfile::tempdir().unwrap();
    let folder = outer.path().join("a/b/cache");
    let rig = Rig::on(HttpCacheHandler::new(open(&folder)));
    for target in ["/../../../x", "..\\..\\x", "/%2e%2e/%00", &"/long".repeat(2000)] {
        rig.fill(with("Host: ../..").with_raw_target(target), reply(200, FRESH, "body"));
    }
    assert_eq!((values(&folder).len(), files(outer.path()).len()), (4, 5));
}
