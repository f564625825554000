//! Takes the default redirect handler's place, lets it do the work, and reports permanent moves.

use urlopener::{
    Handler, HttpRedirectHandler, OpenerDirector, Outcome, ProxyHandler, Request, Response, Result, Role,
    build_opener,
};
use urlopener_examples::{Reply, Server};

struct ReportMoves(HttpRedirectHandler);

impl Handler for ReportMoves {
    fn wraps(&self) -> Option<&dyn Handler> {
        Some(&self.0)
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        let outcome = self.0.http_error(req, resp, parent)?;
        // The result's history has the hops that led to `req`, and then the one just followed.
        if let Outcome::Handled(result) = &outcome
            && let Some(hop) = result.history().get(req.history().len())
            && hop.is_permanent()
        {
            println!("moved for good: {} -> {}", hop.url().path(), hop.location().path());
        }
        Ok(outcome)
    }
}

pub(crate) fn main() -> Result<()> {
    let server = Server::start(|req| match req.target.as_str() {
        "/blog" => Reply::redirect(301, "/articles"),
        "/latest" => Reply::redirect(302, "/blog/7"),
        "/blog/7" => Reply::redirect(308, "/articles/7"),
        "/loop" => Reply::redirect(302, "/loop"),
        page => Reply::ok(format!("the page {page}")),
    })?;
    let redirects = ReportMoves(HttpRedirectHandler::new().with_max_redirects(3));
    let opener = build_opener((redirects, ProxyHandler::none()));

    for handler in opener.handlers().filter(|handler| handler.role() == Role::of::<HttpRedirectHandler>()) {
        println!("redirects are followed by {}", handler.name());
    }
    for path in ["/blog", "/latest", "/loop"] {
        match opener.open(server.url(path)) {
            Ok(resp) => println!("{path}: {}", resp.text()?),
            Err(error) => println!("{path}: {:?}", error.kind()),
        }
    }
    Ok(())
}
