//! Requests through HTTP, HTTPS and SOCKS proxies.

mod forwarding;
mod socks;
mod tls;
mod tunnels;

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

/// The defaults with these proxies, and no name lookups.
fn builder(proxies: ProxyHandler) -> OpenerBuilder {
    let no_names = Resolver::new(|_, _| Err(io::ErrorKind::NotFound.into()));
    default_builder().handler(proxies).extension(no_names).timeout(Duration::from_secs(20))
}

fn through(proxy: &str) -> OpenerBuilder {
    builder(ProxyHandler::all(proxy.parse().unwrap()))
}

/// Grants every CONNECT, and joins the client to `origin`.
fn tunnel_to(origin: SocketAddr) -> Server {
    Server::new(move |_| Reply::tunnel(origin))
}

#[track_caller]
fn text(opener: &Opener, req: impl IntoRequest) -> String {
    opener.open(req).unwrap().text().unwrap()
}

/// The method and target of each request.
fn asked(server: &Server) -> Vec<String> {
    server.requests().iter().map(|req| format!("{} {}", req.method, req.target)).collect()
}

#[track_caller]
fn fails(result: Result<Response>, kind: ErrorKind, cause: &str) -> Error {
    let error = result.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(cause),
        "not {kind:?} with {cause:?}: {error:?}"
    );
    error
}
