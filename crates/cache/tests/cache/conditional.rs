//! Revalidation, and the caller's own conditions.

use super::*;

const MODIFIED: &str = "Wed, 01 Jan 2020 00:00:00 GMT";

#[test]
fn a_304_gives_the_stored_body_under_the_new_headers_and_makes_it_fresh() {
    let rig = Rig::holding(&format!("{EXPIRED}\nLast-Modified: {MODIFIED}\nA: old\nB: old"));
    let resp = rig.will(reply(304, "A: new\nContent-Length: 99\nContent-Encoding: gzip", "")).open(URL);
    assert_eq!(
        (rig.sent("if-none-match").unwrap(), rig.sent("if-modified-since").unwrap()),
        ("\"1\"".into(), MODIFIED.into())
    );
    for (resp, how) in [(resp, REVALIDATED), (rig.open(URL), HIT)] {
        assert_eq!((resp.status().as_u16(), resp.cache_status(), resp.content_length()), (200, how, Some(3)));
        assert!(resp.header("a").unwrap() == "new" && resp.header("b").unwrap() == "old");
        assert!(resp.header("content-encoding").is_none());
        assert_eq!(resp.text().unwrap(), "old");
    }
}

#[test]
fn a_changed_resource_replaces_the_entry() {
    let rig = Rig::holding(EXPIRED);
    rig.will(reply(200, FRESH, "new")).expect(URL, 200, None, "new");
    rig.expect(URL, 200, HIT, "new");
}

#[test]
fn a_304_for_another_representation_leads_to_a_full_fetch() {
    let rig = Rig::holding(EXPIRED);
    rig.will(reply(304, "ETag: \"2\"", "")).will(reply(200, FRESH, "new")).expect(URL, 200, None, "new");
    assert_eq!(rig.sent("if-none-match"), None);
    rig.expect(URL, 200, HIT, "new");
}

#[test]
fn a_304_that_forbids_storing_ends_the_entry() {
    let rig = Rig::holding(EXPIRED);
    rig.will(reply(304, "Cache-Control: no-store", "")).expect(URL, 200, REVALIDATED, "old");
    assert!(!rig.has(URL));
}

#[test]
fn a_fresh_entry_answers_the_caller_s_own_conditions() {
    let rig = Rig::holding(&format!("{FRESH}\nETag: \"a,b\"\nLast-Modified: {MODIFIED}"));
    for lines in
        ["If-None-Match: \"x\\\", W/\"a,b\"", "If-None-Match: *", &format!("If-Modified-Since: {MODIFIED}")]
    {
        rig.expect(with(lines), 304, HIT, "");
    }
    for lines in [
        &format!("If-None-Match: \"x\"\nIf-Modified-Since: {MODIFIED}"),
        "If-Modified-Since: Tue, 31 Dec 2019 23:59:59 GMT",
        "If-Modified-Since: soon",
    ] {
        rig.expect(with(lines), 200, HIT, "old");
    }
}

#[test]
fn the_origin_s_304_to_the_caller_s_condition_stays_a_304() {
    Rig::new().will(reply(304, FRESH, "")).expect(with("If-None-Match: \"1\""), 304, None, "");

    let rig = Rig::holding(EXPIRED);
    rig.will(reply(304, "ETag: \"2\"", "")).expect(
        with(&format!("If-Modified-Since: {MODIFIED}")),
        304,
        None,
        "",
    );
    assert_eq!(rig.sent("if-none-match"), None);
    assert!(!rig.has(URL), "a 304 about another version does not vouch for the stored one");
    rig.will(reply(304, "ETag: \"1\"", "")).expect(with("If-None-Match: \"1\""), 304, None, "");
    rig.expect(URL, 200, HIT, "old");
}

#[test]
fn conditions_on_writing_are_left_to_the_origin() {
    let rig = Rig::holding(FRESH);
    rig.will(reply(412, FRESH, "")).expect(with("If-Match: \"2\""), 412, None, "");
    rig.expect(URL, 200, HIT, "old");
}

#[test]
fn ignore_etag_validates_by_date_alone() {
    let rig = Rig::on(HttpCacheHandler::default().without_etags());
    rig.fill(URL, reply(200, &format!("{EXPIRED}\nLast-Modified: {MODIFIED}"), "old"));
    rig.will(reply(304, "ETag: \"2\"", "")).expect(URL, 200, REVALIDATED, "old");
    assert_eq!((rig.sent("if-none-match"), rig.sent("if-modified-since")), (None, Some(MODIFIED.into())));
    rig.fill(Request::put(URL).unwrap(), reply(204, "", ""));
    assert_eq!(rig.sent("if-match"), None);
}

#[test]
fn head_is_answered_from_a_get_but_never_answers_one() {
    let head = || Request::head(URL).unwrap();
    let rig = Rig::new();
    rig.fill(head(), reply(200, FRESH, ""));
    rig.fill(URL, reply(200, FRESH, "old"));
    assert_eq!(rig.open(head()).content_length(), Some(3));
    rig.expect(head(), 200, HIT, "");
}

#[test]
fn the_reply_to_head_freshens_an_entry_only_if_it_describes_it() {
    for (status, lines, same) in [
        (200, "ETag: \"1\"\nContent-Length: 3", true),
        (200, "ETag: \"1\"\nContent-Length: 4", false),
        (200, "ETag: \"2\"", false),
        (410, "", false),
    ] {
        let rig = Rig::holding(EXPIRED);
        rig.fill(Request::head(URL).unwrap(), reply(status, lines, ""));
        assert_eq!(
            rig.open(with("Cache-Control: only-if-cached")).cache_status(),
            HIT.filter(|_| same),
            "{lines}"
        );
        assert_eq!(rig.has(URL), same);
    }
}

#[test]
fn a_clone_that_a_later_handler_sends_elsewhere_loses_the_cache_s_conditions() {
    struct Mirror;
    impl Handler for Mirror {
        fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
            if req.url().as_str() != URL {
                return Ok(None);
            }
            let mut clone = req.clone();
            clone.set_url("https://mirror.example/a")?;
            parent.open(clone).map(Some)
        }
    }
    let rig = Rig::holding(EXPIRED);
    rig.will(reply(200, "", "mirrored"));
    assert_eq!(
        rig.opener.to_builder().handler(Mirror).build().open(URL).unwrap().text().unwrap(),
        "mirrored"
    );
    assert_eq!(rig.sent("if-none-match"), None);
}
