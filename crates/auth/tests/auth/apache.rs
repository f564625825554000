//! Logging in to Apache httpd.

use std::collections::HashSet;

use urlopener::*;
use urlopener_testkit::real::Apache;

use crate::gate::param;
use crate::{direct, logins, status};

fn alice_at(apache: &Apache) -> Opener {
    std::fs::write(apache.root().path().join("page"), "inside").unwrap();
    let passwords = HttpPasswordMgr::new();
    passwords.add_password(Apache::REALM, apache.url("/"), Apache::USER, Apache::PASSWORD).unwrap();
    direct(logins(passwords))
}

#[test]
#[ignore = "needs Apache"]
fn eight_threads_reuse_one_digest_nonce() {
    let apache = Apache::start();
    let opener = alice_at(&apache);
    let fetch = || assert_eq!(opener.open(apache.url("/digest/page")).unwrap().text().unwrap(), "inside");
    fetch();
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..50).for_each(|_| fetch()));
        }
    });

    let log = apache.access_log(402);
    assert_eq!((log.len(), log.iter().filter(|line| line.status == 401).count()), (402, 1));
    let distinct = |name| {
        log.iter()
            .filter_map(|line| Some(param(line.authorization.as_ref()?, name)))
            .collect::<HashSet<_>>()
            .len()
    };
    assert_eq!((distinct("nonce"), distinct("nc")), (1, 401));
}

#[test]
#[ignore = "needs Apache"]
fn a_nonce_that_apache_has_expired_is_replaced() {
    let apache = Apache::start_with("<Location /digest/>\nAuthDigestNonceLifetime 1\n</Location>");
    let opener = alice_at(&apache);
    assert_eq!(status(&opener, apache.url("/digest/page")), 200);
    std::thread::sleep(std::time::Duration::from_millis(1200));
    assert_eq!(status(&opener, apache.url("/digest/page")), 200);
    assert!(apache.access_log(4).iter().any(|line| line.status == 401 && line.authorization.is_some()));
}
