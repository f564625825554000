//! Where a server listens, and which kind of script it runs.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustls::ServerConfig;
use socket2::{SockAddr, Socket, Type};
use tempfile::TempDir;

use crate::state::State;
use crate::{Conn, Received, Reply, Server};

/// Options for a [`Server`]. Finish with [`replying`](Self::replying), [`serve`](Self::serve) or
/// [`raw`](Self::raw).
///
/// ```
/// use urlopener_testkit::{Authority, Reply, Server};
///
/// let ca = Authority::new();
/// let server = Server::builder().tls(ca.server_config()).serve(|_| Reply::ok("secret"));
/// assert!(server.url("/").starts_with("https://127.0.0.1:"));
/// ```
#[derive(Debug)]
#[must_use]
pub struct ServerBuilder {
    addr: SocketAddr,
    unix: bool,
    tls: Option<Arc<ServerConfig>>,
    state: State,
}

impl Server {
    /// Answers each request with what `answer` returns.
    pub fn new(answer: impl Fn(&Received) -> Reply + Send + Sync + 'static) -> Self {
        Self::builder().serve(answer)
    }

    /// Gives the nth request, on whichever connection, the nth reply. Any further request gets a 500.
    pub fn replying(replies: impl IntoIterator<Item = Reply>) -> Self {
        Self::builder().replying(replies)
    }

    /// Hands each connection to `script`, and closes it afterwards.
    ///
    /// An error from the script is ignored: use `?` wherever the client may have gone.
    ///
    /// ```
    /// use urlopener_testkit::{Reply, Server};
    ///
    /// // Turns an upload down without reading it.
    /// let server = Server::raw(|conn| {
    ///     conn.read_head()?;
    ///     conn.reply(Reply::status(413).body("too large"))
    /// });
    /// ```
    pub fn raw(script: impl Fn(&mut Conn) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self::builder().raw(script)
    }

    /// Starts describing a server with TLS, another address or no recording.
    pub fn builder() -> ServerBuilder {
        ServerBuilder::new()
    }
}

impl ServerBuilder {
    fn new() -> Self {
        Self { addr: (Ipv4Addr::LOCALHOST, 0).into(), unix: false, tls: None, state: State::default() }
    }

    /// Listens on another loopback address, such as `[127, 0, 0, 2]`.
    pub fn ip(mut self, ip: impl Into<IpAddr>) -> Self {
        self.addr.set_ip(ip.into());
        assert!(self.addr.ip().is_loopback(), "{} is not a loopback address", self.addr.ip());
        self
    }

    /// Listens on `::1`.
    pub fn ipv6(self) -> Self {
        self.ip(Ipv6Addr::LOCALHOST)
    }

    /// Listens on this port instead of any free one, to share a port number between two addresses.
    pub fn port(mut self, port: u16) -> Self {
        self.addr.set_port(port);
        self
    }

    /// Listens on a Unix socket in a temporary directory; see [`Server::socket_path`].
    #[cfg(unix)]
    pub fn unix(mut self) -> Self {
        self.unix = true;
        self
    }

    /// Starts every connection with a TLS handshake. The script runs only if that succeeds.
    pub fn tls(mut self, config: Arc<ServerConfig>) -> Self {
        self.tls = Some(config);
        self
    }

    /// Whether to keep requests for [`Server::requests`] (the default). They are counted either way.
    pub fn record(mut self, record: bool) -> Self {
        self.state.unrecorded = !record;
        self
    }

    /// Keeps only the length of each request body, so that a large upload takes no memory.
    pub fn discard_bodies(mut self) -> Self {
        self.state.discard_bodies = true;
        self
    }

    /// Starts a server like [`Server::replying`].
    pub fn replying(self, replies: impl IntoIterator<Item = Reply>) -> Server {
        let replies: Vec<Reply> = replies.into_iter().collect();
        let next = AtomicUsize::new(0);
        self.serve(move |_| match replies.get(next.fetch_add(1, Ordering::SeqCst)) {
            Some(reply) => reply.clone(),
            None => Reply::status(500).body("the test server has run out of replies"),
        })
    }

    /// Starts a server like [`Server::new`].
    pub fn serve(self, answer: impl Fn(&Received) -> Reply + Send + Sync + 'static) -> Server {
        self.raw(move |conn| {
            while !conn.is_closed() {
                let request = conn.read_request()?;
                answer(&request).play(conn, request.method == "HEAD")?;
            }
            Ok(())
        })
    }

    /// Starts a server like [`Server::raw`].
    pub fn raw(self, script: impl Fn(&mut Conn) -> io::Result<()> + Send + Sync + 'static) -> Server {
        let dir = self.unix.then(|| TempDir::new().expect("create a directory for the socket"));
        let addr = match &dir {
            Some(dir) => SockAddr::unix(dir.path().join("socket")).expect("name the socket"),
            None => self.addr.into(),
        };
        let listener = listen(&addr).unwrap_or_else(|error| panic!("cannot listen on {addr:?}: {error}"));
        Server::start(listener, dir, self.tls, self.state, Arc::new(script))
    }
}

fn listen(addr: &SockAddr) -> io::Result<Socket> {
    let socket = Socket::new(addr.domain(), Type::STREAM, None)?;
    if addr.as_socket().is_some_and(|addr| addr.port() != 0) {
        socket.set_reuse_address(true)?;
    }
    socket.bind(addr)?;
    socket.listen(1024)?;
    Ok(socket)
}
