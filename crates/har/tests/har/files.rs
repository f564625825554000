//! Files from an earlier release, from browsers, and damaged ones.

use std::time::Duration;

use serde_json::{Value, json};
use urlopener::*;

use crate::{load, opener};

const URL: &str = "https://api.test/";

fn file(entries: impl Into<Value>) -> String {
    json!({"log": {"entries": entries.into()}}).to_string()
}

fn entry(response: Value) -> Value {
    json!({"request": {"method": "GET", "url": URL}, "response": response})
}

fn headers(pairs: &[(&str, &str)]) -> Value {
    pairs.iter().map(|(name, value)| json!({"name": name, "value": value})).collect()
}

fn open(response: Value) -> Result<Response> {
    opener(load(file([entry(response)]))?).open(URL)
}

/// The file was written by the first release that had the recorder. It must never be changed.
#[test]
fn a_file_of_the_first_format_replays() -> Result<()> {
    let opener = opener(load(include_str!("first-format.har"))?);
    let url = |path| format!("http://api.test{path}");
    let login =
        Request::post(url("/login?api_key=k"))?.with_body(Body::form([("user", "ann"), ("password", "p")]));
    assert_eq!(opener.open(login)?.text()?, r#"{"name":"é","token":"***"}"#);
    assert_eq!(opener.open(Request::put(url("/bytes"))?.with_body(b"\0\xFF"))?.bytes()?, b"\xFF\0");
    assert!(opener.open(url("/long"))?.bytes().unwrap_err().to_string().contains("cut at 100 bytes"));
    assert_eq!(opener.open(url("/broken"))?.bytes().unwrap_err().kind(), ErrorKind::IncompleteBody);
    let error = opener.open(url("/silent")).unwrap_err();
    assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(Phase::FirstByte)));
    Ok(())
}

/// So was this one, which has what the other lacks. It must never be changed either.
#[test]
fn the_first_formats_trailers_ranges_logins_codings_and_tunnels_replay() -> Result<()> {
    let opener = opener(load(include_str!("first-format-headers.har"))?);
    let get = |path| Request::get(format!("http://api.test{path}")).unwrap();
    let mut resp = opener.open(get("/sum"))?;
    assert_eq!(std::io::read_to_string(&mut resp)?, "body");
    assert_eq!(resp.trailers().unwrap()["x-sum"], "7");
    assert_eq!(opener.open(get("/slice").with_header("Range", "bytes=3-4"))?.text()?, "bytes=3-4");
    assert_eq!(opener.open(get("/private").with_bearer_token("other"))?.text()?, "in");
    let archive = opener.open(get("/a.gz").with_header("Accept-Encoding", "gzip"))?;
    assert_eq!(std::io::read_to_string(flate2::read::GzDecoder::new(archive))?, "archive");
    let error = opener.open(URL).unwrap_err();
    assert_eq!((error.kind(), error.status().map(u16::from)), (ErrorKind::TunnelRefused, Some(403)));
    Ok(())
}

#[test]
fn decoded_text_gets_headers_that_fit_it() -> Result<()> {
    let sent = headers(&[
        (":status", "200"),
        ("Content-Encoding", "br"),
        ("Content-Length", "900"),
        ("Content-Type", "text/html; charset=Shift_JIS"),
        ("Set-Cookie", "a=1\nb=2"),
    ]);
    let resp =
        open(json!({"status": 200, "httpVersion": "h2", "headers": sent, "content": {"text": "日本"}}))?;
    assert_eq!((resp.content_length(), resp.version()), (None, http::Version::HTTP_2));
    assert_eq!(resp.headers().get_all("set-cookie").iter().count(), 2);
    assert_eq!(resp.text()?, "日本");
    Ok(())
}

#[test]
fn a_body_that_was_not_saved_is_an_error_and_an_empty_one_is_not() -> Result<()> {
    let long = "x".repeat(1 << 20);
    for (content, length, is_whole) in [
        (json!({"comment": "Response bodies are not included."}), None, false),
        (json!({"size": 5}), None, false),
        (json!({"size": 5, "text": ""}), None, false),
        (json!({"size": 0}), Some("5"), false),
        (json!({"size": 0, "text": ""}), Some("5"), false),
        (json!({"size": 2 << 20, "text": long}), None, false),
        (json!({"size": 0}), None, true),
        (json!({}), Some("0"), true),
        (json!({"text": ""}), None, true),
    ] {
        let sent = headers(&Vec::from_iter(length.map(|length| ("Content-Length", length))));
        match open(json!({"status": 200, "headers": sent, "content": content}))?.bytes() {
            Ok(bytes) => assert!(is_whole && bytes.is_empty(), "{content} {length:?}"),
            Err(error) => assert!(!is_whole && error.to_string().contains("not saved"), "{error}"),
        }
    }
    Ok(())
}

#[test]
fn a_status_of_0_is_a_failure() {
    for (error, kind) in [
        (json!(null), ErrorKind::Connect),
        (json!("net::ERR_INTERNET_DISCONNECTED"), ErrorKind::Connect),
        (json!("net::ERR_NAME_NOT_RESOLVED"), ErrorKind::NameNotFound),
    ] {
        assert_eq!(open(json!({"status": 0, "_error": error})).unwrap_err().kind(), kind);
    }
}

#[test]
fn a_browsers_304_gives_its_body_to_a_program_that_has_no_copy() -> Result<()> {
    let opener = opener(load(file([entry(json!({"status": 304, "content": {"text": "cached"}}))]))?);
    assert_eq!(opener.open(URL)?.text()?, "cached");
    let resp = opener.open(Request::get(URL)?.with_header("If-None-Match", "\"1\"").with_any_status())?;
    assert_eq!((resp.status().as_u16(), resp.bytes()?), (304, Vec::new()));
    Ok(())
}

#[test]
fn a_form_may_be_only_a_list_and_a_browsers_secrets_need_not_be_known() -> Result<()> {
    let data = json!({"mimeType": "application/x-www-form-urlencoded", "params": headers(&[("q", "a b"), ("pwd", "1")])});
    let request = json!({"method": "POST", "url": "https://api.test/?token=1", "postData": data});
    let opener = opener(load(file([json!({"request": request, "response": {"status": 204}})]))?);
    let post = |body| opener.open(Request::post("https://api.test/?token=2")?.with_body(body));
    assert!(post("pwd=2&q=a+b").is_ok() && post("pwd=2&q=c").is_err());
    Ok(())
}

#[test]
fn a_byte_order_mark_utf_16_and_deep_call_stacks_are_read() -> Result<()> {
    let stack = format!(r#"{{"_initiator":{}{},"request""#, "[".repeat(500), "]".repeat(500));
    let text = format!("\u{FEFF}{}", file([entry(json!({"status": 204}))]).replace(r#"{"request""#, &stack));
    for bytes in [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        assert_eq!(opener(load(bytes)?).open(URL)?.status(), 204);
    }
    Ok(())
}

#[test]
fn a_bad_file_is_refused_with_the_entry_and_the_fault() {
    let second = |bad: Value| file([entry(json!({"status": 204})), bad]);
    for (content, expected) in [
        ("{\"log\":\n s3cret".to_owned(), "line 2"),
        ("[\"s3cret\"]".to_owned(), "log.entries"),
        (second(json!("s3cret")), "entry 2: it has no request"),
        (
            second(json!({"request": {"method": "GET", "url": "s3cret"}, "response": {"status": 204}})),
            "entry 2: its request's url",
        ),
        (second(entry(json!({"status": 1000}))), "entry 2: its response has no valid status"),
        (
            second(entry(json!({"status": 200, "headers": headers(&[("a", "s3cret\0")])}))),
            "entry 2: header 1",
        ),
        (
            second(entry(json!({"status": 200, "content": {"text": "s3cret!", "encoding": "base64"}}))),
            "entry 2: a body is not",
        ),
    ] {
        let error = load(content).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert!(
            message.contains(expected) && message.contains("calls.har") && !message.contains("s3cret"),
            "{message}"
        );
    }
}

#[cfg(unix)]
#[test]
fn an_endless_file_is_refused_at_the_limit() {
    let error = MockHandler::from_har("/dev/zero").unwrap_err();
    assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains("512 MiB"), "{error}");
}

#[test]
fn a_post_is_retried_after_a_browsers_failure_to_connect_and_not_after_a_reset() -> Result<()> {
    for (error, is_retried) in [
        (json!(null), true),
        (json!("net::ERR_CONNECTION_REFUSED"), true),
        (json!("net::ERR_NAME_NOT_RESOLVED"), true),
        (json!("net::ERR_CONNECTION_TIMED_OUT"), true),
        (json!("net::ERR_TIMED_OUT"), false),
        (json!("net::ERR_CONNECTION_RESET"), false),
    ] {
        let post = |response| json!({"request": {"method": "POST", "url": URL}, "response": response});
        let mock = load(file([post(json!({"status": 0, "_error": error})), post(json!({"status": 204}))]))?;
        let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
        assert_eq!(opener((mock, retries)).open(Request::post(URL)?).is_ok(), is_retried, "{error}");
    }
    Ok(())
}

/// mitmproxy writes a byte that is not UTF-8 as half of a surrogate pair, and Chrome writes U+FFFD.
#[test]
fn bytes_that_an_exporter_lost_spoil_only_their_own_body() -> Result<()> {
    let post = |path: &str, sent: &str, text: &str| {
        let request = json!({"method": "POST", "url": format!("{URL}{path}"), "postData": {"text": sent}});
        json!({"request": request, "response": {"status": 200, "content": {"text": text}}})
    };
    let all =
        [post("mitm", "aHALF", "PAIR \\udcff"), post("chrome", "a\u{FFFD}", "ok"), post("lost", "", "aHALF")];
    let opener = opener(load(file(all).replace("HALF", r"\udcff").replace("PAIR", r"\ud83d\ude00"))?);
    let send =
        |path, body: &[u8]| opener.open(Request::post(format!("{URL}{path}"))?.with_body(body))?.text();
    assert_eq!([send("mitm", b"a\xFF")?, send("chrome", b"a\xFF")?], ["😀 \\udcff", "ok"]);
    assert!(send("lost", b"").unwrap_err().to_string().contains("not saved whole"));
    Ok(())
}

#[test]
fn tunnels_and_inline_images_in_a_file_are_passed_over() -> Result<()> {
    let other = |method, url| json!({"request": {"method": method, "url": url}, "response": {"status": 200}});
    let all = [other("CONNECT", "192.0.2.1:443"), other("GET", "data:,a"), entry(json!({"status": 204}))];
    let mock = load(file(all))?;
    assert_eq!(opener(mock.clone()).open(URL)?.status(), 204);
    mock.assert_done();
    Ok(())
}

#[test]
fn a_page_that_a_browser_converted_is_not_read_by_its_meta_tag() -> Result<()> {
    let page = "<meta charset=iso-8859-1>café";
    let resp = open(json!({"status": 200, "content": {"mimeType": "text/html", "text": page}}))?;
    assert_eq!(resp.text()?, page);
    Ok(())
}

#[test]
fn binary_content_that_is_short_of_its_length_is_an_error() -> Result<()> {
    let content = json!({"text": "AAAA", "encoding": "base64"});
    let get = |length| {
        open(json!({"status": 200, "headers": headers(&[("Content-Length", length)]), "content": content}))
    };
    assert_eq!(get("3")?.bytes()?, [0; 3]);
    assert!(get("9")?.bytes().unwrap_err().to_string().contains("not saved whole"));
    Ok(())
}

#[test]
fn equal_bodies_match_whatever_their_labels() -> Result<()> {
    for (label, text) in
        [("text/plain;charset=UTF-8", "hello"), ("text/plain", "a=1&b=2"), ("", "<a b=\"c\"/>")]
    {
        let request = json!({"method": "POST", "url": URL, "postData": {"mimeType": label, "text": text}});
        let mock = load(file([json!({"request": request, "response": {"status": 204}})]))?;
        opener(mock).open(Request::post(URL)?.with_body(text))?;
    }
    Ok(())
}
