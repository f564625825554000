//! Starting and stopping a server process.

use std::env;
use std::fs::{self, File, Permissions};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, geteuid, kill_process_group, waitid};
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

use super::descendants::Descendants;
use crate::wait::within;

const START_LIMIT: Duration = Duration::from_secs(20);
const STOP_LIMIT: Duration = Duration::from_secs(5);
const NOBODY: u32 = 65534;

/// A server's directory, its ports and, once started, its process group.
#[derive(Debug)]
pub(super) struct Daemon {
    child: Option<Child>,
    home: TempDir,
    ports: Vec<(SocketAddr, Socket)>,
    /// The user to switch to, when the tests run as root.
    user: Option<u32>,
}

impl Daemon {
    /// For a server that runs as `nobody` when the tests run as root.
    pub(super) fn unprivileged() -> Self {
        Self::new(geteuid().is_root().then_some(NOBODY))
    }

    /// For a server that gives up root's privileges by itself.
    pub(super) fn as_this_user() -> Self {
        Self::new(None)
    }

    fn new(user: Option<u32>) -> Self {
        let home = TempDir::new().expect("create the server's directory");
        set_mode(home.path(), 0o700);
        let daemon = Self { child: None, home, ports: Vec::new(), user };
        daemon.give(daemon.home());
        daemon
    }

    pub(super) fn home(&self) -> &Path {
        self.home.path()
    }

    /// Writes a file in the server's directory.
    pub(super) fn file(&self, name: &str, content: &str) -> PathBuf {
        let path = self.home().join(name);
        fs::write(&path, content).expect("write a file for the server");
        self.give(&path);
        path
    }

    fn give(&self, path: &Path) {
        chown(path, self.user, self.user).expect("give a file to the server's user");
    }

    /// Picks an address for the server. It stays bound here, not listening, which on Linux keeps it from
    /// being handed to anyone else while letting the server bind it with `SO_REUSEADDR`.
    pub(super) fn reserve(&mut self) -> SocketAddr {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).expect("create a socket");
        socket.set_reuse_address(true).expect("set SO_REUSEADDR");
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).expect("bind a free port");
        let addr = socket.local_addr().ok().and_then(|addr| addr.as_socket()).expect("read the address");
        self.ports.push((addr, socket));
        addr
    }

    /// Runs `program` in the server's directory, and waits until every reserved address accepts.
    pub(super) fn start(&mut self, program: &str, args: &[&str]) {
        let log_path = self.file("output.log", "");
        let log = || File::options().append(true).open(&log_path).expect("open the server's log");
        let mut command = Command::new(find(program));
        command.args(args).current_dir(self.home()).env_clear().process_group(0);
        command.stdin(Stdio::null()).stdout(log()).stderr(log());
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        let pid = Pid::from_child(&child);
        self.child = Some(child);

        let listening =
            || self.ports.iter().all(|(addr, _)| TcpStream::connect_timeout(addr, START_LIMIT).is_ok());
        if !within(START_LIMIT, || has_exited(pid) || listening()) || has_exited(pid) {
            panic!("{program} did not start:\n{}", self.output());
        }
    }

    pub(super) fn output(&self) -> String {
        self.read("output.log")
    }

    /// The text of a file in the server's directory, or nothing if it is missing.
    pub(super) fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.home().join(name)).unwrap_or_default()).into_owned()
    }

    pub(super) fn stop(&mut self) {
        let Some(mut child) = self.child.take() else { return };
        let group = Pid::from_child(&child);
        let descendants = Descendants::of(group);
        let _ = kill_process_group(group, Signal::TERM);
        within(STOP_LIMIT, || has_exited(group));
        let _ = kill_process_group(group, Signal::KILL);
        descendants.kill();
        within(STOP_LIMIT, || !matches!(child.try_wait(), Ok(None)) && descendants.have_exited());
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Does not reap the child, so its id cannot pass to another process before the group is signalled.
fn has_exited(pid: Pid) -> bool {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    !matches!(waitid(WaitId::Pid(pid), options), Ok(None))
}

/// Looks in `/usr/sbin` too, which an ordinary user's `PATH` leaves out.
fn find(program: &str) -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut candidates = env::split_paths(&path).chain(["/usr/sbin".into()]).map(|dir| dir.join(program));
    candidates.find(|file| file.is_file()).unwrap_or_else(|| panic!("{program} is not installed"))
}

pub(super) fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).expect("set permissions");
}
