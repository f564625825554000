//! Replacing a file in one step.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;

use urlopener_util::replace::{Access, Replacement};

fn replace(path: &Path, content: &str, access: Access) {
    let mut file = Replacement::new(path, access).unwrap();
    file.write_all(content.as_bytes()).unwrap();
    file.commit().unwrap();
}

#[test]
fn nothing_changes_before_the_commit_and_nothing_is_left_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    replace(&path, "old", Access::Usual);
    Replacement::new(&path, Access::Usual).unwrap().write_all(b"new").unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
#[cfg(unix)]
fn a_reader_of_the_old_file_keeps_the_old_content() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    replace(&path, "old", Access::Usual);
    let (mut reader, mut seen) = (fs::File::open(&path).unwrap(), String::new());
    replace(&path, "new", Access::Usual);
    reader.read_to_string(&mut seen).unwrap();
    assert_eq!((seen, fs::read_to_string(&path).unwrap()), ("old".into(), "new".into()));
}

#[test]
fn a_long_path_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("d".repeat(150)).join("n".repeat(250));
    fs::create_dir(path.parent().unwrap()).unwrap();
    for content in ["old", "new"] {
        replace(&path, content, Access::Usual);
        let mut seen = String::new();
        fs::File::open(&path).unwrap().read_to_string(&mut seen).unwrap();
        assert_eq!(seen, content);
    }
}

#[test]
fn the_null_device_is_written_directly() {
    use urlopener_util::replace::Target;
    let target = Target::at(if cfg!(windows) { "NUL" } else { "/dev/null" }).unwrap();
    let Target::Stream(mut device) = target else { panic!("{target:?}") };
    device.write_all(b"gone").unwrap();
}

#[test]
#[cfg(unix)]
fn owner_group_and_mode_are_kept_but_secrets_are_never_left_open_to_all() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    replace(&path, "old", Access::Private);
    assert_eq!(path.metadata().unwrap().mode() & 0o777, 0o600);
    // Only root can do this; for others the file stays their own.
    let _ = chown(&path, Some(1234), Some(2345));
    let before = path.metadata().unwrap();
    for (access, old, new) in
        [(Access::Usual, 0o4754, 0o754), (Access::Private, 0o660, 0o660), (Access::Private, 0o644, 0o600)]
    {
        fs::set_permissions(&path, PermissionsExt::from_mode(old)).unwrap();
        replace(&path, "new", access);
        let after = path.metadata().unwrap();
        assert_eq!((after.uid(), after.gid(), after.mode() & 0o7777), (before.uid(), before.gid(), new));
    }
}

#[test]
#[cfg(unix)]
fn secrets_are_not_given_to_whoever_made_the_file_in_a_folder_open_to_all() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, PermissionsExt::from_mode(0o1777)).unwrap();
    let path = folder.path().join("a");
    replace(&path, "old", Access::Private);
    let _ = chown(&path, Some(1234), None);
    replace(&path, "secret", Access::Private);
    assert_eq!(path.metadata().unwrap().uid(), folder.path().metadata().unwrap().uid());
}
