//! Logs in through a form. The jar takes the session cookie from the redirect that follows.

use urlopener::{Body, CookieJar, HttpCookieProcessor, ProxyHandler, Request, Result, build_opener};
use urlopener_examples::{Received, Reply, Server};

pub(crate) fn main() -> Result<()> {
    let server = Server::start(site)?;
    let jar = CookieJar::new();
    let opener = build_opener((HttpCookieProcessor::new(jar.clone()), ProxyHandler::none()));
    let visit = |label: &str, req: Request| -> Result<()> {
        let resp = opener.open(req)?;
        let path = resp.url().path().to_owned();
        println!("{label}: {path} says {:?}, cookies: {}", resp.text()?, jar.len());
        Ok(())
    };

    let form = Body::form([("user", "ann"), ("password", "salt & pepper")]);
    visit("as a stranger", Request::get(server.url("/inbox"))?)?;
    visit("logging in", Request::post(server.url("/login"))?.with_body(form))?;
    visit("coming back", Request::get(server.url("/inbox"))?)?;
    visit("logging out", Request::post(server.url("/logout"))?)
}

fn site(req: &Received) -> Reply {
    match (req.method.as_str(), req.target.as_str()) {
        ("GET", "/login") => Reply::ok("Please log in"),
        ("POST", "/login") if req.body == "user=ann&password=salt+%26+pepper" => {
            Reply::redirect(303, "/inbox").with_header("Set-Cookie", "session=8f2c; HttpOnly")
        }
        ("POST", "/login") => Reply::new(403),
        ("GET", "/inbox") if req.header("Cookie") == Some("session=8f2c") => Reply::ok("3 new messages"),
        ("GET", "/inbox") => Reply::redirect(302, "/login"),
        ("POST", "/logout") => {
            Reply::redirect(303, "/inbox").with_header("Set-Cookie", "session=; Max-Age=0")
        }
        _ => Reply::new(404),
    }
}
