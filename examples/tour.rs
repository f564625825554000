//! Composes an opener, extends it with handlers of its own, traces a request and installs it.

use std::time::Duration;

use urlopener::{
    CookieJar, FileHandler, Handler, HandlerExt, HttpCookieProcessor, OpenerDirector, ProxyHandler, Request,
    Response, Result, Trace, default_builder, install_opener, on_request, urlopen,
};
use urlopener_examples::{Received, Reply, Server};

/// Prints each hop of an open.
struct PrintHops;

impl Handler for PrintHops {
    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        println!("hop: {} {} -> {}", req.method(), req.url().path(), resp.status());
        Ok(resp)
    }
}

pub(crate) fn main() -> Result<()> {
    let server = Server::start(site)?;

    println!("== Compose: the defaults, plus cookies, less file: URLs");
    let opener = default_builder()
        .handler((HttpCookieProcessor::new(CookieJar::new()), ProxyHandler::none()))
        .without::<FileHandler>()
        .timeout(Duration::from_secs(30))
        .build();
    print!("{opener}");
    println!("http: {}", opener.open(server.url("/"))?.text()?);
    println!("data: {}", opener.open("data:,no%20server%20needed")?.text()?);
    if let Err(error) = opener.open(server.url("/api/me")) {
        println!("without a token: {error}");
    }

    println!("\n== Extend: a second opener, with the same connections and cookies");
    let token = on_request(|req| req.add_header("Authorization", "Bearer t0ken"))
        .only_for(server.url("/api"))?
        .with_name("ApiToken");
    let opener = opener.to_builder().handler((token, PrintHops)).build();
    let trace = Trace::new();
    let resp = opener.open(Request::get(server.url("/profile"))?.with_trace(&trace))?;
    println!("with a token: {}", resp.text()?);

    println!("\n== Trace: what each handler did with that request");
    print!("{trace}");

    println!("\n== Install: urlopen now uses that opener, in every thread");
    install_opener(opener);
    println!("urlopen: {}", urlopen(server.url("/api/me"))?.text()?);
    Ok(())
}

fn site(req: &Received) -> Reply {
    match req.target.as_str() {
        "/" => Reply::ok("Welcome").with_header("Set-Cookie", "name=ann"),
        "/profile" => Reply::redirect(302, "/api/me"),
        "/api/me" if req.header("Authorization") == Some("Bearer t0ken") => {
            let name = req.header("Cookie").and_then(|cookie| cookie.strip_prefix("name="));
            Reply::ok(format!("Hello, {}", name.unwrap_or("stranger")))
        }
        "/api/me" => Reply::new(401).with_header("WWW-Authenticate", "Bearer"),
        _ => Reply::new(404),
    }
}
