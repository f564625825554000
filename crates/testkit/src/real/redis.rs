//! redis-server.

use std::net::SocketAddr;

use super::daemon::Daemon;

/// An empty Redis that saves nothing to disk.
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
        let config = format!("bind {}\nport {}\nsave \"\"\n{directives}\n", addr.ip(), addr.port());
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

    /// Stops the server. Its port stays reserved and refuses connections.
    pub fn stop(&mut self) {
        self.daemon.stop();
    }

    /// Stops the server if it is running, and starts an empty one on the same port.
    pub fn restart(&mut self) {
        self.stop();
        self.daemon.start("redis-server", &["redis.conf"]);
    }
}
