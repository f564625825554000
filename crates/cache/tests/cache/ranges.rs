//! Ranges out of whole and partial entries.

use super::*;

fn range(text: &str) -> Request {
    with(&format!("Range: bytes={text}"))
}

#[test]
fn a_range_is_cut_from_a_stored_body() {
    let (rig, body) = (Rig::new(), large());
    rig.fill(URL, reply(200, FRESH, &*body));
    let part = rig.open(range("65000-140000"));
    assert_eq!(part.header("content-range").unwrap(), "bytes 65000-140000/210000");
    assert_eq!(part.content_length(), Some(75_001));
    rig.expect(range("65000-140000"), 206, HIT, &body[65_000..=140_000]);
    rig.expect(range("-7"), 206, HIT, "029999\n");
    rig.expect(range("210000-"), 416, HIT, "");
    assert_eq!(rig.open(range("210000-")).header("content-range").unwrap(), "bytes */210000");
}

#[test]
fn if_range_needs_a_strong_match() {
    let date = "Wed, 01 Jan 2020 00:00:00 GMT";
    let rig = Rig::holding(&format!("{FRESH}\nETag: \"1\"\nLast-Modified: {date}"));
    for (condition, status, body) in
        [("\"1\"", 206, "ld"), (date, 206, "ld"), ("W/\"1\"", 200, "old"), ("\"2\"", 200, "old")]
    {
        rig.expect(range("1-").with_header("If-Range", condition), status, HIT, body);
    }
}

#[test]
fn a_stale_entry_is_revalidated_and_then_cut() {
    Rig::holding(EXPIRED).will(reply(304, "", "")).expect(range("0-0"), 206, REVALIDATED, "o");
}

#[test]
fn several_ranges_and_ranges_of_an_unwanted_coding_go_to_the_origin() {
    assert!(!Rig::holding(FRESH).has(range("0-0,2-2")));
    let rig = Rig::new();
    rig.fill(
        with("Accept-Encoding: gzip, br"),
        reply(200, &format!("{FRESH}\nContent-Encoding: gzip\nContent-Length: 3"), "old"),
    );
    assert!(!rig.has(range("1-")) && rig.has(range("1-").with_header("Accept-Encoding", "br, gzip")));
}

#[test]
fn a_stored_part_answers_only_for_its_own_bytes() {
    let rig = Rig::new();
    let part = |span: &str, tag, body| {
        reply(206, &format!("{FRESH}\nETag: \"{tag}\"\nContent-Range: bytes {span}/10"), body)
    };
    rig.fill(range("-6"), part("4-9", 1, "456789"));
    rig.fill(range("0-1"), part("0-1", 1, "01"));
    rig.expect(range("6-8"), 206, HIT, "678");
    rig.expect(range("-1"), 206, HIT, "9");
    rig.expect(range("1-1"), 206, HIT, "1");
    assert!(!rig.has(URL) && !rig.has(range("3-5")) && !rig.has(Request::head(URL).unwrap()));

    rig.fill(range("2-2"), part("2-2", 2, "c"));
    assert!(!rig.has(range("6-8")), "parts of an older version are gone");
    rig.fill(range("0-"), part("0-9", 2, "abcdefghij"));
    rig.expect(URL, 200, HIT, "abcdefghij");
}

#[test]
fn a_part_whose_length_contradicts_its_range_is_not_stored() {
    for length in ["", "\nContent-Length: 5"] {
        let rig = Rig::new();
        rig.fill(range("4-9"), reply(206, &format!("{FRESH}\nContent-Range: bytes 4-9/10{length}"), "45678"));
        assert!(!rig.has(range("4-5")));
    }
}

#[test]
fn a_part_with_the_status_200_is_not_stored_as_the_whole() {
    for lines in
        ["Content-Range: bytes 4-6/10\nContent-Length: 3", "Content-Range: bytes 0-2/*", "Content-Length: 3"]
    {
        let rig = Rig::new();
        rig.fill(with("Range: bytes=4-6"), reply(200, &format!("{FRESH}\n{lines}"), "456"));
        assert!(!rig.has(URL), "{lines}");
    }
    let rig = Rig::new();
    rig.fill(URL, reply(200, &format!("{FRESH}\nContent-Range: bytes 0-2/3"), "012"));
    rig.expect(URL, 200, HIT, "012");
}
