//! Flags for TLS.

use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "TLS")]
pub(crate) struct TlsArgs {
    /// Trust these PEM certificates in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(crate) cacert: Option<PathBuf>,
    /// Trust the PEM certificates in DIR in place of the system's
    #[arg(long, value_name = "DIR")]
    pub(crate) capath: Option<PathBuf>,
    /// Client certificate in PEM, which may hold its key
    #[arg(short = 'E', long, value_name = "FILE")]
    pub(crate) cert: Option<PathBuf>,
    /// Key of the client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    pub(crate) key: Option<PathBuf>,
    /// Do not verify servers' certificates
    #[arg(short = 'k', long)]
    pub(crate) insecure: bool,
    /// Require explicit TLS for ftp:// URLs
    #[arg(long)]
    pub(crate) ssl_reqd: bool,
}
