//! Gopher over real sockets.

use std::sync::{Arc, Barrier};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server, noise};

fn opener() -> Opener {
    build_opener((ProxyHandler::none(), GopherHandler::new()))
}

fn url(server: &Server, path: &str) -> String {
    format!("gopher://{}{path}", server.addr())
}

/// Answers with the line that it was sent.
fn echo() -> Server {
    Server::raw(|conn| {
        let line = conn.line()?;
        conn.send(format!("<{line}>\r\n..dots\r\n.\r\n"))
    })
}

#[test]
fn gopher_is_not_among_the_defaults() {
    let server = echo();
    let error = build_opener(ProxyHandler::none()).open(url(&server, "/")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UnknownScheme);
}

#[test]
fn the_selector_is_sent_and_text_comes_as_served() {
    let server = echo();
    for (path, line) in [("", ""), ("/0/a%20b#c", "/a b"), ("/7find%09two%20words", "find\ttwo words")] {
        let resp = opener().open(url(&server, path)).unwrap();
        assert_eq!(resp.header("content-type").unwrap(), "text/plain");
        assert_eq!(resp.text().unwrap(), format!("<{line}>\r\n..dots\r\n.\r\n"));
    }
}

#[test]
fn a_binary_arrives_whole_and_head_has_no_body() {
    let server = Server::raw(|conn| conn.line().and_then(|_| conn.send(noise(300_000))));
    let url = url(&server, "/9/a.bin");
    assert!(opener().open(&url).unwrap().bytes().unwrap() == noise(300_000));
    assert_eq!(opener().open(Request::head(&url).unwrap()).unwrap().bytes().unwrap(), b"");
}

#[test]
fn a_line_break_or_a_body_is_refused_before_connecting() {
    let server = echo();
    assert_eq!(opener().open(url(&server, "/1a%0D%0Ab")).unwrap_err().kind(), ErrorKind::InvalidUrl);
    let post = Request::new(url(&server, "/1a")).unwrap().with_body("b");
    assert_eq!(opener().open(post).unwrap_err().kind(), ErrorKind::InvalidRequest);
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_silent_server_times_out_and_a_reset_is_an_error() {
    let silent = DeadPort::silent();
    let req = Request::new(format!("gopher://{}/", silent.addr())).unwrap();
    let error = opener().open(req.with_idle_timeout(Duration::from_millis(50))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);

    let server = Server::raw(|conn| conn.line().map(|_| conn.reset()));
    assert_eq!(opener().open(url(&server, "/")).unwrap_err().kind(), ErrorKind::ConnectionLost);
}

#[test]
fn a_reset_within_the_body_is_an_incomplete_body() {
    let opened = Arc::new(Barrier::new(2));
    let server = Server::raw({
        let opened = opened.clone();
        move |conn| {
            conn.line()?;
            conn.send("start")?;
            opened.wait();
            conn.reset();
            Ok(())
        }
    });
    let resp = opener().open(url(&server, "/9/a"));
    opened.wait();
    assert_eq!(resp.unwrap().bytes().unwrap_err().kind(), ErrorKind::IncompleteBody);
}

#[test]
fn an_http_proxy_tunnels_to_port_70() {
    let server = echo();
    let proxy = Server::replying([Reply::tunnel(server.addr())]);
    let req =
        Request::new("gopher://origin.test/0a").unwrap().with_proxy(proxy.url("").parse::<Proxy>().unwrap());
    assert!(opener().open(req).unwrap().text().unwrap().starts_with("<a>"));
    assert_eq!(proxy.requests()[0].target, "origin.test:70");
}

#[test]
fn a_response_tells_its_server_and_timings() {
    let server = echo();
    let resp = opener().open(url(&server, "/0/a")).unwrap();
    assert_eq!(resp.remote_addr(), Some(server.addr()));
    assert!(resp.timings().connect().is_some() && resp.timings().first_byte().is_some());
}

#[test]
fn a_silent_server_can_be_cancelled() {
    let token = CancelToken::new();
    let canceller = token.clone();
    let server = Server::raw(move |conn| {
        conn.line()?;
        canceller.cancel();
        conn.drain().map(drop)
    });
    let error = opener().open(Request::new(url(&server, "/")).unwrap().with_extension(token)).unwrap_err();
    assert_eq!((error.kind(), error.phase()), (ErrorKind::Cancelled, Some(Phase::FirstByte)));
}
