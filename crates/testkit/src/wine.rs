//! Leaving out what Wine cannot judge.

/// Whether this is a Windows build that runs under Wine. If so, it prints `reason`, which says what
/// Wine lacks, and the test should return or leave out that part. Real Windows runs everything.
#[must_use]
pub fn skipped_under_wine(reason: &str) -> bool {
    // Wine sets this for every program that it starts.
    let is_wine = cfg!(windows) && std::env::var_os("WINECONFIGDIR").is_some();
    if is_wine {
        eprintln!("skipped under Wine: {reason}");
    }
    is_wine
}
