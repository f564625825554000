//! Which proxy a request gets.

use urlopener_core::{
    Credentials, Error, ErrorKind, Handler, Opener, Proxy, Request, Response, UnixSocket, on_request,
    on_scheme,
};
use urlopener_proxy::{NoProxy, ProxyHandler};

fn choice(handler: &ProxyHandler, url: &str) -> Result<Option<Proxy>, Error> {
    handler.proxy_for(&Request::new(url).unwrap())
}

/// The proxy's host, or `direct`.
fn host(proxy: Option<&Proxy>) -> String {
    proxy.map_or("direct".into(), |proxy| proxy.host().to_string())
}

fn route(handler: &ProxyHandler, url: &str) -> String {
    host(choice(handler, url).unwrap().as_ref())
}

/// The route for `url` in an environment written `a=1 b=2`.
fn route_in(env: &str, url: &str) -> String {
    route(&ProxyHandler::from_vars(env.split(' ').filter_map(|pair| pair.split_once('='))), url)
}

fn all(proxy: &str) -> ProxyHandler {
    ProxyHandler::all(proxy.parse().unwrap())
}

fn tell_route() -> impl Handler {
    on_scheme("http", |req| Ok(Response::new(req.url().clone(), host(req.proxy()))))
}

#[test]
fn each_scheme_has_its_variable_and_all_proxy_serves_the_rest() {
    let env = "http_proxy=one HTTPS_PROXY=two Gopher_Proxy=three ALL_PROXY=rest npm_config_proxy=other";
    for (scheme, proxy) in [("http", "one"), ("https", "two"), ("gopher", "three"), ("ftp", "rest")] {
        assert_eq!(route_in(env, &format!("{scheme}://a.test/")), proxy);
    }
    assert_eq!(route_in("http_proxy=one", "https://a.test/"), "direct");
}

#[test]
fn lower_case_wins_in_either_order_even_when_empty() {
    for (env, expected) in [
        ("http_proxy=lower HTTP_PROXY=upper", "lower"),
        ("HTTP_PROXY=upper http_proxy=lower", "lower"),
        ("HTTP_PROXY=upper Http_Proxy=mixed", "upper"),
        ("http_proxy= HTTP_PROXY=upper", "direct"),
        ("http_proxy= all_proxy=rest", "rest"),
        ("http_proxy=p NO_PROXY=a.test", "direct"),
        ("http_proxy=p NO_PROXY=a.test no_proxy=b.test", "p"),
        ("http_proxy=p no_proxy= NO_PROXY=a.test", "p"),
    ] {
        assert_eq!(route_in(env, "http://a.test/"), expected, "{env}");
    }
}

#[test]
fn under_cgi_only_the_variable_that_a_visitor_can_set_is_ignored() {
    assert_eq!(route_in("HTTP_PROXY=visitor REQUEST_METHOD=GET", "http://a.test/"), "direct");
    assert_eq!(route_in("REQUEST_METHOD= HTTP_PROXY=visitor ALL_PROXY=ours", "http://a.test/"), "ours");
    assert_eq!(route_in("REQUEST_METHOD=GET HTTP_PROXY=visitor http_proxy=ours", "http://a.test/"), "ours");
    assert_eq!(route_in("REQUEST_METHOD=GET HTTPS_PROXY=ours", "https://a.test/"), "ours");
}

#[test]
fn a_setting_may_lack_its_scheme_and_hold_credentials() {
    let handler = ProxyHandler::from_vars([("https_proxy", " ann:p%40ss@p.test:3128/ ")]);
    let proxy = choice(&handler, "https://a.test/").unwrap().unwrap();
    assert_eq!(proxy.to_string(), "http://p.test:3128");
    assert_eq!(proxy.credentials(), Some(&Credentials::new("ann", "p@ss")));
    assert!(!format!("{handler:?}").contains("ss@"));
}

#[test]
fn an_unusable_variable_fails_only_its_own_requests_and_shows_no_password() {
    for value in
        ["quic://ann:hunter2@p.test", "ann:hunter2@p.test:99999", "http:/ann:hunter2@p.test", "http://"]
    {
        let handler = ProxyHandler::from_vars([
            ("HTTPS_PROXY", value),
            ("all_proxy", "rest"),
            ("no_proxy", "near.test"),
        ]);
        let error = choice(&handler, "https://a.test/").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Proxy);
        assert!(error.to_string().contains("HTTPS_PROXY"), "{error}");
        assert!(!format!("{error:?} {handler:?}").contains("hunter2"), "{error}");
        assert_eq!(route(&handler, "http://a.test/"), "rest");
        assert_eq!(route(&handler, "https://near.test/"), "direct");
    }
}

#[cfg(unix)]
#[test]
fn a_variable_that_is_not_unicode_is_unusable() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let bad = OsStr::from_bytes(b"p\xFF");
    let handler = ProxyHandler::from_vars([(bad, bad), (OsStr::new("http_proxy"), bad)]);
    assert!(choice(&handler, "http://a.test/").unwrap_err().to_string().contains("http_proxy"));
}

#[test]
fn a_map_takes_schemes_in_any_case_and_the_keys_all_and_no() {
    let handler =
        ProxyHandler::new([("HTTP", "one"), ("all", "socks5://rest"), ("no", "near.test")]).unwrap();
    assert_eq!(route(&handler, "http://a.test/"), "one");
    assert_eq!(route(&handler, "ftps://a.test/"), "rest");
    assert_eq!(route(&handler, "http://near.test/"), "direct");
}

#[test]
fn a_map_that_cannot_be_used_fails_at_once() {
    for entry in [("http", "gopher://p"), ("http", ""), ("http://", "p"), ("https_proxy", "p")] {
        assert_eq!(ProxyHandler::new([entry]).unwrap_err().kind(), ErrorKind::Proxy, "{entry:?}");
    }
}

#[test]
fn local_urls_and_unix_sockets_get_no_proxy() {
    for handler in [all("p"), ProxyHandler::from_fn(|_| Err(Error::other("asked")))] {
        for url in ["file:///etc/hosts", "file://other.test/a", "data:,a", "data://a.test/,a", "hello:world"]
        {
            assert_eq!(route(&handler, url), "direct", "{url}");
        }
        let req = Request::new("http://a.test/").unwrap().with_extension(UnixSocket::new("a.sock"));
        assert_eq!(handler.proxy_for(&req).unwrap(), None);
    }
}

#[test]
fn a_function_chooses_declines_or_fails() {
    let handler = ProxyHandler::from_fn(|req| match req.url().path() {
        "/proxied" => "p".parse().map(Some),
        "/direct" => Ok(None),
        _ => Err(Error::new(ErrorKind::Blocked, "no route")),
    });
    assert_eq!(route(&handler, "http://a.test/proxied"), "p");
    assert_eq!(route(&handler, "http://a.test/direct"), "direct");
    assert_eq!(choice(&handler, "http://a.test/").unwrap_err().kind(), ErrorKind::Blocked);
}

#[test]
fn a_given_list_replaces_the_environments() {
    let handler = ProxyHandler::from_vars([("http_proxy", "p"), ("no_proxy", "a.test")])
        .with_no_proxy(NoProxy::new("b.test"));
    assert_eq!(route(&handler, "http://a.test/"), "p");
    assert_eq!(route(&handler, "http://b.test/"), "direct");
}

#[test]
fn given_credentials_go_to_any_proxy_that_has_none() {
    let given = Credentials::new("ann", "secret");
    let handler = ProxyHandler::from_vars([("http_proxy", "p"), ("ftp_proxy", "bob:own@p")]);
    let handler = handler.with_credentials(given.clone());
    let login = |url| choice(&handler, url).unwrap().unwrap().credentials().cloned();
    assert_eq!(login("http://a.test/"), Some(given));
    assert_eq!(login("ftp://a.test/"), Some(Credentials::new("bob", "own")));
}

#[test]
fn a_request_can_name_its_own_proxy_or_its_own_list() {
    let opener =
        Opener::builder().handler((all("p").with_no_proxy(NoProxy::new("b.test")), tell_route())).build();
    let route = |req| opener.open(req).unwrap().text().unwrap();
    let to = |url| Request::new(url).unwrap();
    for url in ["http://a.test/", "http://b.test/"] {
        assert_eq!(route(to(url).with_proxy("own".parse::<Proxy>().unwrap())), "own");
        assert_eq!(route(to(url).with_extension(NoProxy::new("*"))), "direct");
        assert_eq!(route(to(url).with_extension(NoProxy::default())), "p");
    }
}

#[test]
fn the_choice_follows_a_url_that_a_later_handler_rewrote() {
    let rewrite = on_request(|req| req.set_url("http://b.test/"));
    let handlers = (all("p").with_no_proxy(NoProxy::new("a.test")), rewrite, tell_route());
    let opener = Opener::builder().handler(handlers).build();
    assert_eq!(opener.open("http://a.test/").unwrap().text().unwrap(), "p");
}

#[test]
fn with_no_proxies_no_hook_runs() {
    let req = Request::new("http://a.test/").unwrap();
    assert!(!ProxyHandler::none().applies_to(&req));
    assert!(!ProxyHandler::from_vars([("no_proxy", "a.test"), ("PATH", "/bin")]).applies_to(&req));
    assert!(all("p").applies_to(&req));
}

#[test]
fn a_broken_setting_does_not_fail_a_request_that_wants_no_proxy() {
    let handler = ProxyHandler::from_vars([("http_proxy", "odd://p.test")]);
    let req = Request::get("http://a.test/").unwrap();
    assert_eq!(handler.proxy_for(&req).unwrap_err().kind(), ErrorKind::Proxy);
    assert_eq!(handler.proxy_for(&req.without_proxy()).unwrap(), None);
}

#[test]
fn variables_are_read_as_people_write_them_and_a_typo_names_no_other_host() {
    let chosen =
        |value| ProxyHandler::from_vars([("all_proxy", value)]).proxy_for(&Request::get("http://a.test/")?);
    let proxy = chosen("http://CORP\\ann:12/34@p.test:3128/").unwrap().unwrap();
    assert_eq!(
        (&*proxy.to_string(), proxy.credentials().unwrap().password()),
        ("http://p.test:3128", &b"12/34"[..])
    );
    assert!(!chosen("socks://p.test:1080/").unwrap().unwrap().kind().is_http());
    for typo in ["http:/p.test:3128", "http//p.test:3128", "http://http://p.test:3128", "p.test:31 28"] {
        assert_eq!(chosen(typo).unwrap_err().kind(), ErrorKind::Proxy, "{typo}");
    }
}
