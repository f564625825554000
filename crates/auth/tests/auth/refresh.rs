//! One refresh of a bearer token, among the calls that need it.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server, eventually};

use crate::gate::unauthorized;
use crate::proxies::via;
use crate::{direct, seen, status};

fn echo() -> Server {
    Server::new(|req| Reply::ok(req.header("authorization").unwrap_or("-")))
}

fn bearer(server: &Server) -> HttpBearerAuthHandler {
    HttpBearerAuthHandler::new(server.url("/")).unwrap()
}

fn sent(opener: &Opener, server: &Server) -> String {
    opener.open(server.url("/")).unwrap().text().unwrap()
}

#[test]
fn the_call_that_began_a_refresh_can_end_without_ending_it() {
    for kind in [ErrorKind::Cancelled, ErrorKind::Timeout] {
        let (may_answer, cancel) = (Arc::new(AtomicBool::new(false)), CancelToken::new());
        let (awaited, cancelled) = (may_answer.clone(), cancel.clone());
        let endpoint = Server::new(move |_| {
            cancelled.cancel();
            assert!(eventually(|| awaited.load(SeqCst)));
            Reply::ok("rotated")
        });
        let (server, url) = (echo(), endpoint.url("/token"));
        let opener = direct(bearer(&server).with_refresh(move |opener| opener.open(&url)?.text()));
        let req = Request::new(server.url("/")).unwrap();
        let req = match kind {
            ErrorKind::Cancelled => req.with_extension(cancel),
            _ => req.with_timeout(Duration::from_millis(300)),
        };
        assert_eq!(opener.open(req).unwrap_err().kind(), kind);
        may_answer.store(true, SeqCst);
        assert_eq!((sent(&opener, &server).as_str(), endpoint.request_count()), ("Bearer rotated", 1));
    }
}

#[test]
fn threads_that_wait_for_a_refresh_share_its_error_or_outlive_its_panic() {
    for (panics, timeout) in [(false, None), (true, None), (true, Some(Duration::from_secs(60)))] {
        let (server, [arrived, calls]) = (echo(), [(); 2].map(|()| Arc::new(AtomicUsize::new(0))));
        let (arriving, counted) = (arrived.clone(), calls.clone());
        let arrive = on_request(move |_| {
            arriving.fetch_add(1, SeqCst);
            Ok(())
        });
        let bearer = bearer(&server).with_refresh(move |_| {
            if counted.fetch_add(1, SeqCst) > 0 {
                return Ok("later".into());
            }
            assert!(eventually(|| arrived.load(SeqCst) == 4));
            thread::sleep(Duration::from_millis(500));
            assert!(!panics, "a bug in the callback");
            Err(Error::new(ErrorKind::LoginRefused, "the secret is wrong"))
        });
        let opener = direct((arrive, bearer)).to_builder().timeout(timeout).build();
        let results = thread::scope(|scope| {
            let threads = [(); 4].map(|()| scope.spawn(|| opener.open(server.url("/")).map(drop)));
            threads.map(|thread| thread.join())
        });
        let errors = results.into_iter().flatten().map(|result| result.unwrap_err().to_string());
        let (words, count) = if panics { ("panicked", 3) } else { ("the secret is wrong", 4) };
        assert_eq!(errors.filter(|text| text.contains(words)).count(), count);
        assert_eq!((calls.load(SeqCst), sent(&opener, &server).as_str()), (1, "Bearer later"));
    }
}

#[test]
fn a_refresh_that_needs_another_handlers_token_does_not_wait_for_itself() {
    let (first, second) = (echo(), echo());
    let asking = |url: String, token: &'static str| {
        move |opener: &dyn OpenerDirector| {
            opener.open(Request::new(&url)?.with_timeout(Duration::from_secs(30))).map(|_| token.to_owned())
        }
    };
    let handlers = (
        bearer(&first).with_refresh(asking(second.url("/"), "one")),
        bearer(&second).with_refresh(asking(first.url("/"), "two")),
    );
    sent(&direct(handlers), &first);
    assert_eq!(seen(&first, "authorization"), ["-", "Bearer one"]);
    assert_eq!(seen(&second, "authorization"), ["Bearer two"]);
}

#[test]
fn the_401_is_let_go_before_the_refresh_and_can_still_be_the_result() {
    struct Holding(BodyReader, #[expect(dead_code)] Arc<()>);

    impl Read for Holding {
        fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
            self.0.read(block)
        }
    }

    for size in [10, 100_000] {
        let server = Server::new(move |req| match req.path() {
            "/token" => Reply::ok("same"),
            _ => unauthorized("Bearer").body("x".repeat(size)),
        });
        let (permit, url) = (Arc::new(()), server.url("/token"));
        let holders = Arc::downgrade(&permit);
        let hold = on_response(move |_, resp| {
            Ok(resp.map_body(|body| BodyReader::new(Holding(body, permit.clone()))))
        });
        let bearer = bearer(&server).with_token("same").unwrap().with_refresh(move |opener| {
            assert_eq!(holders.strong_count(), 1);
            opener.open(&url)?.text()
        });
        let refusal = direct((hold, bearer)).open(server.url("/")).unwrap_err().into_response().unwrap();
        let outcome =
            (refusal.text().map(|text| text.len()).map_err(|error| error.kind()), server.connections());
        assert_eq!(outcome, if size == 10 { (Ok(10), 1) } else { (Err(ErrorKind::IncompleteBody), 2) });
    }
}

#[test]
fn a_refresh_takes_the_callers_proxy_and_none_of_its_headers_and_is_no_call() {
    for timeout in [None, Some(Duration::from_secs(60))] {
        let (proxy, calls) = (Server::new(|_| Reply::ok("token")), Arc::new(AtomicUsize::new(0)));
        let bearer = HttpBearerAuthHandler::new("http://api.test").unwrap();
        let bearer = bearer.with_refresh(|opener| opener.open("http://login.test/")?.text());
        let counted = calls.clone();
        let no_names = Resolver::new(|_, _| Err(io::Error::other("the proxy was not used")));
        let opener = direct((bearer, on_finish(move |_, _| _ = counted.fetch_add(1, SeqCst))));
        let opener = opener.to_builder().extension(no_names).build();
        let req = via(&proxy.url(""), "http://api.test/").with_header("X-Order", "7").with_timeout(timeout);
        assert_eq!(status(&opener, req), 200);
        assert_eq!(seen(&proxy, "host"), ["login.test", "api.test"]);
        assert_eq!((seen(&proxy, "x-order"), calls.load(SeqCst)), (vec!["-".into(), "7".into()], 1));
    }
}

#[test]
fn a_token_that_is_set_during_a_refresh_is_not_overwritten() {
    let (server, own) = (echo(), Arc::new(Mutex::new(None::<HttpBearerAuthHandler>)));
    let meanwhile = own.clone();
    let bearer = bearer(&server).with_refresh(move |_| {
        meanwhile.lock().unwrap().take().unwrap().set_token("bob")?;
        Ok("ann".into())
    });
    *own.lock().unwrap() = Some(bearer.clone());
    assert_eq!(sent(&direct(bearer), &server), "Bearer bob");
}
