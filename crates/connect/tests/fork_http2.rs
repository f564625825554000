//! After a `fork`, an HTTP/2 connection and its streams stay the parent's.
//!
//! This is one test in a program of its own, since a child gets the locks and sockets of every test
//! that runs beside it.

#![cfg(unix)]
#![allow(unsafe_code)]

use std::panic::{AssertUnwindSafe, catch_unwind};

use urlopener::*;
use urlopener_testkit::Server;
use urlopener_testkit::http2::Peer;

#[test]
fn a_child_neither_uses_nor_resets_its_parents_streams() {
    let server = Server::raw(|conn| {
        let (mut peer, mut unfinished) = (Peer::accept(conn, &[])?, Vec::new());
        loop {
            let (stream, request) = peer.next_request()?;
            if request.target == "/open" {
                peer.head(stream, 200, &[])?;
                unfinished.push(stream);
            } else {
                unfinished.drain(..).try_for_each(|stream| peer.data(stream, "rest", true))?;
                peer.reply(stream, 200, &[], format!("connection {}", request.connection))?;
            }
        }
    });
    let opener = default_builder()
        .handler(ProxyHandler::none())
        .extension(Http2::new().with_prior_knowledge())
        .build();
    let ask = || opener.open(server.url("/")).unwrap().text().unwrap();
    let [read, dropped] = [(); 2].map(|()| opener.open(server.url("/open")).unwrap());

    // SAFETY: the other threads are test servers, which share nothing but the allocator with the child.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            assert!(read.text().unwrap_err().to_string().contains("parent process"));
            drop(dropped);
            assert_eq!(ask(), "connection 1");
        }));
        // SAFETY: this only ends the process.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }
    let mut status = -1;
    // SAFETY: `status` is a place for one int.
    unsafe { libc::waitpid(pid, &mut status, 0) };
    assert_eq!(status, 0, "the child failed");
    assert_eq!(ask(), "connection 0");
    assert_eq!([read, dropped].map(|resp| resp.text().unwrap()), ["rest"; 2]);
}
