//! What the cache makes of the transport's own errors.

use std::io;
use std::time::Duration;

use urlopener_testkit::{DeadPort, Server};

use super::*;

const URL: &str = "http://origin.test/";

#[derive(Clone, Copy, Debug)]
enum Failure {
    UnknownName,
    Refused,
    HangUp,
    Reset,
    Silence,
    Garbage,
    ProxyIsDown,
    ProxyRefuses,
}

/// A cache that holds `old`, with this `Cache-Control`.
fn holding(directives: &str) -> HttpCacheHandler {
    let server = Server::replying([Reply::ok("old").header("Cache-Control", directives)]);
    let (cache, addr) = (HttpCacheHandler::default(), server.addr());
    let req = Request::get(URL).unwrap().with_proxy(format!("http://{addr}").parse::<Proxy>().unwrap());
    fetch(&opener(cache.clone()), req);
    cache
}

fn open_with(failure: Failure, cache: &HttpCacheHandler, req: Request) -> Result<Response> {
    let dead = DeadPort::refusing();
    let server = Server::new(move |_| match failure {
        Failure::Reset => Reply::nothing().reset(),
        Failure::Silence => Reply::nothing().stall(),
        Failure::Garbage => Reply::raw("garbage\r\n\r\n").close(),
        Failure::ProxyRefuses => Reply::status(403),
        _ => Reply::nothing().close(),
    });
    let addr =
        if let Failure::Refused | Failure::ProxyIsDown = failure { dead.addr() } else { server.addr() };
    let req = req.with_extension(Resolver::new(move |_, _| match failure {
        Failure::UnknownName => Err(io::Error::other("no such name")),
        _ => Ok(vec![addr]),
    }));
    opener(cache.clone()).open(match failure {
        Failure::Silence => req.with_idle_timeout(Duration::from_millis(200)),
        Failure::ProxyIsDown => req.with_proxy(dead.url("/").parse::<Proxy>().unwrap()),
        Failure::ProxyRefuses => {
            let mut req = req.with_proxy(server.url("/").parse::<Proxy>().unwrap());
            req.require_tunnel();
            req
        }
        _ => req,
    })
}

#[test]
fn stale_if_error_covers_an_origin_that_is_out_of_reach_and_hides_no_other_failure() {
    use Failure::*;
    let cache = holding("max-age=0, stale-if-error=600");
    for failure in [UnknownName, Refused, HangUp, Reset, Silence, ProxyIsDown] {
        let resp = open_with(failure, &cache, Request::get(URL).unwrap()).unwrap();
        assert_eq!((resp.cache_status(), resp.text().unwrap()), (Some(CacheStatus::Stale), "old".into()));
    }
    for (failure, kind) in [(Garbage, ErrorKind::MalformedReply), (ProxyRefuses, ErrorKind::TunnelRefused)] {
        assert_eq!(open_with(failure, &cache, Request::get(URL).unwrap()).unwrap_err().kind(), kind);
    }
    let dead = DeadPort::refusing();
    let inside = Resolver::new(move |_, _| Ok(vec![dead.addr()]));
    let guarded = opener((cache, Guard::new())).open(Request::get(URL).unwrap().with_extension(inside));
    assert_eq!(guarded.unwrap_err().kind(), ErrorKind::Blocked);
}

#[test]
fn a_write_that_may_have_arrived_outdates_the_entry_and_one_that_never_left_does_not() {
    use Failure::*;
    let is_kept = |failure| {
        let cache = holding("max-age=600");
        open_with(failure, &cache, Request::post(URL).unwrap()).unwrap_err();
        opener(cache).open(Request::get(URL).unwrap().with_header("Cache-Control", "only-if-cached")).is_ok()
    };
    assert_eq!([HangUp, Reset, Silence, Garbage].map(is_kept), [false; 4]);
    assert_eq!([UnknownName, Refused, ProxyIsDown, ProxyRefuses].map(is_kept), [true; 4]);
}
