//! Files that are named by their URL or their server.

use std::fs;

use urlopener::NameSource::{ContentDisposition, Url};
use urlopener::ResumeMode::{InterruptedOrExisting, Never};
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::{Folder, part, start_of_ten};

fn save(folder: &Folder, url: String, source: NameSource, resume: ResumeMode) -> Result<Retrieved> {
    folder.retriever().with_resume(resume).retrieve_into(url, &folder.directory, source)
}

fn named(name: &str) -> Reply {
    Reply::ok("new").header("Content-Disposition", format!("attachment; {name}"))
}

#[test]
fn the_server_names_the_file_only_on_request_and_never_with_a_path() {
    for (source, path, parameter, name) in [
        (Url, "/d/a.txt?b", "filename=other", "a.txt"),
        (ContentDisposition, "/a", "filename=\"../../.b\"", "b"),
        (ContentDisposition, "/a", "filename*=UTF-8''..%2F..%5Cc%0A%C3%A9", "c_é"),
        (ContentDisposition, "/a", "filename=..", "a"),
        (ContentDisposition, "/a", "filename='b c'", "b c"),
        (ContentDisposition, "/a", r#"filename="C:\Users\ann\b.csv""#, "b.csv"),
        (ContentDisposition, "/a", "filename=\"=?UTF-8?Q?..=2F=C3=A9=0A1?=\"", "é_1"),
        (ContentDisposition, "/", "size=3", "target"),
    ] {
        let (server, folder) =
            (Server::replying([Reply::redirect(302, "/target"), named(parameter)]), Folder::new());
        assert_eq!(save(&folder, server.url(path), source, Never).unwrap().path(), folder.path(name));
        assert_eq!(
            (folder.names(), fs::read(folder.path(name)).unwrap()),
            (vec![name.into()], b"new".into())
        );
    }
}

#[test]
fn with_no_name_the_error_says_how_to_give_one() {
    let (server, folder) = (Server::new(|_| Reply::ok("new")), Folder::new());
    for source in [Url, ContentDisposition] {
        let message = save(&folder, server.url("/"), source, Never).unwrap_err().to_string();
        assert!(message.contains("choose one with Retriever::retrieve"), "{message}");
        assert_eq!(message.contains("NameSource::ContentDisposition"), source == Url);
    }
}

#[test]
fn an_existing_file_is_never_replaced() {
    for source in [Url, ContentDisposition] {
        for resume in [Never, InterruptedOrExisting] {
            let (server, folder) = (Server::new(|_| named("filename=out")), Folder::holding("old"));
            let error = save(&folder, server.url("/out"), source, resume).unwrap_err();
            assert_eq!(std::io::Error::from(error).kind(), std::io::ErrorKind::AlreadyExists);
            assert_eq!(fs::read(&folder.out).unwrap(), b"old");
        }
    }
}

#[test]
fn a_file_that_appears_during_the_download_is_not_replaced() {
    let (server, folder) = (Server::replying([Reply::ok("new")]), Folder::new());
    let mut retriever = folder.retriever().with_progress(|_, _| fs::write(&folder.out, "old").unwrap());
    retriever.retrieve_into(server.url("/out"), &folder.directory, Url).unwrap_err();
    assert_eq!(fs::read(&folder.out).unwrap(), b"old");
}

#[test]
fn a_file_named_by_the_url_can_be_added_to_on_request() {
    for reply in [part("4-9/10", "456789"), Reply::ok("0123456789")] {
        let (server, folder) = (Server::replying([reply]), Folder::holding("0123"));
        save(&folder, server.url("/out"), Url, InterruptedOrExisting).unwrap();
        folder.assert_done("0123456789");
    }
}

#[test]
fn a_download_named_by_the_server_is_resumed() {
    let start = start_of_ten("ETag: \"1\"\r\nContent-Disposition: attachment; filename=out\r\n").close();
    let (server, folder) =
        (Server::replying([start.clone(), start, part("4-9/10", "456789")]), Folder::new());
    let fetch = || save(&folder, server.url("/get"), ContentDisposition, InterruptedOrExisting);
    fetch().unwrap_err();
    assert_eq!(fetch().unwrap().resumed_from(), 4);
    folder.assert_done("0123456789");
}
