//! Flags for TLS.

use std::ffi::OsString;
use std::path::PathBuf;

use urlopener::TlsVersion;

const FILE_TYPES: [&str; 3] = ["PEM", "DER", "P12"];

#[derive(clap::Args)]
#[command(next_help_heading = "TLS")]
pub(crate) struct TlsArgs {
    /// Trust these PEM or DER certificates in place of the system's [env: CURL_CA_BUNDLE]
    #[arg(long, value_name = "FILE")]
    pub(crate) cacert: Option<PathBuf>,
    /// Trust the certificates in DIR in place of the system's
    #[arg(long, value_name = "DIR")]
    pub(crate) capath: Option<PathBuf>,
    /// Trust the system's certificates as well as --cacert and --capath
    #[arg(long)]
    pub(crate) ca_native: bool,
    /// Client certificate in PEM, DER or PKCS#12, which may hold its key
    #[arg(short = 'E', long, value_name = "FILE[:PASSWORD]")]
    pub(crate) cert: Option<OsString>,
    /// Key of the client certificate
    #[arg(long, value_name = "FILE", requires = "cert")]
    pub(crate) key: Option<PathBuf>,
    /// Password of the key
    #[arg(long, value_name = "PASSWORD")]
    pub(crate) pass: Option<String>,
    /// Accept only these public keys: sha256//BASE64, joined by ';', or a file
    #[arg(long, value_name = "HASHES|FILE")]
    pub(crate) pinnedpubkey: Option<OsString>,
    /// Do not verify servers' certificates
    #[arg(short = 'k', long)]
    pub(crate) insecure: bool,
    /// Use TLS 1.0 or newer
    #[arg(short = '1', long = "tlsv1.0", alias = "tlsv1")]
    tlsv1_0: bool,
    /// Use TLS 1.1 or newer
    #[arg(long = "tlsv1.1")]
    tlsv1_1: bool,
    /// Use TLS 1.2 or newer, as is the default
    #[arg(long = "tlsv1.2")]
    tlsv1_2: bool,
    /// Use TLS 1.3 or newer
    #[arg(long = "tlsv1.3")]
    tlsv1_3: bool,
    /// Use no newer TLS than 1.0, 1.1, 1.2 or 1.3
    #[arg(long, value_name = "VERSION", value_parser = version)]
    pub(crate) tls_max: Option<TlsVersion>,
    /// Require explicit TLS for ftp:// URLs
    #[arg(long, aliases = ["ssl", "ftp-ssl", "ftp-ssl-reqd"])]
    pub(crate) ssl_reqd: bool,

    /// As --cacert, for an HTTPS proxy
    #[arg(long, value_name = "FILE")]
    pub(crate) proxy_cacert: Option<PathBuf>,
    /// As --capath, for an HTTPS proxy
    #[arg(long, value_name = "DIR")]
    pub(crate) proxy_capath: Option<PathBuf>,
    /// As --cert, for an HTTPS proxy
    #[arg(long, value_name = "FILE[:PASSWORD]")]
    pub(crate) proxy_cert: Option<OsString>,
    /// As --key, for an HTTPS proxy
    #[arg(long, value_name = "FILE", requires = "proxy_cert")]
    pub(crate) proxy_key: Option<PathBuf>,
    /// As --pass, for an HTTPS proxy
    #[arg(long, value_name = "PASSWORD")]
    pub(crate) proxy_pass: Option<String>,
    /// As --pinnedpubkey, for an HTTPS proxy
    #[arg(long, value_name = "HASHES|FILE")]
    pub(crate) proxy_pinnedpubkey: Option<OsString>,
    /// As --insecure, for an HTTPS proxy
    #[arg(long)]
    pub(crate) proxy_insecure: bool,

    /// Has no effect, since a file's content tells its format
    #[arg(long = "cert-type", aliases = ["key-type", "proxy-cert-type", "proxy-key-type"])]
    #[arg(value_name = "TYPE", value_parser = FILE_TYPES, ignore_case = true)]
    _file_types: Vec<String>,
}

impl TlsArgs {
    /// The strictest of the `--tlsv1.x` flags.
    pub(crate) fn min_version(&self) -> Option<TlsVersion> {
        use TlsVersion::{Tls1_0, Tls1_1, Tls1_2, Tls1_3};
        let flags =
            [(self.tlsv1_3, Tls1_3), (self.tlsv1_2, Tls1_2), (self.tlsv1_1, Tls1_1), (self.tlsv1_0, Tls1_0)];
        flags.into_iter().find_map(|(given, version)| given.then_some(version))
    }
}

fn version(text: &str) -> Result<TlsVersion, &'static str> {
    match text {
        "1.0" => Ok(TlsVersion::Tls1_0),
        "1.1" => Ok(TlsVersion::Tls1_1),
        "1.2" => Ok(TlsVersion::Tls1_2),
        "1.3" | "default" => Ok(TlsVersion::Tls1_3),
        _ => Err("1.0, 1.1, 1.2 or 1.3"),
    }
}
