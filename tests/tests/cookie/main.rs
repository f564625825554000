//! Cookies over real connections, and cookies.txt with other programs.

mod hops;
mod peers;

use urlopener::*;
use urlopener_testkit::Server;

/// The defaults with this jar. Every name leads to the server that has the URL's port.
fn builder(jar: &CookieJar, servers: &[&Server]) -> OpenerBuilder {
    let hosts =
        servers.iter().fold(HostMap::new(), |map, server| map.with_host("*", server.port(), server.addr()));
    default_builder().handler((ProxyHandler::none(), HttpCookieProcessor::new(jar.clone()))).extension(hosts)
}

/// The `Cookie` headers of each request, one to a line.
fn received(server: &Server) -> Vec<String> {
    server.requests().iter().map(|req| req.header_all("cookie").join("\n")).collect()
}
