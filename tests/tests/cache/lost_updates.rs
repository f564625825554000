//! A write keeps its `If-Match`, whatever changes between the read and its last try.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use urlopener_testkit::Server;

use super::*;

const V1: &str = "\"1\"";
const V2: &str = "\"2\"";

fn version(tag: &str) -> Reply {
    fresh(Reply::ok("text")).header("ETag", tag)
}

fn done() -> Reply {
    Reply::status(204)
}

fn get(server: &Server) -> Request {
    Request::get(server.url("/")).unwrap().with_header("Cache-Control", "no-cache")
}

fn put(server: &Server) -> Request {
    Request::put(server.url("/")).unwrap().with_body("edit")
}

/// The `If-Match` of each PUT that arrived, or `none`.
fn conditions(server: &Server) -> Vec<String> {
    let puts = server.requests().into_iter().filter(|req| req.method == "PUT");
    puts.map(|req| req.header("if-match").unwrap_or("none").to_owned()).collect()
}

/// Each token is a new one, and lives so long.
fn bearer(server: &Server, user: &'static str, life: Option<Duration>) -> HttpBearerAuthHandler {
    let issued = AtomicU32::new(0);
    let handler = HttpBearerAuthHandler::new(server.url("/")).unwrap();
    handler.with_expiring_refresh(move |_| Ok((format!("{user}{}", issued.fetch_add(1, SeqCst)), life)))
}

fn jar() -> HttpCookieProcessor {
    HttpCookieProcessor::new(CookieJar::new())
}

#[test]
fn a_token_that_is_refreshed_before_a_write_or_during_it_is_the_same_user_s() {
    for life in [None, Some(Duration::ZERO)] {
        let stored = version(V1).header("Vary", "Authorization");
        let server = Server::replying([stored, Reply::status(401), Reply::status(412), done()]);
        let opener = opener((HttpCacheHandler::default(), bearer(&server, "ann", life)));
        fetch(&opener, get(&server));
        assert_eq!(opener.open(put(&server)).unwrap_err().status().unwrap(), 412);
        fetch(&opener, put(&server));
        assert_eq!(conditions(&server), [V1; 3]);
        let requests = server.requests();
        assert_ne!(requests[0].header("authorization"), requests[3].header("authorization"));
    }
}

#[test]
fn a_cookie_that_any_response_renews_is_the_same_user_s() {
    let renewing = |reply: Reply, value| reply.header("Set-Cookie", format!("session={value}"));
    let server = Server::replying([
        renewing(done(), 1),
        renewing(version(V1).header("Vary", "Cookie"), 2),
        renewing(done(), 3),
        renewing(Reply::redirect(307, "/"), 4),
        done(),
    ]);
    let opener = opener((HttpCacheHandler::default(), jar()));
    for path in ["/login", "/", "/other"] {
        fetch(&opener, server.url(path));
    }
    fetch(&opener, put(&server));
    assert_eq!(conditions(&server), [V1; 2]);
    assert_eq!(server.requests()[4].header("cookie"), Some("session=4"));
}

#[test]
fn a_write_may_have_credentials_that_the_read_did_not_need() {
    for challenge in ["Basic realm=r", "Digest realm=r, nonce=n, qop=auth"] {
        let asks = Reply::status(401).header("WWW-Authenticate", challenge);
        let server = Server::replying([version(V1), asks, Reply::status(412), done()]);
        let passwords = HttpPasswordMgr::new();
        passwords.add_password("r", server.url("/"), "ann", "pw").unwrap();
        let logins = (HttpBasicAuthHandler::new(passwords.clone()), HttpDigestAuthHandler::new(passwords));
        let opener = opener((HttpCacheHandler::default(), logins));
        fetch(&opener, get(&server));
        opener.open(put(&server)).unwrap_err();
        fetch(&opener, put(&server).with_header("X-Csrf-Token", "t"));
        assert_eq!(conditions(&server), [V1; 3]);
    }
}

#[test]
fn the_condition_follows_redirects_and_lasts_until_the_write_is_done() {
    for status in [301, 302, 307, 308] {
        let elsewhere = Server::replying([Reply::status(412), done(), done()]);
        let moved = elsewhere.url("/moved");
        let server = Server::new(move |req| match &*req.method {
            "GET" => version(V1),
            _ => Reply::redirect(status, &moved),
        });
        let opener = opener((HttpCacheHandler::default(), bearer(&server, "ann", None)));
        fetch(&opener, get(&server));
        assert_eq!([(); 3].map(|()| opener.open(put(&server)).is_ok()), [false, true, true]);
        assert_eq!(conditions(&elsewhere), [V1, V1, "none"], "{status}");
    }
}

#[test]
fn a_read_between_two_tries_does_not_change_the_condition() {
    let server = Server::replying([version(V1), Reply::status(503), version(V2), done()]);
    let reader = opener(HttpCacheHandler::default());
    let (other_thread, again) = (reader.clone(), get(&server));
    let meanwhile = on_response(move |_, resp| {
        if resp.status() == 503 {
            fetch(&other_thread, again.clone());
        }
        Ok(resp)
    });
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    fetch(&reader, get(&server));
    fetch(&reader.to_builder().handler((meanwhile, retries)).build(), put(&server));
    assert_eq!(conditions(&server), [V1; 2]);
}

#[test]
fn each_user_s_write_has_the_tag_that_this_user_read_and_no_other_s() {
    type Login = fn(&Server, HttpCacheHandler, &'static str) -> Opener;
    let logins: [Login; 4] = [
        |server, cache, user| opener((cache, bearer(server, user, Some(Duration::ZERO)))),
        |_, cache, _| opener((cache, jar())),
        |_, cache, user| opener(cache).to_builder().header("Authorization", user).build(),
        |_, cache, user| opener((cache, jar())).to_builder().header("Cookie", format!("id={user}")).build(),
    ];
    for login in logins {
        let renewing = |tag| version(tag).header("Set-Cookie", format!("session={tag}"));
        let server = Server::replying([renewing(V1), renewing(V2), done(), done(), done()]);
        let cache = HttpCacheHandler::default();
        let [ann, bob, eve] = ["ann", "bob", "eve"].map(|user| login(&server, cache.clone(), user));
        fetch(&ann, get(&server));
        fetch(&bob, get(&server));
        // Bob's write removes Ann's entry, and is the very change that she must not overwrite.
        for user in [bob, eve, ann] {
            fetch(&user, put(&server));
        }
        assert_eq!(conditions(&server), [V2, "none", V1]);
    }
}

#[test]
fn users_of_one_jar_are_told_apart_by_their_own_cookies() {
    let server = Server::replying([version(V1), Reply::status(403), done()]);
    let opener = opener((HttpCacheHandler::default(), jar()));
    fetch(&opener, get(&server).with_header("Cookie", "id=ann"));
    opener.open(put(&server).with_header("Cookie", "id=bob")).unwrap_err();
    fetch(&opener, put(&server).with_header("Cookie", "id=ann"));
    assert_eq!(conditions(&server), ["none", V1]);
}

#[test]
fn a_version_that_only_a_background_refresh_has_seen_is_not_the_one_that_was_read() {
    let stale =
        Reply::ok("text").header("ETag", V1).header("Cache-Control", "max-age=0, stale-while-revalidate=600");
    let server = Server::replying([stale, version(V2), Reply::status(403), done()]);
    let cache = HttpCacheHandler::default();
    let opener = opener(cache.clone());
    fetch(&opener, server.url("/"));
    fetch(&opener, server.url("/"));
    cache.wait_for_refreshes(None);
    opener.open(put(&server)).unwrap_err();
    assert_eq!(fetch(&opener, server.url("/")).0, HIT);
    fetch(&opener, put(&server));
    assert_eq!(conditions(&server), [V1, V2]);
}

#[test]
fn a_tag_is_forgotten_once_it_is_known_to_be_of_no_use() {
    type Make = fn(&Server) -> Request;
    let forgetting: [(Reply, Make); 3] = [
        (Reply::status(404), get),
        (Reply::ok("text").header("Cache-Control", "no-store"), get),
        (done(), |server| put(server).with_method("PATCH")),
    ];
    for (reply, req) in forgetting {
        let server = Server::replying([version(V1), reply, done()]);
        let opener = opener(HttpCacheHandler::default());
        fetch(&opener, get(&server));
        fetch(&opener, req(&server).with_any_status());
        fetch(&opener, put(&server));
        assert_eq!(conditions(&server), ["none"]);
    }
    let (server, cache) = (Server::replying([version(V1), done()]), HttpCacheHandler::default());
    fetch(&opener(cache.clone()), get(&server));
    cache.invalidate(server.url("/")).unwrap();
    fetch(&opener(cache), put(&server));
    assert_eq!(conditions(&server), ["none"]);
}

#[test]
fn a_handler_s_own_write_does_not_get_the_caller_s_condition() {
    let server = Server::replying([version(V1), Reply::status(423), done(), done()]);
    let unlock = on_status(423, |req, resp, parent| {
        resp.discard();
        parent.open(req.side_request(req.url().join("/lock")?)?.with_method("PUT"))?;
        parent.open(req.retry())
    });
    let opener = opener((HttpCacheHandler::default(), unlock));
    fetch(&opener, get(&server));
    fetch(&opener, put(&server));
    assert_eq!(conditions(&server), [V1, "none", V1]);
}

#[test]
fn a_read_by_an_earlier_process_protects_a_write_with_the_same_credentials() {
    let (server, folder) = (Server::replying([version(V1), done()]), tempfile::tempdir().unwrap());
    for req in [get(&server), put(&server)] {
        let cache = HttpCacheHandler::new(DiskStore::open(&folder).unwrap());
        fetch(&opener(cache), req.with_bearer_token("ann"));
    }
    assert_eq!(conditions(&server), [V1]);
}

#[test]
fn a_handler_that_reads_the_new_version_after_a_412_writes_with_its_tag() {
    type Read = fn(&Request) -> Result<Request>;
    let reads: [Read; 2] = [|req| Request::get(req.url().clone()), |req| req.side_request(req.url().clone())];
    for read in reads {
        let server = Server::replying([version(V1), Reply::status(412), version(V2), done()]);
        let merge = on_status(412, move |req, resp, parent| {
            resp.discard();
            let theirs = parent.open(read(req)?)?.text()?;
            parent.open(req.retry().with_body(theirs + " edit"))
        });
        let opener = opener((HttpCacheHandler::default(), merge));
        fetch(&opener, get(&server));
        fetch(&opener, put(&server));
        assert_eq!(conditions(&server), [V1, V2]);
    }
}

#[test]
fn a_redirected_request_for_a_token_is_not_taken_for_the_write() {
    let login = Server::replying([Reply::redirect(307, "/token/"), Reply::ok("new")]);
    let server = Server::replying([version(V1), Reply::status(401), Reply::status(412), done()]);
    let url = login.url("/token");
    let bearer = HttpBearerAuthHandler::new(server.url("/")).unwrap().with_token("old").unwrap();
    let bearer = bearer.with_refresh(move |opener| opener.open(Request::post(&url)?)?.text());
    let opener = opener((HttpCacheHandler::default(), bearer));
    fetch(&opener, get(&server));
    opener.open(put(&server)).unwrap_err();
    fetch(&opener, put(&server));
    assert_eq!(conditions(&server), [V1; 3]);
}
