//! Flags for proxies and connections.

use std::path::PathBuf;

use super::values::{self, Resolve};

#[derive(clap::Args)]
#[command(next_help_heading = "Proxies and connections")]
pub(crate) struct ConnectionArgs {
    /// Proxy (http, https, socks4, socks4a, socks5, socks5h) in place of the *_proxy variables; none if empty
    #[arg(short = 'x', long, value_name = "[SCHEME://]HOST[:PORT]")]
    pub(crate) proxy: Option<String>,
    /// Hosts to reach without a proxy, in place of no_proxy
    #[arg(long, value_name = "LIST")]
    pub(crate) noproxy: Option<String>,
    /// Connect to these addresses for a host and port
    #[arg(long, value_name = "HOST:PORT:ADDRESS[,...]", value_parser = values::resolve)]
    pub(crate) resolve: Vec<Resolve>,
    /// Connect to this Unix socket
    #[arg(long, value_name = "PATH")]
    pub(crate) unix_socket: Option<PathBuf>,
}
