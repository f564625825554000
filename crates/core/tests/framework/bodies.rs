//! What a request can send.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};

use urlopener_core::http::HeaderValue;
use urlopener_core::*;

use crate::support::*;

fn content(body: &Body) -> String {
    read_all(body.open().unwrap())
}

fn file_of(content: &str) -> tempfile::NamedTempFile {
    let file = tempfile::Builder::new().suffix(".txt").tempfile().unwrap();
    fs::write(&file, content).unwrap();
    file
}

/// The form's content, with `B` for its boundary.
fn encoded(form: Multipart) -> String {
    let body = Body::from(form);
    let media_type = body.content_type().unwrap().to_str().unwrap();
    let text = content(&body);
    assert!(body.size().is_none_or(|size| size == text.len() as u64));
    text.replace(media_type.strip_prefix("multipart/form-data; boundary=").unwrap(), "B")
}

#[test]
fn bytes_can_be_read_any_number_of_times() {
    for body in [Body::from("abc"), b"abc".into(), b"abc".to_vec().into(), Body::from_bytes("abc")] {
        assert_eq!([content(&body), content(&body)], ["abc"; 2]);
        assert_eq!((body.size(), body.as_bytes(), body.is_replayable()), (Some(3), Some(&b"abc"[..]), true));
    }
    assert!(Body::from(()).is_none() && !Body::from("").is_none());
}

#[test]
fn a_form_is_encoded() {
    assert_eq!(content(&Body::form([("a b", "1&2=é"), ("c", "")])), "a+b=1%262%3D%C3%A9&c=");
}

#[test]
#[cfg(feature = "json")]
fn json_is_typed_and_a_value_that_is_not_json_is_an_error() {
    let body = Body::json(&("é", [1, 2])).unwrap();
    assert_eq!(content(&body), r#"["é",[1,2]]"#);
    assert_eq!(body.content_type().unwrap(), "application/json");
    fails(Body::json(&std::collections::BTreeMap::from([((1, 2), 3)])), ErrorKind::Json, "key");
}

#[test]
fn a_file_is_replayed_from_where_it_stood_and_its_readers_do_not_disturb_each_other() {
    let named = file_of("skip:content");
    let mut file = File::open(&named).unwrap();
    file.seek(SeekFrom::Start(5)).unwrap();
    let body = Body::from_file(file).unwrap();
    let (first, second) = (body.open().unwrap(), body.clone().open().unwrap());
    assert_eq!([read_all(second), read_all(first)], ["content"; 2]);
    assert_eq!(body.size(), Some(7));
}

#[test]
fn a_file_that_grows_keeps_its_size_and_one_that_shrinks_is_an_error() {
    let file = file_of("12345");
    let body = Body::from_path(&file).unwrap();
    fs::write(&file, "123456789").unwrap();
    assert_eq!(content(&body), "12345");
    fs::write(&file, "12").unwrap();
    let read = io::copy(&mut body.open().unwrap(), &mut io::sink());
    fails(read.map_err(Error::from), ErrorKind::InvalidRequest, "3 bytes short");
}

#[test]
fn a_path_that_cannot_be_sent_is_named_in_the_error() {
    let dir = tempfile::tempdir().unwrap();
    fails(Body::from_path(dir.path().join("missing")), ErrorKind::NotFound, "missing");
    fails(Body::from_path(dir.path()), ErrorKind::Io, dir.path().to_str().unwrap());
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_reports_no_length_is_still_sent_whole() {
    let body = Body::from_path("/proc/self/status").unwrap();
    assert!(body.size().is_none() && content(&body).starts_with("Name:"));
}

#[test]
fn a_reader_is_spent_for_all_clones_by_one_open() {
    let body = Body::from_reader(&b"once"[..]);
    assert!(!body.is_replayable() && body.size().is_none() && body.check_unspent().is_ok());
    assert_eq!(content(&body.clone()), "once");
    fails(body.check_unspent(), ErrorKind::BodyNotReplayable, "already read");
    fails(body.open(), ErrorKind::BodyNotReplayable, "already read");
}

#[test]
fn a_sized_reader_gives_exactly_its_size_or_fails() {
    assert_eq!(content(&Body::from_sized_reader(io::repeat(b'x'), 3)), "xxx");
    let read = Body::from_sized_reader(&b"x"[..], 3).open().unwrap().read_to_end(&mut Vec::new());
    fails(read.map_err(Error::from), ErrorKind::InvalidRequest, "2 bytes short");
}

#[test]
fn multipart_fields_keep_their_order_names_and_types() {
    let file = file_of("from disk");
    let form = Multipart::new()
        .with_text("title", "héllo")
        .with_part("doc", Part::from_path(&file).unwrap())
        .with_part("doc", Part::new("").with_file_name("a.unheard-of"))
        .with_part("meta", Part::new("{}").with_content_type(HeaderValue::from_static("a/b")));
    let name = file.path().file_name().unwrap().to_str().unwrap();
    let field = |rest: &str| format!("--B\r\nContent-Disposition: form-data; name={rest}\r\n");
    let expected = [
        field("\"title\"\r\n\r\nhéllo"),
        field(&format!("\"doc\"; filename=\"{name}\"\r\nContent-Type: text/plain\r\n\r\nfrom disk")),
        field("\"doc\"; filename=\"a.unheard-of\"\r\nContent-Type: application/octet-stream\r\n\r\n"),
        field("\"meta\"\r\nContent-Type: a/b\r\n\r\n{}"),
        "--B--\r\n".into(),
    ];
    assert_eq!(encoded(form), expected.concat());
    assert_eq!(encoded(Multipart::new()), "--B--\r\n");
}

#[test]
fn a_multipart_name_cannot_break_out_of_its_quotes() {
    let text = encoded(Multipart::new().with_part("a\"\r\nX: 1", Part::new("").with_file_name("b\0\\")));
    assert!(text.contains("; name=\"a%22%0D%0AX: 1\"; filename=\"b%00%5C\"\r\n"), "{text}");
}

#[test]
fn each_form_has_its_own_boundary_and_is_replayable_if_its_parts_are() {
    let form = Multipart::new().with_text("a", "1");
    let (one, other) = (Body::from(form.clone()), Body::from(form.clone()));
    assert_ne!(one.content_type(), other.content_type());
    assert_eq!(content(&one), content(&one));

    let streamed = Body::from(form.with_part("b", Part::new(Body::from_reader(&b"piped"[..]))));
    assert!(!streamed.is_replayable() && streamed.size().is_none());
    assert!(content(&streamed).contains("\r\n\r\npiped\r\n"));
    fails(streamed.check_unspent(), ErrorKind::BodyNotReplayable, "already read");
}
