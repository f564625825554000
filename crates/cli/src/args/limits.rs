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
    /// Wait this long before each retry, in place of a growing backoff
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) retry_delay: Option<Duration>,
    /// Start no retry later than this after the first attempt; 0 is no limit
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) retry_max_time: Option<Duration>,
    /// Retry any method, after any failing status or failure to get a response
    #[arg(long)]
    pub(crate) retry_all_errors: bool,
    /// Most bytes a second, up or down; takes k, M or G
    #[arg(long, value_name = "BYTES", value_parser = values::size)]
    pub(crate) limit_rate: Option<u64>,
    /// Fail if a body moves fewer bytes a second than this for --speed-time [default: 1]
    #[arg(short = 'Y', long, value_name = "BYTES", value_parser = values::size)]
    pub(crate) speed_limit: Option<u64>,
    /// The period for --speed-limit [default: 30]
    #[arg(short = 'y', long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) speed_time: Option<Duration>,
}
