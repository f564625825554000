//! Entries that release 0.1 stored are still found.

use urlopener::support::SentAs;
use urlopener::{CacheStore, MemoryStore};

use super::*;

fn stored_by_0_1() -> Rig {
    let unhex = |text: &str| -> Vec<u8> {
        (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
    };
    let store = MemoryStore::new();
    for (key, value) in include_str!("records-0.1.txt").lines().skip(1).map(|line| line.split_at(64)) {
        let key: [u8; 32] = unhex(key).try_into().unwrap();
        let mut writer = store.put(&key.into(), None).unwrap().unwrap();
        writer.append(&unhex(value.trim())).and_then(|()| writer.commit()).unwrap();
    }
    Rig::on(HttpCacheHandler::new(store))
}

#[test]
fn the_same_headers_count_as_credentials() {
    let credentials = "authorization proxy-authorization x-auth cookie2 x-token x-api-key x-secret x-pass x-pwd \
        x-signature x-credential x-session x-wsse-id x-jwt x-hmac sig code";
    let others = "cookie x-list x-sig www-authenticate proxy-authenticate";
    let req =
        Request::new("https://me:pw@example.org/headers").unwrap().with_sensitive_header("x-tenant", "t");
    let req =
        credentials.split(' ').chain(others.split(' ')).fold(req, |req, name| req.with_header(name, "a, b"));
    stored_by_0_1().will(reply(304, "", "")).expect(req, 200, REVALIDATED, "stored by 0.1");
}

#[test]
fn digest_and_wsse_users_are_found_by_their_parameters() {
    for (path, header, user) in [
        ("digest", "Authorization", "username=\"ann\"\nrealm=\"a, b\""),
        ("wsse", "X-WSSE", "Username=\"ann\""),
    ] {
        let mut req =
            Request::new(format!("https://example.org/{path}")).unwrap().with_header(header, "once");
        if path == "wsse" {
            req = req.with_header("Authorization", "WSSE profile=\"UsernameToken\"");
        }
        let mut sent_as = SentAs::default();
        sent_as.add_header_user(req.header(header).unwrap(), user);
        let req = req.with_extension(sent_as);
        stored_by_0_1().will(reply(304, "", "")).expect(req, 200, REVALIDATED, "stored by 0.1");
    }
}
