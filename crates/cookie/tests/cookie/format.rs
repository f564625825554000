//! The text of cookies.txt.

use proptest::prelude::*;
use urlopener_cookie::{Cookie, CookieJar, SessionCookies};
use urlopener_core::ErrorKind;

use crate::{at, cookie, jar_of, pairs, seeded};

/// As release 0.1 writes it. Every later release must read this file, so never edit it.
const RELEASED: &[u8] = include_bytes!("format-0.1.txt");

fn released_cookies() -> Vec<Cookie> {
    let cart = cookie("cart", "\"a b\"=%41", ".example.org").with_path("/shop");
    vec![
        cookie("session", "one", "www.example.org"),
        cart.with_secure(true).with_expires(at(32_503_680_000)),
        cookie("id", "7", ".example.org").with_http_only(true).with_expires(at(253_402_300_799)),
        cookie("empty", "", "127.0.0.1"),
        cookie("six", "6", "[::1]").with_http_only(true).with_secure(true),
        Cookie::new("thé", b"caf\xE9", "bücher.test").unwrap().with_path("/café"),
    ]
}

fn read(text: impl AsRef<[u8]>) -> Vec<Cookie> {
    let jar = CookieJar::new();
    jar.load_bytes(text).unwrap();
    jar.cookies()
}

#[test]
fn the_released_format_is_read_and_written_to_the_byte() {
    assert_eq!(read(RELEASED), released_cookies());
    assert_eq!(jar_of(released_cookies()).to_bytes(SessionCookies::default()), RELEASED);
}

#[test]
fn a_file_reads_the_same_however_an_editor_saved_it() {
    let plain = "#HttpOnly_.a.test\tTRUE\t/\tFALSE\t0\ta\tthé\nb.test\tFALSE\t/\tFALSE\t0\tb\t\n";
    let expected = [cookie("a", "thé", ".a.test").with_http_only(true), cookie("b", "", "b.test")];
    for text in [
        plain.to_owned(),
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.trim_end().to_owned(),
        format!("\u{FEFF}{plain}"),
        plain.replace('\n', "\t\t\n \t\n\n  # a comment\n"),
        plain.replace('\t', " \t "),
        plain.replace("TRUE", "True").replace("FALSE", "false"),
    ] {
        assert_eq!(read(&text), expected, "{text:?}");
    }
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(
            read(format!("\u{FEFF}{plain}").encode_utf16().flat_map(unit).collect::<Vec<_>>()),
            expected
        );
    }
    assert_eq!(read(""), []);
}

#[test]
fn the_spellings_of_other_programs_are_read() {
    for (fields, expected) in [
        ("a.test FALSE / FALSE ", cookie("a", "1", "a.test")),
        ("a.test FALSE / FALSE 32503680000.75", cookie("a", "1", "a.test").with_expires(at(32_503_680_000))),
        (
            "a.test FALSE / FALSE 99999999999999999999",
            cookie("a", "1", "a.test").with_expires(at(253_402_300_799)),
        ),
        ("A.test:8080 FALSE / FALSE 0", cookie("a", "1", "a.test")),
        ("a.test TRUE / FALSE 0", cookie("a", "1", ".a.test")),
        (".a.test FALSE / FALSE 0", cookie("a", "1", "a.test")),
        (".com TRUE / FALSE 0", cookie("a", "1", "com")),
        ("localhost.local FALSE / FALSE 0", cookie("a", "1", "localhost")),
        ("[::1].local FALSE / FALSE 0", cookie("a", "1", "::1")),
        ("printer.local FALSE  FALSE 0", cookie("a", "1", "printer.local")),
        ("a.test FALSE \"/p\" FALSE 0", cookie("a", "1", "a.test").with_path("/p")),
    ] {
        assert_eq!(read(format!("{fields} a 1").replace(' ', "\t")), [expected], "{fields}");
    }
}

#[test]
fn expired_and_nameless_lines_are_passed_over_and_the_later_duplicate_wins() {
    let lines = ["1 gone 1", "0  nameless", "0 a first", "0 b 1", "0 a second"];
    let text = lines.map(|line| format!("a.test FALSE / FALSE {line}\n").replace(' ', "\t")).concat();
    assert_eq!(pairs(read(text)), "a=second; b=1");
}

#[test]
fn a_bad_line_is_named_but_not_quoted_and_nothing_is_loaded() {
    for (line, cause) in [
        ("a.test FALSE / FALSE 0 a hunter2", "tabs"),
        ("Set-Cookie: a=hunter2", "tabs"),
        ("a.test\tFALSE\t/\tFALSE\t0\ta\thunter2\tmore", "seven"),
        ("a.test\thunter2\t/\tFALSE\t0\ta\t1", "second"),
        ("a.test\tFALSE\t/\t1\t0\ta\thunter2", "fourth"),
        ("a.test\tFALSE\t/\tFALSE\t-1\ta\thunter2", "fifth"),
        ("a.test\tFALSE\t/\tFALSE\t1.9E+09\ta\thunter2", "fifth"),
        ("a test\tFALSE\t/\tFALSE\t0\ta\thunter2", "host name"),
        ("a.test\tFALSE\t/\tFALSE\t0\ta\thunter2; admin=1", ";"),
        ("#LWP-Cookies-2.0", "LWPCookieJar"),
    ] {
        let jar = jar_of([cookie("before", "1", "a.test")]);
        let error = jar.load_bytes(format!("b.test\tFALSE\t/\tFALSE\t0\tb\t1\r\n\r\n{line}")).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert!(
            message.contains("line 3") && message.contains(cause) && !message.contains("hunter2"),
            "{message}"
        );
        assert_eq!(pairs(jar.cookies()), "before=1");
    }
}

#[test]
fn a_file_past_a_limit_is_refused_whole() {
    for (jar, limit) in [
        (CookieJar::new().with_max_cookie_size(10), "(max_cookie_size)"),
        (CookieJar::new().with_max_cookies_per_site(2), "(max_cookies_per_site)"),
        (CookieJar::new().with_max_cookies(5), "(max_cookies)"),
    ] {
        let error = jar.load_bytes(RELEASED).unwrap_err();
        assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains(limit), "{error}");
        assert!(jar.is_empty());
    }
    CookieJar::new().with_max_cookies(6).load_bytes([RELEASED, RELEASED].concat()).unwrap();
}

#[test]
fn session_cookies_are_written_as_asked() {
    let jar =
        jar_of([cookie("s", "1", "a.test"), cookie("p", "2", "a.test").with_expires(at(32_503_680_000))]);
    let text = |sessions| String::from_utf8(jar.to_bytes(sessions)).unwrap();
    assert!(text(SessionCookies::ZeroExpiry).contains("FALSE\t0\ts\t1\n"));
    assert!(text(SessionCookies::EmptyExpiry).contains("FALSE\t\ts\t1\n"));
    assert_eq!(pairs(read(text(SessionCookies::Omit))), "p=2");
}

#[test]
fn a_cookie_with_a_tab_is_left_out_and_the_rest_are_saved() {
    let jar =
        jar_of([cookie("a\tb", "1", "a.test"), cookie("a", "b\t1", "a.test"), cookie("ok", "1", "a.test")]);
    assert_eq!(pairs(read(jar.to_bytes(SessionCookies::default()))), "ok=1");
}

fn any_cookie() -> impl Strategy<Value = Cookie> {
    let name = prop::string::bytes_regex(r"(?-u)[!-:<>-~\x80-\xFF]{1,4}( #)?").unwrap();
    let value = prop::string::bytes_regex(r"(?-u)([!-:<-~\x80-\xFF]{1,8}( =)?)?").unwrap();
    let domain = r"\.?([a-c_ü]{1,2}\.){0,2}(test|co\.uk)\.?|10\.0\.0\.[0-9]|fd00::[0-9]";
    let expires = prop::option::of(32_503_680_000..300_000_000_000u64);
    (name, value, domain, prop::collection::vec(any::<u8>(), 0..6), expires, any::<[bool; 2]>()).prop_map(
        |(name, value, domain, path, expires, [secure, http_only])| {
            let cookie = Cookie::new(name, value, &domain).unwrap().with_path(path);
            cookie.with_expires(expires.map(at)).with_secure(secure).with_http_only(http_only)
        },
    )
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_jar_round_trips_in_order(cookies in prop::collection::vec(any_cookie(), 0..8)) {
        let jar = jar_of(cookies);
        for sessions in [SessionCookies::ZeroExpiry, SessionCookies::EmptyExpiry] {
            prop_assert_eq!(read(jar.to_bytes(sessions)), jar.cookies());
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_can_be_saved_again(at in 0..RELEASED.len(), byte: u8, cut: bool) {
        let mut text = RELEASED[..if cut { at + 1 } else { RELEASED.len() }].to_vec();
        text[at] = byte;
        let jar = CookieJar::new();
        match jar.load_bytes(text) {
            Ok(()) => prop_assert_eq!(read(jar.to_bytes(SessionCookies::default())), jar.cookies()),
            Err(error) => prop_assert!(error.kind() == ErrorKind::InvalidConfig && jar.is_empty()),
        }
    }
}
