//! Retries against real servers.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, DeadPort, Reply, Server};

use crate::at_once;

/// An opener that retries, and the count of the requests that it has begun.
fn counting() -> (Opener, impl Fn() -> usize) {
    let (begun, count) = std::sync::mpsc::channel();
    let counter = on_request(move |_| begun.send(()).map_err(Error::other));
    (build_opener((ProxyHandler::none(), at_once(), counter)), move || count.try_iter().count())
}

#[test]
fn a_hang_up_a_stall_and_a_503_are_outlasted() {
    let server = Server::replying([
        Reply::nothing().close(),
        Reply::nothing().stall(),
        Reply::status(503),
        Reply::ok("up"),
    ]);
    let req = Request::get(server.url("/")).unwrap().with_idle_timeout(Duration::from_secs(1));
    assert_eq!(counting().0.open(req).unwrap().text().unwrap(), "up");
}

#[test]
fn attempts_share_a_connection() {
    let server = Server::new(|_| Reply::status(503).body([b'x'; 30_000]));
    counting().0.open(server.url("/")).unwrap_err();
    assert_eq!((server.request_count(), server.connections()), (4, 1));
}

#[test]
fn a_refused_connection_is_retried_and_a_bad_certificate_is_not() {
    let ((opener, attempts), dead) = (counting(), DeadPort::refusing());
    assert_eq!((opener.open(dead.url("/")).unwrap_err().kind(), attempts()), (ErrorKind::Connect, 4));

    let server = Server::builder().tls(Authority::new().server_config()).replying([]);
    assert_eq!((opener.open(server.url("/")).unwrap_err().kind(), attempts()), (ErrorKind::Certificate, 1));
}

#[test]
fn a_passed_deadline_is_not_retried() {
    let ((opener, attempts), silent) = (counting(), DeadPort::silent());
    let req = Request::get(silent.url("/")).unwrap().with_timeout(Duration::from_millis(300));
    assert_eq!((opener.open(req).unwrap_err().kind(), attempts()), (ErrorKind::Timeout, 1));
}

#[test]
fn a_proxy_that_is_busy_is_asked_again_and_one_that_forbids_is_not() {
    let proxy = Server::replying([Reply::status(503), Reply::status(502), Reply::status(403)]);
    let req = Request::get(proxy.url("/").replace("http:", "https:")).unwrap();
    let error = counting().0.open(req.with_proxy(proxy.url("").parse::<Proxy>().unwrap())).unwrap_err();
    assert_eq!((error.kind(), proxy.request_count()), (ErrorKind::TunnelRefused, 3));
}
