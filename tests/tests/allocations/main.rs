//! What a keep-alive GET allocates. This is a binary of its own, since it replaces the allocator.

use std::time::Duration;

use urlopener::{Handler, OpenerBuilder, ProxyHandler, default_builder};
use urlopener_testkit::{Reply, Server};

const ALLOCATIONS: u64 = 8;

/// The most that any of several GETs allocates, from parsing the URL to holding the body.
fn allocations(builder: OpenerBuilder) -> u64 {
    // In one piece, with ten fields whose names the `http` crate would have to allocate.
    let fields: String = (1..10).map(|n| format!("X-Field-{n}: {n}\r\n")).collect();
    let reply = format!("HTTP/1.1 200 OK\r\nContent-Length: 100\r\n{fields}\r\n{}", "x".repeat(100));
    let server = Server::new(move |_| Reply::raw(&reply));
    let (opener, url) = (builder.handler(ProxyHandler::none()).build(), server.url("/small"));
    let get = || {
        let fetch = || assert_eq!(opener.open(&url).unwrap().bytes().unwrap().len(), 100);
        allocation_counter::measure(fetch).count_total
    };
    let counts: Vec<_> = (0..30).map(|_| get()).collect();
    assert_eq!(server.connections(), 1);
    counts.into_iter().skip(5).max().unwrap()
}

#[test]
fn a_keep_alive_get_through_the_default_chain_allocates_a_fixed_few_times() {
    assert_eq!(allocations(default_builder()), ALLOCATIONS);
}

#[test]
fn a_deadline_and_idle_handlers_allocate_nothing() {
    struct Idle;
    impl Handler for Idle {}
    let idle: Vec<_> = (0..10).map(|_| Idle).collect();
    assert_eq!(allocations(default_builder().handler(idle).timeout(Duration::from_secs(60))), ALLOCATIONS);
}
