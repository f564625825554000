//! Polls a feed through the cache: a miss, a hit, a revalidation, and a feed that has moved.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use urlopener::{CacheStatus, HttpCacheHandler, MemoryStore, ProxyHandler, Request, Result, build_opener};
use urlopener_examples::{Received, Reply, Server};

pub(crate) fn main() -> Result<()> {
    let moved = Arc::new(AtomicBool::new(false));
    let server = Server::start({
        let moved = moved.clone();
        move |req| site(req, moved.load(Ordering::SeqCst))
    })?;

    // A `DiskStore` would keep the feed from one run to the next.
    let opener = build_opener((HttpCacheHandler::new(MemoryStore::new()), ProxyHandler::none()));
    let poll = |label: &str, req: &Request| -> Result<()> {
        let before = server.requests();
        let resp = opener.open(req.clone())?;
        let source = match resp.cache_status() {
            None => "miss",
            Some(CacheStatus::Hit) => "hit",
            Some(CacheStatus::Revalidated) => "revalidated",
            Some(_) => "stale",
        };
        let note = resp.permanent_url().map(|url| format!(", moved to {}", url.path())).unwrap_or_default();
        // Only a body that is read to its end is stored.
        let feed = resp.text()?;
        println!("{label}: {source}{note}, {feed:?}, requests sent: {}", server.requests() - before);
        Ok(())
    };

    let feed = Request::get(server.url("/feed"))?;
    // This makes the cache do now what it would do by itself once the feed's hour is up.
    let refresh = feed.clone().with_header("Cache-Control", "max-age=0");

    poll("first poll", &feed)?;
    poll("second poll", &feed)?;
    poll("refresh", &refresh)?;
    moved.store(true, Ordering::SeqCst);
    poll("refresh after the move", &refresh)?;
    poll("old address again", &feed)
}

fn site(req: &Received, moved: bool) -> Reply {
    let (etag, entries) = match req.target.as_str() {
        "/feed" if moved => return Reply::redirect(301, "/news/feed"),
        "/feed" => ("\"1\"", "one entry"),
        "/news/feed" => ("\"2\"", "two entries"),
        _ => return Reply::new(404),
    };
    let reply = if req.header("If-None-Match") == Some(etag) { Reply::new(304) } else { Reply::ok(entries) };
    reply.with_header("ETag", etag).with_header("Cache-Control", "max-age=3600")
}
