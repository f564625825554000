//! Squid, with logins that Samba or MIT Kerberos check.

use std::fs;
use std::net::SocketAddr;

use super::Kdc;
use super::daemon::Daemon;

/// Squid in front of one server, which it reaches only for a user who has logged in.
///
/// It is a proxy on one port, and poses as the origin on another. Either way it names the user in
/// the header `X-User`. Paths that start with `/open` need no login, and those that start with
/// `/forbidden` challenge every user.
#[derive(Debug)]
pub struct Squid {
    _daemon: Daemon,
    proxy: SocketAddr,
    site: SocketAddr,
}

impl Squid {
    /// The NTLM password of every user.
    pub const PASSWORD: &str = "secret";

    /// Starts a Squid that wants NTLM, which Samba's `ntlm_auth` checks with no domain controller.
    pub fn with_ntlm(server: SocketAddr) -> Self {
        let daemon = Daemon::unprivileged();
        let home = daemon.home().display();
        let mut samba = "[global]\nworkgroup = CORP\nnetbios name = SQUID\n".to_owned();
        for setting in ["lock directory", "state directory", "cache directory", "private dir"] {
            samba += &format!("{setting} = {home}\n");
        }
        let helper = format!(
            "/usr/bin/ntlm_auth --helper-protocol=squid-2.5-ntlmssp --configfile={} --password={}",
            daemon.file("smb.conf", &samba).display(),
            Self::PASSWORD
        );
        Self::start(daemon, "ntlm", &helper, server)
    }

    /// Starts a Squid that wants Negotiate, with a ticket from `kdc`.
    pub fn with_negotiate(server: SocketAddr, kdc: &Kdc) -> Self {
        let (daemon, (config, keys)) = (Daemon::unprivileged(), kdc.for_service());
        let (config, keytab) = (daemon.file("krb5.conf", &config), daemon.file("keytab", ""));
        fs::write(&keytab, keys).expect("write the keytab");
        let helper = format!(
            "/usr/bin/env KRB5_CONFIG={} KRB5RCACHEDIR={} /usr/lib/squid/negotiate_kerberos_auth -k {} -s {}",
            config.display(),
            daemon.home().display(),
            keytab.display(),
            Kdc::SERVICE
        );
        Self::start(daemon, "negotiate", &helper, server)
    }

    fn start(mut daemon: Daemon, scheme: &str, helper: &str, server: SocketAddr) -> Self {
        let (proxy, site, port) = (daemon.reserve(), daemon.reserve(), server.port());
        // With this, Squid has no name to look up.
        let hosts = daemon.file("hosts", "127.0.0.1 squid.test\n");
        let (hosts, home) = (hosts.display(), daemon.home().display());
        let config = format!(
            r#"http_port {proxy} name=proxy
            http_port {site} accel name=site
            visible_hostname squid.test
            hosts_file {hosts}
            dns_nameservers 127.0.0.1
            udp_incoming_address 127.0.0.1
            pinger_enable off
            pid_filename none
            netdb_filename none
            access_log none
            cache_log {home}/output.log
            cache deny all
            cache_mem 0
            max_filedescriptors 256
            shutdown_lifetime 0 seconds

            auth_param {scheme} program {helper}
            auth_param {scheme} children 4 startup=1 idle=1
            acl user proxy_auth REQUIRED
            acl site myportname site
            acl server url_regex ^(http://)?127\.0\.0\.1:{port}(/|$)
            acl open urlpath_regex ^/open
            acl forbidden urlpath_regex ^/forbidden
            http_access deny !site !server
            http_access allow open
            http_access deny forbidden user
            http_access allow user
            http_access deny all
            request_header_add X-User "%un"

            cache_peer 127.0.0.1 parent {port} 0 originserver no-query no-digest no-netdb-exchange name=server
            cache_peer_access server allow site
            never_direct allow site
            "#
        );
        let config = daemon.file("squid.conf", &config).display().to_string();
        // The name keeps its shared memory apart from other Squids'.
        daemon.start("squid", &["-N", "-n", &format!("test{}", proxy.port()), "-f", &config]);
        Self { _daemon: daemon, proxy, site }
    }

    /// The URL of the proxy.
    pub fn proxy_url(&self) -> String {
        format!("http://{}", self.proxy)
    }

    /// The URL of `path` where Squid poses as the origin.
    pub fn site_url(&self, path: &str) -> String {
        format!("http://{}{path}", self.site)
    }
}
