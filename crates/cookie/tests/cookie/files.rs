//! Loading and saving on disk.

use std::fs;

use urlopener_cookie::CookieJar;
use urlopener_core::ErrorKind;

use crate::{cookie, jar_of, pairs};

fn sample() -> CookieJar {
    jar_of([cookie("a", "saved", "a.test")])
}

#[test]
fn loading_adds_to_the_jar_and_saving_leaves_one_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("cookies.txt");
    sample().save(&path).unwrap();
    let jar = jar_of([cookie("a", "old", "a.test"), cookie("b", "2", "a.test")]);
    jar.load(&path).unwrap();
    assert_eq!(pairs(jar.cookies()), "a=saved; b=2");
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
}

#[test]
fn errors_name_the_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("my jar.txt");
    let missing = sample().load(&path).unwrap_err();
    fs::write(&path, "# comment\nnonsense").unwrap();
    let (bad, unwritable) =
        (sample().load(&path).unwrap_err(), sample().save(path.join("below")).unwrap_err());
    assert!(bad.to_string().contains("my jar.txt, line 2"), "{bad}");
    for (error, kind) in
        [(missing, ErrorKind::NotFound), (bad, ErrorKind::InvalidConfig), (unwritable, ErrorKind::Io)]
    {
        assert!(error.kind() == kind && error.to_string().contains("my jar.txt"), "{error:?}");
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), "# comment\nnonsense");
    assert_eq!(sample().save(directory.path()).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_jar_can_be_saved_to_the_null_device() {
    sample().save(if cfg!(windows) { "NUL" } else { "/dev/null" }).unwrap();
}

#[cfg(unix)]
mod unix {
    use std::io::Read;
    use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn saving_swaps_in_an_owner_only_file_and_never_writes_to_the_old_one() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("cookies.txt");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
        let (mut reader, mut seen) = (fs::File::open(&path).unwrap(), String::new());

        sample().save(&path).unwrap();
        reader.read_to_string(&mut seen).unwrap();
        assert_eq!(seen, "old");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn a_replaced_file_keeps_its_owner_and_group() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("cookies.txt");
        fs::write(&path, "old").unwrap();
        // Only root may give a file away. For others, this checks their own ids.
        let _ = chown(&path, Some(4321), Some(8765));
        let ids = || fs::metadata(&path).map(|found| (found.uid(), found.gid())).unwrap();
        let before = ids();
        sample().save(&path).unwrap();
        assert_eq!(ids(), before);
    }

    #[test]
    fn a_link_is_followed_even_to_a_new_file_but_not_in_circles() {
        let directory = tempfile::tempdir().unwrap();
        let [link, target, circle] = ["link", "target", "circle"].map(|name| directory.path().join(name));
        symlink("target", &link).unwrap();
        sample().save(&link).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(target).unwrap(), sample().to_bytes(urlopener_cookie::SessionCookies::default()));

        symlink("circle", &circle).unwrap();
        assert_eq!(sample().save(&circle).unwrap_err().kind(), ErrorKind::Io);
    }

    #[test]
    fn a_pipe_is_written_to_and_not_replaced() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
        // Opened for writing too, so that neither end waits for the other.
        let mut pipe = fs::OpenOptions::new().read(true).write(true).open(&path).unwrap();

        sample().save(&path).unwrap();
        assert!(fs::metadata(&path).unwrap().file_type().is_fifo());
        let mut start = [0; 10];
        pipe.read_exact(&mut start).unwrap();
        assert_eq!(&start, b"# Netscape");
    }
}
