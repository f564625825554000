//! The `Content-Type` that a body is sent with, and bodies that are still encoded.

use urlopener_core::*;

use crate::support::*;

const FORM: &str = "application/x-www-form-urlencoded";

fn sent_type(handlers: impl IntoHandlers, req: Request) -> String {
    values(&sent(handlers, req), "content-type").remove(0)
}

#[test]
fn only_text_and_the_body_of_a_post_are_called_a_form() {
    let bodies =
        || [Body::from(vec![1]), Body::from_reader(&b"x"[..]), Body::from_path("Cargo.toml").unwrap()];
    for method in ["PUT", "PATCH", "PROPFIND"] {
        for body in bodies() {
            assert_eq!(sent_type((), at("/").with_method(method).with_body(body)), "");
        }
        assert_eq!(sent_type((), at("/").with_method(method).with_body("a=1")), FORM);
    }
    for body in bodies() {
        assert_eq!(sent_type((), at("/").with_body(body)), FORM);
    }
    assert_eq!(sent_type(on_request(|req| req.set_method("PUT")), at("/").with_body(vec![1])), "");
}

#[test]
fn a_multipart_body_names_its_boundary_whoever_set_the_type() {
    let body = Body::from(Multipart::new().with_text("a", "1"));
    let own = body.content_type().unwrap().to_str().unwrap().to_owned();
    let boundary = own.split_once("; ").unwrap().1;
    let req = at("/").with_body(body.clone());
    for (set, kept) in [
        ("multipart/form-data", "multipart/form-data"),
        ("multipart/form-data; boundary=copied-from-a-browser;", "multipart/form-data"),
        ("multipart/related; type=\"a;b\"", "multipart/related; type=\"a;b\""),
    ] {
        let expected = format!("{kept}; {boundary}");
        let by_hand = req.clone().with_header("Content-Type", set);
        assert_eq!(sent_type((), by_hand.clone()), expected);
        assert_eq!(sent_type(on_request(|req| req.set_method("PUT")), by_hand), expected);
        assert_eq!(
            sent_type(on_request(move |req| req.add_header("Content-Type", set)), req.clone()),
            expected
        );
        assert_eq!(sent_type(on_send(move |req| req.add_header("Content-Type", set)), req.clone()), expected);
    }
}

#[test]
fn the_openers_type_gives_way_only_to_forms() {
    let multipart = Body::from(Multipart::new());
    let own = multipart.content_type().unwrap().to_str().unwrap().to_owned();
    let (builder, seen) = site();
    let opener = builder.header("Content-Type", "application/vnd.api+json").build();
    for body in [multipart, Body::form([("a", "1")]), Body::text("{}"), "{}".into()] {
        opener.open(at("/").with_body(body)).unwrap();
    }
    assert_eq!(
        values(&seen.all(), "content-type"),
        [&own, FORM, "application/vnd.api+json", "application/vnd.api+json"]
    );
}

#[test]
fn text_names_a_coding_that_was_not_undone() {
    let coded = |coding: &str, charset: &str, body: &[u8]| {
        let mut resp = Response::new(url("http://site.test/"), body);
        resp.add_header("Content-Encoding", coding).unwrap();
        resp.add_header("Content-Type", format!("text/plain; charset={charset}")).unwrap();
        resp
    };
    for (coding, charset) in [("gzip", "utf-8"), ("br", "latin1"), ("compress", "latin1"), ("lz4", "utf-8")] {
        fails(
            coded(coding, charset, b"\x1F\x8B\xFF").text(),
            ErrorKind::BadEncoding,
            &format!("encoded as \"{coding}\""),
        );
    }
    #[cfg(feature = "json")]
    fails(coded("zstd", "utf-8", b"(\xB5/\xFD").json::<u8>(), ErrorKind::BadEncoding, "zstd");
    assert_eq!(coded("gzip", "utf-8", b"mislabelled\n").text().unwrap(), "mislabelled\n");
    assert_eq!(coded("none", "latin1", b"caf\xE9").text().unwrap(), "café");
}

#[test]
fn a_handlers_default_header_is_known_by_its_text_and_left_out_of_follow_ups() {
    let offer = || on_request(|req| req.add_default_header("Accept-Encoding", "gzip").map(drop));
    let rewrite = |text| on_send(move |req| req.add_header("Accept-Encoding", text));
    let untouched = |sent: Vec<Request>| sent[0].default_header_is_untouched("accept-encoding");
    assert!(untouched(sent((offer(), rewrite("gzip")), at("/"))));
    assert!(!untouched(sent((offer(), rewrite("br")), at("/"))));
    assert!(!untouched(sent(offer(), at("/").with_header("Accept-Encoding", "gzip"))));

    let callers = at("/").with_header("X-Own", "1");
    let seen = sent(offer(), callers.clone()).remove(0);
    for req in [callers, seen.retry(), seen.redirect(url("http://site.test/b"))] {
        assert!(req.has_header("x-own") && !req.has_header("accept-encoding"));
    }
}

#[test]
fn a_multipart_body_keeps_its_boundary_under_another_type() {
    let body = Body::from(Multipart::new().with_text("a", "1"));
    let boundary = body.content_type().unwrap().to_str().unwrap().split_once("; ").unwrap().1;
    let expected = format!("multipart/related; {boundary}");
    let related = body.clone().with_content_type("multipart/related");
    assert_eq!(sent_type((), at("/").with_body(related)), expected);

    let part = Part::new(body).with_content_type("multipart/related".parse().unwrap());
    let nested = Body::from(Multipart::new().with_part("inner", part));
    assert!(read_all(nested.open().unwrap()).contains(&format!("Content-Type: {expected}\r\n")));
}

#[test]
fn a_type_that_was_chosen_for_a_body_overrides_the_openers() {
    let (builder, seen) = site();
    let opener = builder.header("Content-Type", "text/plain").build();
    let typed = |media_type| at("/").with_body(Body::from(vec![1]).with_content_type(media_type));
    opener.open(typed("image/png")).unwrap();
    opener.open(typed("text/plain; charset=koi8-r")).unwrap();
    opener.open(typed("image/png").with_header("Content-Type", "image/apng")).unwrap();
    assert_eq!(
        values(&seen.all(), "content-type"),
        ["image/png", "text/plain; charset=koi8-r", "image/apng"]
    );
}
