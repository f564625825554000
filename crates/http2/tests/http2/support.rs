//! What these tests share.

#[path = "../../../connect/tests/common/openers.rs"]
mod openers;

use std::sync::{Arc, Barrier, LazyLock};
use std::time::Duration;
use std::{io, thread};

pub(crate) use openers::{BACKENDS, Wrapped, fails, fetch};
use urlopener::*;
use urlopener_testkit::http2::Peer;
use urlopener_testkit::{Authority, Reply, Server, ServerTls, rustls};

pub(crate) const THREADS: usize = 16;
/// Long enough for a loaded machine, so that only a hang meets it.
pub(crate) const LONG: Duration = Duration::from_secs(60);
pub(crate) const SHORT: Duration = Duration::from_millis(400);

pub(crate) static AUTHORITY: LazyLock<Authority> = LazyLock::new(Authority::new);

pub(crate) fn trusting(authority: &Authority, backend: TlsBackend) -> TlsConfig {
    openers::trusting(authority, backend).build().unwrap()
}

/// The defaults with HTTP/2, whatever proxies the environment names.
pub(crate) fn builder(backend: TlsBackend) -> OpenerBuilder {
    let builder = openers::direct().timeout(LONG);
    builder.extension(trusting(&AUTHORITY, backend)).extension(Http2::new().with_prior_knowledge())
}

pub(crate) fn offering(protocols: &[&str]) -> Arc<rustls::ServerConfig> {
    ServerTls::new(&AUTHORITY.leaf()).alpn(protocols).config()
}

/// A server with TLS that runs `script` if the client chooses HTTP/2, and else answers "h1".
pub(crate) fn serve(
    settings: &'static [(u16, u32)],
    script: impl Fn(&mut Peer<'_>) -> io::Result<()> + Send + Sync + 'static,
) -> Server {
    Server::builder().tls(offering(&["h2", "http/1.1"])).raw(move |conn| {
        while conn.tls().is_some_and(|tls| tls.alpn_protocol() != Some(b"h2")) {
            let request = conn.read_request()?;
            conn.reply(Reply::ok(format!("h1{}", request.text())))?;
        }
        script(&mut Peer::accept(conn, settings)?)
    })
}

/// Runs `test` on each backend and without TLS, each time with a new opener and server.
pub(crate) fn on_every_transport(
    settings: &'static [(u16, u32)],
    script: fn(&mut Peer<'_>) -> io::Result<()>,
    test: impl Fn(&Opener, &Server),
) {
    for backend in BACKENDS {
        test(&builder(backend).build(), &serve(settings, script));
    }
    let cleartext = Server::raw(move |conn| script(&mut Peer::accept(conn, settings)?));
    test(&builder(TlsBackend::Rustls).build(), &cleartext);
}

/// Answers each request with its target and its body.
pub(crate) fn echo(peer: &mut Peer<'_>) -> io::Result<()> {
    loop {
        let (stream, request) = peer.next_request()?;
        peer.reply(stream, 200, &[], [request.target.as_bytes(), &request.body].concat())?;
    }
}

/// Reads until the client leaves. Closing with unread input could reset what was just sent.
pub(crate) fn linger(peer: &mut Peer<'_>) -> io::Result<()> {
    peer.conn.socket()?.shutdown(std::net::Shutdown::Write)?;
    io::copy(&mut peer.conn.socket()?, &mut io::sink()).map(drop)
}

pub(crate) fn to(server: &Server, path: &str) -> Request {
    Request::new(server.url(path)).unwrap()
}

/// Starts `count` threads at one moment, and gives their results in order.
pub(crate) fn together<T: Send>(count: usize, act: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = Barrier::new(count);
    thread::scope(|scope| {
        let (start, act) = (&start, &act);
        let threads =
            Vec::from_iter((0..count).map(|thread| scope.spawn(move || (start.wait(), act(thread)).1)));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
