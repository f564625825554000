//! Following links.

use urlopener::*;

fn page(next: &str) -> MockReply {
    MockReply::ok("").with_header("Link", format!("<{next}>; rel=next"))
}

/// The requests that these replies lead to, and the error at the end, if any.
fn walk(first: Request, replies: Vec<MockReply>) -> (Vec<MockRequest>, Option<ErrorKind>) {
    let (mock, mut replies) = (MockHandler::new(), replies.into_iter().chain([MockReply::ok("last")]));
    let rule = mock.any("*").reply(replies.next().unwrap());
    replies.for_each(|reply| _ = rule.then(reply));
    let opener = default_builder().header("Authorization", "Bearer t0ken");
    let opener = opener.handler((mock.clone(), ProxyHandler::none())).build();
    let errors = Vec::from_iter(opener.pages(first).take(100).filter_map(Result::err));
    assert!(errors.len() <= 1, "{errors:?}");
    (mock.requests(), errors.first().map(Error::kind))
}

fn first() -> Request {
    Request::get("https://api.test/1").unwrap()
}

#[test]
fn credentials_are_dropped_for_good_at_another_origin_off_tls_or_after_a_redirect() {
    let moved = MockReply::redirect(302, "https://other.test/3");
    for away in [page("https://other.test/3"), page("http://api.test/3"), moved] {
        let req = first().with_sensitive_header("X-Key", "k3y").with_header("Accept", "a/b");
        let (sent, error) = walk(req, vec![page("2"), away, page("4"), page("https://api.test/5")]);
        let having = |name| Vec::from_iter(sent.iter().map(|req| req.header(name).is_some()));
        assert_eq!([having("authorization"), having("x-key")], [[true, true, false, false, false]; 2]);
        assert_eq!((error, sent[4].header("accept")), (None, Some("a/b")));
    }
}

#[test]
fn a_circle_is_an_error_however_it_is_written() {
    for back in ["1", "/1#again", "https://API.test:443/2", ""] {
        let (sent, error) = walk(first(), vec![page("2"), page(back)]);
        assert_eq!((sent.len(), error), (2, Some(ErrorKind::RedirectRefused)), "{back}");
    }
}

#[test]
fn pages_do_not_count_as_redirects() {
    let (sent, error) = walk(first(), (2..40).map(|number| page(&number.to_string())).collect());
    assert_eq!((sent.len(), error), (39, None));
}

#[test]
fn a_post_is_not_sent_again_and_a_link_is_followed_as_written() {
    let search =
        Request::post("https://api.test/1").unwrap().with_json(&1).with_header("Expect", "100-continue");
    let (sent, _) = walk(search, vec![page("?after='a'")]);
    let next = &sent[1];
    assert_eq!((next.method().as_str(), next.selector()), ("GET", "/1?after='a'"));
    assert_eq!((next.body(), next.header("content-type")), (&[][..], None));
    assert_eq!(next.header("expect"), None);
}

#[test]
fn a_link_off_tls_is_not_told_the_address_of_a_secure_page() {
    let first = first().with_header("Referer", "https://api.test/start");
    let (sent, _) = walk(first, vec![page("2"), page("http://api.test/3")]);
    assert_eq!(Vec::from_iter(sent.iter().map(|req| req.header("referer").is_some())), [true, true, false]);
}

#[test]
fn a_failed_page_is_the_last() {
    let (sent, error) = walk(first(), vec![page("2"), page("3").with_status(500)]);
    assert_eq!((sent.len(), error), (2, Some(ErrorKind::Status)));
}

#[test]
fn a_server_cannot_link_to_what_is_on_this_machine() {
    let link = |from: &str, to: &str| {
        let mut resp = Response::new(from.parse().unwrap(), "");
        resp.add_header("Link", format!("<{to}>; rel=next")).unwrap();
        resp.link("next").is_some()
    };
    for local in ["file:///notes.txt", "FILE:notes.txt", "data:,a", "asset:key", "gopher://site.test/"] {
        assert!(!link("https://api.test/", local), "{local}");
        assert_eq!(walk(first(), vec![page(local)]).1, Some(ErrorKind::RedirectRefused));
    }
    assert!(link("https://api.test/", "wss://hub.test/") && link("asset:/a", "b"));
}
