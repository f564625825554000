//! Blank samples and login pages, for files and streams alike.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use urlopener::ResumeMode::{Interrupted, InterruptedOrExisting, Never};
use urlopener::*;
use urlopener_testkit::{Reply, Server, noise};

use crate::site::{SIZE, Site, TAG};
use crate::{Folder, part, read_all, retrying};

/// Blank at its start, and where a first response of 40,000 bytes ends.
fn image(mark: u8) -> Vec<u8> {
    let data = |length| noise(length).iter().map(|byte| byte ^ mark).collect();
    [vec![0; 8000], data(12_000), vec![0; 70_000], data(10_000)].concat()
}

#[test]
fn an_image_is_told_from_another_by_the_data_nearest_to_its_blank_ends() {
    for differs_at in [0, 8000, 19_999, 39_999] {
        let (site, folder) = (Site::new("", 40_000), Folder::new());
        site.state().content = image(1);
        let resp = retrying(1, Duration::ZERO).retriever().open(site.server.url("/a")).unwrap();
        folder.fetch(site.server.url("/a"), Never).unwrap_err();
        site.state().content[differs_at] ^= 1;
        site.state().cut = SIZE;

        let (got, result) = read_all(resp);
        assert!(got == image(1)[..40_000] && result.is_err(), "{differs_at}");
        assert_eq!(folder.fetch(site.server.url("/a"), Interrupted).unwrap().resumed_from(), 0);
    }
}

#[test]
fn an_unchanged_image_gets_through_its_blank_run_with_no_validator() {
    let (site, folder) = (Site::new("", 30_000), retrying(1, Duration::ZERO));
    site.state().content = image(1);
    assert!(folder.retriever().open(site.server.url("/a")).unwrap().bytes().unwrap() == image(1));
    folder.fetch(site.server.url("/a"), Never).unwrap();
    assert!(fs::read(&folder.out).unwrap() == image(1));
}

#[test]
fn bytes_that_are_all_blank_are_continued_only_under_a_strong_tag() {
    for (headers, resumed_from) in [("", 0), ("Last-Modified: then\r\n", 0), (TAG, 40_000)] {
        let (site, folder) = (Site::new(headers, 40_000), Folder::new());
        site.state().content = vec![0; SIZE];
        folder.fetch(site.server.url("/a"), Never).unwrap_err();
        let resp = retrying(1, Duration::ZERO).retriever().open(site.server.url("/a")).unwrap();
        site.state().cut = SIZE;
        assert_eq!(folder.fetch(site.server.url("/a"), Interrupted).unwrap().resumed_from(), resumed_from);
        assert_eq!(resp.finish().is_ok(), resumed_from > 0);
    }
}

const ZIP: &str = "PK\x03\x04";
const CSV: &str = "a,b\n";
const HTML: &str = "<html>";

fn labelled(media_type: &str, body: &str) -> Reply {
    Reply::ok(body).header("Content-Type", media_type)
}

/// A server that breaks off after `start`, and then gives `later`, by a redirect or directly.
fn server(start: &str, later: Reply, is_redirected: bool) -> Server {
    let first = Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Content-Length: 999\r\n\r\n{start}")).close();
    let first = std::sync::Mutex::new(Some(first));
    Server::new(move |req| match first.lock().unwrap().take() {
        Some(first) => first,
        None if is_redirected && req.path() == "/" => Reply::redirect(302, "/elsewhere"),
        None => later.clone(),
    })
}

#[test]
fn a_page_in_place_of_the_rest_is_an_error_that_keeps_the_part() {
    let login = labelled("text/html; charset=utf-8", "Sign in");
    for (start, later, is_redirected) in [
        (ZIP, login.clone(), true),
        (ZIP, login.clone(), false),
        (CSV, login.clone(), false),
        (HTML, login.clone().header("ETag", "\"2\""), true),
        (ZIP, Reply::ok("\n<!DOCTYPE html><p>Sign in"), false),
        (ZIP, labelled("text/html", "\x1f\x08").header("Content-Encoding", "gzip"), true),
        (ZIP, labelled("application/json", "{}").header("ETag", "\"2\""), true),
        (CSV, Reply::ok("expired"), true),
    ] {
        let folder = retrying(2, Duration::ZERO);
        fs::write(&folder.out, "old").unwrap();
        let site = server(start, later.clone(), is_redirected);
        for _ in 0..2 {
            let error = folder.fetch(site.url("/"), Interrupted).unwrap_err();
            assert!(error.kind() == ErrorKind::ContentTooShort && error.to_string().contains("login page"));
            assert_eq!(fs::read_to_string(PartialDownload::of(&error).unwrap().path()).unwrap(), start);
        }
        assert_eq!(fs::read(&folder.out).unwrap(), b"old");

        let site = server(start, later, is_redirected);
        let (got, result) = read_all(folder.retriever().open(site.url("/")).unwrap());
        assert_eq!((&*got, result.unwrap_err().kind()), (start.as_bytes(), ErrorKind::IncompleteBody));
    }
}

#[test]
fn a_page_is_not_the_file_even_if_no_byte_had_come() {
    let (site, folder) = (server("", labelled("text/html", "Sign in"), true), retrying(1, Duration::ZERO));
    assert_eq!(folder.fetch(site.url("/"), Never).unwrap_err().kind(), ErrorKind::ContentTooShort);
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn a_new_version_is_not_taken_for_a_page() {
    for (start, new, media_type, is_redirected) in [
        (ZIP, "PK\x03\x04 two", "application/zip", true),
        (ZIP, "PK\x03\x04 two", "text/html", true),
        (CSV, "c,d\n", "text/csv", true),
        (HTML, "<html>two", "text/html", false),
    ] {
        let later = labelled(media_type, new).header("ETag", "\"2\"");
        let (site, folder) = (server(start, later, is_redirected), retrying(1, Duration::ZERO));
        folder.fetch(site.url("/"), Never).unwrap();
        folder.assert_done(new);
    }
}

/// A server whose `asked` path leads to the start of a page at `old`, and later by `status` to `page`
/// at `new`.
fn moving(asked: &'static str, old: &'static str, status: u16, new: &'static str, page: Reply) -> Server {
    let has_moved = AtomicBool::new(false);
    Server::new(move |req| match has_moved.load(SeqCst) {
        false if req.path() == old => {
            has_moved.store(true, SeqCst);
            Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Content-Length: 999\r\n\r\n{HTML}")).close()
        }
        false => Reply::redirect(302, old),
        true if req.path() == asked => Reply::redirect(status, new),
        true => page.clone(),
    })
}

#[test]
fn a_page_that_has_moved_is_told_from_a_login_page() {
    for (asked, old, status, new, has_tag, is_the_file) in [
        ("/guide", "/guide", 301, "/manual", false, true),
        ("/guide.html", "/guide.html", 302, "/new/guide.html", true, true),
        ("/latest", "/1.9/index.html", 302, "/1.10.1/index.html", false, true),
        ("/latest", "/report-2025-12.html", 307, "/report-2026-01.html", true, true),
        ("/latest", "/1.9/index.html", 302, "/login.html", true, false),
        ("/guide.html", "/guide.html", 302, "/login/guide.html", false, false),
        ("/docs/index.html", "/docs/index.html", 302, "/login/index.html", true, false),
        ("/docs/42", "/docs/42", 302, "/docs/", true, false),
        ("/docs/", "/docs/", 302, "/login/", true, false),
        ("/guide", "/guide", 301, "/enter?next=%2Fguide", false, false),
        ("/guide", "/guide", 301, "/users/Sign_In", false, false),
        ("/guide.html", "/guide.html", 302, "/login/guide.html", true, false),
        ("/login.html", "/login.html", 301, "/new/login.html", false, true),
    ] {
        let page = labelled("text/html", "<html>two");
        let page = if has_tag { page.header("ETag", "\"2\"") } else { page };
        let (site, folder) = (moving(asked, old, status, new, page), Folder::new());
        folder.fetch(site.url(asked), Interrupted).unwrap_err();
        match folder.fetch(site.url(asked), Interrupted) {
            Ok(_) if is_the_file => folder.assert_done("<html>two"),
            Err(error) if !is_the_file => assert!(error.to_string().contains("login page"), "{error}"),
            other => panic!("{old} to {new}: {other:?}"),
        }
    }
}

#[test]
fn a_new_version_of_a_page_that_is_stored_compressed_is_not_taken_for_a_login_page() {
    let head = "HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Encoding: gzip\r\n";
    let site = Server::replying([
        Reply::raw(format!("{head}{TAG}Content-Length: 999\r\n\r\n\x1f\x08 one")).close(),
        Reply::raw(format!("{head}ETag: \"2\"\r\nContent-Length: 6\r\n\r\n\x1f\x08 two")),
    ]);
    let folder = retrying(1, Duration::ZERO);
    folder.fetch(site.url("/"), Never).unwrap();
    folder.assert_done("\x1f\x08 two");
}

#[test]
fn a_generated_page_that_broke_off_is_fetched_again() {
    let cut = Reply::raw("HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nTransfer-Encoding: chunked\r\n\r\n");
    let site = Server::replying([
        cut.chunk("<p>1").close(),
        labelled("text/html", "<p>2"),
        labelled("text/html", "<p>2"),
    ]);
    let folder = retrying(1, Duration::ZERO);
    folder.fetch(site.url("/"), Never).unwrap();
    folder.assert_done("<p>2");
}

#[test]
fn a_page_neither_replaces_nor_extends_the_users_own_file() {
    const PAGE: &str = "<html>Sign in</html>";
    for honours_ranges in [false, true] {
        let site = Server::new(move |req| match req.header("range").filter(|_| honours_ranges) {
            _ if req.path() == "/" => Reply::redirect(302, "/login"),
            None => labelled("text/html", PAGE),
            Some(range) => {
                let start = crate::site::span(range, PAGE.len()).start;
                part(&format!("{start}-19/20"), &PAGE[start..]).header("Content-Type", "text/html")
            }
        });
        let folder = Folder::holding(ZIP);
        let error = folder.fetch(site.url("/"), InterruptedOrExisting).unwrap_err();
        assert!(error.to_string().contains("login page"), "{error}");
        folder.assert_done(ZIP);
    }
}

#[test]
fn the_users_own_page_is_not_replaced_by_whatever_a_permanent_redirect_leads_to() {
    let site = Server::new(|req| match req.path() {
        "/guide" => Reply::redirect(301, "/welcome"),
        _ => labelled("text/html", "<html>Sign in"),
    });
    let folder = Folder::holding("<html>mine");
    let error = folder.fetch(site.url("/guide"), InterruptedOrExisting).unwrap_err();
    assert!(error.to_string().contains("login page"), "{error}");
    folder.assert_done("<html>mine");
}

#[test]
fn a_plain_part_is_not_joined_to_compressed_bytes_with_the_same_tag() {
    let head =
        format!("HTTP/1.1 200 OK\r\n{TAG}Content-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n");
    let plain = |range, body| part(range, body).header("ETag", "\"1\"");
    let replies = [
        Reply::raw(head).chunk("GZIP").close(),
        plain("4-9/10", "456789"),
        plain("0-1/10", "01"),
        Reply::ok("0123456789"),
    ];
    let (site, folder) = (Server::replying(replies), retrying(1, Duration::ZERO));
    folder.fetch(site.url("/"), Never).unwrap();
    folder.assert_done("0123456789");
}
