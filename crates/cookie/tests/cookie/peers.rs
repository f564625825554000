//! A cookies.txt goes from us to another program, which uses it and adds to it, and back.

use std::path::Path;
use std::process::Command;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::received;

const URL: &str = "http://www.origin.test/shop/cart";

const PYTHON: &str = "
import http.cookiejar, sys, urllib.request as request
path, proxy, url = sys.argv[1:]
jar = http.cookiejar.MozillaCookieJar(path)
jar.load(ignore_discard=True)
request.build_opener(request.ProxyHandler({'http': proxy}), request.HTTPCookieProcessor(jar)).open(url).read()
jar.save(ignore_discard=True)
";

/// One cookie of each kind, with names that start with `owner`.
fn set_cookies(owner: &str) -> [String; 6] {
    let far = "Expires=Fri, 01 Jan 2100 00:00:00 GMT";
    [
        format!("{owner}_session=1"),
        format!("{owner}_wide=2; Domain=origin.test; Path=/; {far}"),
        // Python keeps this attribute only in this spelling.
        format!("{owner}_hidden=3; HTTPOnly; Domain=origin.test"),
        format!("{owner}_empty=; {far}"),
        format!("{owner}_odd=a=b%20c"),
        format!("{owner}_elsewhere=4; Path=/other"),
    ]
}

fn cookies_of(owner: &str) -> Vec<Cookie> {
    set_cookies(owner).map(|line| Cookie::parse(line, &URL.parse().unwrap()).unwrap()).into()
}

fn by_name(mut cookies: Vec<Cookie>) -> Vec<Cookie> {
    cookies.sort_by(|a, b| a.name_bytes().cmp(b.name_bytes()));
    cookies
}

/// `peer` is given the file and a proxy that answers for every host.
fn round_trip(sessions: SessionCookies, peer: impl FnOnce(&Path, &str) -> Command) {
    let proxy = Server::new(|_| {
        set_cookies("their").iter().fold(Reply::ok(""), |reply, line| reply.header("Set-Cookie", line))
    });
    let mut ours = cookies_of("our");
    ours.push(Cookie::new("our_secure", "5", "www.origin.test").unwrap().with_secure(true));
    ours.push(Cookie::new("our_address", "6", "[::1]").unwrap());
    let (jar, directory) = (CookieJar::new(), tempfile::tempdir().unwrap());
    ours.iter().for_each(|cookie| jar.insert(cookie.clone()).unwrap());
    let path = directory.path().join("cookies.txt");
    jar.save_with(&path, sessions).unwrap();

    let output = peer(&path, &proxy.url("")).env_remove("no_proxy").env_remove("NO_PROXY").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let header = received(&proxy).remove(0);
    let mut sent: Vec<_> = header.split("; ").collect();
    sent.sort_unstable();
    assert_eq!(sent, ["our_empty=", "our_hidden=3", "our_odd=a=b%20c", "our_session=1", "our_wide=2"]);
    jar.clear();
    jar.load(&path).unwrap();
    assert_eq!(by_name(jar.cookies()), by_name([ours, cookies_of("their")].concat()));
}

#[test]
#[ignore = "needs curl"]
fn curl_reads_our_file_and_we_read_its() {
    round_trip(SessionCookies::ZeroExpiry, |path, proxy| {
        let mut curl = Command::new("curl");
        curl.args(["-q", "-sS", "-m", "20", "-x", proxy, URL]).arg("-b").arg(path).arg("-c").arg(path);
        curl
    });
}

#[test]
#[ignore = "needs python3"]
fn python_reads_our_file_and_we_read_its() {
    round_trip(SessionCookies::EmptyExpiry, |path, proxy| {
        let mut python = Command::new("python3");
        python.args(["-I", "-c", PYTHON]).arg(path).args([proxy, URL]);
        python
    });
}
