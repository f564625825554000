//! Flags for the method, headers and body.

use std::ffi::OsString;

use clap::{ArgGroup, ArgMatches};

#[derive(clap::Args)]
#[command(next_help_heading = "Request")]
#[command(group = ArgGroup::new("posted").multiple(true))]
pub(crate) struct RequestArgs {
    /// Method of the first request
    #[arg(short = 'X', long = "request", value_name = "METHOD")]
    pub(crate) method: Option<String>,
    /// Header; 'Name:' removes a default one, 'Name;' sends it empty, @FILE reads one from each line
    #[arg(short = 'H', long = "header", value_name = "NAME: VALUE")]
    pub(crate) headers: Vec<OsString>,
    /// User-Agent; none if empty
    #[arg(short = 'A', long, value_name = "TEXT")]
    pub(crate) user_agent: Option<OsString>,
    /// Form body to POST; repeats are joined with &, and a file loses its line breaks
    #[arg(short, long, value_name = "TEXT|@FILE", group = "posted")]
    data: Vec<OsString>,
    /// As --data, but a file is sent as it is
    #[arg(long, value_name = "TEXT|@FILE", group = "posted")]
    data_binary: Vec<OsString>,
    /// As --data, but VALUE, or the content of @FILE or NAME@FILE, is escaped
    #[arg(long, value_name = "[NAME=]VALUE", group = "posted")]
    data_urlencode: Vec<OsString>,
    /// The three kinds of data, in the order they were given.
    #[arg(skip)]
    pub(crate) pieces: Vec<(DataKind, OsString)>,
    /// Multipart field: VALUE, @FILE as a file or <FILE as text, then ;type= and ;filename=
    #[arg(short = 'F', long, value_name = "NAME=VALUE", conflicts_with = "posted")]
    pub(crate) form: Vec<OsString>,
    /// Upload with PUT or STOR, one for each URL; - is standard input
    #[arg(short = 'T', long = "upload-file", value_name = "FILE")]
    #[arg(conflicts_with_all = ["posted", "form"])]
    pub(crate) uploads: Vec<OsString>,
    /// Send HEAD, and print the head
    #[arg(short = 'I', long, conflicts_with_all = ["posted", "form", "uploads"])]
    pub(crate) head: bool,
}

/// Which flag gave a piece of the body.
#[derive(Clone, Copy)]
pub(crate) enum DataKind {
    Text,
    Binary,
    Escaped,
}

impl RequestArgs {
    pub(super) fn order_pieces(&mut self, matches: &ArgMatches) {
        let mut pieces = Vec::new();
        for (id, kind, values) in [
            ("data", DataKind::Text, &mut self.data),
            ("data_binary", DataKind::Binary, &mut self.data_binary),
            ("data_urlencode", DataKind::Escaped, &mut self.data_urlencode),
        ] {
            let positions = matches.indices_of(id).into_iter().flatten();
            pieces.extend(positions.zip(values.drain(..).map(|value| (kind, value))));
        }
        pieces.sort_by_key(|(position, _)| *position);
        self.pieces = pieces.into_iter().map(|(_, piece)| piece).collect();
    }
}
