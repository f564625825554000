//! redis-server.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};

use super::daemon::Daemon;
use crate::Authority;

/// An empty Redis that saves to disk only when it is sent `SAVE`.
#[derive(Debug)]
pub struct Redis {
    daemon: Daemon,
    addr: SocketAddr,
}

impl Redis {
    /// Starts Redis.
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// Starts Redis with more lines of configuration, such as `requirepass secret`.
    pub fn start_with(directives: &str) -> Self {
        let mut daemon = Daemon::unprivileged();
        let addr = daemon.reserve();
        Self::listening(daemon, addr, &format!("port {}\n{directives}", addr.port()))
    }

    /// Starts Redis on TLS alone, with a certificate from `authority`. It demands one of its clients too,
    /// unless `directives` has `tls-auth-clients no`.
    pub fn start_with_tls(authority: &Authority, directives: &str) -> Self {
        let mut daemon = Daemon::unprivileged();
        let (addr, leaf) = (daemon.reserve(), authority.leaf());
        let mut config = format!("port 0\ntls-port {}\n{directives}\n", addr.port());
        for (name, pem) in [("cert", leaf.cert_pem()), ("key", leaf.key_pem()), ("ca-cert", authority.pem())]
        {
            daemon.file(&format!("{name}.pem"), pem);
            config += &format!("tls-{name}-file {name}.pem\n");
        }
        Self::listening(daemon, addr, &config)
    }

    fn listening(daemon: Daemon, addr: SocketAddr, directives: &str) -> Self {
        let config = format!("bind {}\nsave \"\"\n{directives}\n", addr.ip());
        daemon.file("redis.conf", &config);
        let mut redis = Self { daemon, addr };
        redis.restart();
        redis
    }

    /// The `redis` URL of the server.
    pub fn url(&self) -> String {
        format!("redis://{}/", self.addr)
    }

    /// The address listened on.
    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// Sends one command, without TLS or a login, and returns the first line of the reply.
    pub fn ask(&self, command: &str) -> String {
        let mut socket = TcpStream::connect(self.addr).expect("connect to Redis");
        socket.write_all(format!("{command}\r\n").as_bytes()).expect("send a command");
        BufReader::new(socket).lines().next().expect("get a reply").expect("read the reply")
    }

    /// Stops the server. Its port stays reserved and refuses connections.
    pub fn stop(&mut self) {
        self.daemon.stop();
    }

    /// Stops the server if it is running, and starts another on the same port. That one has only what
    /// `SAVE` wrote, and may still be loading it.
    pub fn restart(&mut self) {
        self.stop();
        self.daemon.start("redis-server", &["redis.conf"]);
    }
}
