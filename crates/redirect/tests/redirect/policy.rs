//! Which redirects are followed, and to where.

use urlopener::*;

use crate::{found, mocked};

const START: &str = "https://a.test/start";

/// Opens a URL whose answer is `reply`.
fn answered_with(reply: MockReply, url: &str) -> Result<Response> {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    mock.get(START).reply(reply);
    opener.open(url)
}

#[track_caller]
fn assert_holds_redirect(result: Result<Response>, kind: ErrorKind, cause: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(cause), "{error:?}");
    assert!(error.into_response().unwrap().status().is_redirection());
}

#[test]
fn history_tells_permanent_from_temporary() {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    for (from, status, to) in [("/start", 301, "/b"), ("/b", 307, "/c"), ("/c", 308, "//b.test/d")] {
        mock.get(from).reply(MockReply::redirect(status, to));
    }
    let resp = opener.open(START).unwrap();
    let hops = resp.history().iter().map(|hop| (hop.url().path(), hop.location().path(), hop.is_permanent()));
    assert_eq!(Vec::from_iter(hops), [("/start", "/b", true), ("/b", "/c", false), ("/c", "/d", true)]);
    assert_eq!(resp.url().as_str(), "https://b.test/d");
}

#[test]
fn the_fragment_goes_along_unless_the_location_has_one() {
    for (location, fragment) in [("/to", "old"), ("http://b.test/", "old"), ("/to#new", "new"), ("/to#", "")]
    {
        let resp = answered_with(found(location), &format!("{START}#old")).unwrap();
        assert_eq!(resp.url().fragment(), Some(fragment), "{location}");
    }
}

#[test]
fn uri_stands_in_for_a_missing_location() {
    let uri = |value| MockReply::new(302).with_header("URI", value);
    for reply in [uri("/to"), uri("</to>; vary=language"), uri("/other").with_header("Location", "/to")] {
        assert_eq!(answered_with(reply, START).unwrap().url().path(), "/to");
    }
}

#[test]
fn other_statuses_and_redirects_to_nowhere_pass_on() {
    let others = [300, 304, 305, 306].map(|status| MockReply::redirect(status, "/to"));
    for reply in others.into_iter().chain([MockReply::new(302), found(" ")]) {
        assert_holds_redirect(answered_with(reply, START), ErrorKind::Status, "HTTP status 3");
    }
}

#[test]
fn repeated_locations_must_agree() {
    assert!(answered_with(found("/a").with_header("Location", "/a"), START).is_ok());
    let result = answered_with(found("/a").with_header("Location", "/b"), START);
    assert_holds_redirect(result, ErrorKind::RedirectRefused, "differ");
}

#[test]
fn an_invalid_location_is_named_without_its_password() {
    let result = answered_with(found("http://ann:s3cret@[bad/"), START);
    assert_holds_redirect(result, ErrorKind::InvalidUrl, "http://ann:***@[bad/");
}

#[test]
fn only_http_https_and_ftp_are_followed() {
    let manifest = Request::from_path("Cargo.toml").unwrap();
    for location in [manifest.url().as_str(), "data:,x", "gopher://b.test/", "javascript:1"] {
        assert_holds_redirect(answered_with(found(location), START), ErrorKind::RedirectRefused, "only http");
    }
    for location in ["http://b.test/", "HTTPS://b.test/", "ftp://b.test/f"] {
        assert_eq!(answered_with(found(location), START).unwrap().text().unwrap(), "arrived");
    }
}

#[test]
fn a_redirect_to_ftp_is_never_an_upload() {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    mock.any(START).reply(found("ftp://b.test/f"));
    let with_body = |method| Request::new(START).unwrap().with_method(method).with_body("x");
    for req in [with_body("PUT"), with_body("GET"), Request::put(START).unwrap()] {
        assert_holds_redirect(opener.open(req), ErrorKind::RedirectRefused, "to ftp");
    }
    assert_eq!(mock.requests().len(), 3);

    opener.open(with_body("POST")).unwrap();
    assert_eq!(mock.last_request().to_string(), "GET ftp://b.test/f");
}

#[test]
fn leaving_https_can_be_refused() {
    let (mock, opener) = mocked(HttpRedirectHandler::new().without_https_downgrade());
    mock.get("/start").reply_with(|req| found(&req.query("to").unwrap()));
    for target in ["http://a.test/", "ftp://a.test/"] {
        let result = opener.open(format!("{START}?to={target}"));
        assert_holds_redirect(result, ErrorKind::RedirectRefused, "leaves https");
        assert!(opener.open(format!("http://a.test/start?to={target}")).is_ok());
    }
    assert!(opener.open(format!("{START}?to=https://b.test/")).is_ok());
}

#[test]
fn the_limit_is_ten_or_the_handlers_or_the_requests() {
    let three = || HttpRedirectHandler::new().with_max_redirects(3);
    let cases = [
        (HttpRedirectHandler::new(), None, 10),
        (three(), None, 3),
        (three(), Some(0), 0),
        (three(), Some(40), 40),
    ];
    for (handler, own, limit) in cases {
        let (mock, opener) = mocked(handler);
        mock.get("/start").reply_with(|req| match req.query("left").unwrap().parse::<u32>().unwrap() {
            0 => MockReply::ok("arrived"),
            left => found(&format!("?left={}", left - 1)),
        });
        let chain = |length: usize| {
            let req = Request::get(format!("{START}?left={length}")).unwrap();
            opener.open(own.map(MaxRedirects::new).into_iter().fold(req, Request::with_extension))
        };
        assert_eq!(chain(limit).unwrap().history().len(), limit);
        assert_holds_redirect(
            chain(limit + 1),
            ErrorKind::TooManyRedirects,
            &format!("{limit} (max_redirects)"),
        );
    }
}

#[test]
fn the_hook_can_change_stop_or_fail_a_redirect() {
    let (mock, opener) = mocked(HttpRedirectHandler::new().with_redirect_request(|req, resp, next| {
        match (next.scheme(), next.url().path()) {
            ("app", _) => Ok(None),
            (_, "/forbidden") => Err(Error::new(ErrorKind::Blocked, "not there")),
            (_, "/local") => Ok(Some(req.redirect(Url::parse("data:,x")?))),
            _ => Ok(Some(next.with_header("X-Via", resp.status().as_str()))),
        }
    }));
    mock.get(START)
        .reply(found("/to"))
        .then(found("app:done"))
        .then(found("/forbidden"))
        .then(found("/local"));

    opener.open(START).unwrap();
    assert_eq!(mock.last_request().header("x-via"), Some("302"));
    assert_holds_redirect(opener.open(START), ErrorKind::Status, "302");
    assert_holds_redirect(opener.open(START), ErrorKind::Blocked, "not there");
    assert_holds_redirect(opener.open(START), ErrorKind::RedirectRefused, "data:,x");
}

#[test]
fn a_request_that_the_hook_made_anew_still_counts() {
    let anew =
        HttpRedirectHandler::new().with_redirect_request(|_, _, next| Request::get(next.url()).map(Some));
    let (mock, opener) = mocked(anew);
    let endless = mock.get(START).reply(found(START));
    assert_holds_redirect(opener.open(START), ErrorKind::TooManyRedirects, "10");
    endless.assert_calls(11);
}

#[test]
fn a_locations_query_goes_as_the_server_wrote_it() {
    for target in ["/f?name=UTF-8''a.txt&sig=%27", "/f?a=%27"] {
        let (mock, opener) = mocked(HttpRedirectHandler::new());
        mock.get("http://site.test/old*").reply(found(&format!("{target}#it's")));
        let resp = opener.open("http://site.test/old?a='").unwrap();
        assert_eq!((mock.last_request().selector(), resp.url().fragment()), (target, Some("it's")));
    }
}

#[test]
fn a_request_without_redirects_gets_the_redirect_but_no_other_status() {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    mock.get("/old").reply(found("/new"));
    mock.get("/missing").reply(404);
    let open =
        |path| opener.open(Request::get(format!("http://site.test{path}")).unwrap().without_redirects());
    assert_eq!(open("/old").unwrap().header_text("location").as_deref(), Some("/new"));
    assert_eq!(open("/missing").unwrap_err().kind(), ErrorKind::Status);
}
