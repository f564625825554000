//! Flags for what is printed besides the body.

use std::ffi::OsString;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct DisplayArgs {
    /// Print the final status line and headers before the body
    #[arg(short, long, alias = "show-headers")]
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
    /// Save every request and response to FILE as HAR, with secrets masked; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) har: Option<PathBuf>,
    /// Show no progress bar
    #[arg(long)]
    pub(crate) no_progress_meter: bool,
    /// Print FORMAT after each URL, with curl's variables, such as %{http_code} and %{time_total}
    #[arg(short, long, value_name = "FORMAT|@FILE")]
    pub(crate) write_out: Option<OsString>,
    /// Write what would go to standard error to FILE; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) stderr: Option<PathBuf>,
}
