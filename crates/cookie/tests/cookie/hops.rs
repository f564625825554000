//! Cookies among redirects, errors, TLS and the cache.

use urlopener::*;
use urlopener_testkit::{Authority, LogCapture, Reply, Server};

use crate::{builder, received};

#[test]
fn cookies_are_stored_and_chosen_at_every_hop() {
    let server = Server::replying([
        Reply::redirect(302, "/b").header("Set-Cookie", "s=1"),
        Reply::redirect(302, "/c").header("Set-Cookie", "s=2"),
        Reply::redirect(302, "/d").header("Set-Cookie", "s=; Expires=Thu, 1 jan 1970 00:00:00 UTC"),
        Reply::ok(""),
    ]);
    builder(&CookieJar::new(), &[]).build().open(server.url("/a")).unwrap();
    assert_eq!(received(&server), ["", "s=1", "s=2", ""]);
}

#[test]
fn another_host_gets_neither_the_jars_cookies_nor_the_callers() {
    let other = Server::replying([Reply::ok("")]);
    let first = Server::replying([
        Reply::redirect(302, "/next").header("Set-Cookie", "jar=1"),
        Reply::redirect(302, other.url_at("b.test", "/")),
    ]);
    let req = Request::new(first.url_at("a.test", "/")).unwrap().with_header("Cookie", "own=1");
    builder(&CookieJar::new(), &[&first, &other]).build().open(req).unwrap();
    assert_eq!(received(&first), ["own=1", "own=1; jar=1"]);
    assert_eq!(received(&other), [""]);
}

#[test]
fn a_blocked_third_party_gets_cookies_only_when_visited_itself() {
    let tracker = Server::new(|req| Reply::ok("").header("Set-Cookie", format!("from={}", req.path())));
    let page = Server::replying([Reply::redirect(302, tracker.url_at("tracker.test", "/redirect"))]);
    let policy = CookiePolicy::new().without_third_parties();
    let opener = builder(&CookieJar::new(), &[&page, &tracker]).extension(policy).build();
    for url in [
        tracker.url_at("tracker.test", "/visit"),
        page.url_at("a.test", "/"),
        tracker.url_at("tracker.test", "/"),
    ] {
        opener.open(url).unwrap();
    }
    assert_eq!(received(&tracker), ["", "", "from=/visit"]);
}

#[test]
fn a_secure_cookie_stays_off_plain_http() {
    let authority = Authority::new();
    let plain = Server::replying([Reply::ok("").header("Set-Cookie", "secret=forged")]);
    let down = Reply::redirect(302, plain.url_at("origin.test", "/"));
    let down = down.header("Set-Cookie", "secret=1; Secure").header("Set-Cookie", "open=1");
    let secure = Server::builder().tls(authority.server_config()).replying([down, Reply::ok("")]);
    let tls = TlsConfig::builder().ca_pem(authority.pem()).build().unwrap();
    let opener = builder(&CookieJar::new(), &[&plain, &secure]).extension(tls).build();
    for _ in 0..2 {
        opener.open(secure.url_at("origin.test", "/")).unwrap();
    }
    assert_eq!(received(&plain), ["open=1"]);
    assert_eq!(received(&secure), ["", "secret=1; open=1"]);
}

#[test]
fn an_error_status_sets_cookies_and_their_bytes_go_back_unchanged() {
    let server =
        Server::replying([Reply::status(500).header("Set-Cookie", b"a=caf\xE9, b=\"%41\""), Reply::ok("")]);
    let opener = builder(&CookieJar::new(), &[]).build();
    opener.open(server.url("/")).unwrap_err();
    opener.open(server.url("/")).unwrap();
    let line = b"\r\nCookie: a=caf\xE9, b=\"%41\"\r\n";
    assert!(server.requests()[1].head.windows(line.len()).any(|window| window == line));
}

#[test]
fn a_407_sets_cookies_only_if_it_is_the_origins() {
    let server = Server::new(|_| Reply::status(407).header("Set-Cookie", "a=1"));
    let jar = CookieJar::new();
    let opener = builder(&jar, &[]).build();
    let proxy: Proxy = server.url("").parse().unwrap();
    opener.open(Request::new("http://a.test/").unwrap().with_proxy(proxy)).unwrap_err();
    assert_eq!((server.request_count(), jar.len()), (1, 0));
    opener.open(server.url("/")).unwrap_err();
    assert_eq!(jar.len(), 1);
}

#[test]
fn a_flood_of_cookies_fails_nothing_and_no_value_is_logged() {
    let huge = Reply::ok("").header("Set-Cookie", format!("huge={}", "hunter2".repeat(600)));
    let flood = (0..500).fold(huge, |reply, n| reply.header("Set-Cookie", format!("c{n}=hunter2")));
    let (server, jar, log) =
        (Server::replying([flood, Reply::ok("")]), CookieJar::new(), LogCapture::start());
    let opener = builder(&jar, &[]).build();
    for _ in 0..2 {
        opener.open(server.url("/")).unwrap();
    }
    assert_eq!(jar.len(), 180);
    assert!(received(&server)[1].starts_with("c320=hunter2; c321="));
    assert!(log.text().contains("max_cookie_size") && !log.text().contains("hunter2"));
}

#[test]
fn a_revalidation_sets_its_cookie_and_a_cache_hit_sets_none() {
    let server = Server::replying([
        Reply::ok("page")
            .header("ETag", "\"v\"")
            .header("Cache-Control", "max-age=0")
            .header("Set-Cookie", "s=1"),
        Reply::status(304).header("Cache-Control", "max-age=600").header("Set-Cookie", "s=2"),
    ]);
    let jar = CookieJar::new();
    let opener = builder(&jar, &[]).handler(HttpCacheHandler::new(MemoryStore::new())).build();
    let page = || assert_eq!(opener.open(server.url("/")).unwrap().text().unwrap(), "page");
    page();
    page();
    assert_eq!(jar.cookies()[0].value(), "2");
    jar.insert(Cookie::new("s", "3", "127.0.0.1").unwrap()).unwrap();
    page();
    assert_eq!(jar.cookies()[0].value(), "3");
    assert_eq!(received(&server), ["", "s=1"]);
}
