//! A rate for each host.

use std::time::{Duration, Instant};

use urlopener::*;

use crate::{HOUR, URL, always};

/// Whether each URL in turn may go without a long wait.
fn may_go<const N: usize>(opener: &Opener, urls: [&str; N]) -> [bool; N] {
    urls.map(|url| match opener.open(Request::get(url).unwrap().with_timeout(Duration::from_secs(20))) {
        Ok(resp) => resp.bytes().is_ok(),
        Err(error) => {
            assert!(
                error.kind() == ErrorKind::Timeout && error.to_string().contains("throttle"),
                "{error:?}"
            );
            false
        }
    })
}

fn hourly() -> ThrottleHandler {
    ThrottleHandler::new(HOUR)
}

#[test]
fn threads_and_clones_share_one_rate() {
    let interval = Duration::from_millis(30);
    let throttle = ThrottleHandler::new(interval);
    let start = Instant::now();
    let mut times: Vec<_> = std::thread::scope(|scope| {
        let fetch = || always(200, throttle.clone()).1.open(URL).map(|_| start.elapsed()).unwrap();
        Vec::from_iter((0..8).map(|_| scope.spawn(fetch)))
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    times.sort();
    assert!(times.iter().zip(0..).all(|(time, turn)| *time >= interval * turn), "{times:?}");
}

#[test]
fn a_host_is_one_whatever_its_spelling_scheme_or_port() {
    let (rule, opener) = always(200, hourly());
    let urls = [URL, "http://A.test.:81/x", "ftps://A.TEST/", "https://b.test/", "https://sub.a.test/"];
    assert_eq!(may_go(&opener, urls), [true, false, false, true, true]);
    rule.assert_calls(3);
}

#[test]
fn a_request_that_cannot_wait_leaves_its_turn() {
    let (_, opener) = always(200, hourly());
    assert_eq!(may_go(&opener, [URL; 4]), [true, false, false, false]);
    let error = opener.open(Request::get(URL).unwrap().with_timeout(HOUR / 2)).unwrap_err().to_string();
    assert!(error.contains("is in 35") || error.contains("is in 3600"), "{error}");
}

#[test]
fn a_burst_goes_at_once() {
    assert_eq!(may_go(&always(200, hourly().with_burst(3)).1, [URL; 4]), [true, true, true, false]);
}

#[test]
fn a_host_can_have_its_own_interval() {
    let (_, opener) = always(200, hourly().with_host_interval("A.test", Duration::ZERO).unwrap());
    assert_eq!(may_go(&opener, [URL, URL, "http://b.test/", "http://b.test/"]), [true, true, true, false]);
    assert_eq!(hourly().with_host_interval(URL, HOUR).unwrap_err().kind(), ErrorKind::InvalidConfig);
}

#[test]
fn beyond_max_hosts_the_oldest_is_forgotten() {
    let (_, opener) = always(200, hourly().with_max_hosts(1));
    assert_eq!(may_go(&opener, [URL, URL, "http://b.test/", URL]), [true, false, true, true]);
}

#[test]
fn each_hop_takes_a_turn() {
    let (rule, opener) = always(MockReply::redirect(302, "/next"), hourly().with_burst(2));
    assert_eq!(may_go(&opener, [URL]), [false]);
    rule.assert_calls(2);
}

#[test]
fn cache_hits_and_local_urls_are_not_throttled() {
    let fresh = MockReply::ok("news").with_header("Cache-Control", "max-age=600");
    let (_, opener) = always(fresh, (hourly(), HttpCacheHandler::new(MemoryStore::new())));
    assert_eq!(
        may_go(&opener, [URL, URL, "data:,a", "data:,a", "https://a.test/other"]),
        [true, true, true, true, false]
    );
}
