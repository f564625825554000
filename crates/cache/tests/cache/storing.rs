//! What is stored, under which key, and when.

use std::io::{BufRead, Read};
use std::time::Duration;

use urlopener_core::UnixSocket;

use super::*;

#[test]
fn a_hit_has_the_stored_head_and_its_age_but_no_connection_headers() {
    let rig = Rig::new();
    let mut first =
        reply(203, &format!("{FRESH}\nAge: 30\nX: 1\nX: 2\nConnection: y\nY: 3\nKeep-Alive: 5"), "old");
    first.set_reason("Hearsay");
    rig.fill(URL, first);
    let hit = rig.open(format!("{URL}#fragment"));
    assert_eq!((hit.status().as_u16(), hit.reason(), hit.content_length()), (203, "Hearsay", Some(3)));
    assert!(hit.headers().get_all("x").iter().eq(["1", "2"]));
    assert!((30..90).contains(&hit.header("age").unwrap().to_str().unwrap().parse().unwrap()));
    assert!(hit.header("date").is_some());
    assert!(["connection", "y", "keep-alive"].iter().all(|name| hit.header(*name).is_none()));
}

#[test]
fn the_response_decides_whether_it_is_stored() {
    for (status, lines, stored) in [
        (200, "", false),
        (200, "ETag: \"1\"", true),
        (200, "Cache-Control: max-age=0", true),
        (200, "Cache-Control: max-age=600, No-Store", false),
        (200, "Cache-Control: max-age=600, no-store, must-understand", true),
        (599, "Cache-Control: max-age=600, must-understand", false),
        (599, FRESH, true),
        (403, "ETag: \"1\"", false),
        (401, FRESH, false),
        (429, FRESH, false),
        (200, "Cache-Control: max-age=600\nVary: a, *", false),
        (200, "Cache-Control: max-age=600\nVary: a\nConnection: vary", false),
        (200, "Cache-Control: max-age=600\nContent-Type: text/event-stream", false),
        (301, "Location: /b", true),
        (301, "Location: /b\nCache-Control: no-store", false),
        (302, "Location: /b", false),
    ] {
        let rig = Rig::new();
        rig.fill(URL, reply(status, lines, "body"));
        assert_eq!(rig.has(URL), stored, "{status} {lines}");
    }
}

#[test]
fn a_request_with_no_store_or_a_body_passes_the_cache_by() {
    for req in [with("Cache-Control: no-store"), Request::get(URL).unwrap().with_body("query")] {
        let rig = Rig::holding(FRESH);
        rig.fill(req, reply(200, FRESH, "other"));
        rig.expect(URL, 200, HIT, "old");
    }
}

#[test]
fn only_if_cached_gives_504_without_a_request() {
    let rig = Rig::holding(EXPIRED);
    rig.expect(with("Cache-Control: only-if-cached"), 504, None, "");
    rig.expect(with("Cache-Control: only-if-cached").with_method("POST"), 504, None, "");
    rig.expect(with("Cache-Control: only-if-cached, max-stale"), 200, STALE, "old");
}

#[test]
fn the_key_covers_all_that_picks_the_resource() {
    let rig = Rig::holding(FRESH);
    for url in [
        "http://example.org/a",
        "https://example.org:8443/a",
        "https://example.org/a?",
        "https://example.org/A",
    ] {
        assert!(!rig.has(url), "{url}");
    }
    assert!(!rig.has(with("").with_raw_target("/x/../a")));
    assert!(!rig.has(with("Host: other.example")));
    assert!(!rig.has(with("").with_extension(UnixSocket::new("/run/api.sock"))));
    assert!(rig.has(with("Host: Example.org")) && rig.has("https://EXAMPLE.org:443/a"));
}

#[test]
fn variants_live_side_by_side_up_to_the_limit() {
    let rig = Rig::on(HttpCacheHandler::default().with_max_variants(3));
    let lines = format!("{FRESH}\nVary: Accept-Language");
    let asking = |language| with(&format!("Accept-Language: {language}"));
    for language in ["fr", "de", "en, nl", "it"] {
        rig.fill(asking(language), reply(200, &lines, language));
    }
    rig.expect(asking("de"), 200, HIT, "de");
    rig.expect(asking("NL,en"), 200, HIT, "en, nl");
    assert!(!rig.has(asking("fr")) && !rig.has(URL) && !rig.has(asking("en, nl;q=0.1")));
}

#[test]
fn an_empty_header_is_not_an_absent_one() {
    let rig = Rig::holding(&format!("{FRESH}\nVary: X"));
    assert!(rig.has(URL) && !rig.has(with("X: ")));
}

#[test]
fn only_a_body_that_is_read_to_its_end_is_stored() {
    let (rig, body) = (Rig::new(), large());
    let mut resp = rig.will(reply(200, FRESH, &*body)).open(URL);
    resp.read_exact(&mut vec![0; body.len() - 1]).unwrap();
    assert_eq!(resp.read(&mut []).unwrap(), 0);
    drop(resp);
    assert!(!rig.has(URL));

    let lines = rig.will(reply(200, FRESH, &*body)).open(URL).lines();
    assert_eq!(lines.count(), 30_000);
    rig.expect(URL, 200, HIT, &body);
}

#[test]
fn bodies_of_every_size_around_the_format_s_limits_come_back_whole() {
    for size in [1, 16_384, 16_385, 65_535, 65_536, 65_537, 131_072] {
        let (rig, body) = (Rig::new(), &large()[..size]);
        let mut resp = rig.will(reply(200, &format!("{FRESH}\nContent-Length: {size}"), body)).open(URL);
        // The end of the stream is never asked for.
        resp.read_exact(&mut vec![0; size]).unwrap();
        rig.expect(URL, 200, HIT, body);
    }
}

#[test]
fn a_body_that_is_shorter_than_it_says_is_not_stored() {
    assert!(!Rig::holding(&format!("{FRESH}\nContent-Length: 4")).has(URL));
}

#[test]
fn an_empty_body_is_stored_unread() {
    for (status, lines) in [(204, ""), (200, "\nContent-Length: 0"), (200, "")] {
        let rig = Rig::new();
        rig.will(reply(status, &format!("{FRESH}{lines}"), "")).open(URL);
        rig.expect(URL, status, HIT, "");
    }
}

#[test]
fn a_response_that_was_seen_but_not_stored_outdates_the_one_before() {
    for lines in [FRESH, "Cache-Control: no-store"] {
        let rig = Rig::holding(FRESH);
        rig.will(reply(200, lines, "new")).open(with("Cache-Control: no-cache"));
        assert!(!rig.has(URL), "{lines}");
    }
}

#[test]
fn a_slow_download_does_not_replace_a_later_one() {
    let rig = Rig::new();
    let slow = rig.will(reply(200, FRESH, "old")).open(URL);
    std::thread::sleep(Duration::from_millis(3));
    rig.fill(URL, reply(200, FRESH, "new"));
    slow.bytes().unwrap();
    rig.expect(URL, 200, HIT, "new");
}

#[test]
fn guessing_a_lifetime_can_be_turned_off() {
    let lines = "Last-Modified: Wed, 01 Jan 2020 00:00:00 GMT";
    Rig::holding(lines).expect(URL, 200, HIT, "old");
    let rig = Rig::on(HttpCacheHandler::default().with_max_heuristic_lifetime(Duration::ZERO));
    rig.fill(URL, reply(200, lines, "old"));
    rig.will(reply(304, "", "")).expect(URL, 200, REVALIDATED, "old");
}

#[test]
fn two_caches_in_one_chain_each_keep_their_own_books() {
    let (rig, outer) = (Rig::holding(EXPIRED), HttpCacheHandler::default());
    let both = rig.opener.to_builder().handler(outer.clone()).build();
    rig.will(reply(304, "", ""));
    assert_eq!(both.open(URL).unwrap().text().unwrap(), "old");
    rig.will(reply(200, FRESH, "new"));
    both.open(with("Cache-Control: no-cache")).unwrap().bytes().unwrap();
    rig.expect(URL, 200, HIT, "new");
    Rig::on(outer).expect(URL, 200, HIT, "new");
}
