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

#[test]
fn a_post_that_never_left_is_retried_whichever_step_of_connecting_failed() {
    let (dead, hangs_up) = (DeadPort::refusing(), Server::raw(|conn| conn.read_bytes(1).map(drop)));
    let busy = Server::new(|_| Reply::status(503));
    let socks_cannot_reach = Server::raw(|conn| {
        conn.read_bytes(3)?;
        conn.send([5, 0, 5, 4]).and_then(|()| conn.drain()).map(drop)
    });
    let post = |url: &str| Request::post(url).unwrap().with_body("once");
    let via = |proxy: String| post("https://shop.test/").with_proxy(proxy.parse::<Proxy>().unwrap());
    let no_names = Resolver::new(|_, _| Err(std::io::ErrorKind::NotFound.into()));
    let own_connector =
        Connector::new(|_| Err::<std::net::TcpStream, _>(Error::new(ErrorKind::Connect, "down")));
    for (req, phase) in [
        (post("http://shop.test/").with_extension(no_names), Phase::Lookup),
        (post(&dead.url("/")), Phase::Connect),
        (post(&dead.url("/")).with_extension(own_connector), Phase::Connect),
        (via(dead.url("")), Phase::Connect),
        (via(hangs_up.url("")), Phase::Tunnel),
        (via(busy.url("")), Phase::Tunnel),
        (via(format!("socks5h://{}", socks_cannot_reach.addr())), Phase::Tunnel),
        (post(&format!("https://{}/", hangs_up.addr())), Phase::Tls),
    ] {
        let (opener, attempts) = counting();
        let error = opener.open(req).unwrap_err();
        assert_eq!((error.phase(), attempts()), (Some(phase), 4), "{error:?}");
    }
}

#[test]
fn a_post_that_has_left_is_not_retried_even_if_its_redirect_cannot_connect() {
    let dead = DeadPort::refusing();
    for reply in [Reply::nothing().close(), Reply::nothing().stall(), Reply::redirect(303, dead.url("/"))] {
        let server = Server::new(move |_| reply.clone());
        let req = Request::post(server.url("/")).unwrap().with_body("once");
        counting().0.open(req.with_idle_timeout(Duration::from_secs(1))).unwrap_err();
        assert_eq!(server.request_count(), 1);
    }
}
