//! Whose responses are stored, and who gets them.

use urlopener_cache::{CacheMode, DiskStore, MemoryStore};
use urlopener_core::TlsInfo;
use urlopener_core::support::SentAs;

use super::*;

const PUBLIC: &str = "Cache-Control: public, max-age=600";

/// A request with a header that is new each time, as a Digest handler sends it.
fn one_time_login(user: &str, nonce: u32) -> Request {
    let (req, mut sent_as) = (with(&format!("Authorization: Once {user} {nonce}")), SentAs::default());
    sent_as.add_header_user(req.header("authorization").unwrap(), format!("{user}\nrealm"));
    req.with_extension(sent_as)
}

/// A request with no credential header, as an NTLM handler sends it.
fn connection_login(user: &str, _: u32) -> Request {
    let mut sent_as = SentAs::default();
    sent_as.set_connection_user(user);
    with("").with_extension(sent_as)
}

/// One user's requests, by each means of saying who is asking.
fn logins(user: &str) -> Vec<Request> {
    vec![
        with(&format!("Authorization: Bearer {user}")),
        with(&format!("Cookie: session={user}")),
        with(&format!("X-Api-Key: {user}")),
        with("").with_sensitive_header("X-Tenant", user),
        Request::new(format!("https://{user}@example.org/a")).unwrap(),
        Request::new(format!("https://me:{user}@example.org/a")).unwrap(),
    ]
}

fn shared() -> Rig {
    Rig::on(HttpCacheHandler::default().with_mode(CacheMode::Shared))
}

fn over_tls(lines: &str, verified: bool, client_certificate: bool) -> Response {
    let mut resp = reply(200, lines, "old");
    resp.set_tls(TlsInfo::default().with_verified(verified).with_client_certificate(client_certificate));
    resp
}

#[test]
fn a_private_cache_gives_a_reply_only_to_the_login_that_fetched_it() {
    for (first, second) in logins("first").into_iter().zip(logins("second")) {
        let rig = Rig::new();
        rig.fill(first.clone(), reply(200, &format!("{FRESH}\nETag: \"1\""), "first's"));
        assert!(!rig.has(URL), "{first:?}");
        rig.fill(second.clone(), reply(200, FRESH, "second's"));
        assert_eq!(rig.sent("if-none-match"), None);
        rig.expect(first, 200, HIT, "first's");
        rig.expect(second, 200, HIT, "second's");
    }
}

#[test]
fn an_anonymous_reply_serves_a_request_with_cookies_but_not_one_with_credentials() {
    let rig = Rig::holding(FRESH);
    assert!(rig.has(with("Cookie: a=1")) && !rig.has(with("Authorization: Bearer t")));
}

#[test]
fn a_named_user_gets_a_stored_reply_only_once_the_origin_has_checked_the_login() {
    for login in [one_time_login, connection_login] {
        let rig = Rig::new();
        let lines = "Cache-Control: max-age=600, stale-if-error=600\nETag: \"1\"\nVary: Authorization";
        rig.fill(login("first", 1), reply(200, lines, "old"));
        rig.will(reply(401, "", "wrong password")).expect(login("first", 2), 401, None, "wrong password");
        assert!(rig.will_fail(ErrorKind::Connect).opener.open(login("first", 3)).is_err());
        rig.will(reply(304, "", "")).expect(login("first", 4), 200, REVALIDATED, "old");

        rig.fill(login("second", 1), reply(200, PUBLIC, "anyone's"));
        assert_eq!(rig.sent("if-none-match"), None);
        rig.expect(login("second", 2), 200, HIT, "anyone's");

        let rig = shared();
        rig.fill(login("first", 1), reply(200, lines, "old"));
        rig.fill(login("first", 2), reply(200, lines, "old"));
        assert_eq!(rig.sent("if-none-match"), None);
    }
}

#[test]
fn a_connection_s_login_is_kept_apart_from_anonymous_requests_and_other_users() {
    let rig = Rig::new();
    rig.fill(connection_login("first", 0), reply(200, PUBLIC, "first's"));
    assert!(
        rig.has(connection_login("first", 0)) && !rig.has(connection_login("second", 0)) && !rig.has(URL)
    );

    for (lines, is_for_anyone) in
        [(FRESH, false), (&format!("{PUBLIC}\nVary: Authorization"), false), (PUBLIC, true)]
    {
        let rig = shared();
        rig.fill(connection_login("first", 0), reply(200, lines, "first's"));
        assert_eq!(rig.has(URL), is_for_anyone, "{lines}");
    }
}

#[test]
fn a_hand_written_header_counts_by_its_whole_value() {
    let digest =
        |proof| with(&format!("Authorization: Digest username=\"ann\", realm=\"r\", response={proof}"));
    let rig = Rig::new();
    rig.fill(digest("right"), reply(200, PUBLIC, "ann's"));
    assert!(rig.has(digest("right")) && !rig.has(digest("wrong")));

    rig.fill(one_time_login("ann", 1), reply(200, PUBLIC, "ann's"));
    let replaced = one_time_login("ann", 2).with_header("Authorization", "Bearer other");
    assert!(rig.has(one_time_login("ann", 2)) && !rig.has(replaced));
}

#[test]
fn one_link_local_address_in_two_zones_is_two_servers() {
    let rig = Rig::new();
    rig.fill("http://[fe80::1%25eth0]/", reply(200, FRESH, "old"));
    let urls = ["http://[fe80::1%25eth0]/", "http://[fe80::1%25eth1]/", "http://[fe80::1]/"];
    assert_eq!(urls.map(|url| rig.has(url)), [true, false, false]);
}

#[test]
fn a_login_s_set_cookie_does_not_join_an_entry_that_others_get() {
    let rig = Rig::holding(EXPIRED);
    let own = rig.will(reply(304, "Set-Cookie: session=renewed", "")).open(with("Cookie: session=first"));
    assert!(own.header("set-cookie").is_some());
    assert!(rig.open(with("Cookie: session=second")).header("set-cookie").is_none());
}

#[test]
fn a_shared_cache_stores_a_reply_to_a_login_only_if_it_is_public() {
    for login in logins("first") {
        let rig = shared();
        rig.fill(login.clone(), reply(200, "Cache-Control: s-maxage=600", "own"));
        assert!(!rig.has(login.clone()), "{login:?}");
        rig.fill(login, reply(200, PUBLIC, "anyone's"));
        rig.expect(URL, 200, HIT, "anyone's");
    }
    for (lines, stored) in [(FRESH, false), (PUBLIC, true)] {
        let rig = shared();
        rig.fill(URL, over_tls(lines, true, true));
        assert_eq!(rig.has(URL), stored);
    }
}

#[test]
fn a_shared_cache_keeps_nothing_private() {
    let rig = shared();
    rig.fill(URL, reply(200, "Cache-Control: private, max-age=600", "own"));
    assert!(!rig.has(URL));
    let lines = "Cache-Control: public, max-age=600, private=\"X\"\nSet-Cookie: a=1\nX: 1\nY: 2";
    let first = rig.will(reply(200, lines, "")).open(URL);
    let has = |resp: Response| ["set-cookie", "x", "y"].map(|name| resp.header(name).is_some());
    assert_eq!((has(first), has(rig.open(URL))), ([true; 3], [false, false, true]));
}

#[test]
fn a_shared_cache_does_not_find_what_a_private_one_stored() {
    let cache = HttpCacheHandler::default();
    Rig::on(cache.clone()).fill(URL, reply(200, "Cache-Control: private, max-age=600", "own"));
    assert!(Rig::on(cache.clone()).has(URL) && !Rig::on(cache.with_mode(CacheMode::Shared)).has(URL));
}

#[test]
fn a_reply_to_a_client_certificate_stays_with_its_handler() {
    let store = MemoryStore::new();
    let rig = Rig::on(HttpCacheHandler::new(store.clone()));
    rig.fill(URL, over_tls(FRESH, true, true));
    assert!(rig.open(URL).tls().unwrap().has_client_certificate());
    assert!(!Rig::on(HttpCacheHandler::new(store)).has(URL));
}

#[test]
fn nothing_from_unverified_tls_enters_the_store() {
    let rig = Rig::new();
    rig.fill(URL, over_tls(FRESH, false, false));
    assert!(!rig.has(URL));

    rig.fill(URL, over_tls(EXPIRED, true, false));
    let forged = over_tls("X: forged", false, false).with_status(StatusCode::NOT_MODIFIED);
    rig.will(forged).expect(URL, 200, REVALIDATED, "old");
    let stored = rig.open(with("Cache-Control: max-stale"));
    assert_eq!((stored.cache_status(), stored.header("x")), (STALE, None));
}

#[test]
fn no_credential_and_no_url_reaches_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let rig = Rig::on(HttpCacheHandler::new(DiskStore::open(&folder).unwrap()));
    let lines = format!("{FRESH}\nVary: Authorization, Cookie, X-Api-Key, X-Tenant");
    for login in logins("hunter2").into_iter().chain([with("").with_query([("token", "hunter2")])]) {
        rig.fill(login.clone(), reply(200, &lines, "body"));
        assert!(rig.has(login));
    }
    assert_eq!(values(folder.path()).len(), 2);
    for file in files(folder.path()) {
        let text = format!("{file:?}{}", String::from_utf8_lossy(&std::fs::read(&file).unwrap()));
        assert!(!text.contains("hunter2") && !text.contains("example"), "{file:?}");
    }
}
