//! redis-server.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use super::daemon::Daemon;
use crate::wait::within;
use crate::{Authority, Identity};

/// An empty Redis that saves to disk only when it is sent `SAVE`.
#[derive(Debug)]
pub struct Redis {
    daemon: Daemon,
    addr: SocketAddr,
    args: &'static [&'static str],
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
        let (addr, files) = (daemon.reserve(), tls_files(&daemon, authority, &authority.leaf()));
        Self::listening(daemon, addr, &format!("port 0\ntls-port {}\n{files}{directives}", addr.port()))
    }

    /// Starts a Sentinel that watches nothing.
    pub fn start_sentinel() -> Self {
        let mut daemon = Daemon::unprivileged();
        let addr = daemon.reserve();
        daemon.file("sentinel.conf", &format!("bind {}\nport {}\n", addr.ip(), addr.port()));
        let mut sentinel = Self { daemon, addr, args: &["sentinel.conf", "--sentinel"] };
        sentinel.restart();
        sentinel
    }

    /// Starts a cluster in which the first nodes share the slots evenly, and the last `replicas` follow
    /// the first one.
    pub fn start_cluster<const N: usize>(replicas: usize, directives: &str) -> [Self; N] {
        Self::cluster(replicas, |_| directives.to_owned())
    }

    /// Starts a cluster whose nodes also take TLS, each with the certificate `leaf`. Returns the nodes
    /// and the TLS port of the first.
    pub fn start_cluster_with_tls<const N: usize>(
        authority: &Authority,
        leaf: &Identity,
        directives: &str,
    ) -> ([Self; N], u16) {
        let mut ports = Vec::new();
        let nodes = Self::cluster(0, |daemon| {
            let (port, files) = (daemon.reserve().port(), tls_files(daemon, authority, leaf));
            ports.push(port);
            format!("tls-port {port}\ntls-cluster yes\ntls-auth-clients no\n{files}{directives}")
        });
        (nodes, ports[0])
    }

    fn cluster<const N: usize>(
        replicas: usize,
        mut directives: impl FnMut(&mut Daemon) -> String,
    ) -> [Self; N] {
        let mut buses = Vec::new();
        let nodes = [(); N].map(|()| {
            let mut daemon = Daemon::unprivileged();
            let (addr, bus, more) = (daemon.reserve(), daemon.reserve().port(), directives(&mut daemon));
            buses.push(bus);
            let config = format!(
                "port {}\ncluster-enabled yes\ncluster-port {bus}\nrepl-diskless-sync-delay 0\n{more}",
                addr.port()
            );
            Self::listening(daemon, addr, &config)
        });
        let shards = N - replicas;
        for (at, node) in nodes.iter().enumerate() {
            if at < shards {
                let (first, end) = (16_384 * at / shards, 16_384 * (at + 1) / shards);
                assert_eq!(node.ask(&format!("CLUSTER ADDSLOTSRANGE {first} {}", end - 1)), "+OK");
            }
            node.ask(&format!("CLUSTER SET-CONFIG-EPOCH {}", at + 1));
        }
        for (at, node) in nodes.iter().enumerate() {
            for (other, bus) in nodes[..at].iter().zip(&buses) {
                node.ask(&format!("CLUSTER MEET {} {} {bus}", other.addr.ip(), other.addr.port()));
            }
        }
        nodes.iter().for_each(|node| node.wait_for("CLUSTER INFO", "cluster_state:ok"));
        for replica in &nodes[shards..] {
            assert_eq!(replica.ask(&format!("CLUSTER REPLICATE {}", nodes[0].node_id())), "+OK");
            replica.wait_for("INFO replication", "master_link_status:up");
            // A replica is listed only once it has been sent something.
            nodes[0].ask("FLUSHALL");
            nodes.iter().for_each(|node| node.wait_for("CLUSTER SLOTS", &replica.node_id()));
        }
        nodes
    }

    fn listening(daemon: Daemon, addr: SocketAddr, directives: &str) -> Self {
        let config = format!("bind {}\nsave \"\"\n{directives}\n", addr.ip());
        daemon.file("redis.conf", &config);
        let mut redis = Self { daemon, addr, args: &["redis.conf"] };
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

    /// As [`ask`](Redis::ask), but returns all the lines of the reply.
    pub fn ask_fully(&self, command: &str) -> String {
        let mut socket = TcpStream::connect(self.addr).expect("connect to Redis");
        socket.write_all(format!("{command}\r\nQUIT\r\n").as_bytes()).expect("send a command");
        let mut reply = String::new();
        socket.read_to_string(&mut reply).expect("read the reply");
        reply.trim_end().trim_end_matches("+OK").to_owned()
    }

    /// Repeats a command until its reply holds `text`, and panics after a minute.
    pub fn wait_for(&self, command: &str, text: &str) {
        let is_there = || {
            std::thread::sleep(Duration::from_millis(20));
            self.ask_fully(command).contains(text)
        };
        assert!(within(Duration::from_secs(60), is_there), "{command} gave {}", self.ask_fully(command));
    }

    /// The id of a node of a cluster.
    pub fn node_id(&self) -> String {
        self.ask_fully("CLUSTER MYID").lines().nth(1).expect("get the node's id").to_owned()
    }

    /// Stops the server. Its port stays reserved and refuses connections.
    pub fn stop(&mut self) {
        self.daemon.stop();
    }

    /// Stops the server if it is running, and starts another on the same port. That one has only what
    /// `SAVE` wrote, and may still be loading it.
    pub fn restart(&mut self) {
        self.stop();
        self.daemon.start("redis-server", self.args);
    }
}

/// Writes the files for TLS, and returns the directives that name them.
fn tls_files(daemon: &Daemon, authority: &Authority, leaf: &Identity) -> String {
    let (mut config, client) = (String::new(), authority.client());
    for (name, pem) in [
        ("cert", leaf.cert_pem()),
        ("key", leaf.key_pem()),
        ("ca-cert", authority.pem()),
        // The nodes of a cluster are each other's clients.
        ("client-cert", client.cert_pem()),
        ("client-key", client.key_pem()),
    ] {
        daemon.file(&format!("{name}.pem"), pem);
        config += &format!("tls-{name}-file {name}.pem\n");
    }
    config
}
