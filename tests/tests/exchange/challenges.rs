//! One 407 in the middle of a login gets one verdict, whether the proxy forwards or tunnels.

use std::time::Duration;

use urlopener::http::HeaderValue;
use urlopener::*;
use urlopener_testkit::{Reply, Server};

struct TwoLegs;

impl Handshake for TwoLegs {
    fn first_leg(&mut self) -> Result<Leg> {
        Ok(Leg::Opening(HeaderValue::from_static("Two open")))
    }

    fn next_leg(&mut self, _: &[HeaderValue]) -> Result<Option<Leg>> {
        Ok(Some(Leg::Complete(HeaderValue::from_static("Two answer"))))
    }
}

fn verdict(version: &'static str, rest: &'static str, is_tunnelled: bool) -> Result<(), ErrorKind> {
    let proxy = Server::raw(move |conn| {
        conn.read_head()?;
        conn.send(format!("HTTP/{version} 407 Who?\r\nProxy-Authenticate: Two challenge\r\n{rest}"))?;
        if conn.read_head()?.method == "CONNECT" {
            conn.send("HTTP/1.1 200 OK\r\n\r\n")?;
            conn.read_head()?;
        }
        conn.reply(Reply::ok("in"))
    });
    let login = ConnectionLogin::new("Two", Credentials::new("ann", "secret"), |_| TwoLegs);
    let route = proxy.url("").parse::<Proxy>().unwrap().with_connection_login(login);
    let mut req = Request::get("http://origin.test/").unwrap().with_proxy(route);
    if is_tunnelled {
        req.require_tunnel();
    }
    let outcome = build_opener(ProxyHandler::none()).open(req.with_timeout(Duration::from_secs(20)));
    outcome.map(|resp| assert_eq!(resp.text().unwrap(), "in")).map_err(|error| error.kind())
}

#[test]
fn a_407_gets_one_verdict_on_both_routes() {
    const MALFORMED: Result<(), ErrorKind> = Err(ErrorKind::MalformedReply);
    for (version, rest, expected) in [
        ("1.1", "Content-Length: 3\r\n\r\nwho", Ok(())),
        ("1.1", "Content-Length: 3, 3\r\n\r\nwho", Ok(())),
        ("1.1", "Transfer-Encoding: chunked\r\n\r\n3;a=b\r\nwho\r\n0\r\nX-Sum: 1\r\n\r\n", Ok(())),
        ("1.1", "Transfer-Encoding: chunked\r\n\r\n3\nwho\n0\n\n", Ok(())),
        ("1.1", "\r\n", Ok(())),
        ("1.0", "Proxy-Connection: keep-alive\r\nContent-Length: 3\r\n\r\nwho", Ok(())),
        ("1.0", "Content-Length: 0\r\n\r\n", Ok(())),
        ("1.1", "\r\nwho", MALFORMED),
        ("1.1", "Content-Length: 3\r\nContent-Length: 4\r\n\r\nwho", MALFORMED),
        ("1.1", "Content-Length: 2\r\n\r\nwho", MALFORMED),
        ("1.1", "Content-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", MALFORMED),
        ("1.1", "Transfer-Encoding: chunked\r\n\r\n1\r\nwho0\r\n\r\n", MALFORMED),
        ("1.1", "Connection: close\r\nContent-Length: 0\r\n\r\n", MALFORMED),
        ("1.1", "Proxy-Connection: close\r\nContent-Length: 0\r\n\r\n", MALFORMED),
        ("1.1", "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n", Err(ErrorKind::BadEncoding)),
    ] {
        let verdicts = [false, true].map(|is_tunnelled| verdict(version, rest, is_tunnelled));
        assert_eq!(verdicts, [expected; 2], "HTTP/{version} {rest:?}");
    }
}
