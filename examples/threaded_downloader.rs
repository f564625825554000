//! Downloads on three threads through one opener, which retries failures and keeps one rate for all.

use std::collections::HashSet;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use urlopener::{
    Opener, ProxyHandler, Result, Retriever, RetryHandler, ThrottleHandler, build_opener, urlcleanup,
};
use urlopener_examples::{Reply, Server};

pub(crate) fn main() -> Result<()> {
    let server = start_site()?;
    let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
    let throttle = ThrottleHandler::new(Duration::from_millis(50));
    let opener = build_opener((retries, throttle, ProxyHandler::none()));

    let queue = Mutex::new(vec!["/1", "/2", "/3", "/4", "/5", "/missing"]);
    let next = || queue.lock().unwrap().pop();
    let start = Instant::now();
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while let Some(path) = next() {
                    match download(&opener, &server.url(path)) {
                        Ok(size) => println!("{path}: saved {size} bytes"),
                        Err(error) => println!("{path}: {error}"),
                    }
                }
            });
        }
    });
    println!("{} requests in {} ms", server.requests(), start.elapsed().as_millis());

    urlcleanup();
    Ok(())
}

/// Saves to a temporary file. `retrieve` would take a path.
fn download(opener: &Opener, url: &str) -> Result<u64> {
    Ok(Retriever::new().with_opener(opener).retrieve_temporary(url)?.size())
}

/// A site where `/N` is N thousand bytes long, and each even one fails the first time.
fn start_site() -> std::io::Result<Server> {
    let failed = Mutex::new(HashSet::new());
    Server::start(move |req| match req.target.trim_start_matches('/').parse::<u8>() {
        Ok(number) if number % 2 == 0 && failed.lock().unwrap().insert(number) => Reply::new(503),
        Ok(number) => Reply::ok("x".repeat(usize::from(number) * 1000)),
        Err(_) => Reply::new(404),
    })
}
