//! Flags for logging in to servers and proxies.

use std::ffi::OsString;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Logins")]
pub(crate) struct LoginArgs {
    /// Credentials for the origins of the URLs, sent when a server asks
    #[arg(short, long, value_name = "USER[:PASSWORD]")]
    pub(crate) user: Option<OsString>,
    /// Take credentials from ~/.netrc
    #[arg(short, long)]
    pub(crate) netrc: bool,
    /// Take credentials from this netrc file
    #[arg(long, value_name = "FILE")]
    pub(crate) netrc_file: Option<PathBuf>,
    /// Credentials for the proxy
    #[arg(short = 'U', long, value_name = "USER[:PASSWORD]")]
    pub(crate) proxy_user: Option<OsString>,
}
