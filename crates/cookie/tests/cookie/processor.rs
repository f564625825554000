//! The handler and its policy, over a transport that echoes.

use urlopener_cookie::{CookieJar, CookiePolicy, HttpCookieProcessor};
use urlopener_core::{ErrorKind, Handler, Opener, Proxy, Request, Response, on_request, on_scheme};

use crate::{cookie, jar_of, pairs};

/// Sets the cookie in the URL's parameter `set`, and answers with the `Cookie` headers it got.
fn echo(scheme: &str) -> impl Handler + use<> {
    on_scheme(scheme.to_owned(), |req| {
        let got = req.headers().get_all("cookie");
        assert!(got.iter().all(|value| value.is_sensitive()));
        let lines: Vec<_> = got.iter().map(|value| value.as_bytes()).collect();
        let mut resp = Response::new(req.url().clone(), lines.join(&b'\n'));
        for (_, line) in req.url().query_pairs() {
            resp.add_header("Set-Cookie", line.as_ref())?;
        }
        Ok(resp)
    })
}

fn opener_with(jar: &CookieJar, more: impl urlopener_core::IntoHandlers) -> Opener {
    let transports = (echo("http"), echo("https"), echo("ftp"));
    Opener::builder().handler((HttpCookieProcessor::new(jar.clone()), transports, more)).build()
}

fn to(url: &str) -> Request {
    Request::new(url).unwrap()
}

fn send(jar: &CookieJar, req: Request) -> String {
    opener_with(jar, ()).open(req).unwrap().text().unwrap()
}

/// Whether cookies pass for this request. Checks that sending, storing and the policy agree.
fn has_cookies(policy: &CookiePolicy, req: Request) -> bool {
    let jar = jar_of([cookie("old", "1", req.url().host_str().unwrap())]);
    let processor = HttpCookieProcessor::new(jar.clone()).with_policy(policy.clone());
    let opener = Opener::builder().handler((processor, echo("http"))).build();
    let is_allowed = policy.allows_request(&req);
    let was_sent = opener.open(req.with_query([("set", "new=1")])).unwrap().text().unwrap() == "old=1";
    assert_eq!([jar.len() == 2, is_allowed], [was_sent; 2]);
    was_sent
}

#[test]
fn the_callers_cookies_lead_one_header_and_hide_their_namesakes() {
    let jar = jar_of([cookie("a", "jar", "a.test"), cookie("b", "jar", "a.test")]);
    let mut req = to("http://a.test/").with_header("Cookie", "x=1;a=own; ");
    req.append_header("Cookie", "y=2").unwrap();
    assert_eq!(send(&jar, req), "x=1; a=own; y=2; b=jar");
    assert_eq!(send(&jar, to("http://b.test/").with_header("Cookie", "x=1;y=2")), "x=1;y=2");
}

#[test]
fn a_removed_cookie_header_stays_removed() {
    let jar = jar_of([cookie("a", "1", "a.test")]);
    assert_eq!(send(&jar, to("http://a.test/?set=b=2").without_header("Cookie")), "");
    assert_eq!(send(&jar, to("http://a.test/")), "a=1; b=2");
}

#[test]
fn other_schemes_neither_get_nor_set_cookies() {
    let jar = jar_of([cookie("a", "1", "a.test")]);
    assert_eq!(send(&jar, to("ftp://a.test/?set=b=2")), "");
    assert_eq!(jar.len(), 1);
}

#[test]
fn cookies_are_chosen_for_the_url_as_a_later_handler_left_it() {
    let jar = jar_of([cookie("a", "1", "a.test"), cookie("b", "2", "b.test")]);
    let opener = opener_with(&jar, on_request(|req| req.set_url("http://b.test/")));
    assert_eq!(opener.open("http://a.test/").unwrap().text().unwrap(), "b=2");
}

#[test]
fn plain_http_cannot_replace_delete_or_shadow_a_secure_cookie() {
    let jar = jar_of([cookie("s", "safe", "www.a.test").with_path("/login").with_secure(true)]);
    for line in [
        "s=x; Path=/login",
        "s=; Path=/login; Max-Age=0",
        "s=x; Path=/login/deeper",
        "s=x; Path=/login; Domain=a.test",
    ] {
        send(&jar, to("http://www.a.test/").with_query([("set", line)]));
        assert_eq!(pairs(jar.cookies()), "s=safe", "{line}");
    }
    send(&jar, to("http://www.a.test/?set=s=wider;Path=/"));
    send(&jar, to("http://other.a.test/?set=s=sibling;Path=/login"));
    send(&jar, to("https://www.a.test/?set=s=new;Path=/login"));
    assert_eq!(pairs(jar.cookies()), "s=new; s=wider; s=sibling");
}

#[test]
fn localhost_is_no_secure_channel_through_a_proxy() {
    let jar = jar_of([cookie("s", "1", "localhost").with_secure(true)]);
    assert_eq!(send(&jar, to("http://localhost/")), "s=1");
    assert_eq!(send(&jar, to("http://localhost/").with_proxy("p.test".parse::<Proxy>().unwrap())), "");
}

#[test]
fn a_request_can_bring_its_own_jar_and_policy() {
    let (shared, own) =
        (jar_of([cookie("who", "shared", "a.test")]), jar_of([cookie("who", "own", "a.test")]));
    assert_eq!(send(&shared, to("http://a.test/?set=b=2").with_extension(own.clone())), "who=own");
    assert_eq!((shared.len(), own.len()), (1, 2));
    let closed = CookiePolicy::new().with_allowed_domains([""; 0]).unwrap();
    assert_eq!(send(&shared, to("http://a.test/").with_extension(closed)), "");
}

#[test]
fn a_listed_domain_covers_the_hosts_below_it_and_blocking_wins() {
    let policy =
        CookiePolicy::new().with_allowed_domains([".A.test", "bücher.test", "10.0.0.1", "::1"]).unwrap();
    let policy = policy.with_blocked_domains(["ads.a.test"]).unwrap();
    for host in ["a.test", "www.a.test", "xn--bcher-kva.test", "10.0.0.1", "[::1]"] {
        assert!(has_cookies(&policy, to(&format!("http://{host}/"))), "{host}");
    }
    for host in ["aa.test", "ads.a.test", "x.ads.a.test", "ads.a.test.", "10.0.0.2"] {
        assert!(!has_cookies(&policy, to(&format!("http://{host}/"))), "{host}");
    }
}

#[test]
fn a_list_entry_that_could_never_match_is_an_error() {
    for entry in ["", "https://a.test/", "*.a.test", "a.test:80", "a.test b.test"] {
        let error = CookiePolicy::new().with_blocked_domains([entry]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig, "{entry}");
    }
}

#[test]
fn a_third_party_is_an_unverifiable_request_to_another_site() {
    let policy = CookiePolicy::new().without_third_parties();
    let embedded =
        |page: &str| to("http://img.shop.co.uk/").with_origin_req_host(page).with_unverifiable(true);
    assert!(has_cookies(&policy, embedded("WWW.shop.co.uk:8080")));
    assert!(!has_cookies(&policy, embedded("news.co.uk")));
    assert!(!has_cookies(&policy, embedded("not a host")));
    assert!(has_cookies(&policy, embedded("news.co.uk").with_unverifiable(false)));
    assert!(has_cookies(&CookiePolicy::new(), embedded("news.co.uk")));
}
