//! Exit statuses, messages and limits.

use std::io::Write;

use urlopener::Url;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::shell::{Ran, Shell, echo};

#[test]
fn usage_errors_take_one_line_and_quote_no_value() {
    let shell = Shell::new();
    for (args, cause) in [
        (&["-s"][..], "no URL"),
        (&["--usr=ann:hunter2", "data:,"], "--usr is not known, but --user is"),
        (&["--user:ann:hunter2", "data:,"], "--user must be followed"),
        (&["-Whunter2", "data:,"], "-W is not known"),
        (&["--silent=hunter2", "data:,"], "--silent takes no value"),
        (&["-m", "hunter2", "data:,"], "--max-time takes a number"),
        (&["--resolve", "hunter2", "data:,"], "--resolve takes HOST:PORT:ADDRESS"),
        (&["-F", "hunter2", "data:,"], "--form takes NAME=VALUE"),
        (&["-F", "a=hunter2", "-d", "hunter2", "data:,"], "--form cannot be used with --data"),
        (&["-I", "-T", "hunter2", "data:,"], "--head cannot be used with --upload-file"),
        (&["-C", "5", "data:,"], "--continue-at takes only -"),
        (&["--key", "hunter2", "data:,"], "--cert must be given"),
        (&["data:,", "-H"], "--header needs a value"),
    ] {
        let ran = shell.run(args).fails(2, cause);
        assert!(!ran.stderr().contains("hunter2") && ran.stdout().is_empty(), "{}", ran.stderr());
    }
}

#[test]
fn a_bad_header_is_neither_sent_nor_shown() {
    let (shell, server) = (Shell::new(), echo());
    for header in ["Bearer hunter2", "X: hunter2\r\nY: 1", "X: hunter2\n", "Bearer hunter2: 1", ": hunter2"] {
        let ran = shell.run(&["-H", header, &server.url("/")]).fails(3, "header");
        assert!(!ran.stderr().contains("hunter2"));
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn failures_before_a_reply_have_curls_numbers() {
    let (shell, refusing) = (Shell::new(), DeadPort::refusing());
    shell.run(&["odd://host/"]).fails(1, "odd");
    shell.run(&["./notes.txt"]).fails(3, "use a file: URL");
    let url = refusing.url("/").replace("//", "//ann:hunter2@");
    assert!(!shell.run(&[&url]).fails(7, "ann:***@").stderr().contains("hunter2"));
    shell.run(&[Url::from_file_path(shell.path("absent")).unwrap().as_str()]).fails(78, "absent");
    // Windows allows no line break in a name, so there the file is unreadable and not just absent.
    let status = if cfg!(windows) { 26 } else { 78 };
    for flags in [["-T", "ab\nsent"], ["-d", "@ab\nsent"], ["-F", "a=@ab\nsent"], ["-H", "@ab\nsent"]] {
        shell.run(&[flags[0], flags[1], &url]).fails(status, "ab\\nsent");
    }
    shell.run(&["-T", "..", &url]).fails(26, "directory");
    shell.run(&["-d", "@-", "-H", "@-", &url]).fails(26, "already been read");
}

#[test]
fn bad_replies_have_curls_numbers() {
    for (reply, status, cause) in [
        (Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: many\r\n\r\n"), 8, "Content-Length"),
        (Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf").close(), 18, "body"),
        (Reply::nothing().close(), 52, "closed"),
        (Reply::ok("not gzip at all").header("Content-Encoding", "gzip"), 61, "gzip"),
        (Reply::redirect(302, "data:,x"), 1, "refused a redirect"),
    ] {
        let server = Server::replying([reply]);
        Shell::new().run(&[&server.url("/")]).fails(status, cause);
    }
}

#[test]
fn the_run_goes_on_after_a_failure_and_exits_with_the_last() {
    let server = Server::replying([Reply::status(404).body("gone")]);
    let ran = Shell::new().run(&["odd:x", "no host", &server.url("/"), "data:,!"]).exits(22);
    assert_eq!((&*ran.stdout(), ran.stderr().lines().count()), ("gone!", 3));
}

#[test]
fn an_error_page_that_is_cut_short_is_told_with_its_status() {
    let server = Server::replying([Reply::raw("HTTP/1.1 500 Oops\r\nContent-Length: 9\r\n\r\nhalf").close()]);
    assert_eq!(Shell::new().run(&[&server.url("/")]).fails(18, "500 Oops").stdout(), "half");
}

#[test]
fn the_deadline_covers_the_body() {
    let shell = Shell::new();
    let server = Server::new(|_| Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf").stall());
    for file in ["-", "out"] {
        shell.run(&["--max-time", "0.3", "-o", file, &server.url("/")]).fails(28, "--max-time");
    }
}

#[test]
fn the_deadline_covers_a_stalled_standard_input() {
    let (shell, server) = (Shell::new(), echo());
    for flags in [["-T", "-"], ["-d", "@-"], ["-F", "a=@-"], ["-u", "ann"]] {
        let mut child = shell.command(&["-m", "0.5", flags[0], flags[1], &server.url("/")]).spawn().unwrap();
        let _ = child.stdin.as_mut().unwrap().write_all(b"a start");
        Ran::by_itself(child).fails(28, "--max-time");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn connecting_has_a_deadline_of_its_own() {
    let hanging = DeadPort::hanging();
    let shell = Shell::new();
    let child = shell.command(&["--connect-timeout", "0.2", &hanging.url("/")]).spawn().unwrap();
    Ran::by_itself(child).fails(28, "--connect-timeout");
}

#[test]
fn zero_is_no_limit_on_time_or_size() {
    let server = echo();
    Shell::new()
        .run(&["-m", "0", "--connect-timeout", "0", "--max-filesize", "0", &server.url("/a")])
        .prints("/a");
}

#[test]
fn redirects_are_limited_by_the_flag_and_never_by_the_stack() {
    let server = Server::new(|req| match req.path()[1..].parse::<u32>().unwrap() {
        0 => Reply::ok("there"),
        left => Reply::redirect(302, format!("/{}", left - 1)),
    });
    let shell = Shell::new();
    shell.run(&[&server.url("/10")]).prints("there");
    shell.run(&[&server.url("/11")]).fails(47, "--max-redirs");
    shell.run(&["--max-redirs", "0", &server.url("/1")]).fails(47, "limit is 0");
    shell.run(&["--max-redirs", "100", &server.url("/100")]).prints("there");
    shell.run(&["--max-redirs", "-1", &server.url("/1001")]).fails(47, "limit is 1000");
}
