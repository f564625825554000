//! A request's URL, method and headers.

use urlopener_core::http::header::{CONTENT_TYPE, HeaderName};
use urlopener_core::*;

use crate::support::*;

#[test]
fn the_method_follows_the_body_unless_it_is_set() {
    assert_eq!(at("/").method(), "GET");
    assert_eq!(at("/").with_body("").method(), "POST");
    assert_eq!(at("/").with_body("a").with_body(Body::none()).method(), "GET");
    assert_eq!(at("/").with_method("Purge").with_body("a").method(), "Purge");
    let all = [Request::get, Request::head, Request::post, Request::put, Request::patch, Request::delete];
    let methods = all.map(|new| new("a:b").unwrap().method().to_string());
    assert_eq!(methods, ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]);
}

#[test]
fn query_pairs_are_encoded_and_appended_before_the_fragment() {
    let req = at("/p?a=%7e#top").with_query([("b c", "d&é"), ("b c", "")]);
    assert_eq!(req.url().as_str(), "http://site.test/p?a=%7e&b+c=d%26%C3%A9&b+c=#top");
    assert_eq!(req.selector(), "/p?a=%7e&b+c=d%26%C3%A9&b+c=");
    assert_eq!(at("/p").with_query::<&str, &str>([]).selector(), "/p");
}

#[test]
fn the_selector_is_never_empty() {
    assert_eq!(Request::new("odd://host").unwrap().selector(), "/");
    assert_eq!(Request::new("odd://host?q").unwrap().selector(), "/?q");
}

#[test]
fn a_url_without_a_scheme_is_an_error_that_suggests_the_fix() {
    fails(Request::new("example.org/a"), ErrorKind::InvalidUrl, "put http:// or https://");
    fails(Request::new("./notes.txt"), ErrorKind::InvalidUrl, "Request::from_path");
    fails(opener(()).open("localhost:8080/a"), ErrorKind::UnknownScheme, "put http://");
    fails(opener(()).open(r"C:\notes.txt"), ErrorKind::UnknownScheme, "Request::from_path");
    fails(Request::new("http://site.test:99999/"), ErrorKind::InvalidUrl, "port");
}

#[test]
fn a_control_character_inside_a_url_is_refused_and_space_around_it_is_not() {
    for bad in ["http://site.test/a\r\nb", "http://si\tte.test/", "http://site.test/\0"] {
        fails(Request::new(bad), ErrorKind::InvalidUrl, "control character");
    }
    assert_eq!(Request::new(" http://site.test/a b\r\n").unwrap().selector(), "/a%20b");
    assert_eq!(Request::new("data:;base64,YW\nJj").unwrap().url().path(), ";base64,YWJj");
}

#[test]
#[cfg(unix)]
fn a_path_becomes_a_file_url_that_names_the_same_file() {
    let dir = tempfile::tempdir().unwrap();
    let root = dir.path().canonicalize().unwrap();
    let odd = root.join("a #?%41.txt");
    assert_eq!(Request::from_path(&odd).unwrap().url().to_file_path().unwrap(), odd);

    std::fs::create_dir_all(root.join("real/deep")).unwrap();
    std::os::unix::fs::symlink(root.join("real/deep"), root.join("link")).unwrap();
    let through_link = Request::from_path(root.join("link/..")).unwrap();
    assert_eq!(through_link.url().to_file_path().unwrap(), root.join("real"));
}

#[test]
fn add_replaces_append_adds_and_remove_returns() {
    let mut req = at("/").with_header("X-A", "1").with_header("x-a", 2);
    req.append_header("X-A", &b"3"[..]).unwrap();
    assert_eq!(values(&[req.clone()], "X-A"), ["2,3"]);
    assert!(!req.add_default_header("X-A", "4").unwrap());
    assert_eq!(req.remove_header("X-A").unwrap(), "2");
    assert!(!req.add_default_header("X-A", "4").unwrap() && !req.has_header("x-a"));
    assert!(req.add_default_header("X-B", "é").unwrap());
    assert_eq!(req.header("x-b").unwrap().as_bytes(), "é".as_bytes());
}

#[test]
fn setting_an_unredirected_header_again_makes_it_an_ordinary_one() {
    let req = at("/").with_unredirected_header("X-A", "1").with_header("X-A", "2");
    assert!(req.redirect(url("http://site.test/b")).has_header("x-a"));
}

#[test]
fn a_change_to_a_clone_leaves_the_original_alone() {
    let original = at("/").with_header("X-A", "1").with_extension(1u8).with_origin_req_host("first.test");
    let copy = original.clone().with_header("X-A", "2").with_extension(2u8).with_unverifiable(true);
    assert_eq!(copy.with_query([("a", "b")]).origin_req_host(), Some("first.test"));
    assert_eq!(original.header("x-a").unwrap(), "1");
    assert_eq!(
        (original.extension(), original.unverifiable(), original.url().query()),
        (Some(&1u8), false, None)
    );
}

#[test]
fn setters_fail_at_once_and_chained_ones_fail_the_open_with_the_first_error() {
    let mut req = at("/");
    fails(req.add_header("X A", "1"), ErrorKind::InvalidHeader, "name");
    fails(req.append_header("X-A", "1\0"), ErrorKind::InvalidHeader, "x-a");
    fails(req.set_method("GET /"), ErrorKind::InvalidRequest, "method");
    fails(req.set_raw_target("/a b"), ErrorKind::InvalidRequest, "request-target");
    fails(req.set_url("nowhere"), ErrorKind::InvalidUrl, "nowhere");
    assert_eq!(sent((), req.clone()).len(), 1);

    let spoilt = req.with_method("").with_header("X-A", "\n");
    fails(opener(()).open(&spoilt), ErrorKind::InvalidRequest, "method");
    fails(http::Request::<Body>::try_from(spoilt), ErrorKind::InvalidRequest, "method");
}

#[test]
fn more_headers_than_can_be_held_is_an_error() {
    let mut req = at("/");
    let added = (0..40_000).try_for_each(|count| req.add_header(format!("x-{count}"), "1"));
    fails(added, ErrorKind::InvalidHeader, "too many headers");
    assert_eq!(req.header_spelling(&HeaderName::from_static("x-20000")), Some("x-20000"));
}

#[test]
fn a_body_is_sent_with_its_own_type_or_as_a_form_unless_the_caller_says_otherwise() {
    let sent_type = |req| values(&sent((), req), "content-type").remove(0);
    assert_eq!(sent_type(at("/")), "");
    assert_eq!(sent_type(at("/").with_body("a=1")), "application/x-www-form-urlencoded");
    assert_eq!(sent_type(at("/").with_body(Body::text("a"))), "text/plain; charset=utf-8");
    assert_eq!(sent_type(at("/").with_header(CONTENT_TYPE, "a/b").with_body(Body::text("a"))), "a/b");
    assert_eq!(sent_type(at("/").without_header(CONTENT_TYPE).with_body("a")), "");
}

#[test]
fn the_implied_type_follows_a_body_that_a_handler_replaces() {
    let replace = |body: Body| {
        let hook = on_request(move |req| {
            req.set_body(body.clone());
            Ok(())
        });
        values(&sent(hook, at("/").with_body("a=1")), "content-type").remove(0)
    };
    assert_eq!(replace(Body::text("a")), "text/plain; charset=utf-8");
    assert_eq!(replace(Body::none()), "");
}

#[test]
fn a_request_of_the_http_crate_converts_both_ways() {
    let theirs = http::Request::put("http://site.test/a?b").header("x-a", "1").header("x-a", "2");
    let ours = Request::try_from(theirs.header("cookie", "s").extension(7u8).body("text").unwrap()).unwrap();
    assert!(ours.header("cookie").unwrap().is_sensitive());
    assert_eq!(values(&sent((), ours.clone()), "x-a"), ["1,2"]);

    let back = http::Request::<Body>::try_from(ours).unwrap();
    assert_eq!((back.method().as_str(), back.uri().to_string()), ("PUT", "http://site.test/a?b".into()));
    assert_eq!((back.body().as_bytes(), back.extensions().get()), (Some(&b"text"[..]), Some(&7u8)));
    assert_eq!(back.headers()[CONTENT_TYPE], "application/x-www-form-urlencoded");
}

#[test]
fn what_the_other_side_cannot_hold_fails_to_convert() {
    fails(http::Request::<Body>::try_from(Request::new("file:///a").unwrap()), ErrorKind::InvalidUrl, "Uri");
    fails(opener(()).open(http::Request::new(())), ErrorKind::InvalidUrl, "no scheme");
    assert!(
        Request::try_from(http::Request::get("http://site.test").body("").unwrap()).unwrap().body().is_none()
    );
}
