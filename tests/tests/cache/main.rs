//! The cache in the default chain and over sockets.

mod chain;
mod failures;
mod lost_updates;
mod refused;
mod transport;

use urlopener::*;
use urlopener_testkit::Reply;

const HIT: Option<CacheStatus> = Some(CacheStatus::Hit);

fn opener(handlers: impl IntoHandlers) -> Opener {
    default_builder().handler(ProxyHandler::none()).handler(handlers).build()
}

fn fresh(reply: Reply) -> Reply {
    reply.header("Cache-Control", "max-age=600")
}

/// How a response came, and its text.
fn fetch(opener: &Opener, req: impl IntoRequest) -> (Option<CacheStatus>, String) {
    let resp = opener.open(req).unwrap();
    (resp.cache_status(), resp.text().unwrap())
}
