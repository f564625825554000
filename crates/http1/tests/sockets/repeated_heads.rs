//! The memory that one head was parsed in is used again, which must never show in the next.

use urlopener::http::{HeaderMap, HeaderName};
use urlopener::{ProxyHandler, Request, build_opener, on_request};
use urlopener_testkit::{Reply, Rng, Server};

#[test]
fn each_head_on_a_connection_reads_as_it_was_sent() {
    let long = "X-".to_owned() + &"l".repeat(70);
    let names = ["X-A", "x-a", "X-B", "Set-Cookie", "ETag", &long];
    let mut rng = Rng::new(7);
    let mut heads: Vec<Vec<(&str, String)>> = Vec::new();
    for _ in 0..150 {
        let layout: Vec<_> = (0..rng.below(5)).map(|_| *rng.pick(&names)).collect();
        for _ in 0..1 + rng.below(4) {
            heads.push(
                layout.iter().map(|name| (*name, rng.below(1000).to_string().replace('0', ""))).collect(),
            );
        }
    }
    let reply = |head: &Vec<(&str, String)>| {
        head.iter().fold(Reply::ok(""), |reply, (name, value)| reply.header(name, value))
    };
    let server = Server::replying(heads.iter().map(reply));
    let opener = build_opener(ProxyHandler::none());

    // All are kept, so a later head that overwrote an earlier one's bytes would show too.
    let responses: Vec<_> = heads.iter().map(|_| opener.open(server.url("/")).unwrap()).collect();
    for (mut resp, head) in responses.into_iter().zip(&heads) {
        let parse =
            |(name, value): &(&str, String)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        resp.headers_mut().remove("content-length");
        assert_eq!(resp.headers(), &head.iter().map(parse).collect::<HeaderMap>());
        assert!(resp.headers().iter().all(|(name, value)| value.is_sensitive() == (name == "set-cookie")));
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_default_header_that_a_handler_adds_is_each_requests_own() {
    use urlopener::HandlerExt;

    let server =
        Server::new(|req| Reply::ok(format!("{:?} {:?}", req.header("accept-language"), req.header("x-a"))));
    let by_path = on_request(|req| {
        let language = req.url().path()[1..].to_owned();
        req.add_default_header(urlopener::http::header::ACCEPT_LANGUAGE, language).map(drop)
    });
    let opener = build_opener((ProxyHandler::none(), by_path.with_order(0)));
    let get = |opener: &urlopener::Opener, path| {
        opener.open(Request::new(server.url(path))).unwrap().text().unwrap()
    };
    assert_eq!(get(&opener, "/de"), r#"Some("de") None"#);
    assert_eq!(get(&opener, "/fr"), r#"Some("fr") None"#);

    let plain = build_opener(ProxyHandler::none());
    assert_eq!(get(&plain, "/"), "None None");
    assert_eq!(get(&plain.to_builder().header("X-A", "1").build(), "/"), r#"None Some("1")"#);
}
