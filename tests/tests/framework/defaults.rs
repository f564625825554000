//! The chain that `build_opener` makes.

use std::io::{self, Read};
use std::thread;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

fn roles(opener: &Opener) -> Vec<Role> {
    opener.handlers().map(Handler::role).collect()
}

#[test]
fn a_users_handler_stands_after_decompression_and_before_the_transports() {
    let mine = on_request(|_| Ok(()));
    let expected = [
        Role::of::<ProxyHandler>(),
        Role::of::<DecompressionHandler>(),
        mine.role(),
        Role::of::<HttpHandler>(),
        Role::of::<HttpsHandler>(),
        Role::of::<FtpHandler>(),
        Role::of::<FileHandler>(),
        Role::of::<DataHandler>(),
        Role::of::<HttpRedirectHandler>(),
        Role::of::<UnknownHandler>(),
        Role::of::<HttpDefaultErrorHandler>(),
        Role::of::<HttpErrorProcessor>(),
    ];
    let mut chain = roles(&build_opener(mine));
    chain.retain(|role| expected.contains(role));
    assert_eq!(chain, expected);
}

#[test]
fn a_configured_built_in_takes_its_defaults_place() {
    let configured =
        (ProxyHandler::none(), HttpsHandler::new(TlsConfig::default()), HttpRedirectHandler::new());
    assert_eq!(roles(&build_opener(configured)).len(), roles(&build_opener(())).len());
    assert_eq!(roles(&build_guarded_opener(Guard::new())), roles(&build_guarded_opener(())));
}

#[test]
fn the_deepest_nesting_fits_the_stack_of_an_ordinary_thread_even_with_a_trace() {
    let server = Server::new(|_| Reply::status(409));
    let forever = on_status(http::StatusCode::CONFLICT, |req, _, parent| parent.open(req.retry()));
    let opener = build_opener((ProxyHandler::none(), forever));
    let req = Request::new(server.url("/")).unwrap().with_trace(&Trace::new());
    let worker = thread::Builder::new().stack_size(2 << 20).spawn(move || opener.open(req)).unwrap();
    assert_eq!(worker.join().unwrap().unwrap_err().kind(), ErrorKind::TooManyFollowUps);
    assert_eq!(server.request_count(), 65);
}

#[test]
fn a_panic_leaves_the_opener_its_pool_and_its_jar_usable_from_other_threads() {
    struct Bomb;
    impl Read for Bomb {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("a bug in a reader")
        }
    }
    let server = Server::new(|request| match request.path() {
        "/login" => Reply::chunked(["welcome"]).header("Set-Cookie", "s=1"),
        _ => Reply::ok(request.header("cookie").unwrap_or_default()),
    });
    let buggy =
        on_response(
            |req, resp| if req.url().path() == "/login" { panic!("a bug in a handler") } else { Ok(resp) },
        );
    let jar = CookieJar::new();
    let opener = build_opener((ProxyHandler::none(), HttpCookieProcessor::new(jar.clone()), buggy));
    let in_a_thread = |req: Request| thread::scope(|scope| scope.spawn(|| opener.open(req)?.text()).join());
    let at = |path| Request::new(server.url(path)).unwrap();

    assert!(in_a_thread(at("/upload").with_body(Body::from_reader(Bomb))).is_err());
    assert!(in_a_thread(at("/login")).is_err());
    for _ in 0..2 {
        assert_eq!(in_a_thread(at("/")).unwrap().unwrap(), "s=1");
    }
    assert_eq!((jar.len(), server.connections()), (1, 2));
}

#[test]
fn plain_transports_decline_https_even_when_a_wrapper_does_not_ask() {
    let server = Server::replying([Reply::ok("in clear")]);
    let mut req = Request::new(server.url("/").replace("http:", "https:")).unwrap();
    let transports: [&dyn Handler; 4] =
        [&HttpHandler::new(), &FtpHandler::new(), &CacheFtpHandler::new(), &GopherHandler::new()];
    for transport in transports {
        assert!(transport.open(&mut req, &Opener::builder().build()).unwrap().is_none(), "{transport:?}");
    }
    assert_eq!(server.connections(), 0);
}

/// These are too large or slow to pass in a test, which is done at lower settings instead.
#[test]
fn the_pool_and_the_stores_have_their_documented_defaults() {
    let folder = tempfile::tempdir().unwrap();
    for (shown, default) in [
        (format!("{:?}", Pool::new()), "max_idle_age: 60s"),
        (format!("{:?}", MemoryStore::new()), "max_size: 67108864 "),
        (format!("{:?}", DiskStore::open(folder.path()).unwrap()), "max_size: 1073741824 "),
    ] {
        assert!(shown.contains(default), "{shown}");
    }
}
