//! Flags for time limits, size limits and retries.

use std::time::Duration;

use super::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct LimitArgs {
    /// Deadline for each URL, body included; 0 is none
    #[arg(short, long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) max_time: Option<Duration>,
    /// Deadline for connecting [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) connect_timeout: Option<Duration>,
    /// Redirects to follow; -1 is the most, 1000 [default: 10]
    #[arg(long, value_name = "N", value_parser = values::redirects)]
    pub(crate) max_redirs: Option<u32>,
    /// Largest body, counted after decoding; takes k, M, G or T, and 0 is no limit
    #[arg(long, value_name = "BYTES", value_parser = values::size)]
    pub(crate) max_filesize: Option<u64>,
    /// Retries after a transient failure [default: 0]
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub(crate) retry: Option<u32>,
}
