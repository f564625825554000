//! Running the command in a folder of its own.

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;
use urlopener_testkit::{Received, Reply, Server, eventually};

/// The folder is both the current one and the home folder, and no proxy variable is inherited.
pub(crate) struct Shell(TempDir);

pub(crate) struct Ran(Output);

impl Shell {
    pub(crate) fn new() -> Shell {
        Shell(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.path(name)).ok()
    }

    pub(crate) fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_urlopen"));
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().to_lowercase().ends_with("_proxy") {
                command.env_remove(name);
            }
        }
        for name in ["NETRC", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR"] {
            command.env_remove(name);
        }
        command.env("HOME", self.0.path()).env("USERPROFILE", self.0.path());
        command.args(args).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, args: &[&str]) -> Ran {
        Ran::of(&mut self.command(args))
    }

    pub(crate) fn run_with_input(&self, args: &[&str], input: &str) -> Ran {
        let mut child = self.command(args).spawn().unwrap();
        // The command may fail before it reads.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        Ran(child.wait_with_output().unwrap())
    }

    /// The one request that `flags` make.
    #[track_caller]
    pub(crate) fn sent(&self, flags: &[&str]) -> Received {
        let server = echo();
        self.run_with_input(&[flags, &[&server.url("/")]].concat(), "in\nput\n").succeeds();
        let [request] = server.requests().try_into().expect("one request");
        request
    }
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Ran {
        Ran(command.output().unwrap())
    }

    /// Waits for a child that has to end by itself, with its standard input still open.
    pub(crate) fn by_itself(mut child: Child) -> Ran {
        if !eventually(|| child.try_wait().unwrap().is_some()) {
            child.kill().unwrap();
        }
        Ran(child.wait_with_output().unwrap())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0.stdout
    }

    pub(crate) fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into_owned()
    }

    pub(crate) fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Ran {
        assert_eq!(self.0.status.code(), Some(status), "{}", self.stderr());
        self
    }

    /// Exits with 0, and says nothing on standard error.
    #[track_caller]
    pub(crate) fn succeeds(self) -> Ran {
        assert_eq!(self.stderr(), "");
        self.exits(0)
    }

    #[track_caller]
    pub(crate) fn prints(self, body: &str) {
        assert_eq!(self.succeeds().stdout(), body);
    }

    /// Exits with `status`, and one line that holds `cause`.
    #[track_caller]
    pub(crate) fn fails(self, status: i32, cause: &str) -> Ran {
        let stderr = self.stderr();
        assert!(stderr.starts_with("urlopen: ") && stderr.contains(cause), "{stderr}");
        assert_eq!(stderr.lines().count(), 1, "{stderr}");
        self.exits(status)
    }
}

/// Answers each request with its target.
pub(crate) fn echo() -> Server {
    Server::new(|req| Reply::ok(&req.target))
}
