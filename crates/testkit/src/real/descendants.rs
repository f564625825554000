//! Ending the processes that a server started. Signalling its group is not enough, because vsftpd
//! moves each login into a group of its own.

use std::fs;
use std::os::fd::OwnedFd;

use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};

/// Each process is held by a pidfd, so a signal cannot reach a stranger that has inherited its id.
pub(super) struct Descendants(Vec<(Pid, OwnedFd)>);

impl Descendants {
    /// Call this while `ancestor` lives: its orphans cannot be traced to it.
    pub(super) fn of(ancestor: Pid) -> Self {
        let everyone: Vec<(Pid, Pid)> = fs::read_dir("/proc")
            .into_iter()
            .flatten()
            .filter_map(|entry| Pid::from_raw(entry.ok()?.file_name().to_str()?.parse().ok()?))
            .filter_map(|pid| Some((pid, parent_if_running(pid)?)))
            .collect();
        let mut found = Vec::new();
        let mut parents = vec![ancestor];
        while let Some(parent) = parents.pop() {
            for &(pid, _) in everyone.iter().filter(|(_, its_parent)| *its_parent == parent) {
                if let Ok(handle) = pidfd_open(pid, PidfdFlags::empty())
                    && parent_if_running(pid) == Some(parent)
                {
                    found.push((pid, handle));
                    parents.push(pid);
                }
            }
        }
        Self(found)
    }

    pub(super) fn kill(&self) {
        for (_, handle) in &self.0 {
            let _ = pidfd_send_signal(handle, Signal::KILL);
        }
    }

    pub(super) fn have_exited(&self) -> bool {
        self.0.iter().all(|&(pid, _)| parent_if_running(pid).is_none())
    }
}

fn parent_if_running(pid: Pid) -> Option<Pid> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_nonzero())).ok()?;
    // The state and the parent follow the name, which may itself contain brackets and spaces.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    Pid::from_raw(fields.next()?.parse().ok()?)
}
