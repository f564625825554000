//! MIT Kerberos.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use super::daemon::Daemon;

/// A Kerberos realm with one user, and one service: `HTTP/127.0.0.1`. No name is looked up in it.
#[derive(Debug)]
pub struct Kdc {
    daemon: Daemon,
}

impl Kdc {
    /// The user, who holds a ticket.
    pub const USER: &str = "ann@REALM.TEST";
    pub(super) const SERVICE: &str = "HTTP/127.0.0.1@REALM.TEST";

    /// Creates the realm, starts its KDC and signs the user in.
    pub fn start() -> Self {
        let mut daemon = Daemon::as_this_user();
        let (addr, home) = (daemon.reserve(), daemon.home().display().to_string());
        let config = format!(
            r#"[libdefaults]
            default_realm = REALM.TEST
            dns_canonicalize_hostname = false
            dns_lookup_kdc = false
            dns_lookup_realm = false
            dns_uri_lookup = false
            qualify_shortname = ""
            rdns = false
            udp_preference_limit = 1
            [realms]
            REALM.TEST = {{
                kdc = {addr}
                kdc_listen = {addr}
                kdc_tcp_listen = {addr}
                database_name = {home}/database
                key_stash_file = {home}/master-key
            }}
            [logging]
            kdc = STDERR
            "#
        );
        let profile = format!("KRB5_KDC_PROFILE={}", daemon.file("krb5.conf", &config).display());
        let mut kdc = Self { daemon };
        kdc.run("/usr/sbin/kdb5_util", &["create", "-s", "-P", "master"]);
        for (principal, keytab) in [(Self::USER, "user.keytab"), (Self::SERVICE, "service.keytab")] {
            kdc.run("/usr/sbin/kadmin.local", &["-p", "admin", "addprinc", "-randkey", principal]);
            kdc.run("/usr/sbin/kadmin.local", &["-p", "admin", "ktadd", "-k", keytab, principal]);
        }
        let config = format!("KRB5_CONFIG={home}/krb5.conf");
        kdc.daemon.start("env", &[&config, &profile, "/usr/sbin/krb5kdc", "-n"]);
        kdc.run("/usr/bin/kinit", &["-k", "-t", "user.keytab", Self::USER]);
        kdc
    }

    /// The environment variables of a process that is signed in as the user.
    pub fn signed_in(&self) -> [(&'static str, PathBuf); 2] {
        [("KRB5_CONFIG", self.path("krb5.conf")), ("KRB5CCNAME", self.path("tickets"))]
    }

    /// The content of the realm's configuration, and of the service's keytab.
    pub(super) fn for_service(&self) -> (String, Vec<u8>) {
        (self.daemon.read("krb5.conf"), fs::read(self.path("service.keytab")).expect("read the keytab"))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.daemon.home().join(name)
    }

    fn run(&self, program: &str, args: &[&str]) {
        let log = File::create(self.path("tool.log")).expect("create a log");
        let mut command = Command::new(program);
        command.args(args).current_dir(self.daemon.home()).env_clear().envs(self.signed_in());
        command.env("KRB5_KDC_PROFILE", self.path("krb5.conf")).stderr(log);
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        assert!(output.status.success(), "{program} failed:\n{}", self.daemon.read("tool.log"));
    }
}
