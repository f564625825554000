//! Entries that release 0.1 stored are still found.

use urlopener::{
    CacheStore, HttpDigestAuthHandler, HttpErrorProcessor, HttpPasswordMgrWithDefaultRealm,
    HttpWsseAuthHandler, MemoryStore,
};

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
fn digest_and_wsse_users_find_their_own_entries_and_no_other_s() {
    for (path, challenge) in
        [("digest", "Digest realm=\"a, b\", nonce=new, qop=auth"), ("wsse", "WSSE realm=r")]
    {
        for (user, status, how, body) in [("ann", 304, REVALIDATED, "stored by 0.1"), ("bob", 200, None, "")]
        {
            let (mut rig, passwords) = (stored_by_0_1(), HttpPasswordMgrWithDefaultRealm::new());
            passwords.add_password(None, "https://example.org/", user, "pw").unwrap();
            let logins = (HttpDigestAuthHandler::new(passwords.clone()), HttpWsseAuthHandler::new(passwords));
            rig.opener = rig.opener.to_builder().handler((logins, HttpErrorProcessor::new())).build();
            rig.will(reply(401, &format!("WWW-Authenticate: {challenge}"), "")).will(reply(status, "", ""));
            rig.expect(format!("https://example.org/{path}"), 200, how, body);
            assert_eq!(rig.sent("if-none-match").is_some(), user == "ann");
        }
    }
}
