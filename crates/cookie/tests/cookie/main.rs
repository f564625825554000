//! Cookies: the rules, the jar, cookies.txt, and real connections.

mod dates;
mod files;
mod format;
mod hops;
mod jar;
mod peers;
mod processor;
mod rules;
mod skipped;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener::{
    Cookie, CookieJar, HostMap, HttpCookieProcessor, OpenerBuilder, ProxyHandler, default_builder,
};
use urlopener_testkit::Server;

fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(6265);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}

fn at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

fn cookie(name: &str, value: &str, domain: &str) -> Cookie {
    Cookie::new(name, value, domain).unwrap()
}

fn parse(line: &str, url: &str) -> urlopener_core::Result<Cookie> {
    Cookie::parse(line, &url.parse().unwrap())
}

fn jar_of(cookies: impl IntoIterator<Item = Cookie>) -> CookieJar {
    let jar = CookieJar::new();
    cookies.into_iter().for_each(|cookie| jar.insert(cookie).unwrap());
    jar
}

fn pairs(cookies: Vec<Cookie>) -> String {
    let pairs: Vec<_> =
        cookies.iter().map(|cookie| format!("{}={}", cookie.name(), cookie.value())).collect();
    pairs.join("; ")
}

fn sent(jar: &CookieJar, url: &str) -> String {
    pairs(jar.cookies_for(&url.parse().unwrap()))
}

/// The defaults with this jar. Every name leads to the server that has the URL's port.
fn builder(jar: &CookieJar, servers: &[&Server]) -> OpenerBuilder {
    let hosts =
        servers.iter().fold(HostMap::new(), |map, server| map.with_host("*", server.port(), server.addr()));
    default_builder().handler((ProxyHandler::none(), HttpCookieProcessor::new(jar.clone()))).extension(hosts)
}

/// The `Cookie` headers of each request, one to a line.
fn received(server: &Server) -> Vec<String> {
    server.requests().iter().map(|req| req.header_all("cookie").join("\n")).collect()
}
