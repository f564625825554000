//! Using a connection again, and recovering when it has died.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::support::*;

/// Sends `req` on a used connection, which the server then ends with `death`.
fn on_dying_connection(death: Reply, req: impl Fn(Request) -> Request) -> (Result<String>, Vec<usize>) {
    let server = Server::replying([Reply::ok("first"), death, Reply::ok("again")]);
    let opener = direct().build();
    fetch(&opener, to(&server)).unwrap();
    (fetch(&opener, req(to(&server))), connections(&server))
}

#[test]
fn redirects_errors_and_heads_share_one_connection() {
    let server = Server::replying([
        Reply::redirect(302, "/b").reason(b"D\xE9plac\xE9").body("moved"),
        Reply::status(404).body("missing"),
        Reply::chunked(["unsent"]).header("Content-Encoding", "gzip"),
        Reply::ok("last"),
    ]);
    let opener = direct().build();
    fails(opener.open(to(&server)), ErrorKind::Status, "404");
    assert_eq!(fetch(&opener, to(&server).with_method("HEAD")).unwrap(), "");
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "last");
    assert_eq!(connections(&server), [0; 4]);
}

#[test]
fn a_connection_that_closed_while_idle_is_noticed_before_sending_even_a_post() {
    for ending in [
        Reply::ok("").close(),
        Reply::ok("").pause(Duration::from_millis(50)).then(Reply::status(408)).close(),
    ] {
        let server = Server::replying([ending, Reply::ok("paid")]);
        let opener = direct().build();
        fetch(&opener, to(&server)).unwrap();
        server.wait_until_idle();
        let once = to(&server).with_body(Body::from_reader(&b"pay"[..]));
        assert_eq!(fetch(&opener, once).unwrap(), "paid");
        assert_eq!(connections(&server), [0, 1]);
    }
}

#[test]
fn an_idempotent_request_is_sent_again_if_its_connection_dies_without_a_word() {
    for (death, method) in [(Reply::nothing().close(), "GET"), (Reply::nothing().reset(), "PUT")] {
        let (result, used) = on_dying_connection(death, |req| req.with_method(method).with_body("a"));
        assert_eq!((&*result.unwrap(), used), ("again", vec![0, 0, 1]));
    }
}

#[test]
fn a_post_even_an_empty_one_or_a_spent_body_is_not_sent_again() {
    let unrepeatable: [fn(Request) -> Request; 3] = [
        |req| req.with_method("POST"),
        |req| req.with_method("PATCH").with_body("a"),
        |req| req.with_method("PUT").with_body(Body::from_reader(&b"a"[..])),
    ];
    for req in unrepeatable {
        let (result, used) = on_dying_connection(Reply::nothing().close(), req);
        fails(result, ErrorKind::ConnectionLost, "closed");
        assert_eq!(used, [0, 0]);
    }
}

#[test]
fn nothing_is_sent_again_once_the_server_has_begun_to_answer() {
    for begun in [Reply::raw("HTTP/1.1 2"), Reply::status(102)] {
        let (result, used) = on_dying_connection(begun.close(), |req| req);
        assert_eq!((result.is_err(), used), (true, vec![0, 0]));
    }
}

#[test]
fn a_request_is_sent_again_only_once() {
    let hang_up = Reply::nothing().close();
    let server = Server::replying([Reply::ok(""), hang_up.clone(), hang_up, Reply::ok("too late")]);
    let opener = direct().build();
    fetch(&opener, to(&server)).unwrap();
    fails(opener.open(to(&server)), ErrorKind::ConnectionLost, "closed");
    assert_eq!(connections(&server), [0, 0, 1]);
}

#[test]
fn a_redirects_body_that_never_ends_costs_only_its_connection() {
    let stalled = Reply::redirect(302, "/b").header("Content-Length", "10").stall();
    let server = Server::replying([stalled, Reply::ok("ok")]);
    let opener = direct().timeout(Duration::from_secs(20)).build();
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "ok");
    assert_eq!(connections(&server), [0, 1]);
}

#[test]
fn openers_share_connections_only_if_one_was_derived_from_the_other() {
    let server = ok_server();
    for first in [direct().build(), Opener::builder().handler(HttpHandler::new()).build()] {
        fetch(&first, to(&server)).unwrap();
        fetch(&first.to_builder().header("X-A", "1").build(), to(&server)).unwrap();
    }
    assert_eq!(connections(&server), [0, 0, 1, 1]);
}

#[test]
fn threads_on_one_opener_each_get_their_own_replies() {
    let server = Server::new(|request| Reply::chunked([&request.target, "."]));
    let opener = direct().build();
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let (server, opener) = (&server, &opener);
            scope.spawn(move || {
                for path in (0..50).map(|turn| format!("/{thread}/{turn}")) {
                    assert_eq!(fetch(opener, server.url(&path)).unwrap(), path + ".");
                }
            });
        }
    });
    assert!(server.connections() <= 8, "{} connections", server.connections());
}

#[test]
fn bytes_that_are_no_status_line_show_a_reused_connection_to_be_stale() {
    let leftover = || Reply::raw("the body of the last response\r\n").stall();
    let (result, used) = on_dying_connection(leftover(), |req| req);
    assert_eq!((&*result.unwrap(), used), ("again", vec![0, 0, 1]));

    let (result, used) = on_dying_connection(leftover(), |req| req.with_method("POST"));
    fails(result, ErrorKind::MalformedReply, "status line");
    assert_eq!(used, [0, 0]);
}
