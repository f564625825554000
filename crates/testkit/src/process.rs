//! This process's use of resources, from `/proc`.
//!
//! The figures cover every thread, servers included, so a test that asserts on them needs a test binary
//! to itself.

use std::fs;

/// Resident memory now, in bytes.
pub fn resident_memory() -> u64 {
    status("VmRSS:") * 1024
}

/// The most resident memory since the start or [`reset_peak_memory`], in bytes.
pub fn peak_memory() -> u64 {
    status("VmHWM:") * 1024
}

/// Lowers [`peak_memory`] to the present figure.
pub fn reset_peak_memory() {
    fs::write("/proc/self/clear_refs", "5").expect("write /proc/self/clear_refs");
}

/// The number of open file descriptors.
pub fn open_descriptors() -> usize {
    // One of those listed is the listing's own.
    fs::read_dir("/proc/self/fd").expect("list /proc/self/fd").count() - 1
}

/// The number of threads.
pub fn threads() -> usize {
    status("Threads:") as usize
}

fn status(label: &str) -> u64 {
    let status = fs::read_to_string("/proc/self/status").expect("read /proc/self/status");
    let value =
        status.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok());
    value.unwrap_or_else(|| panic!("/proc/self/status has no {label}"))
}
