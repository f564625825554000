//! Logins across a `fork`. This file has one test, so that no other is running when it forks.

#![cfg(unix)]

use fork::Fork;
use urlopener::{AuthChallenge, ProxyHandler, build_opener};
use urlopener_testkit::{Reply, Server};

#[test]
fn a_forked_child_does_not_repeat_its_parents_digest_counts() {
    let server = Server::new(|req| match req.header("authorization") {
        Some(_) => Reply::ok(""),
        None => Reply::status(401)
            .header("WWW-Authenticate", format!("Digest qop=auth, nonce={}", &req.path()[1..])),
    });
    let opener = build_opener(ProxyHandler::none());
    let open = |path| opener.open(server.url(path).replace("//", "//ann:secret@")).is_ok();
    assert!(open("/parent"));
    match fork::fork().unwrap() {
        Fork::Child => std::process::exit(i32::from(!(open("/child") && open("/child")))),
        Fork::Parent(child) => drop(fork::waitpid(child).unwrap()),
    }
    assert!(open("/parent"));

    let requests = server.requests();
    let counts = requests.iter().filter_map(|req| req.header("authorization")).map(|value| {
        let answer = &AuthChallenge::parse(value)[0];
        let [nonce, count] = ["nonce", "nc"].map(|name| String::from_utf8_lossy(answer.param(name).unwrap()));
        format!("{nonce}/{}", count.trim_start_matches('0'))
    });
    assert_eq!(Vec::from_iter(counts), ["parent/1", "child/1", "child/2", "parent/2"]);
}
