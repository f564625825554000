//! A proxy that is handed the whole URL, and the choice between it and a direct connection.

use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::{asked, builder, fails, text, through};

#[test]
fn the_proxy_gets_the_whole_url_and_the_body_and_no_name_is_looked_up() {
    let proxy = Server::new(|req| Reply::ok(&req.body));
    let opener = through(&proxy.addr().to_string()).build();
    let post = Request::new("http://ann:pw@origin.test:81/a b?c#part").unwrap().with_body("sent");
    assert_eq!(text(&opener, post), "sent");
    text(&opener, "http://[::1]");

    assert_eq!(asked(&proxy), ["POST http://origin.test:81/a%20b?c", "GET http://[::1]/"]);
    assert_eq!(proxy.requests()[0].header("host"), Some("origin.test:81"));
}

#[test]
fn a_connection_to_the_proxy_is_reused() {
    let proxy = Server::new(|_| Reply::ok("proxied"));
    let opener = through(&proxy.url("")).build();
    for _ in 0..3 {
        assert_eq!(text(&opener, "http://origin.test/"), "proxied");
    }
    assert_eq!(proxy.connections(), 1);
}

#[test]
fn plain_ftp_is_fetched_by_the_proxy_with_the_login_in_its_url() {
    let proxy = Server::replying([Reply::ok("listing"), Reply::status(404)]);
    let opener = builder(ProxyHandler::from_vars([("ftp_proxy", proxy.url(""))])).build();
    assert_eq!(text(&opener, "ftp://ann:pw@files.test/pub/;type=d"), "listing");
    assert_eq!(asked(&proxy), ["GET ftp://ann:pw@files.test/pub/;type=d"]);
    fails(opener.open("ftp://files.test/missing"), ErrorKind::Status, "404");
}

#[test]
fn the_proxy_is_chosen_anew_for_each_hop() {
    let near = Server::new(|req| match req.path() {
        "/out" => Reply::redirect(302, "http://far.test/end"),
        _ => Reply::ok("direct"),
    });
    let back = near.url("/end");
    let proxy = Server::new(move |req| match req.path() {
        "http://far.test/in" => Reply::redirect(302, &back),
        _ => Reply::ok("proxied"),
    });
    let vars = [("http_proxy", proxy.url("")), ("no_proxy", "127.0.0.0/8".into())];
    let opener = builder(ProxyHandler::from_vars(vars)).build();

    assert_eq!(text(&opener, "http://far.test/in"), "direct");
    assert_eq!(text(&opener, near.url("/out")), "proxied");
    assert_eq!(asked(&proxy), ["GET http://far.test/in", "GET http://far.test/end"]);
    assert_eq!(asked(&near), ["GET /end", "GET /out"]);
}

#[test]
fn a_login_to_the_proxy_does_not_follow_a_redirect_past_it() {
    let near = Server::replying([Reply::ok("direct")]);
    let proxy = Server::replying([Reply::redirect(302, near.url("/"))]);
    let proxies = ProxyHandler::all(proxy.url("").parse().unwrap())
        .with_no_proxy(NoProxy::new("127.0.0.1"))
        .with_credentials(Credentials::new("ann", "secret"));

    assert_eq!(text(&builder(proxies).build(), "http://far.test/"), "direct");
    assert_eq!(proxy.requests()[0].header("proxy-authorization"), Some("Basic YW5uOnNlY3JldA=="));
    assert_eq!(near.requests()[0].header("proxy-authorization"), None);
}

#[test]
fn the_callers_proxy_holds_for_every_hop() {
    let (own, default) =
        (Server::replying([Reply::redirect(302, "http://b.test/"), Reply::ok("own")]), Server::replying([]));
    let req = Request::new("http://a.test/").unwrap().with_proxy(own.url("").parse::<Proxy>().unwrap());
    assert_eq!(text(&through(&default.url("")).build(), req), "own");
    assert_eq!(default.connections(), 0);
}

#[test]
fn a_dead_or_unusable_proxy_never_means_a_direct_connection() {
    let (origin, dead) = (Server::new(|_| Reply::ok("direct")), DeadPort::refusing());
    for (setting, kind, cause) in [
        (format!("http://{}", dead.addr()), ErrorKind::Connect, "at the proxy"),
        (format!("socks5://{}", dead.addr()), ErrorKind::Connect, "at the proxy"),
        ("unknown.test:3128".to_owned(), ErrorKind::NameNotFound, "at the proxy"),
        ("socks6://unknown.test".to_owned(), ErrorKind::Proxy, "all_proxy"),
    ] {
        let opener = builder(ProxyHandler::from_vars([("all_proxy", setting)])).build();
        fails(opener.open(origin.url("/")), kind, cause);
        assert_eq!(text(&opener, "data:,local"), "local");
    }
    assert_eq!(origin.connections(), 0);
}
