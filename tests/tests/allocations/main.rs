//! What a keep-alive GET allocates. This is a binary of its own, since it replaces the allocator.

use std::time::Duration;

use urlopener::{Handler, OpenerBuilder, ProxyHandler, Request, Result, default_builder};
use urlopener_testkit::{Reply, Server};

/// The most that any of several calls allocates, from parsing the URL to holding the body.
fn allocations(builder: OpenerBuilder, request: fn(&str) -> Result<Request>) -> u64 {
    // In one piece, with fields that change, and whose names the `http` crate would have to allocate.
    let server = Server::new(|req| {
        let first = req.target.len() % 3;
        let fields: String = (first..10).map(|n| format!("X-Field-{n}: {n}\r\n")).collect();
        Reply::raw(format!("HTTP/1.1 200 OK\r\nContent-Length: 100\r\n{fields}\r\n{}", "x".repeat(100)))
    });
    let opener = builder.handler(ProxyHandler::none()).build();
    let call = |turn: usize| {
        let url = server.url(&format!("/items?page={}", "1".repeat(1 + turn % 3)));
        let fetch = || assert_eq!(opener.open(request(&url)).unwrap().bytes().unwrap().len(), 100);
        allocation_counter::measure(fetch).count_total
    };
    let counts: Vec<_> = (0..30).map(call).collect();
    assert_eq!(server.connections(), 1);
    counts.into_iter().skip(5).max().unwrap()
}

fn api_call(url: &str) -> Result<Request> {
    let req = Request::get(url)?.with_header("Authorization", "Bearer t0ken");
    Ok(req.with_header("Accept", "application/json").with_header("X-Trace-Id", "9e3779b9"))
}

#[test]
fn a_call_through_the_default_chain_allocates_only_a_few_times() {
    let api = allocations(default_builder(), api_call);
    let bare = allocations(default_builder(), |url| Request::get(url));
    // With a little room, since the counts differ between versions of std and of our dependencies.
    assert!(api <= 20 && bare <= 16, "{api} for an API call, {bare} for a bare GET");
}

#[test]
fn a_deadline_and_idle_handlers_allocate_nothing() {
    struct Idle;
    impl Handler for Idle {}
    let idle: Vec<_> = (0..10).map(|_| Idle).collect();
    let busier = default_builder().handler(idle).timeout(Duration::from_secs(60));
    assert_eq!(allocations(busier, api_call), allocations(default_builder(), api_call));
}
