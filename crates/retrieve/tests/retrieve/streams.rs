//! `Retriever::open`.

use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server, noise};

use crate::site::{SIZE, Site, TAG, VALIDATORS};
use crate::{Folder, part, read_all, retrying, start_of_ten};

#[test]
fn each_byte_comes_once_whatever_the_validator_and_a_signed_link_is_renewed() {
    for headers in VALIDATORS {
        let (site, folder) = (Site::new(headers, 20_000), retrying(1, Duration::ZERO));
        site.state().latest = "/a?sig=*";
        let resp = folder.retriever().open(site.server.url("/latest")).unwrap();
        assert_eq!((resp.status().as_u16(), resp.content_length()), (200, Some(SIZE as u64)));
        assert_eq!((resp.url().path(), resp.history().len()), ("/a", 1));
        // The response needs neither the opener nor this thread.
        drop(folder);
        assert!(std::thread::spawn(|| resp.bytes().unwrap()).join().unwrap() == noise(SIZE));
        let requests = site.server.requests();
        assert!(requests.chunks(2).all(|pair| pair[0].target == "/latest" && pair[1].path() == "/a"));
    }
}

#[test]
fn a_stall_is_a_break() {
    let server = Server::replying([start_of_ten(TAG).stall(), part("4-9/10", "456789")]);
    let req = Request::new(server.url("/")).unwrap().with_idle_timeout(Duration::from_millis(500));
    assert_eq!(retrying(1, Duration::ZERO).retriever().open(req).unwrap().text().unwrap(), "0123456789");
}

#[test]
fn another_file_ends_the_stream_with_the_original_error_at_every_later_read() {
    for other in
        [Reply::ok("abcdefghij").header("ETag", "\"2\""), part("4-10/11", "efghijk"), Reply::status(501)]
    {
        let server = Server::replying([start_of_ten(TAG).close(), other]);
        let mut resp = retrying(3, Duration::ZERO).retriever().open(server.url("/")).unwrap();
        let mut got = Vec::new();
        let errors = [(); 2].map(|()| Error::from(resp.read_to_end(&mut got).unwrap_err()));
        assert_eq!((&*got, server.request_count()), (&b"0123"[..], 2));

        let plain = Server::replying([start_of_ten(TAG).close()]);
        let original = Folder::new().opener.open(plain.url("/")).unwrap().bytes().unwrap_err().to_string();
        let original = original.replace(&plain.url("/"), &server.url("/"));
        assert!(errors.iter().all(|error| error.to_string() == original), "{errors:?}");
    }
}

#[test]
fn a_status_in_place_of_the_rest_is_the_error() {
    let server = Server::replying([start_of_ten(TAG).close(), Reply::status(410)]);
    let error = retrying(1, Duration::ZERO).retriever().open(server.url("/")).unwrap().bytes().unwrap_err();
    assert_eq!(error.status().unwrap(), 410);
}

#[test]
fn a_server_without_ranges_is_read_past_the_delivered_bytes_only_under_a_strong_tag() {
    for (headers, expected) in [(TAG, SIZE), ("", 40_000)] {
        let whole =
            format!("HTTP/1.1 200 OK\r\n{headers}Content-Length: {SIZE}\r\nConnection: close\r\n\r\n");
        let reply = |count| Reply::raw(&whole).send(noise(count)).close();
        let server = Server::replying([reply(40_000), reply(SIZE), reply(SIZE)]);
        let (got, result) = read_all(retrying(1, Duration::ZERO).retriever().open(server.url("/")).unwrap());
        assert!(got == noise(expected) && result.is_ok() == (expected == SIZE));
    }
}

#[test]
fn a_break_before_the_first_byte_or_after_the_last_loses_nothing() {
    let unended = || Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Transfer-Encoding: chunked\r\n\r\n"));
    for replies in [
        [unended().close(), Reply::ok("0123").header("ETag", "\"1\"")],
        [unended().chunk("0123").close(), Reply::status(416).header("Content-Range", "bytes */4")],
    ] {
        let server = Server::replying(replies);
        let resp = retrying(1, Duration::ZERO).retriever().open(server.url("/")).unwrap();
        assert_eq!(resp.text().unwrap(), "0123");
    }
}

#[test]
fn short_parts_are_followed_without_retries_and_shown_as_the_whole() {
    let first = part("0-3/10", "0123").header("ETag", "\"1\"");
    let server = Server::replying([first.clone(), part("4-5/10", "45"), part("6-9/10", "6789")]);
    let resp = Folder::new().retriever().open(server.url("/")).unwrap();
    assert_eq!(
        (resp.status().as_u16(), resp.content_length(), resp.header("content-range")),
        (200, Some(10), None)
    );
    assert_eq!(resp.text().unwrap(), "0123456789");

    let stuck = Server::new(move |_| first.clone());
    let error = Folder::new().retriever().open(stuck.url("/")).unwrap().text().unwrap_err();
    assert_eq!((error.kind(), stuck.request_count()), (ErrorKind::IncompleteBody, 2));
}

#[test]
fn retries_that_get_almost_nowhere_run_out() {
    for (retries, delivered) in [(0, 10), (2, 30)] {
        let (site, folder) = (Site::new(TAG, 10), retrying(retries, Duration::ZERO));
        let (got, result) = read_all(folder.retriever().open(site.server.url("/a")).unwrap());
        assert_eq!((got.len(), result.unwrap_err().kind()), (delivered, ErrorKind::IncompleteBody));
    }
}

#[test]
fn a_post_an_own_range_and_an_error_page_are_not_continued() {
    let cut =
        |status| Reply::raw(format!("HTTP/1.1 {status} X\r\n{TAG}Content-Length: 9\r\n\r\nhalf")).close();
    let post: fn(Request) -> Request = |req| req.with_body("a=1");
    for (change, status) in
        [(post, 200), (|req| req.with_header("Range", "bytes=1-"), 206), (Request::with_any_status, 404)]
    {
        let server = Server::replying([cut(status), Reply::ok("unasked")]);
        let req = change(Request::new(server.url("/")).unwrap());
        let resp = retrying(2, Duration::ZERO).retriever().open(req).unwrap();
        assert_eq!(resp.status(), status);
        assert_eq!(
            (resp.bytes().unwrap_err().kind(), server.request_count()),
            (ErrorKind::IncompleteBody, 1)
        );
    }
}

#[test]
fn the_size_limit_covers_all_requests() {
    let unsized_start = Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Transfer-Encoding: chunked\r\n\r\n"))
        .chunk("0123")
        .close();
    let server = Server::replying([unsized_start, part("4-9/10", "456789")]);
    let opener = retrying(1, Duration::ZERO).opener.to_builder().max_body_size(8).build();
    let (got, result) = read_all(Retriever::new().with_opener(&opener).open(server.url("/")).unwrap());
    assert_eq!((&*got, result.unwrap_err().kind()), (&b"0123"[..], ErrorKind::TooLarge));
}

#[test]
fn the_timeout_covers_all_requests() {
    let server = Server::new(|req| {
        let at = req.header("range").map_or(0, |range| crate::site::span(range, 5000).start);
        part(&format!("{at}-{at}/5000"), "x").header("ETag", "\"1\"").delay(Duration::from_millis(10))
    });
    let req = Request::new(server.url("/")).unwrap().with_timeout(Duration::from_millis(500));
    assert_eq!(
        Folder::new().retriever().open(req).and_then(Response::bytes).unwrap_err().kind(),
        ErrorKind::Timeout
    );
}

#[test]
fn cancelling_ends_the_pause_before_a_retry() {
    let (server, token) = (Server::replying([start_of_ten(TAG).close()]), CancelToken::new());
    let req = Request::new(server.url("/")).unwrap().with_extension(token.clone());
    let mut resp = retrying(1, Duration::from_secs(120)).retriever().open(req).unwrap();
    resp.read_exact(&mut [0; 4]).unwrap();
    std::thread::spawn(move || (std::thread::sleep(Duration::from_millis(100)), token.cancel()));
    assert_eq!(resp.finish().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn progress_rises_from_zero_to_the_total_for_a_stream_and_a_file() {
    let (site, folder) = (Site::new("", 30_000), retrying(1, Duration::ZERO));
    let calls = Arc::new(Mutex::new(Vec::new()));
    let seen = calls.clone();
    let mut retriever =
        folder.retriever().with_stream_progress(move |done, total| seen.lock().unwrap().push((done, total)));
    let check = || {
        let (calls, total) = (std::mem::take(&mut *calls.lock().unwrap()), Some(SIZE as u64));
        assert!(calls.len() > 4 && calls.is_sorted());
        assert_eq!((calls[0], calls[calls.len() - 1]), ((0, total), (SIZE as u64, total)));
    };
    retriever.open(site.server.url("/a")).unwrap().finish().unwrap();
    check();
    retriever.retrieve(site.server.url("/a"), &folder.out).unwrap();
    check();
}

#[test]
fn a_hook_that_a_response_cannot_keep_is_refused() {
    let error = Folder::new().retriever().with_progress(|_, _| {}).open("data:,a").unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidConfig && error.to_string().contains("with_stream_progress"));
}

#[test]
fn the_rest_is_asked_for_below_the_base_url_with_the_openers_login() {
    let server = Server::replying([start_of_ten(TAG).close(), part("4-9/10", "456789")]);
    let builder = retrying(1, Duration::ZERO).opener.to_builder();
    let opener = builder.base_url(server.url("/v2")).header("Authorization", "Bearer t").build();
    assert_eq!(Retriever::new().with_opener(&opener).open("a").unwrap().text().unwrap(), "0123456789");
    let rest = &server.requests()[1];
    assert_eq!((&*rest.target, rest.header("authorization")), ("/v2/a", Some("Bearer t")));
}

#[test]
fn a_cache_in_the_opener_changes_no_byte() {
    for headers in ["ETag: \"1\"\r\nCache-Control: max-age=600\r\n", "Cache-Control: max-age=600\r\n"] {
        let site = Site::new(headers, 30_000);
        let opener =
            retrying(1, Duration::ZERO).opener.to_builder().handler(HttpCacheHandler::default()).build();
        for _ in 0..2 {
            let resp = Retriever::new().with_opener(&opener).open(site.server.url("/a")).unwrap();
            assert!(resp.bytes().unwrap() == noise(SIZE));
        }
    }
}

#[test]
fn a_director_that_cannot_be_detached_gives_the_original_error() {
    struct Wrapper(Opener);
    impl OpenerDirector for Wrapper {
        fn open_request(&self, req: Request) -> Result<Response> {
            self.0.open(req)
        }
    }
    let (server, wrapper) =
        (Server::replying([start_of_ten(TAG).close()]), Wrapper(retrying(1, Duration::ZERO).opener));
    let error = Retriever::new().with_opener(&wrapper).open(server.url("/")).unwrap().bytes().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::IncompleteBody);
}

#[test]
#[cfg(unix)]
fn a_device_is_continued_and_checked_as_a_stream() {
    let (site, folder) = (Site::new(TAG, 40_000), retrying(1, Duration::ZERO));
    let save = |content: &[u8]| {
        folder.retriever().with_checksum(crate::sha256(content)).retrieve(site.server.url("/a"), "/dev/null")
    };
    assert_eq!(save(&noise(SIZE)).unwrap().size(), SIZE as u64);
    assert_eq!(save(b"other").unwrap_err().kind(), ErrorKind::ChecksumMismatch);
}

#[test]
fn an_answer_of_no_stated_size_is_held_to_the_size_that_the_caller_was_told() {
    for (answer, is_the_file) in [("0123456789", true), ("your session has expired", false), ("no", false)] {
        let first = Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Content-Length: 10\r\n\r\n")).close();
        let second = Reply::raw(format!("HTTP/1.1 200 OK\r\n\r\n{answer}")).close();
        let server = Server::replying([first, second, Reply::status(404)]);
        let outcome = retrying(1, Duration::ZERO).retriever().open(server.url("/")).unwrap().text();
        assert_eq!(outcome.ok().as_deref(), is_the_file.then_some(answer));
    }
}
