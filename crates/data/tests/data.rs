//! `data:` URLs, on core alone.

use urlopener_core::{ErrorKind, IntoRequest, Opener, Request, Response, Result};
use urlopener_data::DataHandler;

fn open(req: impl IntoRequest) -> Result<Response> {
    Opener::builder().handler(DataHandler::new()).build().open(req)
}

#[test]
fn content_is_percent_decoded_and_then_base64_decoded() {
    for (url, content) in [
        ("data:,one%20two,%00%FE", &b"one two,\0\xFE"[..]),
        ("data:,50%+%zz?q#fragment", b"50%+%zz?q"),
        ("DATA:;BASE64,aGk=", b"hi"),
        ("data:;base64,aGk", b"hi"),
        ("data:;base64,a G\r\nk%3D", b"hi"),
        ("data:;base64;x=y,aGk", b"aGk"),
        ("data:,", b""),
    ] {
        let resp = open(url).unwrap();
        assert_eq!(resp.content_length(), Some(content.len() as u64), "{url}");
        assert_eq!(resp.bytes().unwrap(), content, "{url}");
    }
}

#[test]
fn the_media_type_is_normalised_or_defaulted() {
    for (given, media_type) in [
        ("", "text/plain;charset=US-ASCII"),
        ("nonsense", "text/plain;charset=US-ASCII"),
        (";charset=utf-8", "text/plain;charset=utf-8"),
        ("Image/PNG; Name=A", "image/png;name=A"),
        ("a/b;c=%0D%0A", "a/b;c=%0D%0A"),
    ] {
        assert_eq!(open(format!("data:{given},x")).unwrap().headers()["content-type"], media_type);
    }
}

#[test]
fn text_follows_the_charset() {
    assert_eq!(open("data:;charset=iso-8859-1,caf%E9").unwrap().text().unwrap(), "café");
}

#[test]
fn a_malformed_url_names_its_fault() {
    for (url, cause) in [("data:text/plain", "comma"), ("data:#,x", "comma"), ("data:;base64,a-_b", "base64")]
    {
        let error = open(url).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidUrl);
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn head_gets_the_length_and_no_content() {
    let resp = open(Request::head("data:,four")).unwrap();
    assert_eq!(resp.content_length(), Some(4));
    assert_eq!(resp.bytes().unwrap(), b"");
}
