//! Flags for proxies and connections.

use std::path::PathBuf;
use std::time::Duration;

use super::values::{self, ConnectTo, Resolve};

/// Of these flags, the last one counts.
const PROXIES: [&str; 5] = ["proxy", "socks4", "socks4a", "socks5", "socks5_hostname"];

#[derive(clap::Args)]
#[command(next_help_heading = "Proxies and connections")]
pub(crate) struct ConnectionArgs {
    /// Proxy (http, https, socks4, socks4a, socks5, socks5h) in place of the *_proxy variables; none if empty
    #[arg(short = 'x', long, value_name = "[SCHEME://]HOST[:PORT]")]
    proxy: Option<String>,
    /// As --proxy socks4://HOST
    #[arg(long, value_name = "HOST[:PORT]", overrides_with_all = PROXIES)]
    socks4: Option<String>,
    /// As --proxy socks4a://HOST
    #[arg(long, value_name = "HOST[:PORT]", overrides_with_all = PROXIES)]
    socks4a: Option<String>,
    /// As --proxy socks5://HOST
    #[arg(long, value_name = "HOST[:PORT]", overrides_with_all = PROXIES)]
    socks5: Option<String>,
    /// As --proxy socks5h://HOST
    #[arg(long, value_name = "HOST[:PORT]", overrides_with_all = PROXIES)]
    socks5_hostname: Option<String>,
    /// Tunnel through an HTTP proxy with CONNECT, whatever the scheme
    #[arg(short, long)]
    pub(crate) proxytunnel: bool,
    /// Hosts to reach without a proxy, in place of no_proxy
    #[arg(long, value_name = "LIST")]
    pub(crate) noproxy: Option<String>,
    /// Connect to these addresses for a host and port, either of which may be *
    #[arg(long, value_name = "HOST:PORT:ADDRESS[,...]", value_parser = values::resolve)]
    pub(crate) resolve: Vec<Resolve>,
    /// Connect to this Unix socket
    #[arg(long, value_name = "PATH")]
    pub(crate) unix_socket: Option<PathBuf>,
    /// Connect to the second host and port in place of the first; an empty part is any, or unchanged
    #[arg(long, value_name = "HOST:PORT:HOST:PORT", value_parser = values::connect_to)]
    pub(crate) connect_to: Vec<ConnectTo>,
    /// Use IPv4 addresses only
    #[arg(short = '4', long, overrides_with = "ipv6")]
    pub(crate) ipv4: bool,
    /// Use IPv6 addresses only
    #[arg(short = '6', long)]
    pub(crate) ipv6: bool,
    /// Connect from this local address or network interface
    #[arg(long, value_name = "ADDRESS|NAME")]
    pub(crate) interface: Option<String>,
    /// Silence after which the system probes a connection [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) keepalive_time: Option<Duration>,
    /// Send no keep-alive probes
    #[arg(long)]
    pub(crate) no_keepalive: bool,
}

impl ConnectionArgs {
    /// The proxy that `-x` or a SOCKS flag names.
    pub(crate) fn proxy(&self) -> Option<String> {
        let socks = [
            ("socks4", &self.socks4),
            ("socks4a", &self.socks4a),
            ("socks5", &self.socks5),
            ("socks5h", &self.socks5_hostname),
        ];
        let with_scheme = |(scheme, text): (&str, &Option<String>)| {
            text.as_ref()
                .map(|text| if text.contains("://") { text.clone() } else { format!("{scheme}://{text}") })
        };
        socks.into_iter().find_map(with_scheme).or_else(|| self.proxy.clone())
    }
}
