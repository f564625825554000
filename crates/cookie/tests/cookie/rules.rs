//! What a server may set, and who is then sent it.

use urlopener_cookie::Cookie;
use urlopener_core::ErrorKind;

use crate::{cookie, jar_of, parse, sent};

#[track_caller]
fn check(line: &str, from: &str, gets_it: &[&str], does_not: &[&str]) {
    let jar = jar_of([parse(line, from).unwrap()]);
    gets_it.iter().for_each(|url| assert_eq!(sent(&jar, url), "a=1", "{line} to {url}"));
    does_not.iter().for_each(|url| assert_eq!(sent(&jar, url), "", "{line} to {url}"));
}

#[track_caller]
fn refused(line: &str, from: &str, because: &str) {
    let error = parse(line, from).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidHeader);
    assert!(error.to_string().contains(because), "{line} from {from}: {error}");
}

#[test]
fn names_and_values_are_trimmed_and_otherwise_kept_to_the_byte() {
    let url = "http://a.test/".parse().unwrap();
    let parsed = Cookie::parse(b" \tn \xA0 = \"%41,=\t\xFF\xC3\xA0 ; other", &url).unwrap();
    assert_eq!(parsed.name_bytes(), b"n \xA0");
    assert_eq!(parsed.value_bytes(), b"\"%41,=\t\xFF\xC3\xA0");
    assert_eq!(parse("a=", "http://a.test/").unwrap().value(), "");
}

#[test]
fn a_cookie_needs_a_name_and_no_control_character() {
    for line in ["", "value", "=value", "; a=1"] {
        refused(line, "http://a.test/", "name");
    }
    for line in ["a=1\0", "a=1\r\nX: y", "a=1; Path=/\x7F"] {
        refused(line, "http://a.test/", "control");
    }
    refused("a=1", "ftp://a.test/", "http");
}

#[test]
fn a_made_cookie_cannot_carry_another_cookie_or_a_header() {
    for (name, value, domain) in [
        ("a", "1; admin=1", "a.test"),
        ("admin=1", "", "a.test"),
        ("a", "1\r\nX: y", "a.test"),
        ("a", " 1", "a.test"),
        ("a", "1", "https://a.test/"),
        ("a", "1", "a.test\tTRUE"),
        ("a", "1", ""),
    ] {
        assert_eq!(Cookie::new(name, value, domain).unwrap_err().kind(), ErrorKind::InvalidHeader);
    }
    assert_eq!(cookie("a", "1", "a.test").with_path("x\ty\n").path(), "/x%09y%0A");
}

#[test]
fn without_a_domain_only_the_host_gets_it_on_any_port() {
    for line in ["a=1", "a=1; Domain=", "a=1; Domain=."] {
        check(
            line,
            "http://a.test:81/",
            &["https://A.test/"],
            &["http://www.a.test/", "http://a.test./", "ftp://a.test/"],
        );
    }
}

#[test]
fn a_domain_takes_in_whole_labels_below_it() {
    for line in ["a=1; Domain=a.test", "a=1; Domain=b.test; DOMAIN = .A.Test"] {
        check(line, "http://www.a.test/", &["http://a.test/", "http://x.y.a.test/"], &["http://aa.test/"]);
    }
    check("a=1; Domain=a.test.", "http://www.a.test./", &["http://a.test./"], &["http://a.test/"]);
}

#[test]
fn a_domain_must_cover_the_host() {
    for domain in ["b.test", "x.www.a.test", "ww.a.test", "a.test.", "..a.test", "a.test:80", "%61.test"] {
        refused(&format!("a=1; Domain={domain}"), "http://www.a.test/", "does not cover");
    }
    refused("a=1; Domain=0.0.1", "http://127.0.0.1/", "does not cover");
}

#[test]
fn a_public_suffix_is_no_domain() {
    for (domain, host) in [
        ("uk", "shop.co.uk"),
        (".co.uk", "shop.co.uk"),
        ("co.uk.", "shop.co.uk."),
        ("github.io", "ann.github.io"),
        ("amazonaws.com", "bucket.s3.amazonaws.com"),
        ("test", "a.test"),
    ] {
        refused(&format!("a=1; Domain={domain}"), &format!("http://{host}/"), "public suffix");
    }
    assert!(!cookie("a", "1", ".co.uk").includes_subdomains());
}

#[test]
fn a_suffix_or_an_address_that_names_itself_gets_a_cookie_for_itself_alone() {
    check("a=1; Domain=github.io", "http://github.io/", &["http://github.io/"], &["http://ann.github.io/"]);
    for host in ["localhost", "127.0.0.1", "[::1]"] {
        let parsed = parse(&format!("a=1; Domain={host}"), &format!("http://{host}/")).unwrap();
        assert_eq!((parsed.domain(), parsed.includes_subdomains()), (host, false));
    }
}

#[test]
fn a_path_covers_whole_segments_and_defaults_to_the_directory() {
    let (inside, outside) =
        (["http://a.test/x", "http://a.test/x/y?z"], ["http://a.test/xy", "http://a.test/X"]);
    check("a=1; Path=/x", "http://a.test/", &inside, &outside);
    for line in ["a=1", "a=1; Path=/; Path=relative", &format!("a=1; Path=/{}", "p".repeat(1024))] {
        check(line, "http://a.test/x/page?q=/", &inside, &outside);
    }
    check("a=1; Path=/café", "http://a.test/", &["http://a.test/café/menu"], &["http://a.test/cafe"]);
}

#[test]
fn a_secure_cookie_needs_a_secure_channel_both_ways() {
    check("a=1; Secure", "https://a.test/", &["https://a.test/"], &["http://a.test/", "http://a.test:443/"]);
    check("a=1; Secure", "http://localhost/", &["http://localhost/"], &[]);
    refused("a=1; Secure", "http://a.test/", "https");
}

#[test]
fn prefixes_promise_their_attributes_in_any_case() {
    for line in ["__Secure-a=1; Secure; Domain=a.test", "__Host-a=1; Secure; Path=/", "_Host-a=1"] {
        assert!(parse(line, "https://a.test/").is_ok(), "{line}");
    }
    for line in [
        "__Secure-a=1",
        "__SECURE-a=1",
        "__Host-a=1; Path=/",
        "__Host-a=1; Secure",
        "__host-a=1; Secure; Path=/x",
        "__Host-a=1; Secure; Path=/; Domain=a.test",
    ] {
        refused(line, "https://a.test/", "prefix");
    }
}

#[test]
fn a_url_cannot_make_a_cookie_large_through_its_host_or_path() {
    let host = |labels| format!("http://{}a.test/", "a.".repeat(labels));
    check("a=1", &host(124), &[&host(124)], &[]);
    refused("a=1", &host(125), "valid host");
    assert!(Cookie::new("a", "1", &"a.".repeat(128)).is_err());
    check("a=1; Domain=a.test", &host(0), &[&host(1000)], &[]);

    let deep = format!("http://a.test/{}/page", "d".repeat(4096));
    refused("a=1", &deep, "4096 bytes");
    check("a=1; Path=/", &deep, &[&deep], &[]);
}

#[test]
fn a_path_matches_however_its_punctuation_is_escaped() {
    for (path, target, matches) in [
        ("/{id}", "/{id}/x", true),
        ("/a\"<b>`^", "/a\"<b>`^", true),
        ("/a?b#c", "/a%3Fb%23c", true),
        ("/~ann|[1]@", "/%7eann%7C%5B1%5D%40/", true),
        ("/%7Eann", "/~ann", true),
        ("/café", "/caf%c3%a9", true),
        ("/caf%c3%a9", "/café", true),
        ("/100%", "/100%", true),
        ("/a%2fb", "/a%2Fb", true),
        ("/a", "/a%2Fb", false),
        ("/a/b", "/a%2Fb", false),
        ("/f%6Fo", "/foo", false),
        ("/%7B", "/%257B", false),
        ("/{id}", "/{id}x", false),
    ] {
        let jar = crate::jar_of([parse(&format!("a=1; Path={path}"), "http://a.test/").unwrap()]);
        assert_eq!(crate::sent(&jar, &format!("http://a.test{target}")) == "a=1", matches, "{path} {target}");
    }
}

#[test]
fn escapes_do_not_make_a_path_count_as_longer() {
    let at = |name, path| crate::cookie(name, "", "a.test").with_path(path);
    let jar = crate::jar_of([at("outer", "/%7B%7D"), at("inner", "/{}/a")]);
    assert_eq!(crate::sent(&jar, "http://a.test/{}/a"), "inner=; outer=");
}
