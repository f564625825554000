//! Against redis-server.

use urlopener_testkit::real::Redis;
use urlopener_testkit::{Authority, noise};

use super::child::*;
use super::*;

/// The number that Redis gives for a command.
fn ask(redis: &Redis, command: &str) -> i64 {
    redis.ask(command)[1..].parse().unwrap()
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
    let test = "real::two_processes_share_one_cache_and_one_origin_request";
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
    redis.ask("CLIENT PAUSE 1500");
    let peek = || is_cached(&opener, &origin.url("/"));
    assert!(eventually(|| !peek()));
    fetch(&opener, Request::post(origin.url("/")).unwrap());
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

#[test]
#[ignore = "needs redis-server"]
fn a_write_while_a_restarted_redis_loads_its_data_is_made_up_afterwards() {
    let slow_loading = "rdbcompression no\nkey-load-delay 10000\nloading-process-events-interval-bytes 1024";
    let (mut redis, logs) = (Redis::start_with(slow_loading), LogCapture::start());
    let origin = Server::new(|req| match (req.header("content-length"), req.path()) {
        (Some(_), "/outdated") => Reply::status(412),
        _ => fresh(Reply::ok("page")),
    });
    let [writer, other] = [(); 2].map(|()| opener(HttpCacheHandler::new(store(&redis.url()))));
    let urls = ["/replaced", "/outdated", "/untouched"].map(|path| origin.url(path));
    urls.iter().for_each(|url| drop(fetch(&writer, url)));
    (0..400).for_each(|number| drop(redis.ask(&format!("SETRANGE filler{number} 2000 x"))));
    assert_eq!(redis.ask("SAVE"), "+OK");

    redis.restart();
    for url in &urls[..2] {
        let _ = writer.open(Request::put(url).unwrap().with_body("new"));
    }
    assert!(logs.text().contains("LOADING"), "{}", logs.text());
    assert!(eventually(|| redis.ask("PING") == "+PONG"));
    assert!(eventually(|| is_cached(&other, &urls[2])), "the data came back");
    for opener in [writer, other] {
        assert_eq!(urls.each_ref().map(|url| is_cached(&opener, url)), [false, false, true]);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_write_while_redis_is_a_replica_is_made_up_when_it_is_promoted() {
    let (redis, origin, primary) = (Redis::start(), origin(), DeadPort::refusing());
    let (opener, url) = (opener(HttpCacheHandler::new(store(&redis.url()))), origin.url("/"));
    fetch(&opener, &url);
    assert_eq!(redis.ask(&format!("REPLICAOF 127.0.0.1 {}", primary.port())), "+OK");
    fetch(&opener, Request::post(&url).unwrap());
    assert_eq!((is_cached(&opener, &url), ask(&redis, "DBSIZE")), (false, 1));
    assert_eq!(redis.ask("REPLICAOF NO ONE"), "+OK");
    assert_eq!((is_cached(&opener, &url), ask(&redis, "DBSIZE")), (false, 0));
}

#[test]
#[ignore = "needs redis-server"]
fn tls_takes_a_private_ca_and_a_client_certificate() {
    let (authority, origin, logs) = (Authority::new(), origin(), LogCapture::start());
    let (redis, client) = (Redis::start_with_tls(&authority, "requirepass hunter2"), authority.client());
    let url = format!("rediss://default:hunter2@{}/2", redis.addr());
    let is_used = |store| {
        let opener = opener(HttpCacheHandler::new(store));
        fetch(&opener, origin.url("/"));
        fetch(&opener, origin.url("/")).0 == HIT
    };
    let trusting = |authority: &Authority| {
        let certificate = ClientCertificate::from_pem(client.cert_pem(), client.key_pem()).unwrap();
        TlsConfig::builder().ca_pem(authority.pem()).client_certificate(certificate).build().unwrap()
    };
    assert!(is_used(store(&url).with_tls(trusting(&authority))), "{}", logs.text());
    assert!(is_used(store(&url.replace("rediss:", "redis:")).with_tls(trusting(&authority))));
    assert!(!is_used(store(&url)) && logs.text().contains("certificate"), "{}", logs.text());
    assert!(!is_used(store(&url).with_tls(trusting(&Authority::new()))));
    assert!(!is_used(store(&url).with_tls(TlsConfig::builder().ca_pem(authority.pem()).build().unwrap())));
    assert!(!is_used(store(&url.replace("rediss:", "redis:"))));
    assert!(!logs.text().contains("hunter2"));
}

#[test]
#[ignore = "needs redis-server"]
fn a_unix_socket_reaches_the_same_values() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o777)).unwrap();
    let socket = folder.path().join("redis.sock").display().to_string();
    let (redis, origin) = (Redis::start_with(&format!("unixsocket {socket}\nrequirepass pw")), origin());
    assert!(eventually(|| std::fs::exists(&socket).unwrap()));
    let urls = [format!("redis://:pw@{}/3", redis.addr()), format!("redis+unix://{socket}?db=3&pass=pw")];
    let statuses = urls.map(|url| fetch(&opener(HttpCacheHandler::new(store(&url))), origin.url("/")).0);
    assert_eq!(statuses, [None, HIT]);
}
