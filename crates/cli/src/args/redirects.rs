//! Flags for redirects, and for the schemes that may be opened.

use super::values::{self, Protocols};

#[derive(clap::Args)]
#[command(next_help_heading = "Redirects and schemes")]
pub(crate) struct RedirectArgs {
    /// Follow no redirect; a 3xx is an ordinary result. -L follows them, as is the default
    #[arg(long, alias = "no-location")]
    pub(crate) no_follow: bool,
    /// Send credentials on to the other hosts that redirects name
    #[arg(long)]
    pub(crate) location_trusted: bool,
    /// Keep a POST and its body after a 301
    #[arg(long)]
    pub(crate) post301: bool,
    /// Keep a POST and its body after a 302
    #[arg(long)]
    pub(crate) post302: bool,
    /// Keep a POST and its body after a 303
    #[arg(long)]
    pub(crate) post303: bool,
    /// Schemes that may be opened, as in =https or -all,+http
    #[arg(long, value_name = "LIST", value_parser = values::protocols)]
    pub(crate) proto: Vec<Protocols>,
    /// Schemes that a redirect may lead to, among http, https and ftp
    #[arg(long, value_name = "LIST", value_parser = values::protocols)]
    pub(crate) proto_redir: Vec<Protocols>,
    /// Scheme for a URL that has none [default: http]
    #[arg(long, value_name = "SCHEME", value_parser = values::scheme)]
    pub(crate) proto_default: Option<String>,
}
