//! nginx.

use std::net::SocketAddr;

use super::Root;
use super::daemon::Daemon;
use crate::Authority;

/// nginx, serving one [`Root`] on an HTTP port and an HTTPS port. The latter also offers HTTP/2.
///
/// It takes `PUT` and `DELETE` under `/uploads/`, and gzips `.txt` and `.html` files on request. Every
/// response has `X-Connection` (the connection's serial number) and `X-Connection-Requests` (from 1).
#[derive(Debug)]
pub struct Nginx {
    daemon: Daemon,
    root: Root,
    authority: Authority,
    http: SocketAddr,
    https: SocketAddr,
}

impl Nginx {
    /// Starts nginx.
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// Starts nginx with more `server` directives, such as `keepalive_requests 2;` or a `location`.
    /// `ssl_verify_client on;` demands a client certificate from [`authority`](Self::authority).
    pub fn start_with(directives: &str) -> Self {
        Self::start_under(Authority::new(), directives)
    }

    /// As [`start_with`](Self::start_with), with a certificate from `authority`.
    pub fn start_under(authority: Authority, directives: &str) -> Self {
        let mut daemon = Daemon::unprivileged();
        let root = Root::create(daemon.home());
        let (http, https) = (daemon.reserve(), daemon.reserve());
        let leaf = authority.leaf();
        daemon.file("ca.pem", authority.pem());
        daemon.file("cert.pem", leaf.cert_pem());
        daemon.file("key.pem", leaf.key_pem());
        // The built-in defaults for these are system directories, which nginx insists on creating.
        let spools = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"]
            .map(|module| format!("{module}_temp_path spool;"))
            .join(" ");
        let config = format!(
            "daemon off;
            pid nginx.pid;
            error_log stderr;
            events {{ worker_connections 1000; }}
            http {{
                {spools}
                root root;
                access_log off;
                types {{ text/html html; text/plain txt; application/json json; }}
                default_type application/octet-stream;
                client_max_body_size 0;
                gzip on;
                gzip_types text/plain;
                ssl_protocols TLSv1.2 TLSv1.3;
                ssl_certificate cert.pem;
                ssl_certificate_key key.pem;
                ssl_client_certificate ca.pem;
                server {{
                    listen {http};
                    listen {https} ssl http2;
                    add_header X-Connection $connection always;
                    add_header X-Connection-Requests $connection_requests always;
                    location /uploads/ {{ dav_methods PUT DELETE; }}
                    {directives}
                }}
            }}"
        );
        daemon.file("nginx.conf", &config);
        let home = daemon.home().display().to_string();
        daemon.start("nginx", &["-e", "stderr", "-p", &home, "-c", "nginx.conf"]);
        Self { daemon, root, authority, http, https }
    }

    /// The `http` URL of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.http)
    }

    /// The `https` URL of `path`.
    pub fn https_url(&self, path: &str) -> String {
        format!("https://{}{path}", self.https)
    }

    /// The HTTP address.
    pub fn addr(&self) -> SocketAddr {
        self.http
    }

    /// The files served.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The issuer of the server's certificate.
    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    /// The error log so far.
    pub fn error_log(&self) -> String {
        self.daemon.output()
    }
}
