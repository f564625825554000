//! Secrets stay out of `Debug` and errors.

use urlopener_core::http::{HeaderMap, HeaderValue};
use urlopener_core::support::mask;
use urlopener_core::*;

use crate::support::*;

#[track_caller]
fn hides(shown: impl std::fmt::Debug) {
    let text = format!("{shown:?} {shown:#?}");
    assert!(!text.contains("s3cret"), "{text}");
}

#[test]
fn a_urls_secrets_are_masked_and_the_rest_is_left() {
    for (given, shown) in [
        ("http://ann:pw@h/a", "http://ann:***@h/a"),
        ("http://t0ken@h/", "http://***@h/"),
        ("http://t0ken:@h/", "http://***@h/"),
        ("http://ann:12/34@h/", "http://ann:***@h/"),
        ("/a?page=1&X-Amz-Signature=s&b#access_token=t", "/a?page=1&X-Amz-Signature=***&b#access_token=***"),
    ] {
        assert_eq!(mask::url(given), shown);
    }
    for harmless in [
        "http://h/pkg@1.0",
        "http://h:8080/@ann?mail=a@b",
        "http://localhost:4873/pkg@1.0",
        "http://127.0.0.1:80/users/a@b",
        "http://[::1]/users/a@b",
    ] {
        assert_eq!(mask::url(harmless), harmless);
    }
}

#[test]
fn a_very_long_url_is_cut_at_a_character() {
    assert_eq!(mask::url(&format!("data:,{}", "é".repeat(5000))), format!("data:,{}...", "é".repeat(54)));
}

#[test]
fn a_request_shows_no_secret() {
    let mut req = Request::new("http://ann:s3cret@site.test/?api_key=s3cret")
        .unwrap()
        .with_header("Authorization", "Bearer s3cret")
        .with_header("X-Api-Key", "s3cret")
        .with_header("Referer", "http://site.test/?token=s3cret")
        .with_sensitive_header("X-Odd", "s3cret")
        .with_header("X-Plain", "visible")
        .with_proxy("ann:s3cret@proxy.test".parse::<Proxy>().unwrap())
        .with_body(Body::form([("password", "s3cret")]));
    req.append_header("X-Odd", "second s3cret").unwrap();
    hides(&req);
    assert!(format!("{req:?}").contains("visible"));
}

#[test]
fn a_response_shows_no_secret_but_does_show_a_challenge() {
    let secret_url = url("http://ann:s3cret@site.test/");
    let mut resp = Response::new(secret_url.clone(), "s3cret");
    resp.add_header("Set-Cookie", "id=s3cret").unwrap();
    resp.add_header("Location", "/back?code=s3cret").unwrap();
    resp.add_header("WWW-Authenticate", "Basic realm=visible").unwrap();
    assert!(format!("{resp:?}").contains("visible"));
    hides(&resp);
    hides(Hop::new(resp.status(), secret_url.clone(), secret_url));
    hides(Error::from_response(resp));
}

#[test]
fn the_other_values_show_no_secret() {
    let secret = HeaderValue::from_static("s3cret");
    let proxy: Proxy = "s3cret:s3cret@proxy.test".parse().unwrap();
    hides(proxy.with_authorization(secret.clone()));
    hides(Multipart::new().with_text("password", "s3cret"));
    hides(Opener::builder().header("Authorization", "s3cret"));
    let transfer = Transfer::new();
    transfer.set_trailers(HeaderMap::from_iter([("x-token".parse().unwrap(), secret)]));
    hides(transfer);
}

#[test]
fn input_that_is_refused_is_not_echoed_with_its_secret() {
    for bad in
        ["http://ann:s3cret@", "http://ann:x/s3cret@h", "//ann:s3cret@h", "h/?token=s3cret", "ann:s3cret@h"]
    {
        hides(opener(()).open(bad).unwrap_err());
    }
    for bad in ["ann:1#s3cret@proxy.test", "ftp://ann:s3cret@proxy.test", "ann:s3cret@proxy.test:x"] {
        hides(bad.parse::<Proxy>().unwrap_err());
    }
    hides(at("/").add_header("X-A", "s3cret\n").unwrap_err());
    hides(at("/").add_header("Authorization: Bearer s3cret", "").unwrap_err());
}

#[test]
fn a_url_that_can_be_read_in_two_ways_shows_the_secrets_of_neither() {
    for text in [
        "http://hunter2@a.test:80/b@c",
        "http://hunter2:@a.test/b@c",
        "http://hunter2@a.test\\b:c@d",
        "http://hunter2:\t@a.test/",
        "http:///ann:hunter2@a.test/",
        "http:/ann:a=hunter2@a.test/",
        "http://a.test/?mail=ann@b.test&token=hunter2",
        "http://a.test/?token=hunter2&at=1:2@3",
        "http://a.test/?token=a@hunter2",
        "http://a.test/?token=a?hunter2",
        "http://a.test:80/?a@b&token=hunter2",
    ] {
        for shown in [mask::url(text), mask::malformed_url(text)] {
            assert!(!shown.contains("hunter2"), "{text} is shown as {shown}");
        }
    }
}

#[test]
fn a_challenge_is_shown_without_its_token() {
    let value = r#"NTLM TlRMTVNTUAAC, Negotiate  YII= , Basic realm="a b", Digest realm=r, qop=auth, Bearer"#;
    let shown =
        urlopener_core::support::mask::header(&http::header::WWW_AUTHENTICATE, &value.parse().unwrap());
    assert_eq!(shown, r#"NTLM ***, Negotiate ***, Basic realm="a b", Digest realm=r, qop=auth, Bearer"#);
}
