//! vsftpd.

use std::fs;
use std::net::SocketAddr;

use rustix::process::geteuid;

use super::Root;
use super::daemon::Daemon;
use crate::Authority;

/// How [`Vsftpd`] uses TLS. With TLS, data connections must resume the control connection's session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FtpMode {
    /// No TLS.
    Plain,
    /// `AUTH TLS` and `PROT P` are required.
    ExplicitTls,
    /// TLS from the first byte.
    ImplicitTls,
}

/// vsftpd, serving one [`Root`] to anonymous users in passive mode, with uploads into `uploads`.
///
/// Use paths relative to the login directory. Only root can have vsftpd `chroot` there; under any other
/// user `/` is the real one, and a local client can read public files and create new ones as that user.
#[derive(Debug)]
pub struct Vsftpd {
    daemon: Daemon,
    root: Root,
    authority: Authority,
    addr: SocketAddr,
    mode: FtpMode,
}

impl Vsftpd {
    /// Starts vsftpd.
    pub fn start(mode: FtpMode) -> Self {
        Self::start_with(mode, &[])
    }

    /// Starts vsftpd with settings that override the usual ones, such as `require_ssl_reuse=NO` or
    /// `cmds_denied=EPSV`.
    pub fn start_with(mode: FtpMode, settings: &[&str]) -> Self {
        let mut daemon = Daemon::as_this_user();
        let root = Root::create(daemon.home());
        let addr = daemon.reserve();
        let authority = Authority::new();
        let leaf = authority.leaf();
        let jail = daemon.home().join("jail");
        fs::create_dir(&jail).expect("create vsftpd's empty directory");

        let mut lines = vec![
            format!("listen_address={}", addr.ip()),
            format!("listen_port={}", addr.port()),
            format!("anon_root={}", root.path().display()),
            format!("secure_chroot_dir={}", jail.display()),
            format!("vsftpd_log_file={}", daemon.file("ftp.log", "").display()),
            format!("rsa_cert_file={}", daemon.file("cert.pem", leaf.cert_pem()).display()),
            format!("rsa_private_key_file={}", daemon.file("key.pem", leaf.key_pem()).display()),
            "anon_umask=022".to_owned(),
            "ssl_ciphers=HIGH".to_owned(),
            "max_per_ip=0".to_owned(),
        ];
        let tls = mode != FtpMode::Plain;
        for (names, on) in [
            ("listen anonymous_enable write_enable anon_upload_enable xferlog_enable log_ftp_protocol", true),
            ("local_enable port_enable", false),
            ("ssl_enable allow_anon_ssl force_anon_logins_ssl force_anon_data_ssl require_ssl_reuse", tls),
            ("implicit_ssl", mode == FtpMode::ImplicitTls),
            ("run_as_launching_user", !geteuid().is_root()),
        ] {
            lines.extend(names.split(' ').map(|name| format!("{name}={}", if on { "YES" } else { "NO" })));
        }
        lines.extend(settings.iter().map(|&setting| setting.to_owned()));
        daemon.file("vsftpd.conf", &(lines.join("\n") + "\n"));
        daemon.start("vsftpd", &["./vsftpd.conf"]);
        Self { daemon, root, authority, addr, mode }
    }

    /// The URL of `path`: `ftps` for implicit TLS, otherwise `ftp`.
    pub fn url(&self, path: &str) -> String {
        let scheme = if self.mode == FtpMode::ImplicitTls { "ftps" } else { "ftp" };
        format!("{scheme}://{}{path}", self.addr)
    }

    /// The address of the control port.
    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// The files served.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The issuer of the server's certificate.
    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    /// vsftpd's log of every command and reply. Its first connection is the check that it was listening.
    pub fn log(&self) -> String {
        self.daemon.read("ftp.log")
    }
}
