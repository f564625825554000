//! What comes before a response's body, and what the response says of how it came.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

use crate::support::*;

#[test]
fn hundreds_of_slow_heartbeats_are_passed_over() {
    let beat = |reply: Reply, _| reply.then(Reply::status(102)).pause(Duration::from_millis(5));
    let server = Server::replying([(0..300).fold(Reply::nothing(), beat).then(Reply::ok("done"))]);
    assert_eq!(fetch(&direct().build(), to(&server)).unwrap(), "done");
}

#[test]
fn a_timeout_after_a_heartbeat_is_still_in_the_wait_for_the_response() {
    let server = Server::replying([Reply::status(102).stall()]);
    let error = direct().idle_timeout(Duration::from_millis(300)).build().open(to(&server)).unwrap_err();
    assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(Phase::FirstByte)));
}

#[test]
fn a_proxys_answer_to_connect_is_read_by_the_same_rules() {
    let authority = Authority::new();
    let origin = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("inside"));
    let through = |answer: String| {
        let proxy = Server::replying([Reply::raw(answer).tunnel_to(origin.addr())]);
        let opener = direct().extension(trusting(&authority, TlsBackend::default()).build().unwrap()).build();
        fetch(&opener, to(&origin).with_proxy(proxy.url("").parse::<Proxy>().unwrap()))
    };
    let beat = "HTTP/1.1 102 Processing\r\n\r\n";
    assert_eq!(through(format!("{beat}HTTP/1.1 200 OK\r\n X-A: 1\r\nstray\r\n\r\n")).unwrap(), "inside");
    fails(
        through("HTTP/1.1 200 OK\r\n Content-Length: 4\r\n\r\n".into()),
        ErrorKind::MalformedReply,
        "damaged",
    );
    fails(through(beat.repeat(40_000)), ErrorKind::TooLarge, "max_interim_responses");
}

#[test]
fn each_response_tells_its_peer_certificate_and_timings() {
    let authority = Authority::new();
    let leaf = authority.leaf();
    let delay = Duration::from_millis(30);
    let config = urlopener_testkit::ServerTls::new(&leaf).config();
    let server = Server::builder().tls(config).serve(move |_| Reply::ok("").delay(delay));
    for backend in BACKENDS {
        let opener = direct().extension(trusting(&authority, backend).build().unwrap()).build();
        for is_new in [true, false] {
            let resp = opener.open(to(&server)).unwrap();
            assert_eq!(resp.remote_addr(), Some(server.addr()));
            assert_eq!(resp.peer_certificate().unwrap()[..], leaf.cert_der()[..]);
            let timings = resp.timings();
            assert_eq!([timings.connect().is_some(), timings.tls().is_some()], [is_new; 2]);
            assert!(timings.first_byte().unwrap() >= delay);
        }
    }
}
