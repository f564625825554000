//! PUT.

use std::io::{self, Cursor, Read};

use urlopener::*;

use crate::server::{Ftp, big};
use crate::{assert_fails, get, put};

#[test]
fn bytes_streams_and_nothing_are_stored() {
    let ftp = Ftp::start();
    for (body, stored) in
        [(big().into(), big()), (Body::from_reader(Cursor::new("a\n")), "a\n".into()), (Body::none(), vec![])]
    {
        assert_eq!(get(put(ftp.url("/pub/new%20file"), body)).unwrap(), b"");
        assert!(ftp.site().files["/home/pub/new file"] == stored);
    }
}

#[test]
fn a_text_upload_travels_with_crlf() {
    let ftp = Ftp::start();
    get(put(ftp.url("/new;type=a"), "a\nb\r\n")).unwrap();
    assert_eq!(ftp.site().files["/home/new"], b"a\r\nb\r\n");
    assert_eq!(ftp.seen(&["TYPE"]), ["TYPE A"]);
}

#[test]
fn only_a_put_of_an_unspent_body_to_a_file_name_reaches_the_server() {
    let ftp = Ftp::start();
    let req = Request::new(ftp.url("/a.txt")).unwrap();
    assert_fails(get(req.clone().with_body("a")), ErrorKind::InvalidRequest, "use PUT");
    assert_fails(get(req.with_method("DELETE")), ErrorKind::InvalidRequest, "DELETE");
    assert_fails(get(put(ftp.url("/pub/"), "a")), ErrorKind::InvalidRequest, "file name");
    let spent = Body::from_reader(io::empty());
    spent.open().unwrap();
    assert_fails(get(put(ftp.url("/a.txt"), spent)), ErrorKind::BodyNotReplayable, "reader");
    assert_eq!(ftp.server.connections(), 0);
}

#[test]
fn a_refusal_before_during_or_after_the_data_is_quoted() {
    let ftp = Ftp::start().replying("STOR", "553 Not here");
    assert_fails(get(put(ftp.url("/new"), "a")), ErrorKind::CommandRefused, "553 Not here");

    let ftp = Ftp::start().replying("done", "552 Disk full");
    assert_fails(get(put(ftp.url("/new"), "a")), ErrorKind::CommandRefused, "552 Disk full");
    ftp.site().cut = Some(10);
    let huge = Body::from_reader(io::repeat(0).take(1 << 30));
    assert_fails(get(put(ftp.url("/new"), huge)), ErrorKind::CommandRefused, "552 Disk full");
}

#[test]
fn a_body_that_ends_early_is_not_reported_as_stored() {
    let ftp = Ftp::start();
    let error = get(put(ftp.url("/new"), Body::from_sized_reader(&b"abc"[..], 10))).unwrap_err();
    assert!(error.to_string().contains("may have kept a part"), "{error}");
}

#[test]
fn a_body_that_cannot_be_opened_does_not_empty_the_servers_file() {
    let ftp = Ftp::start();
    let gone = Body::from_factory(|| Err::<io::Empty, _>(io::Error::other("gone")));
    assert_fails(get(put(ftp.url("/a.txt"), gone)), ErrorKind::Io, "gone");
    assert!(ftp.seen(&["STOR"]).is_empty());
}
