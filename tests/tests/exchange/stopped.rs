//! A process that is stopped and continued, as by Ctrl-Z, a debugger or a frozen container.

use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use urlopener::*;
use urlopener_testkit::Server;

use crate::Version;
use crate::script::Script;

const NAME: &str = "stopped::a_reply_that_came_while_the_process_was_stopped_is_not_a_timeout";
const IDLE: Duration = Duration::from_secs(2);

/// The test runs itself again as the client, which tells the server its process id.
#[test]
fn a_reply_that_came_while_the_process_was_stopped_is_not_a_timeout() {
    if let Ok(url) = env::var("STOPPED_CLIENT_URL") {
        let http2 = if url.ends_with("Http2") { Http2::new().with_prior_knowledge() } else { Http2::off() };
        let opener =
            default_builder().handler(ProxyHandler::none()).extension(http2).idle_timeout(IDLE).build();
        let req = Request::get(url).unwrap().with_header("X-Process", std::process::id().to_string());
        return assert_eq!(opener.open(req).unwrap().text().unwrap(), "ok");
    }
    let run = |version| {
        let server = Server::raw(move |conn| {
            let mut server = Script::new(conn, version)?;
            let client = server.request()?.header("x-process").unwrap().to_owned();
            let signal = |name| Command::new("sh").args(["-c", &format!("kill -{name} {client}")]).status();
            server.pause(500)?;
            signal("STOP")?;
            let replied = server.pause(200).and_then(|()| server.reply(200, "ok"));
            thread::sleep(IDLE);
            signal("CONT")?;
            replied.and_then(|()| server.linger())
        });
        let mut client = Command::new(env::current_exe().unwrap());
        client.args(["--exact", NAME]).env("STOPPED_CLIENT_URL", server.url(&format!("/{version:?}")));
        let output = client.stdin(Stdio::null()).output().unwrap();
        assert!(output.status.success(), "{version:?}: {}", String::from_utf8_lossy(&output.stdout));
        assert_eq!(server.request_count(), 1);
    };
    thread::scope(|scope| {
        for version in [Version::Http1, Version::Http2] {
            scope.spawn(move || run(version));
        }
    });
}
