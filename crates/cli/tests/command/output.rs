//! Standard output and heads.

use std::io::Read;

use urlopener_testkit::{Reply, Server, noise};

use crate::shell::{Ran, Shell, echo};

const HEAD: &str = "HTTP/1.1 200 Fine\r\nX-Mark: é\r\nContent-Length: 4\r\n\r\n";

fn marked() -> Server {
    Server::new(|req| match (req.path(), &*req.method) {
        ("/moved", _) => Reply::redirect(302, "/"),
        (_, "HEAD") => Reply::raw(HEAD),
        _ => Reply::raw(HEAD).send("body"),
    })
}

#[test]
fn bodies_of_any_bytes_follow_each_other_on_one_connection() {
    let server = Server::new(|_| Reply::ok(noise(600_000)));
    let ran = Shell::new().run(&[&server.url("/"), "data:,-", &server.url("/")]).succeeds();
    assert!(ran.bytes() == [noise(600_000), b"-".into(), noise(600_000)].concat());
    assert_eq!(server.connections(), 1);
}

#[test]
fn only_the_final_head_is_printed_and_only_once() {
    let (shell, server) = (Shell::new(), marked());
    for flags in [&["--include"][..], &["-D", "-"], &["-i", "-D", "-"], &["-i", "-o", "-"]] {
        shell.run(&[flags, &[&server.url("/moved")]].concat()).prints(&format!("{HEAD}body"));
    }
    shell.run(&["--head", &server.url("/moved")]).prints(HEAD);
    assert_eq!(server.requests().last().unwrap().method, "HEAD");
}

#[test]
fn the_head_file_is_emptied_and_then_gets_every_urls_head() {
    let (shell, server) = (Shell::new(), marked());
    shell.write("heads", "old");
    shell.run(&["--dump-header", "heads", "-o", "out", &server.url("/"), &server.url("/")]).prints("body");
    assert_eq!(shell.read("heads").unwrap(), HEAD.repeat(2));
}

#[test]
fn a_head_that_is_printed_goes_into_the_output_file() {
    let (shell, server) = (Shell::new(), marked());
    shell.run(&["-i", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), format!("{HEAD}body"));
    shell.run(&["-I", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), HEAD);
}

#[test]
fn data_is_printed_as_it_arrives() {
    let server = Server::replying([Reply::raw("HTTP/1.1 200 OK\r\n\r\nearly").stall()]);
    let shell = Shell::new();
    let mut child = shell.command(&[server.url("/")]).spawn().unwrap();
    let mut early = [0; 5];
    child.stdout.as_mut().unwrap().read_exact(&mut early).unwrap();
    assert_eq!((&early, child.try_wait().unwrap()), (b"early", None));
    server.close_connections();
    child.wait().unwrap();
}

#[test]
fn a_closed_output_ends_the_run_quietly_and_cookies_are_still_saved() {
    let (shell, later) = (Shell::new(), echo());
    let server = Server::replying([Reply::ok(vec![0; 4 << 20]).header("Set-Cookie", "a=1")]);
    let mut child = shell.command(&["-c", "jar", &server.url("/"), &later.url("/")]).spawn().unwrap();
    drop(child.stdout.take());
    Ran::by_itself(child).succeeds();
    assert_eq!(later.request_count(), 0);
    assert!(shell.read("jar").unwrap().contains("\ta\t1"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_output_is_reported_and_a_full_standard_error_is_no_panic() {
    let full = || std::fs::File::options().write(true).open("/dev/full").unwrap();
    let shell = Shell::new();
    Ran::of(shell.command(&["data:,x"]).stdout(full())).fails(23, "cannot write to standard output");
    Ran::of(shell.command(&["--explain", "odd:x"]).stderr(full())).exits(1);
}

#[test]
fn help_and_version_go_to_standard_output() {
    let shell = Shell::new();
    assert!(shell.run(&["--help"]).succeeds().stdout().contains("--cache-dir <DIR>"));
    shell.run(&["--version"]).prints(concat!("urlopen ", env!("CARGO_PKG_VERSION"), "\n"));
}
