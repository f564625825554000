//! Installs a proxy and two logins for the whole process, so that a plain `urlopen` gets through.

use urlopener::{
    HttpBasicAuthHandler, HttpPasswordMgrWithDefaultRealm, ProxyBasicAuthHandler, ProxyHandler, Result,
    build_opener, install_opener, urlopen,
};
use urlopener_examples::{Received, Reply, Server};

pub(crate) fn main() -> Result<()> {
    let proxy = Server::start(proxy_and_site)?.url("/");

    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, &proxy, "gate", "pass")?;
    passwords.add_password(None, "http://wiki.test", "ann", "secret")?;
    install_opener(build_opener((
        ProxyHandler::all(proxy.parse()?),
        ProxyBasicAuthHandler::new(passwords.clone()),
        HttpBasicAuthHandler::new(passwords),
    )));

    // The first page meets both challenges. The second is sent with both logins from the start.
    print_page("Home")?;
    print_page("Holidays")
}

/// Knows nothing of proxies or passwords.
fn print_page(name: &str) -> Result<()> {
    println!("got {}", urlopen(format!("http://wiki.test/{name}"))?.text()?);
    Ok(())
}

/// Plays the proxy, and the site behind it too, so that `wiki.test` is never looked up.
fn proxy_and_site(req: &Received) -> Reply {
    if req.header("Proxy-Authorization") != Some("Basic Z2F0ZTpwYXNz") {
        println!("proxy: 407 for {}", req.target);
        Reply::new(407).with_header("Proxy-Authenticate", "Basic realm=\"Gateway\"")
    } else if req.header("Authorization") != Some("Basic YW5uOnNlY3JldA==") {
        println!("site: 401 for {}", req.target);
        Reply::new(401).with_header("WWW-Authenticate", "Basic realm=\"Wiki\"")
    } else {
        Reply::ok(format!("the page {}", req.target))
    }
}
