//! Flags for what is printed besides the body.

use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct DisplayArgs {
    /// Print the final status line and headers before the body
    #[arg(short, long)]
    pub(crate) include: bool,
    /// Write the final status line and headers to FILE; - is standard output
    #[arg(short = 'D', long, value_name = "FILE")]
    pub(crate) dump_header: Option<PathBuf>,
    /// Show no progress bar; errors still print
    #[arg(short, long)]
    pub(crate) silent: bool,
    /// Print the wire trace on standard error, with secrets masked
    #[arg(short, long)]
    pub(crate) verbose: bool,
    /// Print the handler chain, and what each handler did, on standard error
    #[arg(long)]
    pub(crate) explain: bool,
}
