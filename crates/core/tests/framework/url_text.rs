//! What a URL's text says beyond what a `Url` holds.

use proptest::prelude::*;
use urlopener_core::*;

use crate::support::*;

#[test]
fn apostrophes_in_a_query_go_as_written() {
    for query in ["a='b'", "a=%27b'&c=%27", "'", "%'27'"] {
        let req = at(&format!("/f?{query}#it's"));
        assert_eq!(req.selector(), format!("/f?{query}"));
        assert_eq!(req.retry().with_query([("x", "'")]).selector(), format!("/f?{query}&x=%27"));
        let proxied = req.clone().with_proxy("proxy.test:1".parse::<Proxy>().unwrap());
        assert_eq!(proxied.request_target(), format!("http://site.test/f?{query}"));
        assert_eq!(http::Request::<Body>::try_from(req).unwrap().uri().query(), Some(query));
    }
    assert_eq!(at("/f?a b='é'").selector(), "/f?a%20b='%C3%A9'");
}

#[test]
fn another_url_does_not_inherit_the_spelling() {
    let mut req = at("/f?a='");
    assert_eq!(req.redirect(url("http://site.test/g?a=%27")).selector(), "/g?a=%27");
    req.set_url("http://site.test/g?a=%27").unwrap();
    assert_eq!(req.selector(), "/g?a=%27");
}

proptest! {
    #[test]
    fn a_url_is_parsed_alike_whatever_came_before_it(rest in "(/|\\\\|\\.|%2e|:8|@|\\?|#| |a|é|C\\|){0,7}") {
        let text = format!("http://site.test{rest}");
        at("/before/this?a=1#b");
        prop_assert_eq!(Request::new(&text).ok().map(|req| req.url().clone()), Url::parse(&text).ok());
    }

    #[test]
    fn the_selector_differs_from_the_url_only_in_its_apostrophes(query in "[a'%27 é?#\"]{0,12}") {
        let req = at(&format!("/?{query}"));
        prop_assert_eq!(req.selector().replace('\'', "%27"), format!("/?{}", req.url().query().unwrap()));
        prop_assert_eq!(req.selector().matches('\'').count(), query.split('#').next().unwrap().matches('\'').count());
    }
}

#[test]
fn an_ipv6_zone_stays_with_its_address_and_out_of_the_url() {
    for (text, zone) in
        [("%25eth0", "eth0"), ("%eth0", "eth0"), ("%251", "1"), ("%25", "25"), ("%25a%20b", "a b")]
    {
        let req = Request::new(format!("http://ann:p%40@[fe80::1{text}]:81/[%25]")).unwrap();
        assert_eq!((req.url().as_str(), req.zone()), ("http://ann:p%40@[fe80::1]:81/[%25]", Some(zone)));
        assert_eq!(req.redirect(url("https://[fe80::1]/next")).zone(), Some(zone));
        assert_eq!(req.redirect(url("http://[fe80::2]/")).zone(), None);
    }
    for text in ["http://[fe80::1%]/", "http://[nonsense%25a]/", "http://[fe80::1%25a%0Ab]/"] {
        fails(Request::new(text), ErrorKind::InvalidUrl, "invalid URL");
    }
    fails("http://[fe80::1%25eth0]/".into_url(), ErrorKind::InvalidUrl, "zone");
}

#[test]
fn a_relative_file_url_starts_at_the_working_directory() {
    let here = std::env::current_dir().unwrap();
    let path = |text: &str| Request::new(text).unwrap().url().to_file_path().unwrap();
    assert_eq!(path("file:dir/a%20b"), here.join("dir").join("a b"));
    assert_eq!(path("FILE:./a"), here.join("a"));
    assert_eq!(path("file:../a"), here.parent().unwrap().join("a"));
    assert_eq!(Request::new("file:/dir/a").unwrap().url().as_str(), "file:///dir/a");
}
