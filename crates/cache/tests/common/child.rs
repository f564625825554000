//! Running a test again in a process of its own.

use std::process::{Command, Stdio};

const CHILD: &str = "URLOPENER_CACHE_TEST_CHILD";

/// Runs a test in a process of its own, where [`child_arguments`] gives these two.
pub(crate) fn child(test: &str, first: &str, second: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([test, "--exact", "--include-ignored", "--nocapture"]);
    command.env(CHILD, format!("{first}\n{second}")).stdout(Stdio::piped());
    command
}

pub(crate) fn child_arguments() -> Option<(String, String)> {
    let arguments = std::env::var(CHILD).ok()?;
    arguments.split_once('\n').map(|(first, second)| (first.into(), second.into()))
}

/// What a child printed, provided that it passed.
#[cfg(target_os = "linux")]
pub(crate) fn output(mut child: Command) -> String {
    let output = child.output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && printed.contains("1 passed"),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    printed
}
