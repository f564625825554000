//! Ports where nobody answers.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

/// A port of 127.0.0.1 that never serves anyone, and that nothing else can take until this is dropped.
#[derive(Debug)]
#[must_use = "the port is released when this is dropped"]
pub struct DeadPort {
    socket: Socket,
    queued: Vec<TcpStream>,
}

impl DeadPort {
    /// Connecting is refused.
    pub fn refusing() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).expect("create a socket");
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).expect("bind a free port");
        Self { socket, queued: Vec::new() }
    }

    /// Connecting succeeds but is never accepted, so nothing is read or sent: for read and write timeouts.
    pub fn silent() -> Self {
        let port = Self::refusing();
        port.socket.listen(128).expect("listen");
        port
    }

    /// Connecting hangs, because the listener's queue is full: for connect timeouts.
    pub fn hanging() -> Self {
        let mut port = Self::refusing();
        port.socket.listen(1).expect("listen");
        for _ in 0..256 {
            match TcpStream::connect_timeout(&port.addr(), Duration::from_millis(100)) {
                Ok(stream) => port.queued.push(stream),
                Err(_) => return port,
            }
        }
        panic!("the listener's queue never filled");
    }

    /// The address.
    pub fn addr(&self) -> SocketAddr {
        self.socket.local_addr().ok().and_then(|addr| addr.as_socket()).expect("read the bound address")
    }

    /// The port number.
    pub fn port(&self) -> u16 {
        self.addr().port()
    }

    /// The `http` URL of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.addr())
    }
}
