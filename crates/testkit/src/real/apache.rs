//! Apache httpd.

use std::net::SocketAddr;

use md5::{Digest, Md5};

use super::Root;
use super::daemon::Daemon;
use crate::eventually;

/// What `htpasswd -nbs` makes of [`Apache::PASSWORD`].
const PASSWORD_HASH: &str = "{SHA}tiY7sUhYKUwI5L3866kDY+ENcrQ=";

/// Apache, serving one [`Root`] three times: openly at `/`, behind Basic authentication at `/basic/`,
/// and behind Digest (MD5, `qop=auth`) at `/digest/`.
#[derive(Debug)]
pub struct Apache {
    daemon: Daemon,
    root: Root,
    addr: SocketAddr,
}

/// One line of Apache's access log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    /// The status of the response.
    pub status: u16,
    /// The client's port, which tells connections apart.
    pub client_port: u16,
    /// The request line, such as `GET /basic/a HTTP/1.1`.
    pub request: String,
    /// The `Authorization` header, if one was sent.
    pub authorization: Option<String>,
}

impl Apache {
    /// The user that both schemes accept.
    pub const USER: &str = "alice";
    /// That user's password.
    pub const PASSWORD: &str = "wonderland";
    /// The realm of both schemes.
    pub const REALM: &str = "test realm";

    /// Starts Apache.
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// Starts Apache with more lines of configuration, such as a `<Location /digest/>` section that sets
    /// `AuthDigestNonceLifetime`.
    pub fn start_with(directives: &str) -> Self {
        let mut daemon = Daemon::unprivileged();
        let root = Root::create(daemon.home());
        let addr = daemon.reserve();
        let (user, password, realm) = (Self::USER, Self::PASSWORD, Self::REALM);
        let digest = Md5::digest(format!("{user}:{realm}:{password}"));
        let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        daemon.file("basic.users", &format!("{user}:{PASSWORD_HASH}\n"));
        daemon.file("digest.users", &format!("{user}:{realm}:{digest}\n"));

        let mut config = String::new();
        for name in
            "mpm_event alias auth_basic auth_digest authn_core authn_file authz_core authz_user".split(' ')
        {
            config += &format!("LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n");
        }
        let files = root.path().display();
        for scheme in ["basic", "digest"] {
            config += &format!(
                r#"Alias /{scheme}/ "{files}/"
                <Location /{scheme}/>
                    AuthType {scheme}
                    AuthName "{realm}"
                    AuthUserFile {scheme}.users
                    Require valid-user
                </Location>
                "#
            );
        }
        config += &format!(
            r#"Listen {addr}
            ServerName localhost
            DocumentRoot "{files}"
            DefaultRuntimeDir .
            PidFile apache.pid
            ErrorLog output.log
            CustomLog access.log "%>s\t%{{remote}}p\t%r\t%{{Authorization}}i"
            StartServers 1
            MinSpareThreads 1
            {directives}
            "#
        );
        daemon.file("apache.conf", &config);
        let home = daemon.home().display().to_string();
        daemon.start("apache2", &["-D", "FOREGROUND", "-d", &home, "-f", "apache.conf"]);
        Self { daemon, root, addr }
    }

    /// The `http` URL of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.addr)
    }

    /// The address listened on.
    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// The files served.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The whole access log, once it has `at_least` lines. Panics after ten seconds.
    ///
    /// Apache logs a request after answering it, so the log can lag behind the client.
    #[track_caller]
    pub fn access_log(&self, at_least: usize) -> Vec<Access> {
        let mut log = Vec::new();
        let complete = eventually(|| {
            log = self.daemon.read("access.log").split_inclusive('\n').filter_map(Access::parse).collect();
            log.len() >= at_least
        });
        assert!(complete, "expected {at_least} lines in the access log: {log:#?}");
        log
    }

    /// The error log so far, which says why credentials were refused.
    pub fn error_log(&self) -> String {
        self.daemon.output()
    }
}

impl Access {
    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.strip_suffix('\n')?.split('\t');
        Some(Self {
            status: fields.next()?.parse().ok()?,
            client_port: fields.next()?.parse().ok()?,
            request: fields.next()?.to_owned(),
            authorization: fields
                .next()
                .filter(|&value| value != "-")
                .map(|value| value.replace("\\\"", "\"")),
        })
    }
}
