//! Large, slow and broken bodies.

use std::io::{BufRead, Read, Write};

use flate2::write::GzEncoder;
use urlopener::*;
use urlopener_testkit::{Reply, Server, noise};

use crate::support::*;

#[test]
fn every_kind_of_body_arrives_whole_in_both_directions() {
    let content = noise(1_300_000);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &content).unwrap();
    let server = Server::new(|request| match request.header("content-length") {
        Some(_) => Reply::ok(&request.body),
        None => Reply::chunked(request.body.chunks(7001)),
    });
    let opener = direct().build();
    let reader = std::io::Cursor::new(content.clone());
    for body in [content.clone().into(), Body::from_path(&file).unwrap(), Body::from_reader(reader)] {
        assert!(opener.open(to(&server).with_body(body)).unwrap().bytes().unwrap() == content);
    }
    assert_eq!(connections(&server), [0; 3]);
}

#[test]
fn what_has_come_can_be_read_before_the_rest_is_sent() {
    let server = Server::replying([Reply::status(200)
        .header("Transfer-Encoding", "chunked")
        .chunk("event\n")
        .stall()]);
    let mut lines = direct().build().open(to(&server)).unwrap().lines();
    assert_eq!(lines.next().unwrap().unwrap(), "event");
}

#[test]
fn a_reset_is_not_the_end_of_a_body_that_ends_with_its_connection() {
    let server =
        Server::replying([Reply::ok("all").unframed().close(), Reply::ok("some").unframed().reset()]);
    let opener = direct().build();
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "all");
    fails(fetch(&opener, to(&server)), ErrorKind::IncompleteBody, "cut off");
}

#[test]
fn a_gzip_bomb_into_text_stops_at_256_mib() {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(&vec![b' '; 1 << 20]).unwrap();
    let ten_gib = Reply::status(200).header("Content-Encoding", "gzip").unframed();
    let server = Server::replying([ten_gib.repeat(encoder.finish().unwrap(), 10 << 10).close()]);
    let size = fetch(&direct().build(), to(&server)).map(|text| text.len());
    fails(size, ErrorKind::TooLarge, "268435456 bytes that may be held in memory (max_buffered_size)");
}

#[test]
fn a_cancelled_body_is_never_whole_even_if_the_rest_has_come() {
    for reply in [Reply::ok("all of it"), Reply::chunked(["all ", "of it"])] {
        let (server, token) = (Server::replying([reply]), CancelToken::new());
        let mut resp = direct().build().open(to(&server).with_extension(token.clone())).unwrap();
        resp.read_exact(&mut [0; 2]).unwrap();
        token.cancel();
        fails(resp.text(), ErrorKind::Cancelled, "cancelled");
    }
}
