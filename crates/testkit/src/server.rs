//! The accept loop and the test's view of it.

use std::io;
use std::net::{Shutdown, SocketAddr};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustls::ServerConfig;
use socket2::{SockAddr, Socket, Type};
use tempfile::TempDir;

use crate::state::State;
use crate::wait::{lock, within};
use crate::{Conn, Received, eventually};

type Script = Arc<dyn Fn(&mut Conn) -> io::Result<()> + Send + Sync>;

const STOP_LIMIT: Duration = Duration::from_secs(2);

/// A scripted server on a free port of 127.0.0.1, with a thread for each connection.
///
/// An HTTP script gets each request once its body has been read (`Expect: 100-continue` is granted).
/// The connection then stays open, whatever the `Connection` headers say, unless the [`Reply`](crate::Reply) closes it.
///
/// Dropping the server closes the listener and every connection. If a script has panicked, the drop
/// panics too, so an assertion in a script fails the test.
#[derive(Debug)]
#[must_use = "the server stops when it is dropped"]
pub struct Server {
    addr: SockAddr,
    scheme: &'static str,
    state: Arc<State>,
    acceptor: JoinHandle<()>,
    _socket_dir: Option<TempDir>,
}

impl Server {
    pub(crate) fn start(
        listener: Socket,
        socket_dir: Option<TempDir>,
        tls: Option<Arc<ServerConfig>>,
        state: State,
        script: Script,
    ) -> Self {
        let state = Arc::new(state);
        let shared = state.clone();
        Self {
            addr: listener.local_addr().expect("read the listener's address"),
            scheme: if tls.is_some() { "https" } else { "http" },
            state,
            acceptor: thread::spawn(move || accept(&listener, &shared, &tls, &script)),
            _socket_dir: socket_dir,
        }
    }

    /// The `http` or `https` URL of `path`, such as `"/a?b"`. A Unix socket has the host `localhost`.
    pub fn url(&self, path: &str) -> String {
        match self.addr.as_socket() {
            Some(addr) => format!("{}://{addr}{path}", self.scheme),
            None => format!("{}://localhost{path}", self.scheme),
        }
    }

    /// Like [`url`](Self::url), with a name such as `localhost` or `origin.test` for the address.
    pub fn url_at(&self, host: &str, path: &str) -> String {
        format!("{}://{host}:{}{path}", self.scheme, self.port())
    }

    /// The address listened on. Panics for a Unix socket.
    pub fn addr(&self) -> SocketAddr {
        self.addr.as_socket().expect("a Unix socket has no IP address")
    }

    /// The port listened on. Panics for a Unix socket.
    pub fn port(&self) -> u16 {
        self.addr().port()
    }

    /// The path of the Unix socket. Panics for a TCP server.
    #[cfg(unix)]
    pub fn socket_path(&self) -> &std::path::Path {
        self.addr.as_pathname().expect("a TCP server has no socket path")
    }

    /// The requests so far, in the order their heads arrived. Each is here before it is answered.
    pub fn requests(&self) -> Vec<Received> {
        lock(&self.state.requests).clone()
    }

    /// How many request heads have been read, recorded or not.
    pub fn request_count(&self) -> usize {
        self.state.request_count.load(SeqCst)
    }

    /// How many connections have been accepted.
    pub fn connections(&self) -> usize {
        self.state.accepted.load(SeqCst)
    }

    /// How many connections are still being served.
    pub fn open_connections(&self) -> usize {
        lock(&self.state.open).len()
    }

    /// Waits until every accepted connection has ended. Panics after ten seconds.
    #[track_caller]
    pub fn wait_until_idle(&self) {
        assert!(eventually(|| self.open_connections() == 0), "the server still has an open connection");
    }

    /// Shuts down every open connection, without a TLS `close_notify`, and goes on listening.
    pub fn close_connections(&self) {
        let open = lock(&self.state.open);
        self.state.closed_below.store(self.state.accepted.load(SeqCst), SeqCst);
        for socket in open.values().filter_map(|socket| socket.upgrade()) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.stop();
        // A connection is the one portable way to wake a thread in `accept`.
        let waker = Socket::new(self.addr.domain(), Type::STREAM, None);
        if let Ok(waker) = &waker {
            let _ = waker.connect_timeout(&self.addr, STOP_LIMIT);
        }
        within(STOP_LIMIT, || self.acceptor.is_finished());
        self.close_connections();
        within(STOP_LIMIT, || self.open_connections() == 0);
        if let Some(payload) = lock(&self.state.panic).take()
            && !thread::panicking()
        {
            panic::resume_unwind(payload);
        }
    }
}

fn accept(listener: &Socket, state: &Arc<State>, tls: &Option<Arc<ServerConfig>>, script: &Script) {
    loop {
        let accepted = listener.accept();
        if state.is_stopped() {
            return;
        }
        let Ok((socket, _)) = accepted else {
            state.sleep(Duration::from_millis(10));
            continue;
        };
        let socket = Arc::new(socket);
        let mut open = lock(&state.open);
        let ordinal = state.accepted.fetch_add(1, SeqCst);
        open.insert(ordinal, Arc::downgrade(&socket));
        drop(open);

        let (state, tls, script) = (state.clone(), tls.clone(), script.clone());
        thread::spawn(move || {
            let mut conn = Conn::new(socket, ordinal, state.clone());
            if tls.is_none_or(|config| conn.start_tls(config).is_ok())
                && let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| script(&mut conn)))
                && !state.is_stopped()
            {
                lock(&state.panic).get_or_insert(payload);
            }
            drop(conn);
            lock(&state.open).remove(&ordinal);
        });
    }
}
