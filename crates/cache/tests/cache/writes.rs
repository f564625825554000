//! Unsafe methods: invalidation, and protection against lost updates.

use std::io;

use urlopener::http::Method;
use urlopener::{CacheKey, CacheReader, CacheStore, CacheWriter, MemoryStore};

use super::*;

const TAGGED: &str = "Cache-Control: max-age=600\nETag: \"1\"";

fn write(method: &str) -> Request {
    with("").with_method(method).with_body("change")
}

#[test]
fn only_an_unsafe_request_that_succeeds_invalidates() {
    for (method, status, kept) in [
        ("POST", 200, false),
        ("PURGE", 303, false),
        ("DELETE", 204, false),
        ("PUT", 500, true),
        ("OPTIONS", 200, true),
    ] {
        let rig = Rig::holding(FRESH);
        rig.fill(write(method), reply(status, FRESH, ""));
        assert_eq!(rig.has(URL), kept, "{method} {status}");
    }
}

#[test]
fn invalidation_reaches_every_variant_and_login() {
    let rig = Rig::new();
    let readers = ["X: 1", "X: 2", "Authorization: Bearer t"];
    for lines in readers {
        rig.fill(with(lines), reply(200, &format!("{FRESH}\nVary: X"), "old"));
    }
    rig.fill(write("POST"), reply(200, "", ""));
    assert!(readers.iter().all(|lines| !rig.has(with(lines))));
}

#[test]
fn locations_are_invalidated_within_the_origin_only() {
    let rig = Rig::new();
    let urls = ["https://example.org/b", "https://example.org/c", "https://other.example/b"];
    for url in urls {
        rig.fill(url, reply(200, FRESH, "old"));
    }
    rig.fill(write("POST"), reply(201, "Location: https://other.example/b\nContent-Location: c", ""));
    assert_eq!(urls.map(|url| rig.has(url)), [true, false, true]);
    rig.fill(write("POST"), reply(201, "Location: /b#new", ""));
    assert!(!rig.has(urls[0]));
}

#[test]
fn a_response_under_way_during_a_write_is_not_stored() {
    let rig = Rig::new();
    let reading = rig.will(reply(200, FRESH, large())).open(URL);
    rig.fill(write("PUT"), reply(204, "", ""));
    reading.bytes().unwrap();
    assert!(!rig.has(URL));
}

#[test]
fn the_reply_to_a_post_answers_get_if_it_says_that_it_is_the_resource() {
    let rig = Rig::holding(FRESH);
    rig.fill(write("POST"), reply(200, &format!("{FRESH}\nContent-Location: /a"), "new"));
    rig.expect(URL, 200, HIT, "new");
    rig.fill(write("POST"), reply(200, "ETag: \"2\"\nContent-Location: /a", "newer"));
    assert!(!rig.has(URL));
}

#[test]
fn a_url_can_be_invalidated_by_hand() {
    let rig = Rig::holding(FRESH);
    rig.cache.invalidate(URL).unwrap();
    assert!(!rig.has(URL));
    assert_eq!(rig.cache.invalidate("no url").unwrap_err().kind(), ErrorKind::InvalidUrl);
}

#[test]
fn the_protected_methods_carry_the_stored_strong_etag() {
    let sent = |cache: HttpCacheHandler, lines, req| {
        let rig = Rig::on(cache);
        rig.fill(URL, reply(200, lines, "old"));
        rig.fill(req, reply(204, "", ""));
        rig.sent("if-match")
    };
    let (usual, tag) = (HttpCacheHandler::default, Some("\"1\"".to_owned()));
    let patching = || usual().with_lost_update_protection([Method::PATCH]);
    assert_eq!(sent(usual(), EXPIRED, write("PUT")), tag);
    assert_eq!(sent(usual(), TAGGED, write("PATCH")), None);
    assert_eq!(sent(patching(), TAGGED, write("PATCH")), tag);
    assert_eq!(sent(patching(), TAGGED, write("PUT")), None);
    assert_eq!(sent(usual(), "ETag: W/\"1\"", write("PUT")), None);
    assert_eq!(sent(usual(), TAGGED, write("PUT").with_header("If-None-Match", "*")), None);
    assert_eq!(sent(usual(), TAGGED, write("PUT").with_header("If-Match", "*")), Some("*".into()));
    assert_eq!(sent(usual(), TAGGED, write("PUT").without_header("If-Match")), None);
}

#[test]
fn after_a_412_the_put_keeps_failing_until_the_new_version_has_been_read() {
    let rig = Rig::holding(TAGGED);
    for _ in 0..2 {
        rig.fill(write("PUT"), reply(412, "", ""));
        assert_eq!(rig.sent("if-match").unwrap(), "\"1\"");
    }
    rig.fill(URL, reply(200, "ETag: \"2\"", "theirs"));
    rig.fill(write("PUT"), reply(204, "", ""));
    assert_eq!(rig.sent("if-match").unwrap(), "\"2\"");
}

#[test]
fn the_tag_of_a_compressed_response_is_not_sent_in_if_match() {
    for (coding, sent) in [("gzip", false), ("br", false), ("identity, zstd", false), ("Identity", true)] {
        let rig = Rig::holding(&format!("{TAGGED}\nContent-Encoding: {coding}\nContent-Length: 3"));
        assert!(rig.has(URL));
        rig.fill(write("PUT"), reply(204, "", ""));
        assert_eq!(rig.sent("if-match").is_some(), sent, "{coding}");
    }
}

#[test]
fn a_location_with_an_apostrophe_invalidates_both_spellings() {
    let rig = Rig::new();
    let urls = ["https://example.org/b?id='1'", "https://example.org/b?id=%271%27"];
    urls.into_iter().for_each(|url| rig.fill(url, reply(200, FRESH, "old")));
    rig.fill(write("POST"), reply(201, "Location: /b?id='1'", ""));
    assert_eq!(urls.map(|url| rig.has(url)), [false; 2]);
}

/// A store that can be read, but not changed.
struct ReadOnly(MemoryStore);

impl CacheStore for ReadOnly {
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        self.0.get(key)
    }
    fn put(&self, _: &CacheKey, _: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }
    fn remove(&self, _: &CacheKey) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }
}

#[test]
fn an_entry_that_the_store_failed_to_remove_is_revalidated() {
    let (store, other) = (MemoryStore::new(), "https://example.org/other");
    for url in [URL, other] {
        Rig::on(HttpCacheHandler::new(store.clone())).fill(url, reply(200, TAGGED, "old"));
    }
    let rig = Rig::on(HttpCacheHandler::new(ReadOnly(store)));
    rig.fill(write("PUT"), reply(204, "", ""));
    rig.will(reply(200, FRESH, "new")).expect(URL, 200, None, "new");
    // Past 1,024 such keys, no older entry is trusted.
    for number in 0..1024 {
        assert!(rig.has(other));
        rig.cache.invalidate(format!("{URL}/{number}")).unwrap_err();
    }
    assert!(!rig.has(other) && !rig.has(URL));
}
