//! What each form of entry covers.

use urlopener_proxy::NoProxy;

#[track_caller]
fn check(list: &str, covered: &[&str], not_covered: &[&str]) {
    let no_proxy = NoProxy::new(list);
    for (urls, expected) in [(covered, true), (not_covered, false)] {
        for url in urls {
            let url = if url.contains("://") { url.to_string() } else { format!("http://{url}/") };
            assert_eq!(no_proxy.matches(&url.parse().unwrap()), expected, "{url} under {list:?}");
        }
    }
}

#[test]
fn a_name_covers_itself_and_whole_labels_below_it() {
    for list in ["origin.test", ".origin.test", "ORIGIN.Test", "origin.test.", ".origin.test."] {
        check(
            list,
            &["origin.test", "a.b.origin.test:81", "ORIGIN.test", "origin.test."],
            &[
                "myorigin.test",
                "origin.test.evil.test",
                "test",
                "origin.test@evil.test",
                "evil.test/origin.test",
            ],
        );
    }
}

#[test]
fn a_star_covers_everything_wherever_it_stands() {
    for list in ["*", " * ", "a.test,*"] {
        check(list, &["b.test", "10.0.0.1", "[::1]"], &[]);
    }
}

#[test]
fn entries_are_separated_by_commas_spaces_or_semicolons() {
    for list in
        ["a.test,b.test", "a.test b.test", " a.test ,, \tb.test,\n", "a.test;b.test", "\"a.test,b.test\""]
    {
        check(list, &["a.test", "b.test"], &["c.test"]);
    }
}

#[test]
fn empty_and_malformed_entries_cover_nothing_and_spoil_nothing() {
    for entry in [
        "",
        ".",
        "..",
        ":80",
        "a.test:",
        "a.test:x",
        "a.test:65616",
        "10.0.0.1/33",
        "10.0.0.1/",
        "/0",
        "[::1",
    ] {
        check(&format!("{entry},ok.test"), &["ok.test"], &["a.test", "a.test.", "10.0.0.1", "[::1]"]);
    }
}

#[test]
fn a_port_must_be_the_one_in_use_even_if_the_url_leaves_it_out() {
    check("a.test:8080", &["a.test:8080", "www.a.test:8080"], &["a.test", "a.test:808"]);
    check("a.test:443", &["https://a.test/", "a.test:443"], &["a.test"]);
    check("[::1]:81 10.0.0.1:81", &["[::1]:81", "10.0.0.1:81"], &["[::1]", "10.0.0.1"]);
    check("*:81", &["a.test:81"], &["a.test"]);
}

#[test]
fn a_scheme_narrows_an_entry() {
    check("https://a.test/", &["https://a.test/"], &["http://a.test/"]);
}

#[test]
fn an_address_covers_its_every_spelling_and_is_no_suffix() {
    check("127.0.0.1", &["127.0.0.1", "0x7f.1", "[::ffff:127.0.0.1]"], &["127.0.0.10", "localhost"]);
    check("0.0.1 .0.1 1", &[], &["127.0.0.1", "0.0.0.1"]);
    for list in ["::1", "[::1]", "0:0:0:0:0:0:0:1"] {
        check(list, &["[::1]", "[0::1]:81"], &["[::2]", "127.0.0.1"]);
    }
    check("fd00::1:80", &["[FD00::1:80]:81"], &["[fd00::1]:80"]);
}

#[test]
fn a_range_covers_addresses_only() {
    check("192.168.1.77/23", &["192.168.0.0", "192.168.1.255"], &["192.168.2.0", "192.168.1.test"]);
    check("169.254/16", &["169.254.9.9"], &["169.255.0.0"]);
    check("0.0.0.0/0", &["8.8.8.8"], &["a.test", "[::1]"]);
    for list in ["fc00::/7", "[fc00::]/7"] {
        check(list, &["[fd12::1]"], &["[fe80::1]", "10.0.0.1"]);
    }
}

#[test]
fn a_pattern_must_fit_the_whole_host() {
    check("*.a.test", &["www.a.test", "x.y.a.test"], &["a.test", "wwwa.test", "www.a.test.evil.test"]);
    check("ci-*-*.test", &["ci-1-eu.test"], &["ci-1.test", "xci-1-eu.test"]);
    check("ab*ba", &["abba"], &["aba"]);
    check("10.*", &["10.1.2.3"], &["110.1.2.3", "10.evil.test"]);
    check("<local>", &["wiki"], &["wiki.test", "[::1]"]);
}

#[test]
fn international_names_match_in_either_form() {
    check("bücher.test", &["www.xn--bcher-kva.test"], &["bucher.test"]);
    check("xn--bcher-kva.test", &["BÜCHER.test"], &[]);
}

#[test]
fn schemes_unknown_to_the_url_parser_are_judged_alike() {
    check("a.test:990", &["ftps://A.TEST/"], &["gopher://a.test/"]);
    check("10.0.0.0/8", &["gopher://10.0.0.1/"], &["gopher://11.0.0.1/"]);
}
