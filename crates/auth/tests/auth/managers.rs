use std::sync::Arc;

use urlopener_auth::*;
use urlopener_core::{Credentials, ErrorKind, Url};

use crate::lookup;

#[track_caller]
fn covers(uri: &str, inside: &[&str], outside: &[&str]) {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, uri, "ann", "secret").unwrap();
    let covered = |url: &&str| lookup(&passwords, Some("any"), url).is_some();
    assert_eq!(inside.iter().chain(outside).copied().filter(covered).collect::<Vec<_>>(), inside);
}

#[test]
fn a_url_covers_its_origin_below_it_by_whole_segments() {
    for uri in ["https://a.test/api", "HTTPS://A.test:443/api/?q#f"] {
        covers(
            uri,
            &["https://a.test/api", "https://a.test/api/", "https://a.test:443/api/x/y?z"],
            &["https://a.test/", "https://a.test/api2", "https://a.test/api/..%2Fx", "https://b.a.test/api"],
        );
    }
    covers("http://[::1]:8/é", &["http://[0::1]:8/%C3%A9/x"], &["http://[::1]/é"]);
    covers("ftps://a.test", &["ftps://A.test:990/x", "ftps://a.test"], &["ftp://a.test/"]);
}

#[test]
fn credentials_for_https_are_never_given_for_http() {
    for uri in ["https://a.test", "a.test:443"] {
        covers(uri, &["https://a.test/"], &["http://a.test/", "http://a.test:443/", "https://a.test:8443/"]);
    }
}

#[test]
fn an_authority_covers_any_scheme_on_its_port() {
    covers("a.test", &["http://a.test/", "https://a.test/x", "ftp://a.test/"], &["http://a.test:8080/"]);
    covers("a.test:80", &["http://a.test/"], &["https://a.test/"]);
    covers("a.test:8080/x", &["http://a.test:8080/x", "https://a.test:8080/x/y"], &["http://a.test:8080/"]);
    covers("bücher.test", &["http://xn--bcher-kva.test/"], &["http://bucher.test/"]);
}

#[test]
fn a_uri_without_a_host_is_an_error_that_shows_no_password() {
    for uri in ["", "/private", "https:/a.test", "file:///etc", "a b", "a.test:x", "http://ann:s3cret@"] {
        let error = HttpPasswordMgr::new().add_password("r", uri, "ann", "s3cret").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidUrl, "{uri}");
        assert!(!error.to_string().contains("s3cret"), "{error}");
    }
}

#[test]
fn the_named_realm_wins_and_then_the_longest_path() {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    for (realm, uri, user) in
        [(None, "a.test", "wide"), (None, "a.test/x", "deep"), (Some("r"), "a.test", "r")]
    {
        passwords.add_password(realm, uri, user, "").unwrap();
    }
    assert_eq!(lookup(&passwords, Some("r"), "http://a.test/x/1").unwrap(), "r:");
    assert_eq!(lookup(&passwords, Some("R"), "http://a.test/x/1").unwrap(), "deep:");
    assert_eq!(lookup(&passwords, None, "http://a.test/y").unwrap(), "wide:");
    assert_eq!(lookup(&passwords, None, "http://wide@a.test/x").unwrap(), "wide:");
}

#[test]
fn the_plain_manager_has_no_default_realm() {
    let passwords = HttpPasswordMgr::new();
    passwords.add_password(None, "a.test", "ann", "secret").unwrap();
    assert_eq!(lookup(&passwords, Some("r"), "http://a.test/"), None);
    assert_eq!(lookup(&passwords, None, "http://a.test/").unwrap(), "ann:secret");
}

#[test]
fn clones_see_entries_replaced_removed_and_cleared() {
    let passwords = HttpPasswordMgr::new();
    let clone = passwords.clone();
    for (uri, password) in [("http://a.test/x", "old"), ("http://a.test:80/x/", "new"), ("b.test", "b")] {
        passwords.add_password("r", uri, "ann", password).unwrap();
    }
    assert_eq!(lookup(&clone, Some("r"), "http://a.test/x").unwrap(), "ann:new");
    assert!(!passwords.remove_password("other", "http://a.test/x").unwrap());
    assert!(passwords.remove_password("r", "http://a.test/x").unwrap());
    assert_eq!(lookup(&clone, Some("r"), "http://a.test/x"), None);
    assert!(lookup(&clone, Some("r"), "http://b.test/").is_some());
    passwords.clear();
    assert_eq!(lookup(&clone, Some("r"), "http://b.test/"), None);
}

#[test]
fn prior_auth_can_be_switched_and_stops_at_a_narrower_entry() {
    let passwords = HttpPasswordMgrWithPriorAuth::new();
    passwords.add_prior_password("r", "a.test", "ann", "secret").unwrap();
    passwords.add_password(None, "a.test/admin", "root", "secret").unwrap();
    let prior = |path| passwords.is_authenticated(&Url::parse("http://a.test").unwrap().join(path).unwrap());
    assert_eq!((prior("/x"), prior("/admin/x")), (true, false));
    assert!(passwords.update_authenticated("a.test", false).unwrap());
    assert!(passwords.update_authenticated("a.test/admin", true).unwrap());
    assert!(!passwords.update_authenticated("a.test/none", true).unwrap());
    assert_eq!((prior("/x"), prior("/admin/x")), (false, true));
}

#[test]
fn a_pair_asks_its_managers_in_order() {
    let first = HttpPasswordMgrWithDefaultRealm::new();
    first.add_password(None, "a.test", "first", "").unwrap();
    let second: Arc<dyn PasswordMgr> =
        Arc::new(NetrcPasswordMgr::from_bytes("default login second").unwrap());
    let both = ((None::<HttpPasswordMgr>, Some(first)), second);
    assert_eq!(lookup(&both, None, "http://a.test/").unwrap(), "first:");
    assert_eq!(lookup(&both, None, "http://b.test/").unwrap(), "second:");
}

/// A table that scanned its entries, or hashed every prefix of a path, would not finish this.
#[test]
fn many_entries_and_a_huge_path_are_looked_up() {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    let urls: Vec<_> =
        (0..10_000).flat_map(|n| [format!("http://h{n}.test"), format!("http://a.test/{n}")]).collect();
    urls.iter().for_each(|url| passwords.add_password(None, url, url.as_str(), "").unwrap());
    urls.iter().for_each(|url| assert_eq!(lookup(&passwords, None, url), Some(format!("{url}:"))));
    let deep = format!("http://a.test/7{}", "/x".repeat(200_000));
    assert_eq!(lookup(&passwords, None, &deep).unwrap(), "http://a.test/7:");
}

#[test]
fn a_prompt_keeps_its_last_1024_answers() {
    let asked = std::sync::atomic::AtomicUsize::new(0);
    let prompt = PromptPasswordMgr::new(move |_| {
        Ok(Some(Credentials::new(asked.fetch_add(1, std::sync::atomic::Ordering::Relaxed).to_string(), "")))
    });
    let ask = |realm: usize| lookup(&prompt, Some(&realm.to_string()), "http://a.test/").unwrap();
    (0..1024).for_each(|realm| assert_eq!(ask(realm), format!("{realm}:")));
    assert_eq!([0, 1024, 0, 1].map(ask), ["0:", "1024:", "0:", "1025:"]);
    prompt.clear();
    assert_eq!(ask(0), "1026:");
}

#[test]
fn debug_shows_no_secret() {
    let passwords = HttpPasswordMgrWithPriorAuth::new();
    passwords.add_password(None, "a.test", "ann", "s3cret").unwrap();
    let shown = format!(
        "{:?}",
        (
            &passwords,
            HttpBasicAuthHandler::new(passwords.clone()),
            NetrcPasswordMgr::from_bytes("machine a.test login ann password s3cret").unwrap(),
            HttpBearerAuthHandler::new("https://a.test").unwrap().with_token("s3cret").unwrap(),
            PasswordQuery::new(&"http://s3cret:s3cret@a.test/?token=s3cret".parse().unwrap()),
        )
    );
    assert!(shown.contains("a.test") && !shown.contains("s3cret") && !shown.contains("115, 51"), "{shown}");
}
