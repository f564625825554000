//! Telling whether another process is using a file.

use std::fs::File;
use std::io;
use std::path::Path;

#[derive(PartialEq)]
#[cfg_attr(not(unix), allow(dead_code))]
pub(super) enum Lock {
    /// It lasts until the file is closed or its process dies.
    Taken,
    Busy,
    /// The platform or the file system has no locks.
    Unknown,
}

#[cfg(unix)]
pub(super) fn try_lock(file: &File) -> Lock {
    match rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Lock::Taken,
        Err(rustix::io::Errno::WOULDBLOCK) => Lock::Busy,
        Err(_) => Lock::Unknown,
    }
}

#[cfg(not(unix))]
pub(super) fn try_lock(_: &File) -> Lock {
    Lock::Unknown
}

/// Opens a draft if its writer is gone. Keep it open while removing it, so that a writer who is only
/// starting finds it locked.
#[cfg(not(windows))]
pub(super) fn claim_if_abandoned(draft: &Path) -> io::Result<Option<File>> {
    /// How long a draft may go unwritten where no lock tells whether its writer lives.
    const MAX_IDLE: std::time::Duration = std::time::Duration::from_secs(3600);

    let file = File::open(draft)?;
    let abandoned = match try_lock(&file) {
        Lock::Taken => true,
        Lock::Busy => false,
        Lock::Unknown => file.metadata()?.modified()?.elapsed().is_ok_and(|idle| idle > MAX_IDLE),
    };
    Ok(abandoned.then_some(file))
}

/// Opens a draft if its writer is gone. Windows refuses an open that shares only deletion for as
/// long as the writer has the file open, so no lock is needed.
#[cfg(windows)]
pub(super) fn claim_if_abandoned(draft: &Path) -> io::Result<Option<File>> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_SHARE_DELETE: u32 = 4;

    Ok(File::options().read(true).share_mode(FILE_SHARE_DELETE).open(draft).ok())
}
