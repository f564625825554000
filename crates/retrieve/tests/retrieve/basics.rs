//! Downloads from the first byte.

use std::fs;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server, noise};

use crate::{Folder, part, start_of_ten};

#[test]
fn urlretrieve_goes_through_the_installed_opener() {
    let folder = Folder::new();
    install_opener(
        Opener::builder().handler(on_scheme("mine", |req| Ok(Response::for_request(req, "ours")))).build(),
    );
    assert_eq!(urlretrieve("mine:a", &folder.out).unwrap().path(), folder.out);
    folder.assert_done("ours");
}

#[test]
fn the_result_has_the_final_head_and_a_longer_file_is_replaced() {
    let server =
        Server::replying([Reply::redirect(302, "/b"), Reply::ok("new").reason("Fine").header("X-Mark", "b")]);
    let folder = Folder::holding("old and longer");
    let done = folder.fetch(server.url("/a"), ResumeMode::Never).unwrap();
    let resp = done.response();
    assert_eq!((done.size(), done.resumed_from(), resp.reason(), resp.url().path()), (3, 0, "Fine", "/b"));
    assert_eq!(resp.header("x-mark").unwrap(), "b");
    folder.assert_done("new");
}

#[test]
fn data_is_posted_and_the_bytes_are_saved_as_served() {
    let server = Server::replying([Reply::ok("not decoded").header("Content-Encoding", "gzip")]);
    let folder = Folder::new();
    folder.fetch(Request::new(server.url("/")).unwrap().with_body("a=1"), ResumeMode::Never).unwrap();
    let sent = &server.requests()[0];
    assert_eq!(
        (&*sent.method, &*sent.text(), sent.header("accept-encoding")),
        ("POST", "a=1", Some("identity"))
    );
    folder.assert_done("not decoded");
}

#[test]
fn progress_rises_from_zero_to_the_total_while_the_destination_is_absent() {
    let content = noise(400_000);
    for (reply, total) in [(Reply::ok(&content), Some(400_000)), (Reply::chunked(content.chunks(999)), None)]
    {
        let (server, folder, mut calls) = (Server::replying([reply]), Folder::new(), Vec::new());
        let hook = |done, told| {
            assert!(told == total && !folder.out.exists());
            calls.push(done);
        };
        folder.retriever().with_progress(hook).retrieve(server.url("/"), &folder.out).unwrap();
        assert!(calls.len() > 2 && calls.is_sorted_by(|a, b| a < b));
        assert_eq!((calls[0], calls[calls.len() - 1]), (0, 400_000));
        assert!(fs::read(&folder.out).unwrap() == content);
    }
}

#[test]
fn a_short_transfer_keeps_the_old_file_and_says_where_the_part_is() {
    let (server, folder) = (Server::replying([start_of_ten("").close()]), Folder::holding("old"));
    let error = folder.fetch(server.url("/"), ResumeMode::Never).unwrap_err();
    let partial = PartialDownload::of(&error).unwrap();
    assert_eq!((error.kind(), partial.size(), partial.total()), (ErrorKind::ContentTooShort, 4, Some(10)));
    let message = error.to_string();
    assert!(
        message.contains(&format!("4 of 10 bytes are kept in {}", partial.path().display())),
        "{message}"
    );
    assert_eq!(message.matches("http://").count(), 1, "{message}");
    assert_eq!(fs::read(partial.path()).unwrap(), b"0123");
    assert_eq!(fs::read(&folder.out).unwrap(), b"old");
}

#[test]
fn a_timeout_stays_a_timeout() {
    let (server, folder) = (Server::replying([start_of_ten("").stall()]), Folder::new());
    let req = Request::new(server.url("/")).unwrap().with_idle_timeout(Duration::from_millis(500));
    let error = folder.fetch(req, ResumeMode::Never).unwrap_err();
    assert_eq!((error.kind(), PartialDownload::of(&error).unwrap().size()), (ErrorKind::Timeout, 4));
}

#[test]
fn a_transport_that_checks_no_length_is_checked_here() {
    let lax = on_scheme("lax", |req| {
        let mut resp = Response::for_request(req, "0123");
        resp.add_header("Content-Length", "10").map(|()| resp)
    });
    let folder = Folder { opener: Opener::builder().handler(lax).build(), ..Folder::new() };
    assert_eq!(folder.fetch("lax:a", ResumeMode::Never).unwrap_err().kind(), ErrorKind::ContentTooShort);
}

#[test]
fn a_failure_before_the_first_byte_leaves_everything_as_it_was() {
    for (reply, kind) in [
        (Reply::status(404).body("gone"), ErrorKind::Status),
        (part("4-9/10", "456789"), ErrorKind::MalformedReply),
        (Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n").close(), ErrorKind::ContentTooShort),
        (Reply::ok([0; 101]), ErrorKind::TooLarge),
    ] {
        let (server, folder) = (Server::replying([reply]), Folder::holding("old"));
        let req = Request::new(server.url("/")).unwrap().with_max_body_size(100);
        assert_eq!(folder.fetch(req, ResumeMode::Never).unwrap_err().kind(), kind);
        folder.assert_done("old");
    }
}

#[test]
fn without_error_handlers_a_404_is_saved_but_a_304_or_a_failed_resume_is_not() {
    let server = Server::replying([Reply::status(404).body("gone"), Reply::status(304), Reply::status(503)]);
    let mut folder = Folder::new();
    folder.opener = folder.opener.to_builder().without::<HttpDefaultErrorHandler>().build();
    folder.fetch(server.url("/"), ResumeMode::Never).unwrap();
    for (resume, status) in [(ResumeMode::Never, 304), (ResumeMode::InterruptedOrExisting, 503)] {
        assert_eq!(folder.fetch(server.url("/"), resume).unwrap_err().status().unwrap(), status);
    }
    folder.assert_done("gone");
}

#[test]
fn head_gives_an_empty_file() {
    let (server, folder) = (Server::replying([Reply::ok("unsent")]), Folder::new());
    folder.fetch(Request::head(server.url("/")).unwrap(), ResumeMode::Never).unwrap();
    folder.assert_done("");
}

#[test]
fn a_file_can_be_retrieved_onto_itself() {
    let folder = Folder::holding("same");
    folder.fetch(Request::from_path(&folder.out).unwrap(), ResumeMode::Never).unwrap();
    folder.assert_done("same");
}

#[test]
fn urlcleanup_removes_temporary_files_whole_or_not_and_no_others() {
    let (server, folder) = (Server::replying([Reply::ok("whole"), start_of_ten("").close()]), Folder::new());
    let done = folder.retriever().retrieve_temporary(server.url("/a.txt?b.c")).unwrap();
    let error = folder.retriever().retrieve_temporary(server.url("/a.%2Fb")).unwrap_err();
    let paths = [done.path(), PartialDownload::of(&error).unwrap().path()];
    assert_eq!(paths.map(|path| fs::read_to_string(path).unwrap()), ["whole", "0123"]);
    assert_eq!(paths.map(|path| path.extension()), [Some("txt".as_ref()), None]);
    folder.fetch("data:,named", ResumeMode::Never).unwrap();

    urlcleanup();
    assert_eq!(paths.map(|path| path.exists()), [false; 2]);
    folder.assert_done("named");
}

#[test]
fn text_is_a_path_below_the_openers_base_url() {
    let server = urlopener_testkit::Server::replying([Reply::ok("a"), Reply::ok("b"), Reply::ok("c")]);
    let mut folder = Folder::new();
    folder.opener = folder.opener.to_builder().base_url(server.url("/v2")).build();
    folder.fetch("a", ResumeMode::Never).unwrap();
    folder.retriever().retrieve_into("/b", &folder.directory, NameSource::Url).unwrap();
    fs::remove_file(folder.retriever().retrieve_temporary("c").unwrap().path()).unwrap();
    assert_eq!(
        folder.fetch(server.url("/admin"), ResumeMode::Never).unwrap_err().kind(),
        ErrorKind::InvalidUrl
    );
    let targets: Vec<_> = server.requests().into_iter().map(|req| req.target).collect();
    assert_eq!(targets, ["/v2/a", "/v2/b", "/v2/c"]);
}
