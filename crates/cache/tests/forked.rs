//! A binary of its own with one test, since it forks.

#![cfg(target_os = "linux")]

use std::sync::mpsc::channel;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use fork::{Fork, fork};
use urlopener::*;
use urlopener_testkit::real::Redis;

#[test]
#[ignore = "needs redis-server"]
fn a_forked_child_has_neither_its_parent_s_connections_nor_its_refreshes() {
    let redis = Redis::start();
    let store = RedisStore::new(redis.url()).unwrap().with_timeout(Duration::from_secs(10));
    let cache = HttpCacheHandler::new(store);
    let ((arrive, arrived), (release, released)) = (channel(), channel::<()>());
    let released = Mutex::new(released);
    let origin = on_scheme("http", move |req| {
        if req.has_header("if-none-match") {
            arrive.send(()).unwrap();
            let _ = released.lock().unwrap_or_else(PoisonError::into_inner).recv();
        }
        let mut resp = Response::for_request(req, req.url().path().to_owned());
        let lifetime = if req.url().path() == "/stale" { 0 } else { 600 };
        resp.add_header("Cache-Control", format!("max-age={lifetime}, stale-while-revalidate=600"))?;
        resp.add_header("ETag", "\"1\"").map(|()| resp)
    });
    let opener = Opener::builder().handler((cache.clone(), origin)).build();
    let is_hit = |path: &str| {
        let resp = opener.open(format!("http://origin.test{path}")).unwrap();
        let from_cache = resp.from_cache();
        resp.text().unwrap() == path && from_cache
    };
    assert_eq!(["/parent", "/child", "/stale", "/stale"].map(is_hit), [false, false, false, true]);
    arrived.recv().unwrap();

    let Fork::Parent(child) = fork().unwrap() else {
        let passed = (0..200).all(|_| is_hit("/child")) && cache.wait_for_refreshes(Duration::ZERO);
        std::process::exit(i32::from(!passed));
    };
    assert!((0..200).all(|_| is_hit("/parent")));
    let child = rustix::process::Pid::from_raw(child);
    let (_, status) =
        rustix::process::waitpid(child, rustix::process::WaitOptions::empty()).unwrap().unwrap();
    assert_eq!(status.exit_status(), Some(0));
    drop(release);
    assert!(cache.wait_for_refreshes(None));
}
