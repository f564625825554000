//! Telling a forked child from its parent.

/// The process in which a value was made.
///
/// After a `fork`, parent and child hold copies of the same sockets and counters, and only the
/// parent may go on using them. Keep a `Process` beside such state, and start afresh when it is no
/// longer [current](Process::is_current). Asking takes no system call.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Process(forkguard::Guard);

impl Process {
    /// This process.
    pub fn current() -> Process {
        Process::default()
    }

    /// Whether this is still that process, and not a child of it.
    #[inline]
    pub fn is_current(&self) -> bool {
        !self.0.clone().detected_fork()
    }
}
