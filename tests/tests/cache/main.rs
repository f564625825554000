//! The cache in the default chain, over sockets, and across processes.

mod chain;
mod processes;
mod redis;
mod transport;

use std::process::{Command, Stdio};

use urlopener::*;
use urlopener_testkit::Reply;

const HIT: Option<CacheStatus> = Some(CacheStatus::Hit);

fn opener(handlers: impl IntoHandlers) -> Opener {
    default_builder().handler(ProxyHandler::none()).handler(handlers).build()
}

fn fresh(reply: Reply) -> Reply {
    reply.header("Cache-Control", "max-age=600")
}

/// How a response came, and its text.
fn fetch(opener: &Opener, req: impl IntoRequest) -> (Option<CacheStatus>, String) {
    let resp = opener.open(req).unwrap();
    (resp.cache_status(), resp.text().unwrap())
}

const CHILD: &str = "URLOPENER_CACHE_TEST_CHILD";

/// Runs a test in a process of its own, where [`child_arguments`] gives these two.
fn child(test: &str, first: &str, second: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([test, "--exact", "--include-ignored", "--nocapture"]);
    command.env(CHILD, format!("{first}\n{second}")).stdout(Stdio::piped());
    command
}

fn child_arguments() -> Option<(String, String)> {
    let arguments = std::env::var(CHILD).ok()?;
    arguments.split_once('\n').map(|(first, second)| (first.into(), second.into()))
}

/// What a child printed, provided that it passed.
fn output(mut child: Command) -> String {
    let output = child.output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && printed.contains("1 passed"),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    printed
}
