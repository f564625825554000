//! Flags for the method, headers and body.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{ArgGroup, ArgMatches};

use super::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Request")]
#[command(group = ArgGroup::new("posted").multiple(true), group = ArgGroup::new("fields").multiple(true))]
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
    /// Referer; with ;auto at its end, each redirect sets it to the URL before
    #[arg(short = 'e', long, value_name = "URL")]
    referer: Option<OsString>,
    /// Form body to POST; repeats are joined with &, and a file loses its line breaks
    #[arg(short, long, alias = "data-ascii", value_name = "TEXT|@FILE", group = "posted")]
    data: Vec<OsString>,
    /// As --data, but @ names no file
    #[arg(long, value_name = "TEXT", group = "posted")]
    data_raw: Vec<OsString>,
    /// As --data, but a file is sent as it is
    #[arg(long, value_name = "TEXT|@FILE", group = "posted")]
    data_binary: Vec<OsString>,
    /// As --data, but VALUE, or the content of @FILE or NAME@FILE, is escaped
    #[arg(long, value_name = "[NAME=]VALUE", group = "posted")]
    data_urlencode: Vec<OsString>,
    /// JSON body to POST, with Content-Type and Accept to match
    #[arg(long, value_name = "TEXT|@FILE", group = "posted")]
    json: Vec<OsString>,
    /// The data of all kinds, in the order it was given.
    #[arg(skip)]
    pub(crate) pieces: Vec<(DataKind, OsString)>,
    /// Put the data in the URL's query, and send no body
    #[arg(short = 'G', long, conflicts_with = "fields")]
    pub(crate) get: bool,
    /// Add to the URL's query, escaped as by --data-urlencode; after a + nothing is escaped
    #[arg(long, value_name = "[NAME=]VALUE")]
    pub(crate) url_query: Vec<OsString>,
    /// Multipart field: VALUE, @FILE as a file or <FILE as text, then ;type= and ;filename=
    #[arg(short = 'F', long, value_name = "NAME=VALUE", group = "fields", conflicts_with = "posted")]
    form: Vec<OsString>,
    /// As --form, but VALUE is sent exactly as it is
    #[arg(long, value_name = "NAME=VALUE", group = "fields", conflicts_with = "posted")]
    form_string: Vec<OsString>,
    /// The fields of both kinds, in the order they were given.
    #[arg(skip)]
    pub(crate) form_fields: Vec<(FieldKind, OsString)>,
    /// Upload with PUT or STOR, one for each URL; - or . is standard input
    #[arg(short = 'T', long = "upload-file", value_name = "FILE")]
    #[arg(conflicts_with_all = ["posted", "fields"], value_parser = OsStringValueParser::new().map(dot_as_dash))]
    pub(crate) uploads: Vec<OsString>,
    /// Send HEAD, and print the head
    #[arg(short = 'I', long, conflicts_with_all = ["fields", "uploads"])]
    pub(crate) head: bool,
    /// List only the names in an FTP directory
    #[arg(short, long, conflicts_with = "uploads")]
    pub(crate) list_only: bool,
    /// Ask an HTTP or FTP server for these bytes only, as in 0-499, 500- or -500
    #[arg(short, long, value_name = "RANGE", value_parser = values::range, conflicts_with = "uploads")]
    pub(crate) range: Option<String>,
    /// Ask only for what changed after this date or file; with - before it, for what did not
    #[arg(short = 'z', long, value_name = "DATE|FILE")]
    pub(crate) time_cond: Option<OsString>,
    /// Ask only for what differs from the ETag in FILE
    #[arg(long, value_name = "FILE")]
    pub(crate) etag_compare: Option<PathBuf>,
    /// Save the response's ETag in FILE
    #[arg(long, value_name = "FILE")]
    pub(crate) etag_save: Option<PathBuf>,
    /// Send the URL's path as it is written, with any /../ in it
    #[arg(long)]
    pub(crate) path_as_is: bool,
    /// Send this in place of the URL's path and query
    #[arg(long, value_name = "TARGET")]
    pub(crate) request_target: Option<String>,
    /// How long a large upload waits for 100 Continue [default: 1]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) expect100_timeout: Option<std::time::Duration>,
    /// Send requests as HTTP/1.0
    #[arg(short = '0', long = "http1.0", overrides_with_all = ["http1_1", "http2", "http2_prior_knowledge"])]
    pub(crate) http1_0: bool,
    /// Send requests as HTTP/1.1, which is the default
    #[arg(long = "http1.1", overrides_with_all = ["http2", "http2_prior_knowledge"])]
    http1_1: bool,
    /// Use HTTP/2 for https URLs if the server does
    #[arg(long, overrides_with = "http2_prior_knowledge")]
    pub(crate) http2: bool,
    /// As --http2, and use it for http URLs without asking
    #[arg(long)]
    pub(crate) http2_prior_knowledge: bool,
}

/// Which flag gave a piece of the body.
#[derive(Clone, Copy)]
pub(crate) enum DataKind {
    Text,
    Binary,
    Escaped,
    Raw,
    Json,
}

/// Which flag gave a field of the form.
#[derive(Clone, Copy)]
pub(crate) enum FieldKind {
    WithSyntax,
    Literal,
}

impl RequestArgs {
    pub(super) fn collect_in_order(&mut self, matches: &ArgMatches) {
        self.pieces = in_order(
            matches,
            [
                ("data", DataKind::Text, &mut self.data),
                ("data_raw", DataKind::Raw, &mut self.data_raw),
                ("data_binary", DataKind::Binary, &mut self.data_binary),
                ("data_urlencode", DataKind::Escaped, &mut self.data_urlencode),
                ("json", DataKind::Json, &mut self.json),
            ],
        );
        self.form_fields = in_order(
            matches,
            [
                ("form", FieldKind::WithSyntax, &mut self.form),
                ("form_string", FieldKind::Literal, &mut self.form_string),
            ],
        );
    }

    /// The first request's `Referer`, and whether redirects set it anew.
    pub(crate) fn referer(&self) -> (&[u8], bool) {
        let text = self.referer.as_deref().unwrap_or_default().as_encoded_bytes();
        text.strip_suffix(b";auto").map_or((text, false), |first| (first, true))
    }
}

/// Takes the values of several flags, and merges them in the order of the command line.
fn in_order<K: Copy, const N: usize>(
    matches: &ArgMatches,
    flags: [(&str, K, &mut Vec<OsString>); N],
) -> Vec<(K, OsString)> {
    let mut merged = Vec::new();
    for (id, kind, values) in flags {
        let positions = matches.indices_of(id).into_iter().flatten();
        merged.extend(positions.zip(values.drain(..).map(|value| (kind, value))));
    }
    merged.sort_by_key(|(position, _)| *position);
    merged.into_iter().map(|(_, value)| value).collect()
}

/// curl has `.` for reading standard input without blocking. What is sent is the same.
fn dot_as_dash(name: OsString) -> OsString {
    if name == "." { "-".into() } else { name }
}
