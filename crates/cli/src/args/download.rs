//! Flags for saving to files.

use std::path::PathBuf;

use super::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Downloads")]
pub(crate) struct DownloadArgs {
    /// Download to FILE, which appears only when complete; one for each URL
    #[arg(short, long = "output", value_name = "FILE")]
    pub(crate) outputs: Vec<PathBuf>,
    /// Continue an interrupted download, or an existing shorter FILE
    #[arg(short = 'C', long, value_name = "-", value_parser = values::dash)]
    #[arg(conflicts_with_all = ["include", "head", "posted", "form", "uploads"])]
    pub(crate) continue_at: Option<()>,
}
