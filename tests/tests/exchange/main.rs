//! The rules of HTTP that hold on every version and route. Each case is written once, as a script for
//! the server and a check of the client, and [`everywhere`] runs it on each row of [`PATHS`].

mod challenges;
mod reuse;
mod script;
#[cfg(unix)]
mod stopped;
mod uploads;

use std::sync::LazyLock;
use std::time::Duration;
use std::{io, thread};

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server, ServerTls};

use script::Script;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Version {
    Http1,
    Http2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Direct,
    /// With TLS inside the tunnel.
    Tunnelled,
    Forwarded,
}

/// A proxy forwards only HTTP/1.
const PATHS: [(Version, Way); 5] = [
    (Version::Http1, Way::Direct),
    (Version::Http1, Way::Tunnelled),
    (Version::Http1, Way::Forwarded),
    (Version::Http2, Way::Direct),
    (Version::Http2, Way::Tunnelled),
];

static AUTHORITY: LazyLock<Authority> = LazyLock::new(Authority::new);

struct Client<'a> {
    opener: Opener,
    url: String,
    server: &'a Server,
}

impl Client<'_> {
    fn request(&self, method: &str) -> Request {
        Request::new(&*self.url).unwrap().with_method(method)
    }

    fn fetch(&self, req: Request) -> Result<String> {
        self.opener.open(req)?.text()
    }

    /// The connection that carried each request to the origin.
    fn connections(&self) -> Vec<usize> {
        let requests = self.server.requests().into_iter();
        requests.filter(|req| req.method != "CONNECT").map(|req| req.connection).collect()
    }
}

/// Runs `script` for each connection, and `check` once, on every path. One server is proxy and origin.
fn everywhere(script: fn(&mut Script<'_>) -> io::Result<()>, check: impl Fn(&Client<'_>) + Sync) {
    let run = |(version, way)| {
        let protocol = if version == Version::Http2 { "h2" } else { "http/1.1" };
        let tls = ServerTls::new(&AUTHORITY.leaf_for(&["origin.test"])).alpn(&[protocol]).config();
        let server = Server::builder().discard_bodies().raw(move |conn| {
            if way == Way::Tunnelled {
                conn.read_head()?;
                conn.reply(Reply::raw("HTTP/1.1 200 OK\r\n\r\n"))?;
                conn.start_tls(tls.clone())?;
            }
            script(&mut Script::new(conn, version)?)
        });
        let through = || ProxyHandler::all(server.url("").parse().unwrap());
        let (proxies, url) = match way {
            Way::Direct => (ProxyHandler::none(), server.url("/")),
            Way::Tunnelled => (through(), "https://origin.test/".into()),
            Way::Forwarded => (through(), "http://origin.test/".into()),
        };
        let opener = default_builder()
            .handler(proxies)
            .extension(
                TlsConfig::builder().backend(TlsBackend::Rustls).ca_pem(AUTHORITY.pem()).build().unwrap(),
            )
            .extension(if version == Version::Http2 {
                Http2::new().with_prior_knowledge()
            } else {
                Http2::off()
            })
            .timeout(Duration::from_secs(60))
            .build();
        check(&Client { opener, url, server: &server });
    };
    thread::scope(|scope| {
        for path in PATHS {
            thread::Builder::new().name(format!("{path:?}")).spawn_scoped(scope, move || run(path)).unwrap();
        }
    });
}
