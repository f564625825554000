//! `RedisStore::check`, against real servers that are set up wrongly.

use urlopener_testkit::real::Redis;

use super::*;

#[track_caller]
fn assert_fails(url: &str, kind: ErrorKind, cause: &str) {
    let error = store(url).check().unwrap_err();
    let text = format!("{error:?}");
    assert!(error.kind() == kind && text.contains(cause) && !text.contains("hunter"), "{text}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_good_setup_passes_and_leaves_nothing_behind() {
    let redis = Redis::start_with("user app on >hunter2 ~urlopener:* +set +getrange +pexpire +del");
    store(&format!("{}?username=app&password=hunter2", redis.url())).check().unwrap();
    store(&format!("redis://nobody@{}", redis.addr())).check().unwrap();
    assert_eq!(redis.ask("DBSIZE"), ":0");
}

#[test]
#[ignore = "needs redis-server"]
fn a_login_or_a_database_that_is_refused_is_named() {
    let (closed, open) = (Redis::start_with("requirepass hunter2"), Redis::start());
    assert_fails(&closed.url(), ErrorKind::LoginRefused, "needs a password");
    assert_fails(
        &format!("redis://:hunter3@{}", closed.addr()),
        ErrorKind::LoginRefused,
        "password is wrong",
    );
    assert_fails(&format!("redis://:hunter2@{}", open.addr()), ErrorKind::LoginRefused, "server has none");
    assert_fails(&format!("{}?db=99", open.url()), ErrorKind::InvalidConfig, "refused SELECT");
}

#[test]
#[ignore = "needs redis-server"]
fn a_command_or_a_key_that_the_acl_lacks_is_named() {
    let redis = Redis::start();
    let url = format!("redis://app:hunter2@{}", redis.addr());
    for command in ["SET", "GETRANGE", "PEXPIRE", "DEL"] {
        redis.ask(&format!("ACL SETUSER app on >hunter2 ~* +@all -{command}"));
        assert_fails(&url, ErrorKind::InvalidConfig, &format!("refused {command}: NOPERM"));
    }
    redis.ask("ACL SETUSER app +@all resetkeys ~other:*");
    assert_fails(&url, ErrorKind::InvalidConfig, "prefix");
}

#[test]
#[ignore = "needs redis-server"]
fn a_replica_and_a_sentinel_are_named() {
    let primary = DeadPort::refusing();
    let replica = Redis::start_with(&format!("replicaof 127.0.0.1 {}", primary.port()));
    assert_fails(&replica.url(), ErrorKind::InvalidConfig, "replica, so give");
    let sentinel = Redis::start_sentinel();
    assert_fails(&sentinel.url(), ErrorKind::InvalidConfig, "Sentinel");
    assert_fails(&format!("{}1", sentinel.url()), ErrorKind::InvalidConfig, "Sentinel");
    assert_fails(&format!("redis://:hunter2@{}", sentinel.addr()), ErrorKind::LoginRefused, "Sentinel");
}

#[test]
fn a_server_that_is_down_is_named_also_during_a_pause() {
    let (port, origin) = (DeadPort::refusing(), origin());
    let store = store(&format!("redis://{}", port.addr()));
    fetch(&opener(HttpCacheHandler::new(store.clone())), origin.url("/"));
    let error = store.check().unwrap_err();
    assert!(
        error.kind() == ErrorKind::Connect && error.to_string().contains(&port.addr().to_string()),
        "{error}"
    );
}
