//! Flags for cookies.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Cookies")]
pub(crate) struct CookieArgs {
    /// Read a Netscape cookies.txt, or send these cookies
    #[arg(short = 'b', long = "cookie", value_name = "FILE|NAME=VALUE")]
    pub(crate) cookies: Vec<OsString>,
    /// Write a Netscape cookies.txt at the end; - is standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) cookie_jar: Option<PathBuf>,
    /// Drop the session cookies of the files that are read
    #[arg(short, long)]
    pub(crate) junk_session_cookies: bool,
}

/// Whether a `-b` holds cookies, and not the name of a file.
pub(crate) fn is_cookie_text(argument: &OsStr) -> bool {
    argument.as_encoded_bytes().contains(&b'=')
}
