//! Against a stand-in for Redis that refuses, hangs up or stalls on demand.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{io, thread};

use urlopener_testkit::{Authority, Conn};

use super::*;

#[derive(Clone, Copy, Default)]
enum Fault {
    #[default]
    None,
    Refuse(&'static str),
    RefuseWrites(&'static str),
    RefuseOnce(&'static str),
    HangUp,
    /// Leaves the next command unanswered and undone.
    StallOnce,
}

#[derive(Default)]
struct State {
    values: HashMap<Vec<u8>, Vec<u8>>,
    fault: Fault,
}

struct FakeRedis {
    server: Server,
    state: Arc<Mutex<State>>,
}

impl FakeRedis {
    fn start() -> FakeRedis {
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        FakeRedis { server: Server::raw(move |conn| serve(conn, &shared)), state }
    }

    fn opener(&self) -> Opener {
        opener(self.cache())
    }

    fn cache(&self) -> HttpCacheHandler {
        HttpCacheHandler::new(store(&format!("redis://{}", self.server.addr())))
    }

    fn set(&self, fault: Fault) {
        self.state.lock().unwrap().fault = fault;
    }

    fn is_empty(&self) -> bool {
        self.state.lock().unwrap().values.is_empty()
    }
}

fn read_command(conn: &mut Conn) -> io::Result<Vec<Vec<u8>>> {
    let number = |conn: &mut Conn| conn.line().map(|line| line[1..].parse::<usize>().unwrap());
    (0..number(conn)?)
        .map(|_| {
            let size = number(conn)?;
            conn.read_bytes(size + 2).map(|word| word[..size].to_vec())
        })
        .collect()
}

fn serve(conn: &mut Conn, state: &Mutex<State>) -> io::Result<()> {
    loop {
        let words = read_command(conn)?;
        let mut state = state.lock().unwrap();
        let reply = match (state.fault, &words[0][..]) {
            (Fault::HangUp, _) => return Ok(()),
            // As a proxy does with a command that it does not know.
            (_, b"CLUSTER") => return Ok(()),
            (Fault::RefuseOnce(why), _) => {
                state.fault = Fault::None;
                format!("-{why}\r\n").into_bytes()
            }
            (Fault::StallOnce, _) => {
                state.fault = Fault::None;
                drop(state);
                return conn.drain().map(drop);
            }
            (Fault::Refuse(why), _) | (Fault::RefuseWrites(why), b"SET" | b"DEL" | b"PEXPIRE") => {
                format!("-{why}\r\n").into_bytes()
            }
            (_, b"GETRANGE") => {
                let value = state.values.get(&words[1]).cloned().unwrap_or_default();
                [format!("${}\r\n", value.len()).as_bytes(), &value, b"\r\n"].concat()
            }
            (_, b"SET") => {
                state.values.insert(words[1].clone(), words[2].clone());
                b"+OK\r\n".into()
            }
            (_, b"DEL") => {
                state.values.retain(|name, _| !words.contains(name));
                b":1\r\n".into()
            }
            _ => b":1\r\n".into(),
        };
        drop(state);
        conn.send(reply)?;
    }
}

/// Answers a write with the status that the path names.
fn origin() -> Server {
    Server::new(|req| match req.header("content-length") {
        Some(_) => Reply::status(req.path()[1..].parse().unwrap()),
        None => fresh(Reply::ok("page")),
    })
}

fn put(url: &str) -> Request {
    Request::put(url).unwrap().with_body("new")
}

#[test]
fn a_write_that_redis_refused_to_hear_of_is_made_up() {
    let origin = origin();
    for why in ["LOADING", "READONLY", "OOM", "MISCONF", "BUSY", "NOPERM"] {
        for fault in [Fault::Refuse(why), Fault::RefuseWrites(why)] {
            for url in [origin.url("/204"), origin.url("/412")] {
                let redis = FakeRedis::start();
                let opener = redis.opener();
                fetch(&opener, &url);
                redis.set(fault);
                let _ = opener.open(put(&url));
                assert!(!is_cached(&opener, &url) && !redis.is_empty(), "{why} {url}");
                redis.set(Fault::None);
                assert!(!is_cached(&opener, &url) && redis.is_empty(), "{why} {url}");
            }
        }
    }
}

#[test]
fn writes_during_a_pause_are_made_up_and_other_entries_stay() {
    let (redis, origin) = (FakeRedis::start(), origin());
    let (opener, urls) = (redis.opener(), ["/204", "/412", "/untouched"].map(|path| origin.url(path)));
    urls.iter().for_each(|url| drop(fetch(&opener, url)));
    redis.set(Fault::HangUp);
    assert!(!is_cached(&opener, &urls[2]));
    urls[..2].iter().for_each(|url| drop(opener.open(put(url))));
    redis.set(Fault::None);
    assert!(eventually(|| is_cached(&opener, &urls[2])));
    assert_eq!(urls.map(|url| is_cached(&redis.opener(), &url)), [false, false, true]);
}

#[test]
fn a_write_past_the_limit_of_pending_deletions_still_hides_the_old_response() {
    let (redis, origin) = (FakeRedis::start(), origin());
    let (cache, url) = (redis.cache(), origin.url("/204"));
    let opener = opener(cache.clone());
    fetch(&opener, &url);
    redis.set(Fault::RefuseWrites("READONLY"));
    (0..1024).for_each(|number| drop(cache.invalidate(origin.url(&format!("/other/{number}")))));
    let error = cache.invalidate(&url).unwrap_err();
    assert!(error.to_string().contains("1024 deletions"), "{error}");
    redis.set(Fault::None);
    assert!(!is_cached(&opener, &url) && !redis.is_empty());
}

#[test]
fn reads_in_an_outage_remove_nothing_and_leave_room_for_a_write_s_removal() {
    let page = on_scheme("http", |req| {
        let mut resp = Response::for_request(req, "page");
        resp.add_header("Cache-Control", "max-age=600").map(|()| resp)
    });
    let (page, url) = (Arc::new(page), |number| format!("http://origin.test/{number}"));
    for fault in [Fault::HangUp, Fault::Refuse("LOADING"), Fault::RefuseWrites("OOM")] {
        let redis = FakeRedis::start();
        let [opener, other] =
            [(); 2].map(|()| Opener::builder().handler((redis.cache(), page.clone())).build());
        let is_hit = |opener, number| fetch(opener, url(number)).0 == HIT;
        assert_eq!([is_hit(&other, 0), is_hit(&other, 1)], [false; 2]);
        redis.set(fault);
        for number in 0..1030 {
            fetch(&opener, Request::get(url(number)).unwrap().with_header("Cache-Control", "no-cache"));
        }
        fetch(&opener, put(&url(1)));
        redis.set(Fault::None);
        assert!(eventually(|| is_hit(&opener, 9999)));
        assert_eq!([is_hit(&other, 0), is_hit(&other, 1)], [true, false]);
    }
}

#[test]
fn one_call_s_short_timeout_starts_no_pause() {
    let (redis, origin) = (FakeRedis::start(), origin());
    let (opener, url) = (redis.opener(), origin.url("/"));
    fetch(&opener, &url);
    redis.set(Fault::StallOnce);
    let error =
        opener.open(Request::new(&url).unwrap().with_timeout(Duration::from_millis(300))).unwrap_err();
    assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(Phase::Store)));
    assert_eq!(fetch(&opener, &url).0, HIT);
}

#[test]
fn a_silent_redis_is_paused_though_every_call_gives_up_before_the_store_would() {
    let (silent, origin) = (Server::raw(|conn| conn.drain().map(drop)), origin());
    let store = store(&format!("redis://{}", silent.addr())).with_timeout(Duration::from_secs(1));
    let opener = opener(HttpCacheHandler::new(store));
    let hasty = Request::new(origin.url("/")).unwrap().with_timeout(Duration::from_millis(400));
    assert!(opener.open(hasty.clone()).is_err());
    assert!(eventually(|| opener.open(hasty.clone()).is_ok()));
}

#[test]
fn tryagain_is_tried_again_and_a_loop_of_redirects_ends() {
    let (redis, origin, logs) = (FakeRedis::start(), origin(), LogCapture::start());
    let (opener, url) = (redis.opener(), origin.url("/"));
    fetch(&opener, &url);
    redis.set(Fault::RefuseOnce("TRYAGAIN"));
    assert_eq!(fetch(&opener, &url).0, HIT);
    for code in ["MOVED", "ASK"] {
        redis.set(Fault::Refuse(format!("{code} 1 {}", redis.server.addr()).leak()));
        assert_eq!(fetch(&opener, &url), (None, "page".into()));
    }
    assert!(logs.text().contains("no answer in 6 redirects"), "{}", logs.text());
}

#[test]
fn a_cancel_or_the_request_s_timeout_ends_a_wait_for_redis() {
    for url in ["redis://{}", "redis://:password@{}", "rediss://{}"] {
        for kind in [ErrorKind::Cancelled, ErrorKind::Timeout] {
            let silent = Server::raw(|conn| conn.drain().map(drop));
            let store = store(&url.replace("{}", &silent.addr().to_string()));
            let opener = opener(HttpCacheHandler::new(store.with_timeout(Duration::from_secs(600))));
            let (token, started) = (CancelToken::new(), Instant::now());
            let timeout = (kind == ErrorKind::Timeout).then_some(Duration::from_millis(200));
            let req =
                Request::new(silent.url("/")).unwrap().with_extension(token.clone()).with_timeout(timeout);
            let call = thread::spawn(move || opener.open(req).unwrap_err());
            if timeout.is_none() {
                assert!(eventually(|| silent.connections() > 0));
                token.cancel();
            }
            let error = call.join().unwrap();
            assert_eq!((error.kind(), error.phase()), (kind, Some(Phase::Store)), "{url}");
            assert!(started.elapsed() < Duration::from_secs(60));
        }
    }
}

#[test]
fn a_cancelled_wait_starts_no_pause_and_loses_no_entry() {
    let (redis, origin, token) = (FakeRedis::start(), origin(), CancelToken::new());
    let (opener, url) = (redis.opener(), origin.url("/"));
    fetch(&opener, &url);
    redis.set(Fault::StallOnce);
    thread::scope(|scope| {
        let req = Request::new(&url).unwrap().with_extension(token.clone());
        let call = scope.spawn(|| opener.open(req).unwrap_err().kind());
        assert!(eventually(|| matches!(redis.state.lock().unwrap().fault, Fault::None)));
        token.cancel();
        assert_eq!(call.join().unwrap(), ErrorKind::Cancelled);
    });
    assert_eq!(fetch(&opener, &url).0, HIT);
}

#[test]
fn a_cancelled_write_reaches_redis_without_another_request() {
    let (redis, token) = (FakeRedis::start(), CancelToken::new());
    let cancelling = token.clone();
    let origin = Server::new(move |req| match req.header("content-length") {
        Some(_) => {
            cancelling.cancel();
            Reply::nothing().stall()
        }
        None => fresh(Reply::ok("page")),
    });
    let (opener, url) = (redis.opener(), origin.url("/"));
    fetch(&opener, &url);
    assert!(!redis.is_empty());
    assert_eq!(opener.open(put(&url).with_extension(token)).unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(eventually(|| redis.is_empty()));
}

#[test]
fn stale_if_error_reads_redis_after_the_request_s_timeout() {
    let (redis, body) = (FakeRedis::start(), "x".repeat(100_000));
    let stored = Reply::ok(&body).header("Cache-Control", "max-age=0, stale-if-error=600");
    let (opener, origin) = (redis.opener(), Server::replying([stored, Reply::nothing().stall()]));
    fetch(&opener, origin.url("/"));
    let req = Request::new(origin.url("/")).unwrap().with_timeout(Duration::from_secs(2));
    assert!(fetch(&opener, req) == (Some(CacheStatus::Stale), body));
}

#[test]
fn a_refused_login_is_logged_without_what_the_server_quotes() {
    let (redis, origin, logs) = (FakeRedis::start(), origin(), LogCapture::start());
    redis.set(Fault::Refuse("ERR unknown command 'AUTH', with args beginning with: 'hunter2'"));
    let store = store(&format!("redis://:hunter2@{}", redis.server.addr()));
    fetch(&opener(HttpCacheHandler::new(store)), origin.url("/"));
    assert!(logs.text().contains("refused the login") && !logs.text().contains("hunter2"));
}

#[test]
fn the_store_speaks_tls_to_a_server_that_it_trusts_and_to_no_other() {
    let (authority, origin, state) = (Authority::new(), origin(), Mutex::default());
    let config = authority.server_config();
    let redis = Server::raw(move |conn| conn.start_tls(config.clone()).and_then(|()| serve(conn, &state)));
    for (trusted, second) in [(&authority, HIT), (&Authority::new(), None)] {
        let tls = TlsConfig::builder().ca_pem(trusted.pem()).build().unwrap();
        let opener =
            opener(HttpCacheHandler::new(store(&format!("rediss://{}", redis.addr())).with_tls(tls)));
        fetch(&opener, origin.url("/"));
        assert_eq!(fetch(&opener, origin.url("/")).0, second);
    }
}
