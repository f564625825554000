//! nghttp2's own server.

use std::net::SocketAddr;

use super::Root;
use super::daemon::Daemon;
use crate::Authority;

/// nghttpd, serving one [`Root`] over HTTP/2 with TLS. It answers a `POST` or `PUT` with its body.
#[derive(Debug)]
pub struct Nghttpd {
    _daemon: Daemon,
    root: Root,
    authority: Authority,
    addr: SocketAddr,
}

impl Nghttpd {
    /// Starts nghttpd with more options, such as `--max-concurrent-streams=4`.
    pub fn start_with(options: &[&str]) -> Self {
        let mut daemon = Daemon::unprivileged();
        let (root, addr, authority) = (Root::create(daemon.home()), daemon.reserve(), Authority::new());
        let leaf = authority.leaf();
        daemon.file("cert.pem", leaf.cert_pem());
        daemon.file("key.pem", leaf.key_pem());
        let (files, port) = (root.path().display().to_string(), addr.port().to_string());
        let usual = ["--echo-upload", "--address=127.0.0.1", "-d", &files, &port, "key.pem", "cert.pem"];
        daemon.start("nghttpd", &[options, &usual].concat());
        Self { _daemon: daemon, root, authority, addr }
    }

    /// The `https` URL of `path`.
    pub fn https_url(&self, path: &str) -> String {
        format!("https://{}{path}", self.addr)
    }

    /// The files served.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The issuer of the server's certificate.
    pub fn authority(&self) -> &Authority {
        &self.authority
    }
}
