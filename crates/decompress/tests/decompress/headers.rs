//! When an encoding is offered, and when it is undone.

use urlopener::*;

use crate::{brotli, gzip, zlib, zstd};

const URL: &str = "https://a.test/";

fn labelled(label: &str, body: &[u8]) -> MockReply {
    MockReply::ok(body).with_header("Content-Encoding", label)
}

/// The `Accept-Encoding` that was sent, and the result.
fn exchange(
    handlers: impl IntoHandlers,
    req: impl IntoRequest,
    reply: MockReply,
) -> (Option<String>, Result<Response>) {
    let mock = MockHandler::new();
    mock.any("*").reply(reply);
    let result = build_opener((ProxyHandler::none(), mock.clone(), handlers)).open(req);
    (mock.last_request().header("accept-encoding").map(str::to_owned), result)
}

#[track_caller]
fn assert_as_sent(resp: Response, label: &str, body: &[u8]) {
    assert_eq!(resp.headers()["content-encoding"], label);
    assert_eq!(resp.content_length(), Some(body.len() as u64));
    assert_eq!(resp.bytes().unwrap(), body);
}

#[test]
fn a_decoded_response_loses_the_headers_of_its_encoding() {
    let (offer, resp) = exchange((), URL, labelled("gzip", &gzip(b"plain")));
    let resp = resp.unwrap();
    assert_eq!(offer.unwrap(), "gzip, deflate, br, zstd");
    assert_eq!((resp.header("content-encoding"), resp.content_length()), (None, None));
    assert_eq!(resp.text().unwrap(), "plain");
}

#[test]
fn a_caller_who_speaks_of_encodings_or_ranges_gets_the_bytes_as_sent() {
    const SAME_AS_OURS: &str = "gzip, deflate, br, zstd";
    let (req, body) = (|| Request::get(URL).unwrap(), gzip(b"plain"));
    for (req, expected) in [
        (req().with_header("Accept-Encoding", "gzip"), Some("gzip")),
        (
            req().with_header("Accept-Encoding", http::HeaderValue::from_static(SAME_AS_OURS)),
            Some(SAME_AS_OURS),
        ),
        (req().without_header("Accept-Encoding"), None),
        (req().with_header("Range", "bytes=0-"), None),
    ] {
        let (offer, resp) = exchange((), req, labelled("gzip", &body));
        assert_eq!(offer.as_deref(), expected);
        assert_as_sent(resp.unwrap(), "gzip", &body);
    }
    let own_offer = on_request(|req| req.add_header("Accept-Encoding", "gzip"));
    assert_as_sent(exchange(own_offer, URL, labelled("gzip", &body)).1.unwrap(), "gzip", &body);
}

#[test]
fn a_partial_body_and_an_unknown_coding_come_as_sent() {
    let body = gzip(b"plain");
    for (status, label) in [(206, "gzip"), (200, "compress"), (200, "rot13, gzip"), (200, "identity")] {
        assert_as_sent(
            exchange((), URL, labelled(label, &body).with_status(status)).1.unwrap(),
            label,
            &body,
        );
    }
}

#[test]
fn a_response_that_stands_for_a_body_keeps_its_headers() {
    for (method, status) in [("HEAD", 200), ("GET", 204), ("GET", 304)] {
        let req = Request::new(URL).unwrap().with_method(method);
        let (_, resp) = exchange((), req, labelled("gzip", b"").with_status(status));
        assert_eq!(resp.or_else(Error::into_response).unwrap().headers()["content-encoding"], "gzip");
    }
}

#[test]
fn stacked_codings_are_undone_last_first_across_header_lines() {
    let body = gzip(&zstd(&brotli(&zlib(b"plain"))));
    let reply = labelled("Deflate,identity, BR", &body).with_header("Content-Encoding", "zstd, , x-gzip");
    assert_eq!(exchange((), URL, reply).1.unwrap().text().unwrap(), "plain");
}

#[test]
fn a_fifth_coding_passes_the_limit_unless_it_is_raised() {
    let body = (0..5).fold(b"plain".to_vec(), |body, _| gzip(&body));
    let reply = || labelled("gzip, gzip, gzip, gzip, gzip", &body);
    let error = exchange((), URL, reply()).1.unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.to_string().contains("4 (max_encodings)"),
        "{error:?}"
    );

    let (_, resp) = exchange(DecompressionHandler::new().with_max_encodings(5), URL, reply());
    assert_eq!(resp.unwrap().text().unwrap(), "plain");
}

#[test]
fn handlers_and_errors_see_plain_bodies() {
    let look = on_response(|_, mut resp| {
        assert_eq!(resp.buffer()?, b"no such page");
        Ok(resp)
    });
    let (_, resp) = exchange(look, URL, labelled("gzip", &gzip(b"no such page")).with_status(404));
    assert_eq!(resp.unwrap_err().into_response().unwrap().text().unwrap(), "no such page");
}

#[test]
fn other_schemes_get_no_offer() {
    assert_eq!(exchange((), "ftp://a.test/f", MockReply::ok("")).0, None);
}

#[test]
fn a_handler_that_writes_the_same_offer_again_leaves_decoding_on() {
    let rewrite = on_request(|req| {
        let same = req.headers()["accept-encoding"].to_str().unwrap().to_owned();
        req.add_header("Accept-Encoding", same)
    });
    assert_eq!(exchange(rewrite, URL, labelled("gzip", &gzip(b"plain"))).1.unwrap().text().unwrap(), "plain");
}

#[test]
fn a_callers_own_offer_can_be_decoded_too_but_never_a_slice() {
    let (any, body) = (|| DecompressionHandler::new().with_any_accept_encoding(), gzip(b"plain"));
    let req = || Request::get(URL).unwrap().with_header("Accept-Encoding", "gzip, sdch");
    let (offer, resp) = exchange(any(), req(), labelled("gzip", &body));
    assert_eq!((&*offer.unwrap(), &*resp.unwrap().text().unwrap()), ("gzip, sdch", "plain"));
    assert_as_sent(
        exchange(any(), req(), labelled("gzip", &body).with_status(206)).1.unwrap(),
        "gzip",
        &body,
    );
}
