//! The trace of what crosses the wire.

use urlopener::*;
use urlopener_testkit::{LogCapture, Reply, Server};

use crate::support::*;

#[test]
fn both_heads_and_the_trailers_are_logged_without_secrets_or_bodies() {
    let reply = Reply::status(200)
        .reason("Fine\x1B[2J")
        .header("Set-Cookie", "id=s3cret")
        .header("Content-Location", "/a?token=s3cret")
        .header("Transfer-Encoding", "chunked")
        .chunk("s3cret")
        .send("0\r\nX-Sum: 1\r\nX-Auth-Token: s3cret\r\n\r\n");
    let server = Server::replying([reply]);
    let req = Request::new(server.url("/a?page=2&api_key=s3cret"))
        .unwrap()
        .with_header("Authorization", "Bearer s3cret")
        .with_sensitive_header("x-odd", "s3cret")
        .with_body("password=s3cret");

    let logs = LogCapture::start();
    fetch(&direct().build(), req).unwrap();
    let text = logs.text();
    for line in [
        "> POST /a?page=2&api_key=*** HTTP/1.1",
        "> Authorization: ***",
        "> x-odd: ***",
        "> Content-Length: 15",
        r"< HTTP/1.1 200 Fine\u{1b}[2J",
        "< set-cookie: ***",
        "< x-sum: 1",
    ] {
        assert!(text.contains(&format!("DEBUG {WIRE_LOG}: {line}\n")), "no {line:?} in {text}");
    }
    assert!(!text.contains("s3cret"), "{text}");
}

#[test]
fn what_a_forwarding_proxy_is_told_is_masked_too() {
    let server = ok_server();
    let proxy = server.url("").parse::<Proxy>().unwrap().with_authorization("s3cret".parse().unwrap());
    let logs = LogCapture::start();
    fetch(&direct().build(), Request::new("ftp://ann:s3cret@origin.test/a").unwrap().with_proxy(proxy))
        .unwrap();
    let text = logs.text();
    assert!(
        text.contains("> GET ftp://ann:***@origin.test/a HTTP/1.1") && !text.contains("s3cret"),
        "{text}"
    );
}
