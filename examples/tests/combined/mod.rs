//! The example handlers beside retries, redirects and the cache, on real sockets.

use std::io::Read;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::read::{GzDecoder, GzEncoder};
use sha2::{Digest, Sha256};
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::circuit_breaker::circuit_breaker;
use crate::concurrency_limit::concurrency_limit;
use crate::content_digest::check_content_digest;
use crate::gzip_upload::gzip_uploads;
use crate::idempotency_key::idempotency_key;

fn with_all(handlers: impl IntoHandlers) -> Opener {
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    let all = (ProxyHandler::none(), retries, HttpCacheHandler::default(), handlers);
    default_builder().handler(all).timeout(Duration::from_secs(20)).build()
}

fn fresh(body: impl AsRef<[u8]>) -> Reply {
    Reply::ok(body).header("Cache-Control", "max-age=600")
}

#[test]
fn a_key_lasts_for_one_call_and_a_post_still_clears_the_cache() -> Result<()> {
    let pay = [Reply::nothing().close(), Reply::redirect(307, "/"), Reply::status(503), Reply::status(201)];
    let server = Server::replying([&[fresh("none")], &pay[..], &[Reply::status(201), fresh("two")]].concat());
    let (opener, post) = (with_all(idempotency_key()), Request::post(server.url("/"))?.with_body("sum=5"));
    assert_eq!(opener.open(server.url("/"))?.text()?, "none");
    opener.open(post.clone())?;
    opener.open(post)?;
    assert_eq!(opener.open(server.url("/"))?.text()?, "two");

    let sent = server.requests();
    let keys = Vec::from_iter(sent.iter().map(|req| req.header("idempotency-key")));
    assert_eq!((keys[0], &keys[1..5]), (None, &[keys[1]; 4][..]));
    assert!(keys[1].is_some() && keys[5].is_some() && keys[5] != keys[1]);
    Ok(())
}

#[test]
fn a_breaker_ends_the_retries_of_the_host_that_failed_and_leaves_its_cached_pages() -> Result<()> {
    let failing = Server::new(|req| if req.path() == "/kept" { fresh("kept") } else { Reply::status(503) });
    let away = failing.url("/");
    let sound =
        Server::new(move |req| if req.path() == "/away" { Reply::redirect(302, &away) } else { fresh("up") });
    let opener = with_all(circuit_breaker(2, Duration::from_secs(600)));
    opener.open(failing.url("/kept"))?.text()?;

    assert_eq!(opener.open(sound.url("/away")).unwrap_err().kind(), ErrorKind::Blocked);
    assert_eq!(opener.open(failing.url("/kept"))?.text()?, "kept");
    assert_eq!(opener.open(failing.url("/other")).unwrap_err().kind(), ErrorKind::Blocked);
    assert_eq!(failing.request_count(), 3);
    assert_eq!(opener.open(sound.url("/"))?.text()?, "up");
    Ok(())
}

#[test]
fn a_limit_of_one_holds_up_no_follow_up() -> Result<()> {
    let long = "x".repeat(200_000);
    let tagged = |reply: Reply, tag| reply.header("ETag", tag).header("Cache-Control", "no-cache");
    let server = Server::replying([
        Reply::status(503).body(&long),
        Reply::redirect(302, "/page").body(&long),
        Reply::status(401).header("WWW-Authenticate", "Bearer").body(&long),
        Reply::ok("new-token"),
        tagged(Reply::ok("page"), "\"1\""),
        tagged(Reply::status(304), "\"1\""),
        // A 304 for another version makes the cache ask again.
        tagged(Reply::status(304), "\"2\""),
        tagged(Reply::ok("newer"), "\"2\""),
    ]);
    let endpoint = server.url("/token");
    let bearer = HttpBearerAuthHandler::new(server.url("/page"))?
        .with_token("old-token")?
        .with_refresh(move |opener| opener.open(&endpoint)?.text());
    let opener = with_all((concurrency_limit(1), bearer));
    assert_eq!(opener.open(server.url("/"))?.text()?, "page");
    let unread = opener.open(server.url("/page"))?;
    assert_eq!(unread.cache_status(), Some(CacheStatus::Revalidated));
    assert_eq!(opener.open(server.url("/page"))?.text()?, "newer");
    Ok(())
}

#[test]
fn a_cache_hit_needs_no_place_under_the_limit() -> Result<()> {
    let server = Server::new(|_| fresh("page"));
    let opener = with_all(concurrency_limit(1));
    opener.open(server.url("/kept"))?.text()?;
    let _unread = opener.open(server.url("/other"))?;
    assert_eq!(opener.open(server.url("/kept"))?.text()?, "page");
    let third = Request::get(server.url("/third"))?.with_timeout(Duration::from_millis(50));
    assert_eq!(opener.open(third).unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(server.request_count(), 2);
    Ok(())
}

#[test]
fn an_upload_is_compressed_once_and_the_get_after_it_says_nothing_of_gzip() -> Result<()> {
    let put = [Reply::status(503), Reply::redirect(307, "/"), Reply::redirect(303, "/"), fresh("new")];
    let server = Server::replying([&[fresh("old")], &put[..]].concat());
    let opener = with_all(gzip_uploads());
    opener.open(server.url("/"))?.text()?;
    assert_eq!(opener.open(Request::put(server.url("/"))?.with_json(&[1, 2]))?.text()?, "new");

    let sent = server.requests();
    for upload in &sent[1..4] {
        let mut text = String::new();
        GzDecoder::new(&upload.body[..]).read_to_string(&mut text)?;
        assert_eq!((&*text, upload.header("content-type")), ("[1,2]", Some("application/json")));
    }
    assert_eq!((&*sent[4].method, sent[4].header("content-encoding")), ("GET", None));
    Ok(())
}

#[test]
fn a_digest_is_of_the_encoded_body_and_a_damaged_one_is_not_cached() -> Result<()> {
    let mut packed = Vec::new();
    GzEncoder::new(&b"hello"[..], flate2::Compression::fast()).read_to_end(&mut packed)?;
    let digest = |bytes: &[u8]| format!("sha-256=:{}:", BASE64_STANDARD.encode(Sha256::digest(bytes)));
    let page =
        |of: &[u8]| fresh(&packed).header("Content-Encoding", "gzip").header("Content-Digest", digest(of));
    let in_trailer = |of: &[u8]| {
        let start = Reply::status(200).header("Transfer-Encoding", "chunked").chunk("hello");
        start.send(format!("0\r\nContent-Digest: {}\r\n\r\n", digest(of)))
    };
    let server = Server::replying([
        Reply::status(503),
        Reply::redirect(302, "/page"),
        page(b"another"),
        page(&packed),
        in_trailer(b"another"),
        in_trailer(b"hello"),
    ]);
    let opener = with_all(check_content_digest());
    let read = |path| opener.open(server.url(path))?.text();
    for (bad, good) in [("/", "/page"), ("/trailer", "/trailer")] {
        assert!(read(bad).expect_err(bad).to_string().contains("Content-Digest"));
        assert_eq!(read(good)?, "hello");
    }
    assert!(opener.open(server.url("/page"))?.from_cache());
    Ok(())
}
