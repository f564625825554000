//! The cache beside redirects, decompression, cookies and logins.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use urlopener_testkit::{Server, noise};

use super::*;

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
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&noise(100_000)).unwrap();
    let packed = encoder.finish().unwrap();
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
