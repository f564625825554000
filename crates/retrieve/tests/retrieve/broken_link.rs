//! Getting to the end over a link that keeps breaking, without ever joining two files.

use std::fs;
use std::time::Duration;

use urlopener::ResumeMode::{Interrupted, InterruptedOrExisting, Never};
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::site::{DATE, SIZE, Site, TAG, VALIDATORS};
use crate::{Folder, part, retrying, start_of_ten};

#[track_caller]
fn assert_has(folder: &Folder, site: &Site) {
    assert!(fs::read(&folder.out).unwrap() == site.state().content);
    assert_eq!(folder.names(), ["out"]);
}

#[test]
fn repeated_calls_finish_whatever_the_validator_and_however_the_url_changes() {
    let links = [["/a"; 3], ["/a?sig=1", "/a?sig=2", "/a?sig=3"], ["/a", "/b", "/c"]];
    for (headers, [first, second, third]) in VALIDATORS.into_iter().flat_map(|v| links.map(|link| (v, link)))
    {
        for is_redirected in [false, true] {
            let (site, folder) = (Site::new(headers, 40_000), Folder::new());
            let fetch = |link| {
                site.state().latest = link;
                folder.fetch(site.server.url(if is_redirected { "/latest" } else { link }), Interrupted)
            };
            assert_eq!(
                [first, second].map(|link| fetch(link).unwrap_err().kind()),
                [ErrorKind::ContentTooShort; 2]
            );
            assert!(fetch(third).unwrap().resumed_from() > 70_000);
            assert_has(&folder, &site);
        }
    }
}

#[test]
fn another_url_is_continued_only_if_no_validator_has_changed() {
    for (old, new, resumed_from) in [
        (TAG, TAG, 40_000),
        (TAG, "ETag: \"2\"\r\n", 0),
        ("ETag: W/\"1\"\r\n", "ETag: W/\"2\"\r\n", 0),
        (DATE, "Last-Modified: later\r\n", 0),
        ("ETag: \"1\"\r\nLast-Modified: then\r\n", "ETag: \"1\"\r\nLast-Modified: later\r\n", 0),
    ] {
        let (site, folder) = (Site::new(old, 40_000), Folder::new());
        folder.fetch(site.server.url("/a"), Interrupted).unwrap_err();
        site.state().headers = new;
        site.state().cut = SIZE;
        assert_eq!(folder.fetch(site.server.url("/b"), Interrupted).unwrap().resumed_from(), resumed_from);
    }
}

#[test]
fn two_files_with_one_size_and_validator_are_told_apart_at_either_end() {
    let changes =
        [(DATE, "/get?id=1"), ("", "/get?id=1"), (DATE, "/get?id=2"), (TAG, "/get?id=2"), (TAG, "/b")];
    for (headers, later) in changes {
        for differs_at in [0, 4095, 40_000 - 4096, 39_999] {
            let (site, folder) = (Site::new(headers, 40_000), Folder::new());
            site.state().latest = "/get?id=1";
            folder.fetch(site.server.url("/latest"), Interrupted).unwrap_err();
            let mut state = site.state();
            (state.latest, state.cut) = (later, SIZE);
            state.content[differs_at] ^= 1;
            drop(state);
            assert_eq!(folder.fetch(site.server.url("/latest"), Interrupted).unwrap().resumed_from(), 0);
            assert_has(&folder, &site);
        }
    }
}

#[test]
fn with_retries_one_call_finishes_and_progress_restores_them() {
    for headers in VALIDATORS {
        let (site, folder) = (Site::new(headers, 20_000), retrying(1, Duration::ZERO));
        site.state().latest = "/a?sig=*";
        assert_eq!(folder.fetch(site.server.url("/latest"), Never).unwrap().resumed_from(), 0);
        assert_has(&folder, &site);
    }
}

#[test]
fn a_temporary_download_is_continued_too() {
    let (site, folder) = (Site::new("", 40_000), retrying(1, Duration::ZERO));
    let done = folder.retriever().retrieve_temporary(site.server.url("/a")).unwrap();
    // Another test may call `urlcleanup` at any moment.
    assert_eq!((done.size(), done.response().status().as_u16()), (SIZE as u64, 206));
    let _ = fs::remove_file(done.path());
}

#[test]
fn retries_that_get_almost_nowhere_run_out() {
    let (site, folder) = (Site::new(TAG, 10), retrying(2, Duration::ZERO));
    let error = folder.fetch(site.server.url("/a"), Never).unwrap_err();
    assert_eq!((PartialDownload::of(&error).unwrap().size(), site.server.request_count()), (30, 3));
}

#[test]
fn a_post_is_never_sent_again() {
    let (site, folder) = (Site::new(TAG, 40_000), retrying(2, Duration::ZERO));
    folder.fetch(Request::new(site.server.url("/a")).unwrap().with_body("a=1"), Never).unwrap_err();
    assert_eq!(site.server.request_count(), 1);
}

#[test]
fn short_parts_are_followed_without_retries() {
    for headers in VALIDATORS {
        let (site, folder) = (Site::new(headers, 40_000), Folder::new());
        site.state().longest_part = 20_000;
        folder.fetch(site.server.url("/a"), Never).unwrap_err();
        assert_eq!(folder.fetch(site.server.url("/a"), Interrupted).unwrap().resumed_from(), 40_000);
        assert_has(&folder, &site);
    }
}

#[test]
fn an_unasked_first_part_is_followed_but_not_for_ever() {
    let first = part("0-3/10", "0123").header("ETag", "\"1\"");
    let (server, folder) = (Server::replying([first.clone(), part("4-9/10", "456789")]), Folder::new());
    folder.fetch(server.url("/"), Never).unwrap();
    folder.assert_done("0123456789");

    let stuck = Server::new(move |_| first.clone());
    assert_eq!(folder.fetch(stuck.url("/"), Never).unwrap_err().kind(), ErrorKind::MalformedReply);
    assert_eq!(stuck.request_count(), 5);
}

#[test]
fn parts_do_not_get_round_the_openers_size_limit() {
    let (server, mut folder) = (Server::replying([part("0-3/10", "0123")]), Folder::new());
    folder.opener = folder.opener.to_builder().max_body_size(5).build();
    assert_eq!(folder.fetch(server.url("/"), Never).unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn parts_do_not_get_round_the_openers_timeout() {
    let server = Server::new(|req| {
        let at = req.header("range").map_or(0, |range| crate::site::span(range, 5000).start);
        part(&format!("{at}-{at}/5000"), "x").header("ETag", "\"1\"").delay(Duration::from_millis(10))
    });
    let mut folder = Folder::new();
    folder.opener = folder.opener.to_builder().timeout(Duration::from_millis(300)).build();
    assert_eq!(folder.fetch(server.url("/"), Never).unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
fn a_complete_file_is_not_fetched_again_after_a_416_with_no_size() {
    let (site, folder) = (Site::new("", SIZE), Folder::new());
    fs::write(&folder.out, &site.state().content).unwrap();
    let done = folder.fetch(site.server.url("/a"), InterruptedOrExisting).unwrap();
    assert_eq!((done.resumed_from(), site.state().sent), (SIZE as u64, 4096));

    site.state().content.truncate(SIZE - 1);
    assert_eq!(folder.fetch(site.server.url("/a"), InterruptedOrExisting).unwrap().resumed_from(), 0);
    assert_has(&folder, &site);
}

#[test]
fn a_complete_file_is_not_fetched_again_from_a_server_without_ranges() {
    let cut = Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9000\r\n\r\n").send("a".repeat(5000)).close();
    let (server, folder) =
        (Server::replying([cut, Reply::ok("b".repeat(9000))]), Folder::holding(&"a".repeat(9000)));
    assert_eq!(folder.fetch(server.url("/"), InterruptedOrExisting).unwrap().resumed_from(), 9000);
    assert_eq!(folder.fetch(server.url("/"), InterruptedOrExisting).unwrap().resumed_from(), 0);
    folder.assert_done(&"b".repeat(9000));
}

#[test]
fn a_cancelled_download_is_never_put_in_place_and_can_be_resumed() {
    for cancel_from in [1, SIZE as u64] {
        let (site, folder, token) = (Site::new(DATE, SIZE), retrying(3, Duration::ZERO), CancelToken::new());
        let req = Request::new(site.server.url("/a")).unwrap();
        let stop = |done, _| {
            if done >= cancel_from {
                token.cancel();
            }
        };
        let result = folder
            .retriever()
            .with_progress(stop)
            .retrieve(req.clone().with_extension(token.clone()), &folder.out);
        let error = result.unwrap_err();
        assert!(error.kind() == ErrorKind::Cancelled && !folder.out.exists(), "{error:?}");
        assert_eq!(
            folder.fetch(req, Interrupted).unwrap().resumed_from(),
            PartialDownload::of(&error).unwrap().size()
        );
        assert_has(&folder, &site);
    }
}

#[test]
fn the_openers_token_ends_the_pause_before_a_retry() {
    let (server, token) =
        (Server::replying([start_of_ten(TAG).close(), Reply::ok("unasked")]), CancelToken::new());
    let mut folder = retrying(1, Duration::from_secs(120));
    folder.opener = folder.opener.to_builder().extension(token.clone()).build();
    let cancel_soon = |done, _| {
        if done == 4 {
            let guard = token.clone();
            std::thread::spawn(move || (std::thread::sleep(Duration::from_millis(100)), guard.cancel()));
        }
    };
    let error =
        folder.retriever().with_progress(cancel_soon).retrieve(server.url("/"), &folder.out).unwrap_err();
    assert_eq!((error.kind(), PartialDownload::of(&error).unwrap().size()), (ErrorKind::Cancelled, 4));
}
