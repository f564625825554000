//! The Redis store, against servers that misbehave and against the real one.

#[cfg(target_os = "linux")]
#[path = "../common/child.rs"]
mod child;
#[cfg(target_os = "linux")]
mod cluster;
mod faults;
#[cfg(target_os = "linux")]
mod real;
#[cfg(target_os = "linux")]
mod setup;

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{DeadPort, LogCapture, Reply, Server, eventually};

const HIT: Option<CacheStatus> = Some(CacheStatus::Hit);

fn store(url: &str) -> RedisStore {
    RedisStore::new(url).unwrap().with_timeout(Duration::from_secs(10))
}

fn opener(cache: HttpCacheHandler) -> Opener {
    build_opener((ProxyHandler::none(), cache))
}

fn fresh(reply: Reply) -> Reply {
    reply.header("Cache-Control", "max-age=600")
}

/// How a response came, and its text.
fn fetch(opener: &Opener, req: impl IntoRequest) -> (Option<CacheStatus>, String) {
    let resp = opener.open(req).unwrap();
    (resp.cache_status(), resp.text().unwrap())
}

fn is_cached(opener: &Opener, url: &str) -> bool {
    opener.open(Request::new(url).unwrap().with_header("Cache-Control", "only-if-cached")).is_ok()
}

fn origin() -> Server {
    Server::new(|_| fresh(Reply::ok("page")).header("Set-Cookie", "a=1"))
}

#[test]
fn a_redis_that_refuses_fails_no_request_and_is_logged_without_its_password() {
    let (port, origin, logs) = (DeadPort::refusing(), origin(), LogCapture::start());
    let store = RedisStore::new(format!("redis://:hunter2@{}", port.addr())).unwrap();
    let opener = opener(HttpCacheHandler::new(store.clone()));
    assert_eq!(fetch(&opener, origin.url("/")), (None, "page".into()));
    assert_eq!(fetch(&opener, Request::post(origin.url("/")).unwrap()).1, "page");
    assert!(logs.text().contains(&format!("going without Redis at {}", port.addr())), "{}", logs.text());
    assert!(!format!("{}{store:?}", logs.text()).contains("hunter2"));
}

#[test]
fn a_url_that_cannot_be_used_is_an_error_without_its_password() {
    for url in [
        "http://:hunter2@127.0.0.1",
        "redis://:hunter2@127.0.0.1/x",
        "redis://:hunter2/@",
        "rediss://:hunter2@h#insecure",
        "cache.test:6380,password=hunter2,ssl=True",
        "redis://cache.test,password=hunter2",
        "redis-cli -a hunter2",
        "hunter2:x@cache.test",
        "redis://ann:1?hunter2@cache.test",
        "redis://ann:1#hunter2@cache.test",
        "redis://:hunter2@h?timeout=5",
        "redis://:hunter2@h?password=hunter3",
        "redis://:hunter2@h/1?db=2",
        "redis://:hunter2@h?ssl=maybe",
        "rediss://:hunter2@h?ssl=false",
        "rediss://:hunter2@h?ssl_cert_reqs=none",
        "",
    ] {
        let error = RedisStore::new(url).unwrap_err();
        assert!(
            error.kind() == ErrorKind::InvalidConfig && !error.to_string().contains("hunter2"),
            "{error}"
        );
    }
}
