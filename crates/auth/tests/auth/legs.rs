//! A scheme of several legs, written with the public API.

use urlopener::http::HeaderValue;
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::gate::unauthorized;
use crate::proxies::via;
use crate::{direct, seen, status};

/// Echoes each challenge, and wants the server to end with `Echo done`.
struct Echo;

impl Handshake for Echo {
    fn first_leg(&mut self) -> Result<Leg> {
        Ok(Leg::Opening(HeaderValue::from_static("Echo hello")))
    }

    fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>> {
        Ok(challenges.first().cloned().map(Leg::Complete))
    }

    fn accepted(&mut self, challenges: &[HeaderValue]) -> Result<()> {
        if challenges == ["Echo done"] { Ok(()) } else { Err(Error::other("the server gave no proof")) }
    }
}

fn echo() -> ConnectionLogin {
    ConnectionLogin::new("Echo", Credentials::new("ann", ""), |_| Echo)
}

fn logging_in(server: &Server) -> Request {
    let mut req = Request::new(server.url("/")).unwrap();
    req.set_connection_login(echo());
    req
}

#[test]
fn the_legs_share_a_connection_and_the_scheme_can_check_the_last_reply() {
    let done = Reply::ok("").header("WWW-Authenticate", "Echo done");
    let server = Server::replying([
        unauthorized("Echo a"),
        unauthorized("Echo b"),
        done,
        unauthorized("Echo c"),
        Reply::ok(""),
    ]);
    let opener = direct(());
    assert_eq!(status(&opener, logging_in(&server)), 200);
    assert_eq!(seen(&server, "authorization"), ["Echo hello", "Echo a", "Echo b"]);
    assert!(opener.open(logging_in(&server)).unwrap_err().to_string().contains("no proof"));
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_login_on_the_callers_request_stays_with_its_origin() {
    let other = Server::new(|_| Reply::ok(""));
    let server = Server::replying([Reply::redirect(302, other.url("/"))]);
    assert_eq!(status(&direct(()), logging_in(&server)), 200);
    assert_eq!(seen(&other, "authorization"), ["-"]);
}

#[test]
fn endless_challenges_end_at_an_origin_a_forwarding_proxy_and_a_tunnel() {
    let origin = Server::new(|_| unauthorized("Echo again"));
    let proxy = Server::new(|_| Reply::status(407).header("Proxy-Authenticate", "Echo again"));
    let through = |url| {
        let req = via(&proxy.url(""), url);
        let proxy = req.proxy().unwrap().clone().with_connection_login(echo());
        req.with_proxy(proxy)
    };
    for req in [logging_in(&origin), through("http://origin.test/"), through("https://origin.test/")] {
        let error = direct(()).open(req).unwrap_err();
        assert!(
            error.kind() == ErrorKind::MalformedReply && error.to_string().contains("8 challenges"),
            "{error}"
        );
    }
    assert_eq!((origin.request_count(), proxy.request_count()), (9, 18));
}

#[test]
fn the_body_of_a_challenge_is_read_past_only_up_to_a_limit() {
    for (size, is_skipped) in [(1 << 20, true), (2 << 20, false)] {
        let page = vec![b'x'; size];
        let done = Reply::ok("").header("WWW-Authenticate", "Echo done");
        let origin = Server::replying([unauthorized("Echo a").body(&page), done]);
        let outcome = direct(()).open(logging_in(&origin)).map(drop).map_err(|error| error.kind());
        assert_eq!(outcome, if is_skipped { Ok(()) } else { Err(ErrorKind::MalformedReply) });

        let challenge = Reply::status(407).header("Proxy-Authenticate", "Echo a").body(&page);
        let proxy = Server::replying([challenge, Reply::status(407)]);
        let req = via(&proxy.url(""), "https://origin.test/");
        let login = req.proxy().unwrap().clone().with_connection_login(echo());
        let error = direct(()).open(req.with_proxy(login)).unwrap_err();
        let expected =
            if is_skipped { (ErrorKind::TunnelRefused, 2) } else { (ErrorKind::MalformedReply, 1) };
        assert_eq!((error.kind(), proxy.request_count()), expected, "{error}");
    }
}

#[test]
fn a_login_is_begun_on_at_most_four_connections() {
    /// Opens again after each challenge, which a new connection could carry as well.
    struct Reopening;

    impl Handshake for Reopening {
        fn first_leg(&mut self) -> Result<Leg> {
            Ok(Leg::Plain)
        }

        fn next_leg(&mut self, _: &[HeaderValue]) -> Result<Option<Leg>> {
            Echo.first_leg().map(Some)
        }
    }

    let server = Server::new(|_| unauthorized("Echo").header("Connection", "close").close());
    let mut req = Request::new(server.url("/")).unwrap();
    req.set_connection_login(ConnectionLogin::new("Echo", Credentials::new("ann", ""), |_| Reopening));
    assert_eq!(direct(()).open(req).unwrap_err().kind(), ErrorKind::MalformedReply);
    assert_eq!(server.connections(), 4);
}
