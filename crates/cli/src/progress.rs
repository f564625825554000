//! The progress bar of a download.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const WITH_TOTAL: &str = "{wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta}";
const WITHOUT_TOTAL: &str = "{spinner} {bytes} {bytes_per_sec}";

/// Drawn on standard error if that is a terminal, and wiped when dropped.
pub(crate) struct Progress {
    wanted: bool,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub(crate) fn new(wanted: bool) -> Progress {
        Progress { wanted, bar: None }
    }

    pub(crate) fn show(&mut self, done: u64, total: Option<u64>) {
        if self.wanted {
            // A download that starts again, as from a mirror, may have another size.
            self.bar.take_if(|bar| done < bar.position() || total != bar.length());
            self.bar.get_or_insert_with(|| start(done, total)).set_position(done);
        }
    }
}

fn start(done: u64, total: Option<u64>) -> ProgressBar {
    let style = ProgressStyle::with_template(if total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL });
    let bar = total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_position(done)
        .with_finish(ProgressFinish::AndClear);
    // What an earlier run fetched must not count towards the speed.
    bar.reset_eta();
    bar
}
