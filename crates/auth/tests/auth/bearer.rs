//! Bearer tokens.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server, eventually};

use crate::gate::unauthorized;
use crate::{direct, seen, status};

/// Hands out the token `new` at `/token`, and admits no other.
fn api() -> Server {
    Server::new(|req| match (req.path(), req.header("authorization")) {
        ("/token", _) => Reply::ok("new\n"),
        (_, Some("Bearer new")) => Reply::ok(&req.body),
        _ => unauthorized("Bearer error=\"invalid_token\""),
    })
}

fn expired(server: &Server) -> HttpBearerAuthHandler {
    HttpBearerAuthHandler::new(server.url("/")).unwrap().with_token("old").unwrap()
}

#[test]
fn a_token_stays_in_its_scope_and_yields_to_the_callers_header() {
    let other = Server::new(|_| Reply::ok(""));
    let server = Server::replying([Reply::redirect(302, other.url("/api")), Reply::ok(""), Reply::ok("")]);
    let opener = direct(HttpBearerAuthHandler::new(server.url("/api")).unwrap().with_token("t").unwrap());
    opener.open(server.url("/api/a")).unwrap();
    opener.open(server.url("/web")).unwrap();
    opener.open(Request::new(server.url("/api")).unwrap().with_header("Authorization", "Mine")).unwrap();
    assert_eq!(seen(&server, "authorization"), ["Bearer t", "-", "Mine"]);
    assert_eq!(seen(&other, "authorization"), ["-"]);
}

#[test]
fn an_expired_token_is_refreshed_through_the_opener_and_the_body_is_sent_again() {
    let server = api();
    let endpoint = server.url("/token");
    let bearer = expired(&server).with_refresh(move |opener| opener.open(&endpoint)?.text());
    let opener = direct(bearer.clone());
    assert_eq!(
        opener.open(Request::new(server.url("/")).unwrap().with_body("b")).unwrap().text().unwrap(),
        "b"
    );
    assert_eq!(seen(&server, "authorization"), ["Bearer old", "-", "Bearer new"]);

    bearer.clear();
    assert_eq!([(); 2].map(|()| status(&opener, server.url("/"))), [200; 2]);
    assert_eq!(seen(&server, "authorization")[3..], ["-", "Bearer new", "Bearer new"]);
}

#[test]
fn a_request_gets_one_refresh_and_none_if_the_token_is_not_to_blame() {
    for (challenge, requests) in [("Bearer", 2), ("Bearer error=insufficient_scope", 1)] {
        let server = Server::new(move |_| unauthorized(challenge));
        let serial = AtomicUsize::new(0);
        let bearer =
            expired(&server).with_refresh(move |_| Ok(serial.fetch_add(1, Ordering::Relaxed).to_string()));
        assert_eq!((status(&direct(bearer), server.url("/")), server.request_count()), (401, requests));
    }
}

#[test]
fn without_a_callback_the_401_stands_until_a_token_is_set() {
    let server = api();
    let bearer = expired(&server);
    let opener = direct(bearer.clone());
    assert_eq!((status(&opener, server.url("/")), server.request_count()), (401, 1));
    bearer.set_token("new").unwrap();
    assert_eq!(status(&opener, server.url("/")), 200);
}

#[test]
fn threads_share_one_refresh() {
    let (server, refreshes) = (Arc::new(api()), Arc::new(AtomicUsize::new(0)));
    let (watched, count) = (server.clone(), refreshes.clone());
    let opener = direct(expired(&server).with_refresh(move |_| {
        count.fetch_add(1, Ordering::Relaxed);
        assert!(eventually(|| watched.request_count() >= 8));
        Ok("new".into())
    }));
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert_eq!(status(&opener, server.url("/")), 200));
        }
    });
    assert_eq!((refreshes.load(Ordering::Relaxed), server.request_count()), (1, 16));
}

#[test]
fn waiting_for_another_threads_refresh_ends_at_the_deadline() {
    let (server, meeting) = (api(), Arc::new(Barrier::new(2)));
    let inside = meeting.clone();
    let opener = direct(HttpBearerAuthHandler::new(server.url("/")).unwrap().with_refresh(move |_| {
        inside.wait();
        inside.wait();
        Ok("new".into())
    }));
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(status(&opener, server.url("/")), 200));
        meeting.wait();
        let result =
            opener.open(Request::new(server.url("/")).unwrap().with_timeout(Duration::from_millis(50)));
        meeting.wait();
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Timeout);
    });
}

#[test]
fn a_refresh_that_fails_or_panics_leaves_the_handler_usable() {
    let (server, calls) = (api(), AtomicUsize::new(0));
    let opener =
        direct(expired(&server).with_refresh(move |_| match calls.fetch_add(1, Ordering::Relaxed) {
            0 => Err(Error::other("no refresh token")),
            1 => panic!("a bug in the callback"),
            2 => Ok("s3cret\r\nX-Evil: 1".into()),
            _ => Ok("new".into()),
        }));
    let url = server.url("/");
    assert!(opener.open(&url).unwrap_err().to_string().starts_with("no refresh token"));
    assert!(std::panic::catch_unwind(|| opener.open(&url)).is_err());
    let error = opener.open(&url).unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidHeader && !error.to_string().contains("s3cret"), "{error}");
    assert_eq!(status(&opener, &url), 200);
}

#[test]
fn handlers_made_from_one_template_keep_their_own_tokens() {
    let server = Server::new(|_| Reply::ok(""));
    let template = HttpBearerAuthHandler::new(server.url("/")).unwrap();
    let fetched = ["a", "b"].map(|token| template.clone().with_refresh(move |_| Ok(token.into())));
    let given = ["c", "d"].map(|token| template.clone().with_token(token).unwrap());
    for bearer in fetched.into_iter().chain(given) {
        direct(bearer).open(server.url("/")).unwrap();
    }
    assert_eq!(seen(&server, "authorization"), ["Bearer a", "Bearer b", "Bearer c", "Bearer d"]);
}

#[test]
fn a_token_stays_in_its_scope_under_a_wrapper_that_applies_to_everything() {
    struct Wrapper(HttpBearerAuthHandler);

    impl Handler for Wrapper {
        fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
            self.0.default_open(req, parent)
        }
    }

    let other = Server::new(|_| Reply::ok(""));
    let server = Server::replying([Reply::redirect(302, other.url("/"))]);
    direct(Wrapper(expired(&server))).open(server.url("/")).unwrap();
    assert_eq!([&server, &other].map(|server| seen(server, "authorization")), [["Bearer old"], ["-"]]);
}

#[test]
fn a_token_endpoints_status_is_only_the_source_of_the_error() {
    let (server, endpoint) = (api(), Server::new(|_| Reply::status(404)));
    let url = endpoint.url("/token");
    let opener = direct(expired(&server).with_refresh(move |opener| opener.open(&url)?.text()));
    let error = opener.open(server.url("/")).or_else(Error::into_response).unwrap_err();
    assert_eq!((error.kind(), error.status()), (ErrorKind::LoginRefused, None));
    assert!(error.to_string().contains(&endpoint.url("/token")), "{error}");
    let source = std::error::Error::source(&error).unwrap().downcast_ref::<Error>().unwrap();
    assert_eq!(source.status().unwrap(), 404);
}

#[test]
fn the_narrowest_scope_wins_and_then_the_later_handler() {
    let server = Server::new(|req| Reply::ok(req.header("authorization").unwrap_or("-")));
    let bearer = |path| HttpBearerAuthHandler::new(server.url(path)).unwrap();
    let token = |path, token| bearer(path).with_token(token).unwrap();
    let sent = |opener: &Opener, path| opener.open(server.url(path)).unwrap().text().unwrap();
    let add_query = || {
        on_request(|req| {
            req.add_query([("v", "1")]);
            Ok(())
        })
    };
    for rewrite in [None, Some(add_query())] {
        let opener = direct((token("/", "ann"), token("/admin", "root"), token("/", "bob"), rewrite));
        assert_eq!(["/me", "/admin/x"].map(|path| sent(&opener, path)), ["Bearer bob", "Bearer root"]);
    }
    let anns = direct(bearer("/").with_refresh(|_| panic!("ann's token is not needed")));
    assert_eq!(sent(&anns.to_builder().handler(token("/", "bob")).build(), "/"), "Bearer bob");
    assert_eq!(sent(&anns.to_builder().handler(bearer("/")).build(), "/"), "-");
}

#[test]
fn a_token_with_a_lifetime_is_replaced_before_it_is_refused() {
    let server = Server::new(|_| Reply::ok(""));
    let serial = AtomicUsize::new(0);
    let bearer = HttpBearerAuthHandler::new(server.url("/")).unwrap().with_expiring_refresh(move |_| {
        let serial = serial.fetch_add(1, Ordering::Relaxed);
        Ok((serial.to_string(), if serial == 0 { Duration::ZERO } else { Duration::MAX }))
    });
    let opener = direct(bearer);
    assert_eq!([(); 3].map(|()| status(&opener, server.url("/"))), [200; 3]);
    assert_eq!(seen(&server, "authorization"), ["Bearer 0", "Bearer 1", "Bearer 1"]);
}

#[test]
fn cancelling_ends_one_threads_wait_for_a_shared_refresh() {
    let (server, meeting) = (api(), Arc::new(Barrier::new(2)));
    let inside = meeting.clone();
    let opener = direct(expired(&server).with_refresh(move |_| {
        inside.wait();
        inside.wait();
        Ok("new".into())
    }));
    let token = CancelToken::new();
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(status(&opener, server.url("/")), 200));
        meeting.wait();
        let waiter =
            scope.spawn(|| opener.open(Request::new(server.url("/")).unwrap().with_extension(token.clone())));
        assert!(eventually(|| server.request_count() == 2));
        std::thread::sleep(Duration::from_millis(100));
        token.cancel();
        let result = waiter.join().unwrap();
        meeting.wait();
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    });
}
