//! Flags for adding and leaving out handlers.

use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Handlers")]
pub(crate) struct HandlerArgs {
    /// Keep a private HTTP cache in DIR
    #[arg(long, value_name = "DIR")]
    pub(crate) cache_dir: Option<PathBuf>,
    /// Follow no redirect; a 3xx is an ordinary result
    #[arg(long)]
    pub(crate) no_follow: bool,
    /// Take any status as a result
    #[arg(long)]
    pub(crate) no_fail: bool,
    /// Neither ask for nor decode compressed bodies
    #[arg(long)]
    pub(crate) no_compressed: bool,
}
