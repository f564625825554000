//! `-u` and netrc files.

use urlopener_testkit::{Reply, Server};

use crate::shell::Shell;

/// `ann:secret`.
pub(crate) const ANN: &str = "Basic YW5uOnNlY3JldA==";

fn challenge() -> Reply {
    Reply::status(401).header("WWW-Authenticate", "Basic realm=\"r\"")
}

/// Answers with whichever credentials it gets.
fn guarded() -> Server {
    Server::new(|req| req.header("authorization").map_or_else(challenge, Reply::ok))
}

#[test]
fn credentials_wait_for_a_challenge_and_override_those_of_the_url() {
    let server = guarded();
    Shell::new().run(&["--user", "ann:secret", &server.url("/").replace("//", "//bob:other@")]).prints(ANN);
    assert_eq!(server.requests()[0].header("authorization"), None);
}

#[test]
fn digest_is_answered() {
    let digest =
        Reply::status(401).header("WWW-Authenticate", "Digest realm=\"r\", nonce=\"n\", qop=\"auth\"");
    let server = Server::replying([digest, Reply::ok("inside")]);
    Shell::new().run(&["-u", "ann:secret", &server.url("/")]).prints("inside");
    assert!(server.requests()[1].header("authorization").unwrap().starts_with("Digest username=\"ann\""));
}

#[test]
fn credentials_go_only_to_origins_on_the_command_line() {
    let (shell, other) = (Shell::new(), guarded());
    let target = other.url("/deep/er");
    let first = Server::new(move |_| Reply::redirect(302, &target));
    shell.run(&["-u", "ann:secret", &first.url("/")]).fails(22, "401");
    shell.run(&["-u", "ann:secret", &first.url("/"), &other.url("/a/b")]).prints(&ANN.repeat(2));
}

#[test]
fn with_no_terminal_a_missing_password_is_a_line_of_standard_input() {
    let (shell, server) = (Shell::new(), guarded());
    shell.run_with_input(&["-u", "ann", &server.url("/")], "secret\r\nmore").prints(ANN);
    shell.run_with_input(&["-u", "ann", "-T", "-", &server.url("/")], "body").fails(2, "no password");
}

#[test]
fn a_login_comes_before_standard_input_is_spent() {
    let server = Server::raw(|conn| {
        let mut request = conn.read_head()?;
        if request.header("authorization").is_none() {
            return conn.reply(challenge().close());
        }
        conn.send("HTTP/1.1 100 Continue\r\n\r\n")?;
        conn.read_body(&mut request)?;
        conn.reply(Reply::ok(&request.body))
    });
    Shell::new().run_with_input(&["-u", "ann:secret", "-T", "-", &server.url("/")], "once").prints("once");
}

#[test]
fn netrc_is_read_only_when_asked_for() {
    let (shell, server) = (Shell::new(), guarded());
    let url = server.url("/");
    shell.run(&["--netrc", &url]).fails(22, "401");
    shell.write(".netrc", "machine 127.0.0.1 login ann password secret");
    shell.write("other", "machine 127.0.0.1 login a password b");
    shell.run(&[&url]).fails(22, "401");
    shell.run(&["--netrc", &url]).prints(ANN);
    shell.run(&["--netrc-file", "other", &url]).prints("Basic YTpi");
    shell.run(&["--netrc-file", "other", "-u", "ann:secret", &url]).prints(ANN);
    shell.run(&["--netrc-file", "absent", &url]).fails(78, "absent");
}
