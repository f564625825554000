//! After a `fork`, connections stay the parent's.
//!
//! This is one test in a program of its own, since a child gets the locks and sockets of every test
//! that runs beside it.

#![cfg(unix)]
#![allow(unsafe_code)]

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

/// Runs `act` on the child's copy of `value`, and gives the parent's back.
#[track_caller]
fn in_a_child<T>(value: T, act: impl FnOnce(T)) -> T {
    // SAFETY: the other threads are test servers, which share nothing but the allocator with the child.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        let failed = catch_unwind(AssertUnwindSafe(|| act(value))).is_err();
        // SAFETY: this only ends the process.
        unsafe { libc::_exit(failed.into()) }
    }
    let mut status = -1;
    // SAFETY: `status` is a place for one int.
    unsafe { libc::waitpid(pid, &mut status, 0) };
    assert_eq!(status, 0, "the child failed");
    value
}

fn direct() -> OpenerBuilder {
    default_builder().handler(ProxyHandler::none())
}

#[test]
fn a_child_neither_uses_nor_closes_its_parents_connections() {
    let authority = Authority::new();
    let echo = |req: &urlopener_testkit::Received| Reply::ok(&req.target);
    pooled(&Server::new(echo), direct().build());
    for backend in [TlsBackend::default(), TlsBackend::Rustls] {
        let tls = TlsConfig::builder().backend(backend).ca_pem(authority.pem()).build().unwrap();
        pooled(
            &Server::builder().tls(authority.server_config()).serve(echo),
            direct().extension(tls).build(),
        );
    }
    open_body();
}

fn pooled(server: &Server, opener: Opener) {
    let ask =
        |opener: &Opener, path| assert_eq!(opener.open(server.url(path)).unwrap().text().unwrap(), path);
    ask(&opener, "/before");
    let opener = in_a_child(opener, |opener| {
        assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);
        ask(&opener, "/child");
        ask(&in_a_child(opener, |opener| ask(&opener, "/grandchild")), "/child-again");
    });
    ask(&in_a_child(opener, drop), "/after");
    let connections: Vec<_> = server.requests().iter().map(|req| req.connection).collect();
    assert_eq!(connections, [0, 1, 2, 1, 0]);
}

/// Dropping a response would otherwise read the rest of a short body, to save the connection.
fn open_body() {
    let body = "x".repeat(40 << 10);
    let server = Server::replying([Reply::ok(&body)]);
    let resp = in_a_child(direct().build().open(server.url("/")).unwrap(), drop);
    let resp = in_a_child(resp, |mut resp| {
        let error = resp.read_to_end(&mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains("forked"), "{error}");
    });
    assert!(resp.text().unwrap() == body);
}
