//! Gives each POST an `Idempotency-Key`, the same on all its retries and redirects.

use std::time::Duration;

use urlopener::{
    Error, Handler, Idempotent, ProxyHandler, Request, Result, RetryHandler, build_opener, on_call,
};
use urlopener_examples::{Reply, Server};

pub(crate) fn idempotency_key() -> impl Handler {
    on_call(|req, next| {
        if req.method() == "POST" {
            let key = getrandom::u64().map_err(|error| Error::other(error.to_string()))?;
            req.add_default_header("Idempotency-Key", format!("{key:016x}"))?;
            req.extensions_mut().insert(Idempotent::new()); // So that it may be retried.
        }
        next.proceed(req)
    })
}

pub(crate) fn main() -> Result<()> {
    // It is too busy for any key that it has not seen before.
    let seen = std::sync::Mutex::new(std::collections::HashSet::new());
    let shop = Server::start(move |req| {
        let is_new = seen.lock().unwrap().insert(req.header("Idempotency-Key").map(str::to_owned));
        println!("shop: {} {}, new key: {is_new}", req.method, req.target);
        if is_new { Reply::new(503) } else { Reply::ok("paid") }
    })?;

    let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
    let opener = build_opener((idempotency_key(), retries, ProxyHandler::none()));
    println!("{}", opener.open(Request::post(shop.url("/pay"))?.with_body("sum=5"))?.text()?);
    Ok(())
}
