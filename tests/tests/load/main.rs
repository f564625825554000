//! Many threads share one full opener, against a server that fails at seeded random: first
//! over HTTP/1.1, and then over HTTP/2. Each runs over TLS, on both backends.
//!
//! The figures are those of the whole process, server included, so this test has one to itself.
//! `URLOPENER_LOAD_REQUESTS` sets its size:
//!
//! ```text
//! URLOPENER_LOAD_REQUESTS=200000 cargo test -p urlopener-tests --test load -- --nocapture
//! ```
#![cfg(target_os = "linux")]

mod caller;
mod faults;
mod http2;
mod ledger;
mod site;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, thread};

use urlopener::*;
use urlopener_testkit::{Authority, Server, ServerBuilder, ServerTls, eventually, process};

use crate::faults::Fault;
use crate::ledger::{Event, Ledger};
use crate::site::Page;

const THREADS: usize = 64;
const ROUNDS: usize = 8;
/// More HTTP/2 connections than this are never needed between two rounds.
const SHARED_CONNECTIONS: usize = 4;
/// What a pool keeps at most, for waking the threads that poll HTTP/2 connections.
const WAKER_DESCRIPTORS: usize = 16;
const SMALL_RUN: usize = 4000;
/// The allocator keeps some of what the callers and the server have freed.
const MEMORY_SLACK: u64 = 16 << 20;
/// No call ending for this long is a hang.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

fn full_opener(server: &Server, http2: Http2, tls: TlsConfig) -> Opener {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    // They differ, since Basic never sends a password that Digest has been hiding from that origin.
    passwords.add_password(None, server.url("/Basic/"), "ann", "secret").unwrap();
    passwords.add_password(None, server.url("/Digest/"), "ann", "hidden").unwrap();
    default_builder()
        .handler((ProxyHandler::none(), HttpCookieProcessor::new(CookieJar::new())))
        .handler((HttpBasicAuthHandler::new(passwords.clone()), HttpDigestAuthHandler::new(passwords)))
        // Smaller than the pages that may be stored, so that eviction goes on throughout.
        .handler(HttpCacheHandler::new(MemoryStore::new().with_max_size(1 << 20)))
        .handler(RetryHandler::new().with_backoff(Duration::from_millis(1), Duration::from_millis(8)))
        .extension(http2)
        .extension(tls)
        .idle_timeout(Duration::from_secs(1))
        .build()
}

fn run_round(opener: &Opener, server: &Server, ledger: &Arc<Ledger>, calls: Range<usize>) {
    // Not scoped, since a scope would wait for a thread that hangs.
    let spawn = |thread| {
        let (opener, base, ledger, calls) = (opener.clone(), server.url(""), ledger.clone(), calls.clone());
        let own = calls.skip(thread).step_by(THREADS);
        thread::spawn(move || own.for_each(|call| caller::make(&opener, &base, thread, call, &ledger)))
    };
    let callers: Vec<_> = (0..THREADS).map(spawn).collect();
    let (mut ended, mut since) = (0, Instant::now());
    while !callers.iter().all(|caller| caller.is_finished()) {
        thread::sleep(Duration::from_millis(20));
        let now_ended = ledger.count(Event::Succeeded) + ledger.count(Event::Failed);
        if now_ended != ended {
            (ended, since) = (now_ended, Instant::now());
        }
        assert!(since.elapsed() < LONGEST_SILENCE, "a call hangs");
    }
    callers.into_iter().for_each(|caller| caller.join().unwrap());
}

#[test]
fn faults_under_load_mix_up_nothing_and_leak_nothing() {
    for backend in [TlsBackend::Native, TlsBackend::Rustls] {
        println!("\nHTTP/1.1 on {backend:?}");
        run(faults::server, &Fault::HTTP1, Http2::off(), backend);
        println!("\nHTTP/2 on {backend:?}");
        run(http2::server, &http2::FAULTS, Http2::new(), backend);
    }
}

fn run(serve: fn(ServerBuilder, Arc<Ledger>) -> Server, faults: &[Fault], http2: Http2, backend: TlsBackend) {
    let calls = env::var("URLOPENER_LOAD_REQUESTS")
        .map_or(SMALL_RUN, |count| count.parse().expect("URLOPENER_LOAD_REQUESTS must be a number"));
    let ledger = Arc::new(Ledger::new(calls));
    let authority = Authority::new();
    let offering_both = ServerTls::new(&authority.leaf()).alpn(&["h2", "http/1.1"]).config();
    let server = serve(Server::builder().record(false).tls(offering_both), ledger.clone());
    let tls = TlsConfig::builder().backend(backend).ca_pem(authority.pem()).build().unwrap();
    let opener = full_opener(&server, http2, tls);
    let pool = opener.extension::<Pool>().unwrap();
    let in_use = || (process::open_descriptors(), process::threads());
    let at_rest = in_use();

    let mut memory = Vec::new();
    for round in 0..ROUNDS {
        run_round(&opener, &server, &ledger, calls * round / ROUNDS..calls * (round + 1) / ROUNDS);
        // An idle connection accounts for a descriptor at each end and a thread of the server.
        let (idle, most_idle, wakers) = match http2.is_on() {
            true => (pool.idle_count(), SHARED_CONNECTIONS, WAKER_DESCRIPTORS),
            false => (pool.idle_count(), THREADS, 0),
        };
        assert!(idle <= most_idle, "{idle} idle connections");
        let is_flat = |(descriptors, threads)| {
            descriptors <= at_rest.0 + 2 * idle + wakers && threads <= at_rest.1 + idle
        };
        assert!(eventually(|| is_flat(in_use())), "{:?} with {idle} idle, from {at_rest:?}", in_use());
        memory.push(process::resident_memory());
    }
    pool.clear();
    let is_at_rest = eventually(|| in_use() == at_rest);

    println!("{calls} calls, {} requests, {} connections", server.request_count(), server.connections());
    println!("descriptors and threads: {at_rest:?} before, {:?} after", in_use());
    println!("resident KiB after each round: {:?}", Vec::from_iter(memory.iter().map(|bytes| bytes >> 10)));
    print!("{ledger}");

    assert!(is_at_rest);
    // One reading can be off by megabytes either way, but a leak raises every later one.
    assert!(memory[ROUNDS - 2].min(memory[ROUNDS - 1]) < memory[0].max(memory[1]) + MEMORY_SLACK);
    assert_eq!(ledger.count(Event::Succeeded) + ledger.count(Event::Failed), calls);
    assert!(ledger.count(Event::Succeeded) > calls * 9 / 10);
    assert!(server.connections() < server.request_count() / 2, "connections were hardly reused");
    assert_eq!(ledger.count(Event::StallOutlasted), 0);
    let expected = [
        Event::Recovered,
        Event::Cached(CacheStatus::Hit),
        Event::Cached(CacheStatus::Revalidated),
        Event::Error(ErrorKind::IncompleteBody),
        Event::Error(ErrorKind::Timeout),
    ];
    for event in faults.iter().copied().map(Event::Injected).chain(Page::ALL.map(Event::Read)).chain(expected)
    {
        assert!(ledger.count(event) > 0, "{event:?} never happened");
    }
}
