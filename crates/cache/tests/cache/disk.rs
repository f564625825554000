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

#[test]
#[cfg(unix)]
fn another_user_s_folders_and_files_are_neither_read_nor_changed() {
    use std::os::unix::fs::{MetadataExt, chown};
    let value = format!("01/{}", "01".repeat(32));
    for (foreign, is_readable, is_writable) in
        [("", false, false), (&value, false, true), ("drafts", true, false), ("01", true, false)]
    {
        let folder = tempfile::tempdir().unwrap();
        let opened_before = open(&folder);
        put(&opened_before, 1, b"planted");
        let root = folder.path().join("urlopener-v1");
        // Only root can give a file away, and only root could use it afterwards.
        if root.metadata().unwrap().uid() != 0 || chown(root.join(foreign), Some(1234), None).is_err() {
            return;
        }
        for store in [opened_before, open(&folder)] {
            match store.get(&key(1)) {
                Ok(value) => assert!(is_readable && value.is_some(), "{foreign}"),
                Err(error) => assert!(!is_readable && error.to_string().contains("uid 1234"), "{error}"),
            }
        }
        let written = open(&folder).put(&key(1), None).and_then(|writer| writer.unwrap().commit());
        assert_eq!(written.is_ok(), is_writable, "{foreign}");
        assert_eq!(fs::read(root.join(&value)).unwrap().is_empty(), is_writable);
    }
}

#[test]
#[cfg(unix)]
fn a_link_in_the_folder_is_not_followed() {
    let value = format!("01/{}", "01".repeat(32));
    for (name, target) in [("usage", "file"), (&value, "file"), ("01", ""), ("drafts", "")] {
        let (folder, outside) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let (store, file) = (open(&folder), outside.path().join("file"));
        fs::write(&file, "outside").unwrap();
        let link = folder.path().join("urlopener-v1").join(name);
        fs::create_dir_all(link.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(outside.path().join(target), link).unwrap();
        assert!(!matches!(store.get(&key(1)), Ok(Some(_))), "{name}");
        let _ = store.put(&key(1), None).and_then(|writer| writer.unwrap().commit());
        assert_eq!((files(outside.path()).len(), fs::read(file).unwrap()), (1, b"outside".into()), "{name}");
    }
}
