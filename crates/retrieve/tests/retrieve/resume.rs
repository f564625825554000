//! Continuing a download.

use std::fs;

use urlopener::ResumeMode::{Interrupted, InterruptedOrExisting, Never};
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::site::TAG;
use crate::{Folder, part, start_of_ten};

const DATE: &str = "Tue, 03 Mar 2020 10:00:00 GMT";

/// A download of `/` that broke off after `0123`, and its server, which goes on with `later`.
fn interrupted(headers: &str, later: impl IntoIterator<Item = Reply>) -> (Server, Folder) {
    let server = Server::replying([start_of_ten(headers).close()].into_iter().chain(later));
    let folder = Folder::new();
    assert_eq!(folder.fetch(server.url("/"), Never).unwrap_err().kind(), ErrorKind::ContentTooShort);
    (server, folder)
}

/// The header in each request, or `-`.
fn sent(server: &Server, name: &str) -> Vec<String> {
    server.requests().iter().map(|req| req.header(name).unwrap_or("-").to_owned()).collect()
}

#[test]
fn the_rest_is_asked_for_with_a_strong_tag() {
    for headers in [TAG.to_owned(), format!("{TAG}Last-Modified: {DATE}\r\n")] {
        let (server, folder) = interrupted(&headers, [part("4-9/10", "456789")]);
        let mut calls = Vec::new();
        let retriever = folder.retriever().with_resume(Interrupted);
        let done = retriever
            .with_progress(|done, total| calls.push((done, total)))
            .retrieve(server.url("/"), &folder.out);
        assert_eq!(done.map(|done| (done.resumed_from(), done.size())).unwrap(), (4, 10));
        assert_eq!((calls[0], calls[calls.len() - 1]), ((4, Some(10)), (10, Some(10))));
        assert_eq!([sent(&server, "range"), sent(&server, "if-range")], [["-", "bytes=4-"], ["-", "\"1\""]]);
        folder.assert_done("0123456789");
    }
}

#[test]
fn without_a_strong_tag_the_held_bytes_are_compared() {
    for headers in ["", "ETag: W/\"1\"\r\n", &format!("Last-Modified: {DATE}\r\n")] {
        let (server, folder) = interrupted(headers, [part("0-1/10", "01"), part("2-9/10", "23456789")]);
        fs::write(&folder.out, "older").unwrap();
        assert_eq!(folder.fetch(server.url("/"), InterruptedOrExisting).unwrap().resumed_from(), 4);
        assert_eq!(
            [sent(&server, "range"), sent(&server, "if-range")],
            [["-", "bytes=0-1", "bytes=2-"], ["-"; 3]]
        );
        folder.assert_done("0123456789");
    }
}

#[test]
fn a_whole_answer_to_the_first_sample_is_used_if_it_differs() {
    let (server, folder) = interrupted("", [Reply::ok("abcdefghij")]);
    assert_eq!(folder.fetch(server.url("/"), Interrupted).unwrap().resumed_from(), 0);
    folder.assert_done("abcdefghij");
}

#[test]
fn nothing_is_resumed_unasked_or_for_another_method_or_range() {
    let same: fn(Request) -> Request = |req| req;
    for (change, mode, range) in [
        (same, Never, "-"),
        (|req| req.with_body("a=1"), Interrupted, "-"),
        (|req| req.with_header("Range", "bytes=7-"), Interrupted, "bytes=7-"),
    ] {
        let (server, folder) = interrupted(TAG, [Reply::ok("new")]);
        folder.fetch(change(Request::new(server.url("/")).unwrap()), mode).unwrap();
        assert_eq!(sent(&server, "range"), ["-", range]);
        folder.assert_done("new");
    }
}

#[test]
fn a_whole_answer_replaces_the_part() {
    let (server, folder) = interrupted(TAG, [Reply::ok("ab")]);
    assert_eq!(folder.fetch(server.url("/"), Interrupted).unwrap().resumed_from(), 0);
    folder.assert_done("ab");
}

#[test]
fn a_part_that_does_not_fit_is_dropped_for_the_whole() {
    for misfit in [
        part("5-9/10", "fghij"),
        part("4-10/11", "efghijk"),
        part("4-9/10", "efghij").header("ETag", "\"2\""),
        Reply::status(206).body("efghij"),
        Reply::status(416).header("Content-Range", "bytes */4"),
        Reply::status(501),
    ] {
        let (server, folder) = interrupted(TAG, [misfit, Reply::ok("abcdefghij")]);
        folder.fetch(server.url("/"), Interrupted).unwrap();
        assert_eq!(sent(&server, "range"), ["-", "bytes=4-", "-"]);
        folder.assert_done("abcdefghij");
    }
}

#[test]
fn a_redirect_to_another_file_with_the_same_tag_is_not_joined() {
    let other = part("4-9/10", "efghij").header("ETag", "\"1\"");
    let (server, folder) =
        interrupted(TAG, [Reply::redirect(302, "/v2"), other, part("0-1/10", "ab"), Reply::ok("abcdefghij")]);
    folder.fetch(server.url("/"), Interrupted).unwrap();
    folder.assert_done("abcdefghij");
}

#[test]
fn failures_along_the_way_lose_nothing() {
    let overlong = Reply::raw("HTTP/1.1 206 OK\r\nContent-Range: bytes 6-9/10\r\n\r\n6789+").close();
    let (server, folder) =
        interrupted(TAG, [Reply::status(503), part("4-5/10", "45"), overlong, part("6-9/10", "6789")]);
    for kind in [ErrorKind::Status, ErrorKind::MalformedReply] {
        assert_eq!(folder.fetch(server.url("/"), Interrupted).unwrap_err().kind(), kind);
        assert!(!folder.out.exists());
    }
    folder.fetch(server.url("/"), Interrupted).unwrap();
    folder.assert_done("0123456789");
}

#[test]
fn a_part_that_turns_out_to_be_whole_is_put_in_place() {
    let unended =
        Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Transfer-Encoding: chunked\r\n\r\n")).chunk("0123");
    let complete = Reply::status(416).header("Content-Range", "bytes */4").body("error page");
    let (server, folder) = (Server::replying([unended.close(), complete]), Folder::new());
    folder.fetch(server.url("/"), Interrupted).unwrap_err();
    assert_eq!(folder.fetch(server.url("/"), Interrupted).unwrap().response().status(), 416);
    folder.assert_done("0123");
}

#[test]
fn an_existing_file_is_continued_only_on_request() {
    for (mode, reply, content, range) in [
        (Interrupted, Reply::ok("new"), "new", "-"),
        (InterruptedOrExisting, part("4-9/10", "456789"), "abcd456789", "bytes=4-"),
        (InterruptedOrExisting, Reply::status(416).header("Content-Range", "bytes */4"), "abcd", "bytes=4-"),
    ] {
        let (server, folder) = (Server::replying([reply]), Folder::holding("abcd"));
        assert_eq!(folder.fetch(server.url("/"), mode).unwrap().size(), content.len() as u64);
        assert_eq!([sent(&server, "range"), sent(&server, "if-range")], [[range], ["-"]]);
        folder.assert_done(content);
    }
}

#[test]
fn an_existing_file_that_is_too_long_to_be_a_start_is_replaced() {
    let server = Server::replying([Reply::status(416).header("Content-Range", "bytes */2"), Reply::ok("01")]);
    let folder = Folder::holding("abcd");
    folder.fetch(server.url("/"), InterruptedOrExisting).unwrap();
    folder.assert_done("01");
}

#[test]
fn an_existing_file_is_untouched_until_its_continuation_is_complete() {
    let server = Server::replying([
        part("4-5/10", "45").header("ETag", "\"1\""),
        Reply::status(503),
        part("6-9/10", "6789"),
    ]);
    let folder = Folder::holding("abcd");
    folder.fetch(server.url("/"), InterruptedOrExisting).unwrap_err();
    assert_eq!(fs::read(&folder.out).unwrap(), b"abcd");
    folder.fetch(server.url("/"), InterruptedOrExisting).unwrap();
    assert_eq!(sent(&server, "if-range"), ["-", "\"1\"", "\"1\""]);
    folder.assert_done("abcd456789");
}

#[test]
fn the_description_is_written_and_read_in_format_1_and_holds_no_secret() {
    let site = on_scheme("site", |req| {
        let mut resp = Response::for_request(req, "0123");
        resp.add_header("ETag", "\"1\"")?;
        resp.add_header("Content-Length", "8")?;
        if req.has_header("If-Range") {
            resp.add_header("Content-Length", "4")?;
            resp.add_header("Content-Range", "bytes 4-7/8")?;
            resp.set_status(http::StatusCode::PARTIAL_CONTENT);
        }
        Ok(resp)
    });
    let folder = Folder { opener: Opener::builder().handler(site).build(), ..Folder::new() };
    let error = folder.fetch("site://ann:secret@a.test/f?token=secret", Never).unwrap_err();
    let name = PartialDownload::of(&error).unwrap().path().file_name().unwrap().to_str().unwrap();
    let id = name.strip_prefix("out.").unwrap().strip_suffix(".part").unwrap();
    assert_eq!(
        fs::read_to_string(folder.path("out.urlopener")).unwrap(),
        format!(
            "urlopener-partial 1\nid {id}\nurl 0e34c2eb8503b6f3\nsource 8cf74ad9284ba964\nquery e9b7061aed062785\netag \"1\"\nsize 8\n"
        )
    );
    folder.fetch("site://ann:changed@a.test/f?token=secret#top", Interrupted).unwrap();
    folder.assert_done("01230123");
}

#[test]
fn what_releases_0_1_and_0_2_left_is_continued() {
    let (just_the_rest, samples) = (&["bytes=4-"][..], &["bytes=0-1", "bytes=2-"][..]);
    for (validator, ranges) in [
        ("etag \"1\"", just_the_rest),
        (&format!("last-modified {DATE}"), samples),
        // Release 0.2 added the query, and kept both validators.
        (&format!("query e9b7061aed062785\netag \"1\"\nlast-modified {DATE}"), just_the_rest),
        ("query e9b7061aed062785\nweak-etag W/\"1\"", samples),
        ("query e9b7061aed062785", samples),
    ] {
        let site = on_scheme("site", move |req| {
            let range = req.header("range").unwrap().to_str().unwrap();
            assert!(ranges.contains(&range), "{range}");
            let span = crate::site::span(range, 8);
            let mut resp = Response::for_request(req, &"01234567"[span.clone()]);
            resp.add_header("Content-Range", format!("bytes {}-{}/8", span.start, span.end - 1))?;
            Ok(resp.with_status(http::StatusCode::PARTIAL_CONTENT))
        });
        let folder = Folder { opener: Opener::builder().handler(site).build(), ..Folder::new() };
        let head = "urlopener-partial 1\nid Ab3dEf7H\nurl 0e34c2eb8503b6f3\nsource 8cf74ad9284ba964";
        fs::write(folder.path("out.urlopener"), format!("{head}\n{validator}\nsize 8\n")).unwrap();
        fs::write(folder.path("out.Ab3dEf7H.part"), "0123").unwrap();
        assert_eq!(folder.fetch("site://ann@a.test/f?token=secret", Interrupted).unwrap().resumed_from(), 4);
        folder.assert_done("01234567");
    }
}

#[test]
fn a_description_of_another_version_is_not_trusted() {
    let (server, folder) = interrupted(TAG, [Reply::ok("new")]);
    let path = folder.path("out.urlopener");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace("partial 1", "partial 2")).unwrap();
    folder.fetch(server.url("/"), Interrupted).unwrap();
    assert_eq!(sent(&server, "range"), ["-", "-"]);
    assert!(!path.exists());
}

#[test]
fn a_strangers_file_with_the_descriptions_name_is_left_alone() {
    let folder = Folder::new();
    fs::write(folder.path("out.urlopener"), "notes").unwrap();
    folder.fetch("data:,new", Interrupted).unwrap();
    assert_eq!(fs::read(folder.path("out.urlopener")).unwrap(), b"notes");
}
