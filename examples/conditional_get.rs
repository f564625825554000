//! Asks for a page only if it has changed, and takes 304 as a plain response, not an error.
//!
//! This suits a program that keeps its own copy. `feed_poller` leaves all of it to the cache.

use urlopener::{ProxyHandler, Request, Result, build_opener, on_status};
use urlopener_examples::{Reply, Server};

pub(crate) fn main() -> Result<()> {
    let server = start_site()?;
    let unchanged_is_fine = on_status(304, |_, resp, _| Ok(resp));
    let opener = build_opener((unchanged_is_fine, ProxyHandler::none()));

    let (mut etag, mut copy) = (None, String::new());
    for _ in 0..4 {
        let mut req = Request::get(server.url("/prices"))?;
        if let Some(etag) = &etag {
            req.add_header("If-None-Match", etag)?;
        }
        let resp = opener.open(req)?;
        let status = resp.status();
        if status != 304 {
            etag = resp.header("ETag").cloned();
            copy = resp.text()?;
        }
        println!("{status}: {copy}");
    }
    Ok(())
}

/// A site whose page changes after every second request.
fn start_site() -> std::io::Result<Server> {
    use std::sync::atomic::{AtomicU32, Ordering};

    let requests = AtomicU32::new(0);
    Server::start(move |req| {
        let edition = 1 + requests.fetch_add(1, Ordering::SeqCst) / 2;
        let etag = format!("\"{edition}\"");
        let unchanged = req.header("If-None-Match") == Some(&etag);
        let reply = if unchanged { Reply::new(304) } else { Reply::ok(format!("price list {edition}")) };
        reply.with_header("ETag", &etag)
    })
}
