//! Flags for saving to files.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::ArgMatches;
use urlopener::Checksum;

use super::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Downloads")]
pub(crate) struct DownloadArgs {
    /// Download to FILE, which appears only when complete; one -o or -O for each URL
    #[arg(short, long = "output", value_name = "FILE")]
    outputs: Vec<PathBuf>,
    /// Download to a new file named like the end of the URL's path
    #[arg(short = 'O', long, num_args = 0, default_missing_value = "true")]
    #[arg(conflicts_with_all = ["include", "head", "range"])]
    remote_name: Vec<bool>,
    /// Use -O for every URL that has no -o
    #[arg(long, conflicts_with_all = ["include", "head", "range"])]
    remote_name_all: bool,
    /// With -O, prefer the name in the Content-Disposition header
    #[arg(short = 'J', long)]
    pub(crate) remote_header_name: bool,
    /// Put the files of -o and -O in DIR
    #[arg(long, value_name = "DIR")]
    pub(crate) output_dir: Option<PathBuf>,
    /// Create the directories that a download needs
    #[arg(long)]
    pub(crate) create_dirs: bool,
    /// Continue an interrupted download, or an existing shorter FILE
    #[arg(short = 'C', long, value_name = "-", value_parser = values::dash)]
    #[arg(conflicts_with_all = ["include", "head", "fields", "range", "uploads"])]
    pub(crate) continue_at: Option<()>,
    /// Fail unless the body has this digest: sha256:HEX or sha256-BASE64; also sha512, sha1 and md5
    #[arg(long, value_name = "DIGEST", value_parser = checksum, conflicts_with = "head")]
    pub(crate) checksum: Option<Checksum>,
    /// Try this URL if those before it fail; may be repeated
    #[arg(long = "mirror", value_name = "URL")]
    pub(crate) mirrors: Vec<OsString>,
    /// Give the file the server's modification time
    #[arg(short = 'R', long)]
    pub(crate) remote_time: bool,
    /// If the FILE of -o exists, use the first free name of FILE.1 to FILE.100
    #[arg(long, conflicts_with = "continue_at")]
    pub(crate) no_clobber: bool,
    /// The default: a failed download never leaves FILE
    #[arg(long)]
    remove_on_error: bool,

    /// Each `-o` and `-O`, in the order given.
    #[arg(skip)]
    pub(crate) files: Vec<OutputFile>,
}

/// How the file for one URL is named.
pub(crate) enum OutputFile {
    Given(PathBuf),
    Remote,
}

fn checksum(text: &str) -> Result<Checksum, String> {
    text.parse().map_err(|error| format!("a digest ({error})"))
}

impl DownloadArgs {
    /// Whether flags describe one particular file, which is then a download even if it is printed.
    pub(crate) fn describes_one_file(&self) -> bool {
        self.checksum.is_some() || !self.mirrors.is_empty()
    }

    /// Merges `-o` and `-O` into `files`, since the order between them pairs them with URLs.
    pub(super) fn order_files(&mut self, matches: &ArgMatches) {
        let positions = |id| matches.indices_of(id).into_iter().flatten();
        let mut files: Vec<_> =
            positions("outputs").zip(self.outputs.drain(..).map(OutputFile::Given)).collect();
        files.extend(positions("remote_name").map(|position| (position, OutputFile::Remote)));
        files.sort_by_key(|(position, _)| *position);
        self.files = files.into_iter().map(|(_, file)| file).collect();
    }

    /// The file for the URL with this index, if it is not to be printed.
    pub(crate) fn file(&self, index: usize) -> Option<&OutputFile> {
        self.files.get(index).or(self.remote_name_all.then_some(&OutputFile::Remote))
    }
}
