//! A binary of its own, so that no other test installs a logger: pauses must not depend on one.

use std::time::Duration;

use urlopener_cache::{HttpCacheHandler, RedisStore};
use urlopener_core::{Opener, Response, on_scheme};
use urlopener_testkit::{Reply, Server, eventually};

#[test]
fn a_redis_that_is_silent_or_drips_is_not_waited_for_by_every_request() {
    let dripping = Reply::nothing().drip("$0\r\n\r\n:0\r\n", Duration::from_millis(20));
    for answer in [Reply::nothing(), dripping] {
        let redis = Server::raw(move |conn| conn.reply(answer.clone().stall()));
        let store = RedisStore::new(format!("redis://{}", redis.addr())).unwrap();
        let cache = HttpCacheHandler::new(store.with_timeout(Duration::from_millis(80)));
        let origin = on_scheme("http", |req| {
            let mut resp = Response::for_request(req, "page");
            resp.add_header("Cache-Control", "max-age=600").map(|()| resp)
        });
        let opener = Opener::builder().handler((cache, origin)).build();
        for _ in 0..30 {
            assert_eq!(opener.open("http://origin.test/").unwrap().text().unwrap(), "page");
        }
        assert!(eventually(|| redis.connections() > 0));
        assert!(redis.connections() <= 3, "{} attempts", redis.connections());
    }
}
