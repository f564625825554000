//! The Redis store, against servers that misbehave and against the real one.

use urlopener_testkit::{DeadPort, LogCapture, Server};

use super::*;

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
    for url in ["http://:hunter2@127.0.0.1", "redis://:hunter2@127.0.0.1/x", "redis://:hunter2/@", ""] {
        let error = RedisStore::new(url).unwrap_err();
        assert!(
            error.kind() == ErrorKind::InvalidConfig && !error.to_string().contains("hunter2"),
            "{error}"
        );
    }
}

#[cfg(target_os = "linux")]
mod real {
    use std::io::{BufRead, BufReader, Write};
    use std::time::Duration;

    use urlopener_testkit::real::Redis;
    use urlopener_testkit::{eventually, noise};

    use super::*;

    fn store(url: &str) -> RedisStore {
        RedisStore::new(url).unwrap().with_timeout(Duration::from_secs(10))
    }

    /// The number that Redis gives for a command.
    fn ask(redis: &Redis, command: &str) -> i64 {
        let mut socket = std::net::TcpStream::connect(redis.addr()).unwrap();
        write!(socket, "{command}\r\n").unwrap();
        BufReader::new(socket).lines().next().unwrap().unwrap()[1..].parse().unwrap()
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn two_processes_share_one_cache_and_one_origin_request() {
        if let Some((redis, url)) = child_arguments() {
            let resp = opener(HttpCacheHandler::new(store(&redis))).open(url).unwrap();
            return println!(
                "{:?} {:?} {}",
                resp.cache_status(),
                resp.header("set-cookie").is_some(),
                resp.text().unwrap()
            );
        }
        let (redis, origin) = (Redis::start_with("requirepass hunter2"), origin());
        let url = format!("redis://:hunter2@{}/1", redis.addr());
        let test = "redis::real::two_processes_share_one_cache_and_one_origin_request";
        for expected in ["None true page", "Some(Hit) false page"] {
            let printed = output(child(test, &url, &origin.url("/")));
            assert!(printed.contains(expected), "{printed}");
        }
        assert_eq!(origin.request_count(), 1);
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn requests_survive_redis_being_stopped_and_caching_resumes_with_it() {
        let (mut redis, origin) = (Redis::start(), origin());
        let opener = opener(HttpCacheHandler::new(store(&redis.url())));
        let get = || fetch(&opener, origin.url("/"));
        assert_eq!([get().0, get().0], [None, HIT]);
        redis.restart();
        assert_eq!([get().0, get().0], [None, HIT], "a dead idle connection is no failure");
        redis.stop();
        (0..5).for_each(|_| assert_eq!(get(), (None, "page".into())));
        redis.restart();
        assert!(eventually(|| get().0 == HIT));
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn an_invalidation_that_redis_missed_is_made_up_before_the_next_read() {
        let (redis, origin) = (Redis::start(), origin());
        let hasty = store(&redis.url()).with_timeout(Duration::from_millis(500));
        let opener = opener(HttpCacheHandler::new(hasty));
        assert!(eventually(|| fetch(&opener, origin.url("/")).0 == HIT));
        write!(std::net::TcpStream::connect(redis.addr()).unwrap(), "CLIENT PAUSE 1500\r\n").unwrap();
        let peek = || {
            let req = Request::new(origin.url("/")).unwrap().with_header("Cache-Control", "only-if-cached");
            opener.open(req).is_ok()
        };
        assert!(eventually(|| !peek()));
        fetch(&opener, Request::post(origin.url("/")).unwrap());
        assert_eq!(ask(&redis, "DBSIZE"), 1);
        assert!(eventually(|| {
            assert!(!peek());
            ask(&redis, "DBSIZE") == 0
        }));
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn values_have_the_documented_names_a_sliding_expiry_and_a_bound() {
        let redis = Redis::start();
        let store = store(&redis.url()).with_max_value_size(200_000);
        let (key, name) = (CacheKey::from([0xAB; 32]), format!("urlopener:v1:{}", "ab".repeat(32)));
        let mut writer = store.put(&key, None).unwrap().unwrap();
        writer.append(b"value").unwrap();
        writer.commit().unwrap();
        assert!(ask(&redis, &format!("TTL {name}")) > 604_000);
        assert!(store.clone().with_ttl(Duration::from_secs(500)).get(&key).unwrap().is_some());
        assert!((400..=500).contains(&ask(&redis, &format!("TTL {name}"))));
        assert!(store.clone().with_prefix("other:").get(&key).unwrap().is_none());
        assert!(store.clone().with_max_value_size(4).get(&key).unwrap().is_none());

        let origin = Server::new(|req| fresh(Reply::chunked([noise(req.path()[1..].parse().unwrap())])));
        let (opener, logs) = (opener(HttpCacheHandler::new(store)), LogCapture::start());
        for (size, cached) in [(150_000, false), (150_000, true), (250_000, false), (250_000, false)] {
            let resp = opener.open(origin.url(&format!("/{size}"))).unwrap();
            assert!(resp.from_cache() == cached && resp.bytes().unwrap() == noise(size));
        }
        assert!(logs.text().contains("(max_value_size)"));
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn a_redis_that_is_full_fails_no_request() {
        let (redis, origin, logs) = (Redis::start_with("maxmemory 1"), origin(), LogCapture::start());
        assert_eq!(
            fetch(&opener(HttpCacheHandler::new(store(&redis.url()))), origin.url("/")),
            (None, "page".into())
        );
        assert!(logs.text().contains("OOM"), "{}", logs.text());
    }
}
