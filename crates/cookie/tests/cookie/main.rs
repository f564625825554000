//! Cookies, with no sockets.

mod dates;
mod files;
mod format;
mod jar;
mod processor;
mod rules;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener_cookie::{Cookie, CookieJar};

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
