//! Where the body of a URL goes, by `-o`, `-O` and the flags that qualify them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use urlopener::{NameSource, Retrieved};

use crate::args::{DownloadArgs, OutputFile};
use crate::failure::{Exit, Failure};
use crate::output::{is_stdout, unwritable};
use crate::report;

/// As in curl.
const MAX_NUMBERED: u32 = 100;

pub(crate) enum Destination {
    Stdout,
    File(PathBuf),
    /// A new file in this directory.
    Directory(PathBuf, NameSource),
}

impl Destination {
    /// Finds the destination of `file`, and creates its directories if that is asked for.
    pub(crate) fn prepare(args: &DownloadArgs, file: Option<&OutputFile>) -> Result<Destination, Failure> {
        let create = |directory: &Path| match args.create_dirs {
            true => fs::create_dir_all(directory).map_err(|error| unwritable(Some(directory), &error)),
            false => Ok(()),
        };
        match file {
            None => Ok(Destination::Stdout),
            Some(OutputFile::Given(path)) if is_stdout(path) => Ok(Destination::Stdout),
            Some(OutputFile::Given(path)) => {
                // As in curl, even an absolute path is within --output-dir.
                let within = |directory: &PathBuf| directory.join(path.strip_prefix("/").unwrap_or(path));
                let path = args.output_dir.as_ref().map_or_else(|| path.clone(), within);
                path.parent().map_or(Ok(()), create)?;
                Ok(Destination::File(if args.no_clobber { free_name(path)? } else { path }))
            }
            Some(OutputFile::Remote) => {
                let directory = args.output_dir.clone().unwrap_or_default();
                create(&directory)?;
                let source =
                    if args.remote_header_name { NameSource::ContentDisposition } else { NameSource::Url };
                Ok(Destination::Directory(directory, source))
            }
        }
    }
}

fn free_name(path: PathBuf) -> Result<PathBuf, Failure> {
    if !path.is_file() {
        return Ok(path);
    }
    let numbered = |number| {
        let mut name = path.clone();
        name.as_mut_os_string().push(format!(".{number}"));
        name
    };
    (1..=MAX_NUMBERED).map(numbered).find(|name| name.symlink_metadata().is_err()).ok_or_else(|| {
        let message =
            format!("{} exists, and so do its {MAX_NUMBERED} numbered names (--no-clobber)", path.display());
        Failure::new(Exit::Write, message)
    })
}

/// `-R`. The download has succeeded, so a failure is only a warning.
pub(crate) fn set_remote_time(done: &Retrieved) {
    let date = done.response().header("last-modified").and_then(|date| date.to_str().ok());
    let Some(time) = date.and_then(|date| httpdate::parse_http_date(date).ok()) else { return };
    if done.path().is_file()
        && let Err(error) =
            File::options().write(true).open(done.path()).and_then(|file| file.set_modified(time))
    {
        report::line(format_args!("warning: cannot set the time of the file: {error}"));
    }
}
