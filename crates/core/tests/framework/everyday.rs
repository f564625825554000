//! The short ways to build a request and to read a response.

use std::io::{self, Cursor, Read, Write};

use urlopener_core::http::{HeaderMap, StatusCode};
use urlopener_core::*;

use crate::support::*;

#[cfg(all(feature = "form", feature = "json"))]
#[test]
fn a_struct_becomes_a_query_a_form_or_json() {
    #[derive(serde::Serialize)]
    struct Search {
        q: &'static str,
        tag: Vec<u8>,
        lang: Option<String>,
    }
    let search = Search { q: "a b+c", tag: vec![1, 2], lang: None };
    let query = "q=a+b%2Bc&tag=1&tag=2";
    assert_eq!(at("/?x=+").with_params(&search).selector(), format!("/?x=+&{query}"));
    assert_eq!(at("/?x=+").with_percent_encoded_params(&search).selector(), "/?x=+&q=a%20b%2Bc&tag=1&tag=2");
    assert_eq!(at("/").with_params(&[("a", 1); 0]).selector(), "/");
    assert_eq!(at("/").with_form(&search).body().as_bytes(), Some(query.as_bytes()));
    assert_eq!(
        opener(()).open(at("/").with_json(&search)).unwrap().text().unwrap(),
        r#"{"q":"a b+c","tag":[1,2],"lang":null}"#
    );
    fails(opener(()).open(at("/").with_params(&[("nested", search)])), ErrorKind::InvalidRequest, "nested");
}

#[test]
fn many_headers_come_from_pairs_or_a_map_and_keep_their_repeats() {
    let pairs = [("X-A", 1), ("X-B", 2), ("X-A", 3)];
    let map: HeaderMap = at("/").with_headers(pairs).headers().clone();
    let old = || at("/").with_header("X-A", 0.5);
    let all =
        [old().with_headers(pairs.iter()), old().with_headers(&map), old().with_headers(map.clone()), old()];
    assert_eq!(values(&all, "x-a"), ["1,3", "1,3", "1,3", "0.5"]);

    let (builder, seen) = site();
    builder.headers(map).build().open(at("/").with_header("X-B", 7usize)).unwrap();
    assert_eq!([values(&seen.all(), "x-a"), values(&seen.all(), "x-b")], [["1,3"], ["7"]]);
    fails(opener(()).open(at("/").with_headers([("X-A", "a\nb")])), ErrorKind::InvalidHeader, "x-a");
}

#[test]
fn a_requests_own_login_stays_on_its_origin() {
    let req = at("/302?/302?http://other.test/");
    let basic = sent((), req.clone().with_basic_auth("ann", "secret"));
    assert_eq!(values(&basic, "authorization"), ["Basic YW5uOnNlY3JldA==", "Basic YW5uOnNlY3JldA==", ""]);
    assert_eq!(
        values(&sent((), req.clone().with_bearer_token("t0ken\n")), "authorization"),
        ["Bearer t0ken", "Bearer t0ken", ""]
    );
    fails(opener(()).open(req.with_basic_auth("a:b", "c")), ErrorKind::InvalidHeader, "colon");
}

#[test]
fn any_status_and_no_proxy_last_through_a_redirect() {
    let (builder, seen) = site();
    let proxy = on_send(|req| "proxy.test:1".parse::<Proxy>().map(|proxy| req.set_proxy(proxy)));
    let opener = builder.handler(proxy).build();
    let resp = opener.open(at("/302?/404").with_any_status().without_proxy()).unwrap();
    assert_eq!(
        fails(resp.error_for_status(), ErrorKind::Status, "404").status(),
        Some(StatusCode::NOT_FOUND)
    );
    opener.open(at("/")).unwrap().error_for_status().unwrap();
    assert_eq!(seen.all().iter().map(|req| req.proxy().is_some()).collect::<Vec<_>>(), [false, false, true]);
}

#[test]
fn progress_starts_again_with_each_send_and_ignores_a_look() {
    let log = Log::new();
    let noted = log.clone();
    let body = Body::from_sized_factory(|| Ok(Cursor::new("hello, and more")), 5)
        .with_progress(move |sent, total| noted.push((sent, total)));
    assert_eq!(body.to_bytes().unwrap().as_ref(), b"hello");
    assert_eq!([read_all(body.open().unwrap()), read_all(body.open().unwrap())], ["hello"; 2]);
    assert_eq!(log.all(), [(5, Some(5)); 2]);
    assert!(body.is_replayable() && Body::from("x").with_progress(|_, _| {}).as_bytes().is_none());
}

#[test]
fn a_body_that_could_not_be_made_fails_its_open() {
    let send = |body: Body| opener(()).open(at("/").with_body(body));
    fails(send(Body::from("x").with_content_type("a\nb")), ErrorKind::InvalidHeader, "content-type");
    fails(send(Body::from_factory(|| Err::<io::Empty, _>(io::Error::other("gone")))), ErrorKind::Io, "gone");
    let file = std::fs::File::open("Cargo.toml").unwrap();
    assert!(send(file.into()).unwrap().text().unwrap().contains("urlopener-core"));
    let typed = Body::from(bytes::Bytes::from("x")).with_content_type("image/png");
    assert_eq!(values(&sent((), at("/").with_body(typed)), "content-type"), ["image/png"]);
}

#[test]
fn an_errors_body_can_be_shown_and_still_be_read() {
    let error = opener(()).open(at("/404").with_body(b"no caf\xE9")).unwrap_err();
    assert_eq!([error.body_text().unwrap(), error.body_text().unwrap()], ["no caf\u{FFFD}"; 2]);
    assert_eq!(error.into_response().unwrap().bytes().unwrap(), b"no caf\xE9");

    let large = opener(()).open(at("/404").with_body("too long").with_max_buffered_size(3)).unwrap_err();
    assert_eq!(large.body_text(), None);
    assert_eq!(read_all(large.into_response().unwrap()), "too long");

    let cut = opener(()).open(at("/404").with_body(Body::from_sized_reader(&b"half"[..], 9))).unwrap_err();
    assert_eq!(cut.body_text(), None);
    fails(cut.into_response().unwrap().bytes(), ErrorKind::InvalidRequest, "short");
}

fn with_headers(name: &'static str, lines: &[&[u8]]) -> Response {
    let mut resp = Response::new(url("https://api.test/a/items"), "body");
    for line in lines {
        resp.headers_mut().append(name, http::HeaderValue::from_bytes(line).unwrap());
    }
    resp
}

#[test]
fn headers_read_as_text() {
    let resp = with_headers("x-name", &["é".as_bytes(), b"\xE9"]);
    assert_eq!((resp.header_text("X-Name").as_deref(), resp.header_text("other")), (Some("é, é"), None));
    assert_eq!(
        with_headers("content-type", &[b"Text/HTML ; a=b"]).content_type().as_deref(),
        Some("text/html")
    );
    let converted = http::Response::<Vec<u8>>::try_from(resp).unwrap();
    assert_eq!((converted.body().as_slice(), converted.headers().len()), (&b"body"[..], 2));
}

#[test]
fn links_are_found_among_commas_quotes_and_anchors() {
    for line in [
        &br#"<b?x=1,2;3>; rel=next"#[..],
        br#"</z>; title="a, <y>; rel=next \" ;"; rel=prev, <b?x=1,2;3> ; crossorigin ; REL = "last NEXT""#,
        br#"</z>; rel=next; anchor="/other", </z>; rel=prev; rel=next, <b?x=1,2;3>;rel=next"#,
        br#"<http://[>; rel=next, junk, <b?x=1,2;3>; rel="next"#,
    ] {
        assert_eq!(with_headers("link", &[line]).link("next"), Some(url("https://api.test/a/b?x=1,2;3")));
    }
    assert_eq!(with_headers("link", &[b"</z>; rel=nextish", b"<unclosed; rel=next"]).link("next"), None);
}

#[test]
fn each_call_is_finished_once_with_what_the_caller_gets() {
    let log = Log::new();
    let noted = log.clone();
    let opener = opener(
        on_finish(move |req, result| {
            noted.push(format!(
                "{} {:?}",
                req.url().path(),
                result.map(Response::status).map_err(Error::kind)
            ));
        })
        .with_name("wrapped"),
    );
    for path in ["/302?/", "/404", "/down"] {
        drop(opener.open(at(path)));
    }
    assert_eq!(log.all(), ["/302 Ok(200)", "/404 Err(Status)", "/down Err(Connect)"]);
}

#[test]
fn only_a_101_that_was_asked_for_gives_a_connection() {
    let opener = opener(on_response(|_, mut resp| {
        if resp.status() == 101 {
            resp.set_upgraded(Cursor::new(b"hi".to_vec()));
        }
        Ok(resp)
    }));
    let mut stream = opener.open(at("/101").with_header("Upgrade", "echo")).unwrap().into_upgraded().unwrap();
    stream.write_all(b"h").unwrap();
    assert_eq!(stream.read(&mut [0; 9]).unwrap(), 1);
    fails(opener.open(at("/101")), ErrorKind::Status, "101");
    fails(opener.open(at("/")).unwrap().into_upgraded(), ErrorKind::Status, "did not switch");
}

#[test]
fn the_default_opener_has_the_default_handlers_and_an_empty_one_points_to_them() {
    assert_eq!(Opener::default().to_string(), urlopener::build_opener(()).to_string());
    let uri: http::Uri = "https://site.test/".parse().unwrap();
    fails(Opener::builder().build().open(uri), ErrorKind::UnknownScheme, "default_builder()");
}

#[test]
fn a_note_shows_in_the_trace_of_a_side_request_too() {
    let side = before_open(|req, parent| match req.url().path() {
        "/" => parent.open("http://site.test/side").map(Some),
        _ => {
            req.note("nothing\nto do");
            Ok(None)
        }
    });
    let trace = Trace::new();
    opener(side).open(at("/").with_trace(&trace)).unwrap();
    assert!(trace.to_string().contains("note: nothing\\nto do"), "{trace}");
}

#[test]
fn a_progress_hook_may_keep_state_and_a_part_can_be_read_without_it() {
    let (log, mut calls) = (Log::new(), 0);
    let noted = log.clone();
    let part = Body::from("x").with_progress(move |_, _| {
        calls += 1;
        noted.push(calls);
    });
    let form = Body::from(Multipart::new().with_part("a", Part::new(part)));
    for body in [form.clone(), form.clone().without_progress(), form] {
        read_all(body.open().unwrap());
    }
    assert_eq!(log.all(), [1, 2]);
}
