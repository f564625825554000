//! Password managers at work behind the handlers.

use std::sync::{Arc, Mutex};

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, eventually};

use crate::gate::{BASIC, DIGEST, Gate, unauthorized};
use crate::{ANN, direct, logins, passwords, schemes, seen, status};

/// A prompt that types these passwords in turn and then declines, and the queries that it got.
fn typing(typed: &'static [&str]) -> (PromptPasswordMgr, impl Fn() -> Vec<PasswordQuery>) {
    let queries = Arc::new(Mutex::new(Vec::new()));
    let record = queries.clone();
    let prompt = PromptPasswordMgr::new(move |query| {
        let mut record = record.lock().unwrap();
        record.push(query.clone());
        Ok(typed.get(record.len() - 1).map(|password| Credentials::new("ann", *password)))
    });
    (prompt, move || queries.lock().unwrap().clone())
}

#[test]
fn removing_an_entry_forgets_its_login_even_if_it_comes_back() {
    for (challenge, scheme) in [(BASIC, "Basic"), (DIGEST, "Digest")] {
        let server = Gate::origin(challenge).serve();
        let url = server.url("/");
        let manager = passwords(&url, "secret");
        let opener = direct(logins(manager.clone()));
        assert_eq!(status(&opener, &url), 200);

        manager.add_password(None, "other.test", "bob", "").unwrap();
        manager.remove_password(None, "other.test").unwrap();
        assert_eq!(status(&opener, &url), 200);

        manager.remove_password(None, &url).unwrap();
        manager.add_password(None, &url, "ann", "secret").unwrap();
        assert_eq!(status(&opener, &url), 200);

        manager.clear();
        assert_eq!(status(&opener, &url), 401);
        assert_eq!(schemes(&server, "authorization").replace(scheme, "+"), "- + + - + -");
    }
}

#[test]
fn the_realm_of_the_challenge_picks_the_entry() {
    let server = Gate::origin(r#"Basic realm="unknown", Basic realm="zone""#).serve();
    let manager = HttpPasswordMgr::new();
    manager.add_password("elsewhere", server.url("/"), "bob", "other").unwrap();
    manager.add_password("zone", server.addr().to_string(), "ann", "secret").unwrap();
    assert_eq!(status(&direct(logins(manager)), server.url("/")), 200);
    assert_eq!(seen(&server, "authorization"), ["-", ANN]);
}

#[test]
fn a_prior_password_is_sent_at_once_and_only_once() {
    let server = Server::replying([Reply::ok(""), unauthorized(BASIC), Reply::ok(""), Reply::ok("")]);
    let manager = HttpPasswordMgrWithPriorAuth::new();
    manager.add_prior_password(None, server.url("/api"), "ann", "secret").unwrap();
    let opener = direct(logins(manager));
    let paths = ["/api/a", "/api/b", "/api/c", "/web"];
    assert_eq!(paths.map(|path| status(&opener, server.url(path))), [200, 401, 200, 200]);
    assert_eq!(seen(&server, "authorization"), [ANN, ANN, ANN, "-"]);
}

#[test]
fn prior_auth_is_learnt_from_basic_and_never_from_digest() {
    for (challenge, learnt) in [(BASIC, true), (DIGEST, false)] {
        let server = Server::replying([unauthorized(challenge), Reply::ok(""), unauthorized(BASIC)]);
        let manager = HttpPasswordMgrWithPriorAuth::new();
        manager.add_password(None, server.url("/"), "ann", "secret").unwrap();
        let (opener, elsewhere) = (direct(logins(manager.clone())), server.url("/b/").parse().unwrap());
        assert_eq!(status(&opener, server.url("/a/")), 200);
        assert_eq!(manager.is_authenticated(&elsewhere), learnt);
        if learnt {
            assert_eq!(status(&opener, &elsewhere), 401);
            assert!(!manager.is_authenticated(&elsewhere));
        }
    }
}

#[test]
fn a_prompt_is_asked_again_after_a_refusal_and_not_after_success() {
    for challenge in [BASIC, DIGEST] {
        let server = Gate::origin(challenge).serve();
        let (prompt, queries) = typing(&["typo", "secret"]);
        let opener = direct(logins(prompt));
        assert_eq!(["/a/1", "/a/2", "/b/1"].map(|path| status(&opener, server.url(path))), [200; 3]);
        let queries = queries();
        let asked: Vec<_> =
            queries.iter().map(|query| (query.url().path(), query.realm(), query.refusals())).collect();
        assert_eq!(asked, [("/a/1", Some("zone"), 0), ("/a/1", Some("zone"), 1)]);
    }
}

#[test]
fn prompting_ends_when_it_is_declined_or_after_three_refusals() {
    for (typed, prompts, requests) in [(&["a"][..], 2, 2), (&["a", "b", "c", "secret"], 3, 4)] {
        let server = Gate::origin(BASIC).serve();
        let (prompt, queries) = typing(typed);
        assert_eq!(status(&direct(logins(prompt)), server.url("/")), 401);
        assert_eq!((queries().len(), server.request_count()), (prompts, requests));
    }
}

#[test]
fn a_flood_of_realms_makes_few_prompts() {
    let realms: String = (0..1000).map(|n| format!("Basic realm=r{}, ", n / 2)).collect();
    let server = Server::replying([unauthorized(&realms)]);
    let (prompt, queries) = typing(&[]);
    assert_eq!(status(&direct(logins(prompt)), server.url("/")), 401);
    assert_eq!(queries().len(), 8);
}

#[test]
fn threads_share_one_prompt() {
    let server = Arc::new(Gate::origin(BASIC).serve());
    let (watched, asked) = (server.clone(), Arc::new(Mutex::new(0)));
    let count = asked.clone();
    let opener = direct(logins(PromptPasswordMgr::new(move |_| {
        *count.lock().unwrap() += 1;
        assert!(eventually(|| watched.request_count() >= 4));
        Ok(Some(Credentials::new("ann", "secret")))
    })));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(status(&opener, server.url("/")), 200));
        }
    });
    assert_eq!(*asked.lock().unwrap(), 1);
}

#[test]
fn a_managers_error_ends_the_open() {
    let server = Gate::origin(BASIC).serve();
    let opener = direct(logins(PromptPasswordMgr::new(|_| Err(Error::other("the keyring is locked")))));
    assert!(opener.open(server.url("/")).unwrap_err().to_string().starts_with("the keyring is locked"));
}

#[test]
fn a_status_that_a_manager_meets_is_not_the_requests() {
    let (server, vault) = (Gate::origin(BASIC).serve(), Server::new(|_| Reply::status(404)));
    let url = vault.url("/");
    let ask =
        PromptPasswordMgr::new(move |_| Ok(Some(Credentials::new("ann", direct(()).open(&url)?.text()?))));
    let error = direct(logins(ask)).open(server.url("/")).unwrap_err();
    assert_eq!((error.kind(), error.status()), (ErrorKind::LoginRefused, None));
}

#[test]
fn a_netrc_default_is_not_given_to_a_host_that_a_redirect_names() {
    let other = Gate::origin(BASIC).serve();
    let target = other.url("/");
    let first = Server::new(move |_| Reply::redirect(302, &target));
    let opener = |netrc| direct(logins(NetrcPasswordMgr::from_bytes(netrc).unwrap()));

    let by_default = opener("default login ann password secret");
    assert_eq!([&first, &other, &first].map(|server| status(&by_default, server.url("/"))), [401, 200, 401]);
    assert_eq!(seen(&other, "authorization"), ["-", "-", ANN, "-"]);
    assert_eq!(status(&opener("machine 127.0.0.1 login ann password secret"), first.url("/")), 200);
}

#[test]
fn an_entry_without_a_scheme_does_not_follow_a_redirect_from_https_to_http() {
    let (authority, plain) = (Authority::new(), Gate::origin(BASIC).serve());
    let target = plain.url("/");
    let secure =
        Server::builder().tls(authority.server_config()).serve(move |_| Reply::redirect(302, &target));
    let netrc = NetrcPasswordMgr::from_bytes("machine 127.0.0.1 login ann password secret").unwrap();
    let tls = HttpsHandler::new(TlsConfig::builder().ca_pem(authority.pem()).build().unwrap());
    let opener = direct((tls, logins((netrc, passwords(&plain.addr().to_string(), "secret")))));
    assert_eq!(status(&opener, secure.url("/")), 401);
    assert_eq!(seen(&plain, "authorization"), ["-"]);
}

#[test]
fn a_manager_is_told_when_a_redirect_has_left_https() {
    let mock = MockHandler::new();
    mock.get("https://a.test/").reply(MockReply::redirect(302, "http://a.test/"));
    mock.get("http://a.test/").reply(MockReply::new(401).with_header("WWW-Authenticate", BASIC));
    let (prompt, queries) = typing(&[]);
    let opener = direct((mock, logins(prompt)));
    assert_eq!(["https://a.test/", "http://a.test/"].map(|url| status(&opener, url)), [401; 2]);
    assert_eq!(Vec::from_iter(queries().iter().map(PasswordQuery::is_downgraded)), [true, false]);
}
