//! Leaves a host alone for a while after it has failed several times in a row.
//!
//! It stands around each exchange. So it counts every retry, blames the host that a redirect led to,
//! and lets the cache go on answering.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use urlopener::{Error, ErrorKind, Handler, Origin, ProxyHandler, Result, build_opener, on_exchange};
use urlopener_examples::{Reply, Server};

pub(crate) fn circuit_breaker(limit: u32, pause: Duration) -> impl Handler {
    // For each origin that is failing: how often, and when it last did.
    let failing = Mutex::new(HashMap::<Origin, (u32, Instant)>::new());
    on_exchange(move |req, next| {
        let Some(origin) = Origin::of(req.url()) else { return next.proceed(req) };
        let known = failing.lock().unwrap().get(&origin).copied();
        if known.is_some_and(|(count, last)| count >= limit && last.elapsed() < pause) {
            return Err(Error::new(ErrorKind::Blocked, "the circuit breaker is open"));
        }

        let result = next.proceed(req);
        let mut failing = failing.lock().unwrap();
        match &result {
            Ok(resp) if !resp.status().is_server_error() => _ = failing.remove(&origin),
            Err(error) if error.kind() == ErrorKind::Cancelled => {}
            _ => {
                let count = failing.get(&origin).map_or(0, |(count, _)| *count);
                failing.insert(origin, (count + 1, Instant::now()));
            }
        }
        result
    })
}

pub(crate) fn main() -> Result<()> {
    let broken = Server::start(|_| Reply::new(500))?;
    let opener = build_opener((circuit_breaker(2, Duration::from_secs(60)), ProxyHandler::none()));
    for _ in 0..3 {
        println!("{:?}", opener.open(broken.url("/")).map(drop).map_err(|error| error.kind()));
    }
    Ok(())
}
