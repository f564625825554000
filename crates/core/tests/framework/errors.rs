//! The error type.

use std::error::Error as _;
use std::io;

use urlopener_core::*;

use crate::support::*;

#[test]
fn an_error_is_one_pointer_and_the_values_cross_threads() {
    fn shared<T: Send + Sync + 'static>() -> usize {
        size_of::<T>()
    }
    let sizes = [shared::<Error>(), shared::<Response>(), shared::<Opener>(), shared::<Body>()];
    assert_eq!(sizes, [size_of::<usize>(); 4]);
}

#[test]
fn a_status_error_holds_its_response() {
    let mut error = opener(()).open(at("/302?/404").with_body("why")).unwrap_err();
    assert_eq!(error.to_string(), "HTTP status 404 Not Found (http://site.test/404)");
    assert_eq!(error.response_mut().unwrap().buffer().unwrap(), b"why");
    assert_eq!(error.into_response().unwrap().text().unwrap(), "why");
}

#[test]
fn an_error_without_the_origins_response_stays_an_error() {
    fails(opener(()).open(at("/down")).or_else(Error::into_response), ErrorKind::Connect, "down");
    let head = Response::new(url("https://site.test"), "").with_status(http::StatusCode::FORBIDDEN);
    let refusal = Error::new(ErrorKind::TunnelRefused, "refused").with_response(head);
    assert_eq!(refusal.into_response().unwrap_err().status().unwrap(), 403);
}

#[test]
fn an_error_names_the_hop_that_failed() {
    let error = opener(()).open(at("/302?http://other.test/down")).unwrap_err();
    assert_eq!(error.url(), Some("http://other.test/down"));
}

#[test]
fn the_source_is_kept_and_shown() {
    let error = Error::new(ErrorKind::Connect, "cannot connect").with_source(io::Error::other("unplugged"));
    assert_eq!(format!("{error:?}"), "Connect: cannot connect: unplugged");
    assert!(error.source().unwrap().is::<io::Error>());
    assert_eq!(Error::other("just words").to_string(), "just words");
}

#[test]
fn the_kind_survives_the_way_through_io_error() {
    for (ours, theirs) in [
        (ErrorKind::Timeout, io::ErrorKind::TimedOut),
        (ErrorKind::IncompleteBody, io::ErrorKind::UnexpectedEof),
        (ErrorKind::BadEncoding, io::ErrorKind::InvalidData),
        (ErrorKind::NotFound, io::ErrorKind::NotFound),
        (ErrorKind::TooLarge, io::ErrorKind::Other),
    ] {
        let converted = io::Error::from(Error::new(ours, "words"));
        assert_eq!(converted.kind(), theirs);
        fails(Err::<(), _>(converted.into()), ours, "words");
    }
}

#[test]
fn an_io_error_keeps_its_kind_unless_that_would_ask_for_a_retry() {
    let round_trip = |kind: io::ErrorKind| io::Error::from(Error::from(io::Error::from(kind))).kind();
    assert_eq!(round_trip(io::ErrorKind::BrokenPipe), io::ErrorKind::BrokenPipe);
    assert_eq!(round_trip(io::ErrorKind::Interrupted), io::ErrorKind::Other);
}

#[test]
fn a_peers_words_cannot_drive_a_terminal() {
    assert_eq!(Error::other("a\x1B[2J\nb").to_string(), r"a\u{1b}[2J\nb");
}

#[test]
fn a_message_may_be_borrowed_or_another_errors_text() {
    let line = String::from("refused: busy");
    assert_eq!(Error::new(ErrorKind::Other, &line[9..]).to_string(), "busy");
    assert_eq!(Error::new(ErrorKind::Connect, io::Error::other("down")).to_string(), "down");
}

#[test]
fn a_fault_in_a_builder_of_the_http_crate_gets_its_kind() {
    let kind = |builder: http::request::Builder| Error::from(builder.body(()).unwrap_err()).kind();
    assert_eq!(kind(http::Request::get("http://a b/")), ErrorKind::InvalidUrl);
    assert_eq!(kind(http::Request::builder().header("a b", "1")), ErrorKind::InvalidHeader);
    assert_eq!(kind(http::Request::builder().header("a", "\n")), ErrorKind::InvalidHeader);
    assert_eq!(kind(http::Request::builder().method("A B")), ErrorKind::InvalidRequest);
}
