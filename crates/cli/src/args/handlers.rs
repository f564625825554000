//! Flags for adding and leaving out handlers.

use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Handlers")]
pub(crate) struct HandlerArgs {
    /// Keep a private HTTP cache in DIR
    #[arg(long, value_name = "DIR")]
    pub(crate) cache_dir: Option<PathBuf>,
    /// Print no error page; fail only for a status from 400 on
    #[arg(short, long, overrides_with_all = ["fail_with_body", "no_fail"])]
    pub(crate) fail: bool,
    /// Deliver an error page like any other, to an -o file too; fail only for a status from 400 on
    #[arg(long, overrides_with = "no_fail")]
    pub(crate) fail_with_body: bool,
    /// Stop at the first URL that fails
    #[arg(long)]
    pub(crate) fail_early: bool,
    /// Take any status as a result
    #[arg(long)]
    pub(crate) no_fail: bool,
    /// Neither ask for nor decode compressed bodies
    #[arg(long)]
    pub(crate) no_compressed: bool,
    /// Decode compressed bodies even if -H sets Accept-Encoding
    #[arg(long)]
    pub(crate) compressed: bool,
}
