//! Destinations that are not simply a new file.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::{Folder, part, start_of_ten};

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

#[test]
fn an_impossible_destination_fails_before_the_request() {
    let (server, folder) = (Server::replying([]), Folder::holding("a file"));
    fs::create_dir(folder.path("directory")).unwrap();
    symlink("loop", folder.path("loop")).unwrap();
    for name in ["directory", "new/", "new/.", "absent/a", "out/a", "loop"] {
        let error = folder.retriever().retrieve(server.url("/"), folder.path(name)).unwrap_err();
        assert!(error.kind() == ErrorKind::Io && error.to_string().contains(name), "{error:?}");
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_new_file_has_the_usual_permissions() {
    let (usual, folder) = (Folder::holding(""), Folder::new());
    folder.fetch("data:,a", ResumeMode::Never).unwrap();
    assert_eq!(mode(&folder.out), mode(&usual.out));
}

#[test]
fn a_replaced_file_keeps_its_permissions_from_the_first_byte_but_not_set_user_id() {
    let (server, folder) =
        (Server::replying([start_of_ten("").close(), Reply::ok("new")]), Folder::holding("old"));
    fs::set_permissions(&folder.out, PermissionsExt::from_mode(0o4770)).unwrap();
    let error = folder.fetch(server.url("/"), ResumeMode::Never).unwrap_err();
    assert_eq!(mode(PartialDownload::of(&error).unwrap().path()) & 0o007, 0);
    folder.fetch(server.url("/"), ResumeMode::Never).unwrap();
    assert_eq!(mode(&folder.out), 0o770);
}

#[test]
fn a_replaced_file_keeps_its_owner_and_group() {
    let folder = Folder::holding("old");
    // Only root can do this; for others the file stays their own.
    let _ = chown(&folder.out, Some(1234), Some(2345));
    let owner = || folder.out.metadata().map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    folder.fetch("data:,new", ResumeMode::Never).unwrap();
    assert_eq!(owner(), before);
}

#[test]
fn another_users_part_in_a_directory_open_to_all_is_not_continued() {
    let server = Server::replying([start_of_ten("ETag: \"1\"\r\n").close(), Reply::ok("new")]);
    let folder = Folder::new();
    fs::set_permissions(&folder.directory, PermissionsExt::from_mode(0o1777)).unwrap();
    let error = folder.fetch(server.url("/"), ResumeMode::Never).unwrap_err();
    let is_given_away = chown(PartialDownload::of(&error).unwrap().path(), Some(1234), None).is_ok();
    folder.fetch(server.url("/"), ResumeMode::Interrupted).unwrap();
    assert_eq!(server.requests()[1].header("range").is_none(), is_given_away);
}

#[test]
fn a_name_from_a_url_is_not_written_through_a_link() {
    let (server, folder) = (Server::replying([]), Folder::new());
    symlink("elsewhere", &folder.out).unwrap();
    let mut retriever = folder.retriever().with_resume(ResumeMode::InterruptedOrExisting);
    retriever.retrieve_into(server.url("/out"), &folder.directory, NameSource::Url).unwrap_err();
    assert_eq!((folder.names(), server.connections()), (vec!["out".into()], 0));
}

#[test]
fn symbolic_links_stay_and_their_target_is_written_whether_or_not_it_exists() {
    let folder = Folder::new();
    fs::create_dir(folder.path("real")).unwrap();
    symlink("real/link", &folder.out).unwrap();
    symlink("file", folder.path("real/link")).unwrap();
    for content in ["created", "replaced"] {
        folder.fetch(format!("data:,{content}"), ResumeMode::Never).unwrap();
        assert_eq!(fs::read_to_string(folder.path("real/file")).unwrap(), content);
        assert!(folder.out.is_symlink() && folder.path("real/link").is_symlink());
    }
}

#[test]
fn a_pipe_is_written_through_and_stays_a_pipe() {
    let folder = Folder::new();
    assert!(std::process::Command::new("mkfifo").arg(&folder.out).status().unwrap().success());
    let out = folder.out.clone();
    let reader = std::thread::spawn(move || fs::read(out).unwrap());
    folder.fetch("data:,piped", ResumeMode::InterruptedOrExisting).unwrap();
    assert!(fs::metadata(&folder.out).unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), b"piped");
}

#[test]
fn an_open_descriptor_is_written_through() {
    let folder = Folder::holding("before, ");
    let file = File::options().append(true).open(&folder.out).unwrap();
    folder.retriever().retrieve("data:,after", format!("/dev/fd/{}", file.as_raw_fd())).unwrap();
    folder.assert_done("before, after");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_device_is_an_error_that_names_the_path() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let path = format!("/dev/fd/{}", full.as_raw_fd());
    let error = Folder::new().retriever().retrieve("data:,a", &path).unwrap_err();
    assert!(error.to_string().contains(&path), "{error}");
    assert_eq!(std::io::Error::from(error).kind(), std::io::ErrorKind::StorageFull);
}

#[test]
fn the_longest_name_can_be_resumed() {
    let server = Server::replying([start_of_ten("ETag: \"1\"\r\n").close(), part("4-9/10", "456789")]);
    let mut folder = Folder::new();
    folder.out = folder.path(&"日".repeat(85));
    folder.fetch(server.url("/"), ResumeMode::Interrupted).unwrap_err();
    assert_eq!(folder.fetch(server.url("/"), ResumeMode::Interrupted).unwrap().resumed_from(), 4);
    assert_eq!(folder.names(), ["日".repeat(85)]);
}
