//! Lines of a cookies.txt that cannot be loaded.

use urlopener::{CookieJar, ErrorKind, SessionCookies};
use urlopener_testkit::LogCapture;

use crate::{at, cookie, pairs};

const ODD: &str = ".other.test\tTRUE\t/\tFALSE\tvisit\thunter2\n";

fn line(host: &str, name: &str, value: &str) -> String {
    format!("{host}\tFALSE\t/\tFALSE\t0\t{name}\t{value}\n")
}

fn loaded(jar: CookieJar, text: &str) -> CookieJar {
    jar.load_bytes(text).unwrap();
    jar
}

fn saved(jar: &CookieJar) -> String {
    String::from_utf8(jar.to_bytes(SessionCookies::default())).unwrap()
}

/// Room for two cookies of a site, and a file with three.
fn crowded() -> CookieJar {
    let text = ["a", "b", "c"].map(|name| line("a.test", name, "old")).concat() + &line("b.test", "d", "1");
    loaded(CookieJar::new().with_max_cookies_per_site(2), &text)
}

#[test]
fn an_odd_line_costs_only_itself_and_is_saved_again() {
    for odd in [ODD, "hunter2\n", &line("a.test", "", "hunter2"), &line("a.test", "b", "hunter2\tmore")] {
        let log = LogCapture::start();
        let text = format!("# Netscape HTTP Cookie File\n{odd}{}", line("a.test", "a", "1"));
        let jar = loaded(loaded(CookieJar::new(), &text), &text);
        assert_eq!(pairs(jar.cookies()), "a=1");
        assert!(
            log.text().contains("line 2 is skipped") && !log.text().contains("hunter2"),
            "{}",
            log.text()
        );
        assert_eq!(saved(&jar).matches(odd).count(), 1);
        assert_eq!(saved(&loaded(CookieJar::new(), &saved(&jar))), saved(&jar));
    }
}

#[test]
fn columns_that_browsers_add_are_ignored() {
    for value in ["abc\t6", "abc\tTRUE\tLax", "abc\t\tno_restriction\tMedium"] {
        let jar = loaded(CookieJar::new().with_strict_loading(), &line("a.test", "sid", value));
        assert_eq!(pairs(jar.cookies()), "sid=abc");
    }
    let endless = line("a.test", "sid", &format!("abc{}", "\t1".repeat(10)));
    CookieJar::new().load_bytes(endless).unwrap_err();
}

#[test]
fn a_file_with_nothing_readable_is_refused() {
    for text in ["[{\"name\": \"a\"}]", "#LWP-Cookies-2.0\n", &format!("# Netscape HTTP Cookie File\n{ODD}")]
    {
        let jar = CookieJar::new();
        assert_eq!(jar.load_bytes(text).unwrap_err().kind(), ErrorKind::InvalidConfig, "{text}");
        assert_eq!(saved(&jar), saved(&CookieJar::new()));
    }
    for readable in ["a.test\tFALSE\t/\tFALSE\t1\texpired\t1\n", &line("a.test", "", "nameless")] {
        assert!(loaded(CookieJar::new(), &format!("{ODD}{readable}")).is_empty());
    }
}

#[test]
fn a_saved_file_opens_when_only_skipped_lines_are_left() {
    let jar = loaded(CookieJar::new(), &format!("{ODD}{}", line("a.test", "a", "1")));
    jar.retain(|_| false);
    assert!(saved(&loaded(CookieJar::new(), &saved(&jar))).contains(ODD));
    jar.clear();
    assert!(!saved(&jar).contains(ODD));
}

#[test]
fn a_crowded_site_keeps_its_last_cookies_and_the_file_keeps_all() {
    let log = LogCapture::start();
    let jar = crowded();
    assert_eq!(pairs(jar.cookies()), "b=old; c=old; d=1");
    assert!(log.text().contains("line 1 is skipped: a.test would have more than 2"), "{}", log.text());
    assert_eq!(loaded(CookieJar::new(), &saved(&jar)).len(), 4);
    assert_eq!(saved(&loaded(CookieJar::new().with_max_cookies_per_site(2), &saved(&jar))), saved(&jar));
}

#[test]
fn a_cookie_past_any_other_limit_is_skipped_too() {
    let text = line("a.test", "big", "0123456789") + &line("b.test", "b", "1");
    for jar in [CookieJar::new().with_max_cookie_size(10), CookieJar::new().with_max_cookies(1)] {
        let jar = loaded(jar, &text);
        assert_eq!(pairs(jar.cookies()), "b=1");
        assert!(saved(&jar).contains("big\t0123456789\n"));
    }
}

#[test]
fn a_skipped_cookie_does_not_return_after_it_was_replaced_or_deleted() {
    let changes: [fn(&CookieJar); 4] = [
        |jar| jar.insert(cookie("a", "new", "a.test")).unwrap(),
        |jar| jar.insert(cookie("a", "", "a.test").with_expires(at(1))).unwrap(),
        |jar| drop(jar.remove(&cookie("a", "", "a.test"))),
        |jar| jar.retain(|cookie| cookie.name() != "a"),
    ];
    for change in changes {
        let jar = crowded();
        change(&jar);
        assert!(!saved(&jar).contains("\ta\told"), "{}", saved(&jar));
    }
    assert_eq!(crowded().to_bytes(SessionCookies::Omit), saved(&CookieJar::new()).as_bytes());
}

#[test]
fn only_the_first_twenty_skipped_lines_get_a_warning() {
    let log = LogCapture::start();
    let odd: String = (0..50).map(|number| format!("odd {number}\n")).collect();
    let jar = loaded(CookieJar::new(), &(odd.clone() + &line("a.test", "a", "1")));
    assert_eq!(log.lines().len(), 21);
    assert!(log.text().contains("50 skipped lines") && saved(&jar).contains(&odd));
}
