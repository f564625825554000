//! The quoting helpers. The expected values are those of Python 3.11.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener::*;

#[test]
fn only_unreserved_characters_and_the_slash_are_left_alone() {
    let punctuation: String = (' '..='~').filter(|c| !c.is_ascii_alphanumeric()).collect();
    let escaped = "%21%22%23%24%25%26%27%28%29%2A%2B%2C-./%3A%3B%3C%3D%3E%3F%40%5B%5C%5D%5E_%60%7B%7C%7D~";
    assert_eq!(quote(&punctuation), format!("%20{escaped}"));
    assert_eq!(quote_plus(&punctuation), format!("+{}", escaped.replace('/', "%2F")));
    assert_eq!(quote("azAZ09日本😀"), "azAZ09%E6%97%A5%E6%9C%AC%F0%9F%98%80");
    assert_eq!(quote(b"\x00\n\x7F\xFF"), "%00%0A%7F%FF");
}

#[test]
fn safe_characters_replace_the_slash_and_must_be_ascii() {
    assert_eq!(quote_with_safe("é/ +%", "é %"), "%C3%A9%2F %2B%");
    assert_eq!(quote_plus_with_safe("é/ +%", "/+"), "%C3%A9/++%25");
}

#[test]
fn unquoting_keeps_broken_escapes_and_replaces_broken_text() {
    for (quoted, plain) in [
        ("%", "%"),
        ("%4", "%4"),
        ("%zz%41", "%zzA"),
        ("%%41", "%A"),
        ("%2541", "%41"),
        ("%00", "\0"),
        ("%c3%A9é", "éé"),
        ("%E9", "\u{FFFD}"),
        ("%F0%9F%98x", "\u{FFFD}x"),
        ("%ED%A0%80", "\u{FFFD}\u{FFFD}\u{FFFD}"),
    ] {
        assert_eq!([unquote(quoted), unquote_plus(quoted)], [plain, plain], "{quoted}");
    }
    assert_eq!([unquote("a+b%2B"), unquote_plus("a+b%2B")], ["a+b+", "a b+"]);
}

#[test]
fn urlencode_keeps_order_repeats_and_empty_pairs() {
    let pairs: [(&str, &[u8]); 5] =
        [("a b", b"c&d=e"), ("", b""), ("k", b"1"), ("k", "é".as_bytes()), ("~*", b"\xFF/")];
    assert_eq!(urlencode(pairs), "a+b=c%26d%3De&=&k=1&k=%C3%A9&~%2A=%FF%2F");
    assert_eq!(urlencode([("", ""); 0]), "");
}

#[test]
#[cfg(unix)]
fn paths_are_quoted_and_nothing_more() {
    let urls = ["/a b/c?d#e", "a:b", "../x%20", "//a", ""].map(pathname2url);
    assert_eq!(urls, ["/a%20b/c%3Fd%23e", "a%3Ab", "../x%2520", "//a", ""]);
    assert_eq!(url2pathname("/a%20b+c%2Fd").as_os_str(), "/a b+c/d");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3986), ..ProptestConfig::default() })]

    #[test]
    fn text_survives_quoting(text: String, safe in "[ -$&-*,-~]{0,8}") {
        prop_assert_eq!(&unquote(quote_with_safe(&text, &safe)), &text);
        prop_assert_eq!(&unquote_plus(quote_plus_with_safe(&text, &safe)), &text);
    }

    #[test]
    fn bytes_survive_quoting(bytes: Vec<u8>) {
        prop_assert_eq!(unquote_to_bytes(quote(&bytes)), bytes);
    }

    #[test]
    fn a_url_parser_reads_back_what_urlencode_wrote(pairs in prop::collection::vec(any::<(String, String)>(), 0..6)) {
        let url = Url::parse(&format!("http://a.test/?{}", urlencode(pairs.clone()))).unwrap();
        prop_assert_eq!(url.query_pairs().into_owned().collect::<Vec<_>>(), pairs);
    }

    #[test]
    #[cfg(unix)]
    fn any_path_survives_as_a_url(bytes: Vec<u8>) {
        let path: std::ffi::OsString = std::os::unix::ffi::OsStringExt::from_vec(bytes);
        prop_assert_eq!(url2pathname(pathname2url(&path)).into_os_string(), path);
    }
}
