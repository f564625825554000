//! Closures, scopes, origins and proxies.

use urlopener_core::*;

use crate::support::*;

#[test]
fn a_scheme_handler_answers_only_its_scheme_in_any_case() {
    let opener = opener(on_scheme("Note", |req| Ok(Response::for_request(req, req.url().path()))));
    assert_eq!(opener.open("NOTE:hello").unwrap().text().unwrap(), "hello");
    fails(opener.open("notes:hello"), ErrorKind::UnknownScheme, "notes");
}

#[test]
fn another_order_moves_a_handler_in_every_stage() {
    let stamp = |mark: &'static str| on_request(move |req| req.append_header("X-Marks", mark));
    assert_eq!(values(&sent((stamp("a"), stamp("b").with_order(1)), at("/")), "x-marks"), ["b,a"]);

    let log = Log::new();
    opener(spy("s", 1, &log).with_order(order::ERROR_PROCESSOR + 1)).open(at("/302?/")).unwrap();
    assert_eq!(log.having("response"), ["s.response 200"]);
}

#[test]
fn a_scoped_token_does_not_follow_a_redirect_out_of_its_scope() {
    let token = on_request(|req| req.add_header("X-Token", "t")).only_for("http://site.test/302").unwrap();
    let seen = sent(token, at("/302?/307?http://other.test/302?http://site.test/302?/"));
    assert_eq!(values(&seen, "x-token"), ["t", "", "", "t", ""]);
}

#[test]
fn a_scope_holds_whole_path_segments_of_one_origin() {
    let scope: UrlScope = "https://site.test/api/".parse().unwrap();
    for inside in ["https://site.test/api", "https://u:p@SITE.test:443/api/a?b", "https://site.test/api/a..b"]
    {
        assert!(scope.contains(&url(inside)), "{inside}");
    }
    for outside in [
        "https://site.test/apis",
        "https://site.test/api/../admin",
        "https://site.test/api/..%2Fadmin",
        "https://site.test/api/%2e%2e%5cadmin",
        "https://site.test/api/..;/admin",
        "https://site.test.other.test/api",
        "https://site.test@other.test/api",
        "https://site.test:444/api",
        "http://site.test/api",
    ] {
        assert!(!scope.contains(&url(outside)), "{outside}");
    }
}

#[test]
fn a_scope_needs_a_scheme_and_a_host() {
    for scope in ["site.test", "site.test:80", "/api", "data:,x"] {
        let adapted = UnknownHandler::new().only_for(scope);
        assert_eq!(adapted.unwrap_err().kind(), ErrorKind::InvalidUrl, "{scope}");
    }
}

#[test]
fn origins_of_schemes_unknown_to_the_url_parser_are_normalised() {
    let origin: Origin = "gopher://0x7f.1/1".parse().unwrap();
    assert_eq!((origin.to_string(), origin.port()), ("gopher://127.0.0.1".into(), Some(70)));
    assert!(origin.contains(&url("gopher://127.0.0.1:70")));
    assert!(!origin.contains(&url("gopher://127.0.0.1:71")));
}

#[test]
fn a_proxy_has_its_schemes_default_port_and_decoded_credentials() {
    for (text, shown) in [
        ("proxy.test", "http://proxy.test:80"),
        (" 127.0.0.1:3128\n", "http://127.0.0.1:3128"),
        ("HTTPS://[::1]/", "https://[::1]:443"),
        ("socks5h://Proxy.Test", "socks5h://proxy.test:1080"),
    ] {
        assert_eq!(text.parse::<Proxy>().unwrap().to_string(), shown);
    }
    let proxy: Proxy = "a%40b:p%3A%FF@proxy.test:1".parse().unwrap();
    assert_eq!(proxy.credentials(), Some(&Credentials::new("a@b", &b"p:\xFF"[..])));
    fails("ftp://proxy.test".parse::<Proxy>(), ErrorKind::Proxy, "its scheme");
}

#[test]
fn the_route_depends_on_the_proxys_kind_and_the_scheme() {
    let (http, socks): (Proxy, Proxy) = ("p.test".parse().unwrap(), "socks5://p.test".parse().unwrap());
    let via = |url, proxy: &Proxy| Request::new(url).unwrap().with_proxy(proxy.clone());
    assert_eq!(at("/").route(), Route::Direct);
    assert_eq!(via("http://a.test", &http).route(), Route::Forwarded(&http));
    assert_eq!(via("https://a.test", &http).route(), Route::Tunnelled(&http));
    assert_eq!(via("http://a.test", &socks).route(), Route::Socks(&socks));
    assert_eq!(via("http://a.test", &http).with_extension(UnixSocket::new("/s")).route(), Route::Direct);

    let mut ftp = via("ftp://a.test", &http);
    assert_eq!(ftp.route(), Route::Forwarded(&http));
    ftp.require_tunnel();
    assert_eq!(ftp.route(), Route::Tunnelled(&http));
}
