//! Paths below an opener's base URL.

use std::sync::Arc;

use proptest::prelude::*;
use urlopener_core::*;

use crate::support::*;

fn api(base: &str) -> Opener {
    site().0.base_url(base).build()
}

#[test]
fn a_path_goes_below_the_base_with_or_without_slashes() {
    for base in ["https://api.test/v2", "https://api.test/v2/"] {
        for (path, below) in [
            ("users/7", "users/7"),
            ("/users/7?a=1", "users/7?a=1"),
            ("users:batch", "users:batch"),
            ("a/../b", "b"),
            ("go?to=https://other.test/", "go?to=https://other.test/"),
            ("https://api.test/v2/next", "next"),
        ] {
            assert_eq!(api(base).open(path).unwrap().url().as_str(), format!("https://api.test/v2/{below}"));
        }
        assert_eq!(api(base).url("").unwrap().as_str(), base);
    }
    assert_eq!(
        api("http://api.test/v2?key=k").url("a?b=1").unwrap().as_str(),
        "http://api.test/v2/a?key=k&b=1"
    );
}

#[test]
fn text_that_would_leave_the_base_is_refused() {
    let api = api("https://api.test/v2");
    for path in [
        "..",
        "../admin",
        "/%2e%2E/admin",
        "..\\admin",
        "..%2Fadmin",
        "../v2x",
        "//other.test/",
        "https://other.test/v2/",
        "file:///a",
    ] {
        fails(api.open(path), ErrorKind::InvalidUrl, "not below the base URL https://api.test/v2");
    }
    fails(api.open(".\t./admin"), ErrorKind::InvalidUrl, "control character");
    assert!(api.open(url("https://other.test/")).is_ok());
}

proptest! {
    #[test]
    fn no_path_leaves_the_base(path in "(\\.|/|\\\\|%2e|%2F|:|@|\\?|#| |a|v2|https:|api\\.test){0,8}") {
        if let Ok(url) = api("https://api.test/v2").url(&path) {
            prop_assert_eq!(url.origin().ascii_serialization(), "https://api.test");
            prop_assert_eq!(url.path_segments().unwrap().next(), Some("v2"));
        }
    }
}

#[test]
fn any_director_opens_below_its_base_but_handlers_go_anywhere() {
    fn generic(director: impl OpenerDirector) -> String {
        director.open("a").unwrap().url().to_string()
    }
    let shared: Arc<dyn OpenerDirector> = Arc::new(api("http://api.test/v2"));
    assert_eq!([generic(api("http://api.test/v2")), generic(shared.clone())], ["http://api.test/v2/a"; 2]);
    assert!(shared.detach().unwrap().open("http://login.test/").is_ok());

    let login = before_open(|req, parent| {
        (req.url().path() == "/v2/a").then(|| parent.open("http://login.test/")).transpose()
    });
    assert!(site().0.base_url("http://api.test/v2").handler(login).build().open("a").is_ok());
}

#[test]
fn an_invalid_base_fails_every_open() {
    for base in ["api.test/v2", "data:,x"] {
        fails(api(base).open("a"), ErrorKind::InvalidUrl, "base_url");
    }
}

#[test]
fn apostrophes_go_as_written_below_a_base() {
    for (base, path, selector) in [
        ("http://api.test/v2", "a?b='c'&d=%27#it's", "/v2/a?b='c'&d=%27"),
        ("http://api.test/v2", "http://api.test/v2/a?b='c'", "/v2/a?b='c'"),
        ("http://api.test/v2?key=%27", "a?b='c'", "/v2/a?key=%27&b='c'"),
    ] {
        let (builder, seen) = site();
        builder.base_url(base).build().open(path).unwrap();
        assert_eq!(seen.all()[0].selector(), selector);
    }
}

#[test]
fn a_uri_counts_as_text() {
    let (api, uri) = (api("http://api.test/v2"), http::Uri::from_static);
    assert_eq!(api.open(uri("/a")).unwrap().url().as_str(), "http://api.test/v2/a");
    fails(api.open(uri("http://other.test/")), ErrorKind::InvalidUrl, "not below");
    assert_eq!(Request::new(uri("http://site.test/?a='b'")).unwrap().selector(), "/?a='b'");
}

#[test]
fn each_value_stays_one_segment() {
    for base in ["https://api.test", "https://api.test/v2/"] {
        let user = |id: &str| api(&format!("{base}?key=k")).url_from_segments(["users", id]);
        for (id, escaped) in [
            ("a/b?c#d", "a%2Fb%3Fc%23d"),
            ("%2e%2e", "%252e%252e"),
            (".\t.", ".%09."),
            ("é +@x:y", "%C3%A9%20%2B@x:y"),
        ] {
            assert_eq!(
                user(id).unwrap().as_str(),
                format!("{}/users/{escaped}?key=k", base.trim_end_matches('/'))
            );
        }
        for id in ["", ".", "..", "a/../b", "..\\a", "..;"] {
            fails(user(id), ErrorKind::InvalidUrl, "segment");
        }
    }
    assert_eq!(api("https://api.test/v2").url_from_segments([1, 2]).unwrap().path(), "/v2/1/2");
    fails(opener(()).url_from_segments(["a"]), ErrorKind::InvalidUrl, "base_url");
}

#[test]
fn a_refusal_says_why_or_what_to_use() {
    fails(api("https://api.test/v2").url("a%2F..%2Fb"), ErrorKind::InvalidUrl, "escaped slash");
    for path in ["users", "/users"] {
        fails(Request::get(path), ErrorKind::InvalidUrl, "Opener::url");
    }
}
