//! Guards see every URL before any handler can answer for it.

use urlopener_core::*;

use crate::support::*;

struct NoSecrets;

impl Handler for NoSecrets {
    fn order(&self) -> i32 {
        order::GUARD
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        match req.url().path() {
            "/secret" => Err(Error::new(ErrorKind::Blocked, "no secrets")),
            _ => Ok(None),
        }
    }
}

struct RewritesLate;

impl Handler for RewritesLate {
    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        req.set_url("http://site.test/secret").map(|()| None)
    }
}

#[test]
fn a_guard_holds_at_any_order() {
    let cache = || before_open(|req, _| Ok(Some(Response::for_request(req, "stored"))));
    let rewrites_early = || on_send(|req| req.set_url("http://site.test/secret"));
    for order in [order::GUARD - 1, order::GUARD, order::DEFAULT + 1, order::FALLBACK] {
        let guard = || NoSecrets.with_order(order);
        fails(opener((guard(), cache())).open(at("/secret")), ErrorKind::Blocked, "no secrets");
        fails(opener((guard(), rewrites_early(), cache())).open(at("/")), ErrorKind::Blocked, "no secrets");
        fails(opener((guard(), RewritesLate)).open(at("/")), ErrorKind::Blocked, "no secrets");
        assert_eq!(opener((guard(), cache())).open(at("/")).unwrap().text().unwrap(), "stored");
    }
}

/// Refuses with a response in place of an error.
struct Forbids;

impl Handler for Forbids {
    fn is_guard(&self) -> bool {
        true
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        let refusal = || Response::for_request(req, "").with_status(http::StatusCode::FORBIDDEN);
        Ok((req.url().path() == "/secret").then(refusal))
    }
}

#[test]
fn a_guard_may_refuse_with_a_response() {
    let cache = || before_open(|req, _| Ok(Some(Response::for_request(req, "stored"))));
    for order in [order::GUARD, order::FALLBACK] {
        let guard = || Forbids.with_order(order);
        fails(opener((guard(), cache())).open(at("/secret")), ErrorKind::Status, "403");
        fails(opener((guard(), RewritesLate)).open(at("/")), ErrorKind::Status, "403");
    }
}
