//! Listing, changing and limiting a jar.

use urlopener_cookie::{CookieJar, HttpCookieProcessor, SessionCookies};
use urlopener_core::ErrorKind;

use crate::{at, cookie, jar_of, pairs, sent};

#[test]
fn longer_paths_go_first_then_older_cookies_whatever_their_domain() {
    let jar = jar_of([
        cookie("z", "1", ".a.test"),
        cookie("y", "2", "www.a.test"),
        cookie("x", "3", ".a.test"),
        cookie("w", "4", "www.a.test").with_path("/p"),
        cookie("z", "replaced", ".a.test"),
    ]);
    assert_eq!(sent(&jar, "http://www.a.test/p"), "w=4; z=replaced; y=2; x=3");
    assert_eq!(pairs(jar.cookies()), "z=replaced; y=2; x=3; w=4");
}

#[test]
fn an_expired_cookie_or_remove_takes_out_only_its_namesake() {
    let (host, wide) = (cookie("a", "host", "a.test"), cookie("a", "wide", ".a.test"));
    let jar = jar_of([host.clone(), wide.clone(), host.clone().with_path("/p"), cookie("A", "1", "a.test")]);
    jar.insert(host.with_expires(at(1))).unwrap();
    assert_eq!(jar.len(), 3);
    assert_eq!(jar.remove(&cookie("a", "", ".A.test")), Some(wide.clone()));
    assert_eq!(jar.remove(&wide), None);
    assert_eq!(pairs(jar.cookies()), "a=host; A=1");
}

#[test]
fn retain_may_use_the_jar_and_spares_a_cookie_that_changed() {
    let jar = jar_of(["a", "b", "c"].map(|name| cookie(name, "old", "a.test")));
    jar.retain(|seen| {
        jar.insert(cookie("b", "new", "a.test")).unwrap();
        seen.name() == "a"
    });
    assert_eq!(pairs(jar.cookies()), "a=old; b=new");
}

#[test]
fn clear_empties_every_clone_and_keeps_the_limits() {
    let jar = jar_of([cookie("a", "1", "a.test")]).with_max_cookie_size(2);
    jar.clone().clear();
    assert!(jar.is_empty());
    assert!(jar.insert(cookie("a", "12", "a.test")).is_err());
}

#[test]
fn one_cookie_may_have_4096_bytes_or_what_is_set() {
    let sized = |bytes: usize| cookie("a", &"v".repeat(bytes - 1), "a.test");
    let jar = jar_of([sized(4096)]);
    let error = jar.insert(sized(4097)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert!(error.to_string().contains("max_cookie_size"), "{error}");
    assert_eq!(jar.cookies(), [sized(4096)]);
    jar.with_max_cookie_size(4097).insert(sized(4097)).unwrap();
}

#[test]
fn a_site_keeps_180_cookies_across_its_hosts_and_crowds_out_no_other_site() {
    let flood = (0..200).map(|n| cookie("n", &n.to_string(), &format!("h{n}.shop.co.uk")));
    let jar = jar_of([cookie("kept", "1", "other.co.uk")].into_iter().chain(flood));
    assert_eq!(jar.len(), 181);
    assert_eq!(pairs(jar.cookies()[..2].to_vec()), "kept=1; n=20");
}

#[test]
fn the_cookie_used_least_recently_makes_room() {
    for jar in [CookieJar::new().with_max_cookies(2), CookieJar::new().with_max_cookies_per_site(2)] {
        jar.insert(cookie("a", "1", "a.site.test")).unwrap();
        jar.insert(cookie("b", "2", "b.site.test")).unwrap();
        sent(&jar, "http://a.site.test/");
        jar.insert(cookie("c", "3", "c.site.test")).unwrap();
        assert_eq!(pairs(jar.cookies()), "a=1; c=3");
    }
}

#[test]
fn a_cookie_with_no_room_is_an_error_that_names_the_limit() {
    let full_of_secure = jar_of([cookie("s", "1", "a.test").with_secure(true)]).with_max_cookies_per_site(1);
    for (jar, limit) in
        [(full_of_secure, "(max_cookies_per_site)"), (CookieJar::new().with_max_cookies(0), "(max_cookies)")]
    {
        let before = jar.cookies();
        let error = jar.insert(cookie("a", "1", "a.test")).unwrap_err();
        assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains(limit), "{error}");
        assert_eq!(jar.cookies(), before);
    }
}

#[test]
fn lowering_a_limit_evicts_at_once() {
    let jar = jar_of(
        [("a", "a.test"), ("b", "b.test"), ("c", "b.test")].map(|(name, host)| cookie(name, "", host)),
    );
    assert_eq!(pairs(jar.clone().with_max_cookies_per_site(1).cookies()), "a=; c=");
    assert_eq!(pairs(jar.with_max_cookies(1).cookies()), "c=");
}

/// A lookup or an eviction that walked the jar would take billions of steps here.
#[test]
fn a_jar_of_100_000_goes_on_evicting_and_answering() {
    let jar = jar_of((0..100_000).map(|n| cookie("n", "1", &format!("s{n}.test"))));
    for n in 0..10_000 {
        assert_eq!(sent(&jar, &format!("http://s{}.test/", 2 * n)), "n=1");
        jar.insert(cookie("n", "2", &format!("t{n}.test"))).unwrap();
    }
    assert_eq!(jar.len(), 100_000);
    assert_eq!([sent(&jar, "http://s19998.test/"), sent(&jar, "http://s19999.test/")], ["n=1", ""]);
}

#[test]
fn threads_share_a_jar_and_lose_nothing() {
    let jar = CookieJar::new();
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let jar = jar.clone();
            scope.spawn(move || {
                for n in 0..50 {
                    jar.insert(cookie(&format!("t{thread}"), &n.to_string(), "a.test")).unwrap();
                    assert!(sent(&jar, "http://a.test/").contains(&format!("t{thread}={n}")));
                    CookieJar::new().load_bytes(jar.to_bytes(SessionCookies::ZeroExpiry)).unwrap();
                }
            });
        }
    });
    assert_eq!(sent(&jar, "http://a.test/").matches("=49").count(), 8);
}

#[test]
fn debug_shows_no_value() {
    let jar = jar_of([cookie("id", "hunter2", "a.test")]);
    let shown = format!("{:?} {:?}", jar.cookies(), HttpCookieProcessor::new(jar));
    assert!(shown.contains("a.test") && !shown.contains("hunter2"), "{shown}");
}
