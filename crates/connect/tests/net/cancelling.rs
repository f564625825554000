//! A token ends each wait of a connection. No timeout here would end one within the test's bound.

use std::io::{self, Read};
use std::sync::Mutex;
use std::sync::mpsc::channel;
use std::thread;
use std::time::{Duration, Instant};

use urlopener::*;
use urlopener_testkit::{Authority, DeadPort, PATIENCE, Reply, Server};

use crate::support::*;

/// Cancels `req` once it waits in `phase`. A loaded machine may be slow to get there, so a call
/// that was cancelled in another phase is tried again with more time.
#[track_caller]
fn is_cancelled_in(phase: Phase, opener: &Opener, req: impl Fn() -> Request) {
    let mut phases = Vec::new();
    for delay in [100, 1000, 5000].map(Duration::from_millis) {
        let (token, began) = (CancelToken::new(), Instant::now());
        let req = req().with_extension(token.clone());
        let error = thread::scope(|scope| {
            let call = scope.spawn(|| fetch(opener, req));
            thread::sleep(delay);
            token.cancel();
            call.join().unwrap().unwrap_err()
        });
        assert_eq!(error.kind(), ErrorKind::Cancelled, "{error}");
        assert!(began.elapsed() < delay + PATIENCE / 6);
        if error.phase() == Some(phase) {
            return;
        }
        phases.push(error.phase());
    }
    panic!("cancelled in {phases:?}, and never in {phase:?}");
}

fn get(url: impl AsRef<str>) -> impl Fn() -> Request {
    move || Request::new(url.as_ref()).unwrap()
}

#[test]
fn a_lookup_is_cancelled() {
    let (_hold, release) = channel::<()>();
    let release = Mutex::new(release);
    let stuck = Resolver::new(move |_, _| {
        Err(io::Error::other(release.lock().unwrap().recv_timeout(PATIENCE).unwrap_err()))
    });
    is_cancelled_in(Phase::Lookup, &direct().extension(stuck).build(), get("http://origin.test/"));
}

#[test]
fn connecting_is_cancelled_and_so_is_a_connector_that_waits_as_it_should() {
    let dead = DeadPort::hanging();
    let sleeping =
        Connector::new(|to| to.wait().sleep(PATIENCE, Phase::Connect).and_then(|()| to.connect_tcp()));
    for builder in [direct(), direct().extension(sleeping)] {
        is_cancelled_in(Phase::Connect, &builder.build(), get(dead.url("/")));
    }
}

#[test]
fn a_tunnel_is_cancelled() {
    let silent = DeadPort::silent();
    for scheme in ["http", "socks5h"] {
        let proxy = ProxyHandler::all(format!("{scheme}://{}", silent.addr()).parse().unwrap());
        is_cancelled_in(Phase::Tunnel, &build_opener(proxy), get("https://origin.test/"));
    }
}

#[test]
fn a_handshake_and_each_wait_beneath_tls_is_cancelled() {
    let (authority, silent) = (Authority::new(), DeadPort::silent());
    let server = Server::builder().tls(authority.server_config()).raw(|conn| {
        if conn.read_head()?.path() == "/half" {
            conn.send("HTTP/1.1 200 OK\r\n\r\nhalf")?;
        }
        conn.pause(PATIENCE)
    });
    let upload =
        || Request::put(server.url("/")).unwrap().with_body(Body::from_reader(io::repeat(0).take(1 << 30)));
    for backend in BACKENDS {
        let opener = direct().extension(trusting(&authority, backend).build().unwrap()).build();
        is_cancelled_in(Phase::Tls, &opener, get(format!("https://{}/", silent.addr())));
        is_cancelled_in(Phase::Send, &opener, upload);
        is_cancelled_in(Phase::FirstByte, &opener, get(server.url("/")));
        is_cancelled_in(Phase::Body, &opener, get(server.url("/half")));
    }
}

#[test]
fn a_write_and_a_read_are_cancelled() {
    let deaf = DeadPort::silent();
    let body = Body::from(vec![0u8; 64 << 20]);
    let upload = || Request::put(deaf.url("/")).unwrap().with_body(body.clone());
    is_cancelled_in(Phase::Send, &direct().build(), upload);
    for builder in [direct(), direct().extension(Wrapped::connector())] {
        is_cancelled_in(Phase::FirstByte, &builder.build(), get(deaf.url("/")));
    }
}

#[test]
fn a_token_has_no_hold_on_a_connection_that_is_back_in_the_pool() {
    let server = Server::new(|_| Reply::ok("ok").delay(Duration::from_millis(60)));
    let (opener, token) = (direct().build(), CancelToken::new());
    fetch(&opener, to(&server).with_extension(token.clone())).unwrap();
    token.cancel();
    fetch(&opener, to(&server)).unwrap();
    assert_eq!(connections(&server), [0, 0]);
}
