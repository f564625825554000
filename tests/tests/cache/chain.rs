//! The cache beside redirects, decompression, cookies, logins, retries and downloads.

use std::io::Write;
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use urlopener_testkit::{Server, noise};

use super::*;

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_permanent_redirect_costs_one_request_whatever_its_body() {
    let moved = |status| Reply::redirect(status, "/new");
    let stalled =
        Reply::raw("HTTP/1.1 301 Moved\r\nLocation: /new\r\nTransfer-Encoding: chunked\r\n\r\n").stall();
    for redirect in [moved(301), moved(308).body("moved"), moved(301).body(noise(200_000)), stalled] {
        let server = Server::replying([redirect, Reply::ok("first"), Reply::ok("second")]);
        let opener = opener(HttpCacheHandler::default());
        assert_eq!(fetch(&opener, server.url("/old")).1, "first");
        let again = opener.open(server.url("/old")).unwrap();
        assert!(again.history()[0].is_permanent() && again.url().path() == "/new");
        assert!(server.requests().iter().map(|req| req.path()).eq(["/old", "/new", "/new"]));
    }
}

#[test]
fn a_temporary_redirect_is_asked_for_again_and_its_target_is_not() {
    let server = Server::new(|req| match req.path() {
        "/old" => Reply::redirect(302, "/new"),
        _ => fresh(Reply::ok("new")),
    });
    let opener = opener(HttpCacheHandler::default());
    fetch(&opener, server.url("/old"));
    assert_eq!(fetch(&opener, server.url("/old")), (HIT, "new".into()));
    assert!(server.requests().iter().map(|req| req.path()).eq(["/old", "/new", "/old"]));
}

#[test]
fn a_compressed_body_is_stored_as_sent_and_decoded_on_each_hit() {
    let packed = gzip(&noise(100_000));
    for reply in [Reply::ok(&packed), Reply::chunked(packed.chunks(7000))] {
        let server = Server::replying([fresh(reply)
            .header("Content-Encoding", "gzip")
            .header("Vary", "Accept-Encoding")]);
        let opener = opener(HttpCacheHandler::default());
        for cached in [false, true] {
            let resp = opener.open(server.url("/")).unwrap();
            assert!(resp.from_cache() == cached && resp.bytes().unwrap() == noise(100_000));
        }
        let accepted = server.requests()[0].header("accept-encoding").unwrap().to_owned();
        let raw =
            opener.to_builder().without::<DecompressionHandler>().header("Accept-Encoding", accepted).build();
        assert!(raw.open(server.url("/")).unwrap().bytes().unwrap() == packed);
    }
}

#[test]
fn the_jar_takes_a_304_s_cookie_and_ignores_a_stored_one() {
    let server = Server::replying([
        Reply::ok("page").header("ETag", "\"1\"").header("Set-Cookie", "a=1"),
        fresh(Reply::status(304)).header("Set-Cookie", "a=2"),
    ]);
    let jar = CookieJar::new();
    let opener = opener((HttpCacheHandler::default(), HttpCookieProcessor::new(jar.clone())));
    fetch(&opener, server.url("/"));
    assert_eq!(fetch(&opener, server.url("/")), (Some(CacheStatus::Revalidated), "page".into()));
    assert!(jar.cookies()[0].value() == "2");
    jar.clear();
    assert_eq!(fetch(&opener, server.url("/")).0, HIT);
    assert!(jar.is_empty());
}

#[test]
fn logins_that_answer_a_challenge_each_get_their_own_reply() {
    let server = Server::new(|req| match req.header("authorization") {
        Some(credentials) => fresh(Reply::ok(credentials)),
        None => Reply::status(401).header("WWW-Authenticate", "Basic realm=\"r\""),
    });
    let cache = HttpCacheHandler::default();
    let fetch_as = |user| {
        let passwords = HttpPasswordMgr::new();
        passwords.add_password("r", server.url("/"), user, "p").unwrap();
        fetch(&opener((cache.clone(), HttpBasicAuthHandler::new(passwords))), server.url("/"))
    };
    for how in [None, HIT] {
        assert_eq!(fetch_as("a"), (how, "Basic YTpw".into()));
        assert_eq!(fetch_as("b"), (how, "Basic Yjpw".into()));
    }
}

#[test]
fn a_stored_404_and_the_caller_s_304_are_errors_as_the_origin_s_would_be() {
    let server = Server::replying([
        fresh(Reply::status(404).body("gone")),
        fresh(Reply::ok("")).header("ETag", "\"1\""),
    ]);
    let opener = opener(HttpCacheHandler::default());
    for cached in [false, true] {
        let resp = opener.open(server.url("/missing")).unwrap_err().into_response().unwrap();
        assert_eq!((resp.from_cache(), resp.text().unwrap()), (cached, "gone".into()));
    }
    opener.open(server.url("/")).unwrap();
    let error = opener
        .open(Request::new(server.url("/")).unwrap().with_header("If-None-Match", "\"1\""))
        .unwrap_err();
    assert_eq!((error.status().unwrap().as_u16(), server.request_count()), (304, 2));
}

#[test]
fn a_limit_on_the_body_holds_for_a_hit() {
    let server = Server::replying([fresh(Reply::ok("0123456789"))]);
    let opener = opener(HttpCacheHandler::default());
    fetch(&opener, server.url("/"));
    let hit = opener.open(Request::new(server.url("/")).unwrap().with_max_body_size(5)).unwrap();
    assert_eq!(hit.bytes().unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn a_redirect_that_was_stored_unread_fetches_its_body_for_a_caller_who_reads_it() {
    let server = Server::new(|req| match req.path() {
        "/old" => Reply::redirect(301, "/new").body(noise(200_000)),
        _ => Reply::ok("new"),
    });
    let following = opener(HttpCacheHandler::default());
    fetch(&following, server.url("/old"));
    let staying = following.to_builder().without::<HttpRedirectHandler>().build();
    for _ in 0..2 {
        let resp = staying.open(server.url("/old")).or_else(Error::into_response).unwrap();
        assert!(resp.from_cache() && resp.bytes().unwrap() == noise(200_000));
    }
    assert!(server.requests().iter().map(|req| req.path()).eq(["/old", "/new", "/old"]));
}

#[test]
fn a_redirect_whose_unread_body_is_no_longer_to_be_had_is_incomplete() {
    let moved = Reply::redirect(301, "/new").body(noise(200_000));
    let server = Server::replying([moved, Reply::ok("new"), Reply::ok("back again")]);
    let following = opener(HttpCacheHandler::default());
    fetch(&following, server.url("/old"));
    let staying = following.to_builder().without::<HttpRedirectHandler>().build();
    let mut resp = staying.open(server.url("/old")).or_else(Error::into_response).unwrap();
    for _ in 0..2 {
        assert_eq!(resp.buffer().unwrap_err().kind(), ErrorKind::IncompleteBody);
    }
}

#[test]
fn a_permanent_redirect_that_was_reversed_is_no_endless_loop() {
    let server = Server::replying([
        Reply::redirect(301, "/b"),
        Reply::ok("at b"),
        Reply::redirect(301, "/a"),
        Reply::ok("at a"),
        Reply::ok("still at a"),
    ]);
    let opener = opener(HttpCacheHandler::default());
    for text in ["at b", "at a", "still at a"] {
        assert_eq!(fetch(&opener, server.url("/a")).1, text);
    }
    assert!(server.requests().iter().map(|req| req.path()).eq(["/a", "/b", "/b", "/a", "/a"]));
}

#[test]
fn a_cacheable_redirect_to_itself_that_sets_a_cookie_is_followed_once() {
    for (name, value) in [("X", "y"), ("ETag", "\"1\""), ("Last-Modified", "Sun, 13 Sep 2020 12:26:40 GMT")] {
        let server = Server::new(move |req| match req.header("cookie") {
            None => fresh(Reply::redirect(302, "/")).header("Set-Cookie", "a=1").header(name, value),
            Some(_) if req.header("if-none-match").or(req.header("if-modified-since")).is_some() => {
                Reply::status(304)
            }
            Some(_) => Reply::ok("in"),
        });
        let cache = HttpCacheHandler::default();
        for visits in 1..=2 {
            let opener = opener((cache.clone(), HttpCookieProcessor::new(CookieJar::new())));
            assert_eq!(
                (fetch(&opener, server.url("/")).1, server.request_count()),
                ("in".into(), 2 * visits)
            );
        }
    }
}

#[test]
fn a_download_is_not_given_a_compressed_body_though_the_server_forgot_vary() {
    let server = Server::new(|req| match req.header("accept-encoding") {
        Some("identity") => fresh(Reply::ok("plain")),
        _ => fresh(Reply::ok(gzip(b"plain"))).header("Content-Encoding", "gzip"),
    });
    let (opener, folder) = (opener(HttpCacheHandler::default()), tempfile::tempdir().unwrap());
    assert_eq!(fetch(&opener, server.url("/")).1, "plain");
    let done = Retriever::new().with_opener(&opener).retrieve(server.url("/"), folder.path().join("out"));
    assert_eq!(std::fs::read(done.unwrap().path()).unwrap(), b"plain");
}

#[test]
fn a_dropped_connection_is_retried_before_a_stale_response_covers_for_it() {
    let expired = || fresh(Reply::ok("old")).header("Age", "601").header("Connection", "close");
    let dropped = || Reply::raw("").close();
    for (last, expected) in
        [(Reply::ok("new"), (None, "new")), (dropped(), (Some(CacheStatus::Stale), "old"))]
    {
        let server = Server::replying([expired(), dropped(), dropped(), last]);
        let retries = RetryHandler::new().with_max_retries(2).with_backoff(Duration::ZERO, Duration::ZERO);
        let opener = opener((HttpCacheHandler::default(), retries));
        fetch(&opener, server.url("/"));
        let (how, text) = fetch(&opener, server.url("/"));
        assert_eq!(((how, &*text), server.request_count()), (expected, 4));
    }
}

#[test]
fn stale_if_error_answers_without_waiting_for_retries() {
    let expired = Reply::ok("old").header("Cache-Control", "max-age=0, stale-if-error=600");
    let server = Server::replying([expired.header("Connection", "close"), Reply::raw("").close()]);
    let opener = opener((HttpCacheHandler::default(), RetryHandler::new()));
    fetch(&opener, server.url("/"));
    assert_eq!((fetch(&opener, server.url("/")).0, server.request_count()), (Some(CacheStatus::Stale), 2));
}

#[test]
fn a_compressed_body_that_only_a_close_ends_is_not_stored() {
    let packed = gzip(&noise(10_000));
    let coded = |bytes: &[u8]| fresh(Reply::ok(bytes)).header("Content-Encoding", "gzip");
    let server = Server::replying([coded(&packed[..5000]).unframed().close(), coded(&packed)]);
    let opener = opener(HttpCacheHandler::default());
    assert_eq!(opener.open(server.url("/")).unwrap().bytes().unwrap_err().kind(), ErrorKind::BadEncoding);
    assert!(opener.open(server.url("/")).unwrap().bytes().unwrap() == noise(10_000));
}
