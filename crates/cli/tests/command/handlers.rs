//! Flags that add, leave out or show handlers.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::shell::{Shell, echo};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn no_follow_takes_a_redirect_as_a_result_but_still_fails_on_an_error() {
    let server = Server::replying([Reply::redirect(302, "/to").body("moved"), Reply::status(404)]);
    let shell = Shell::new();
    shell.run(&["--no-follow", "--max-redirs", "5", &server.url("/")]).prints("moved");
    shell.run(&["--no-follow", &server.url("/")]).fails(22, "404");
}

#[test]
fn no_fail_takes_an_error_as_a_result_but_still_follows() {
    let server = Server::replying([Reply::redirect(302, "/to"), Reply::status(404).body("gone")]);
    Shell::new().run(&["--no-fail", &server.url("/")]).prints("gone");
}

#[test]
fn bodies_are_decoded_and_limited_after_decoding_unless_left_compressed() {
    let text = "a".repeat(1025);
    let packed = gzip(&text);
    let server = Server::new(|_| Reply::ok(gzip(&"a".repeat(1025))).header("Content-Encoding", "gzip"));
    let (shell, url) = (Shell::new(), server.url("/"));
    shell.run(&[&url]).prints(&text);
    shell.run(&["--max-filesize", "1k", &url]).fails(63, "--max-filesize");
    assert_eq!(shell.run(&["--no-compressed", "--max-filesize", "1k", &url]).succeeds().bytes(), packed);
    let requests = server.requests();
    assert!(
        ["gzip", "br", "zstd"]
            .iter()
            .all(|name| requests[0].header("accept-encoding").unwrap().contains(name))
    );
    assert_eq!(requests[2].header("accept-encoding"), None);
}

#[test]
fn transient_failures_are_retried_as_often_as_asked() {
    let busy = || Reply::status(503).header("Retry-After", "0").body("busy");
    let server = Server::replying([busy(), busy(), busy(), busy(), busy(), Reply::ok("done")]);
    let (shell, url) = (Shell::new(), server.url("/"));
    shell.run(&[&url]).fails(22, "503");
    assert_eq!(shell.run(&["--retry", "1", &url]).fails(22, "503").stdout(), "busy");
    assert_eq!(server.request_count(), 3);
    shell.run(&["--retry", "2", &url]).prints("done");
}

#[test]
fn the_cache_serves_a_later_run() {
    let server = Server::replying([Reply::ok("news").header("Cache-Control", "max-age=600")]);
    let shell = Shell::new();
    for _ in 0..2 {
        shell.run(&["--cache-dir", "cache", &server.url("/")]).prints("news");
    }
    assert_eq!(server.request_count(), 1);
}

#[test]
fn a_background_refresh_ends_before_the_command_does() {
    let stale =
        Reply::ok("old").header("Cache-Control", "max-age=1, stale-while-revalidate=600").header("Age", "5");
    let fresh = Reply::ok("new").header("Cache-Control", "max-age=600");
    let server = Server::replying([stale, fresh.delay(std::time::Duration::from_millis(200))]);
    let shell = Shell::new();
    for expected in ["old", "old", "new"] {
        shell.run(&["--cache-dir", "cache", &server.url("/")]).prints(expected);
    }
    assert_eq!(server.request_count(), 2);
}

#[test]
fn the_caches_warnings_are_shown() {
    let stale =
        Reply::ok("old").header("Cache-Control", "max-age=1, stale-while-revalidate=600").header("Age", "5");
    let server = Server::replying([stale, Reply::nothing().close()]);
    let (shell, url) = (Shell::new(), server.url("/"));
    shell.run(&["--cache-dir", "cache", &url]).prints("old");
    let ran = shell.run(&["-s", "--cache-dir", "cache", &url]).exits(0);
    assert!(ran.stderr().starts_with("urlopen: warning: cannot refresh"), "{}", ran.stderr());
}

#[test]
fn a_cache_folder_that_cannot_be_used_is_only_a_warning() {
    let (shell, server) = (Shell::new(), echo());
    shell.write("file", "");
    let ran = shell.run(&["--cache-dir", "file", &server.url("/a")]).exits(0);
    assert_eq!(ran.stdout(), "/a");
    assert!(ran.stderr().contains("warning: going on without a cache"));
}

#[test]
fn gopher_urls_open() {
    let server = Server::raw(|conn| {
        let selector = conn.line()?;
        conn.send(selector)
    });
    Shell::new().run(&[&format!("gopher://{}/9/a.bin", server.addr())]).prints("/a.bin");
}

#[test]
fn verbose_shows_the_wire_without_secrets() {
    let server = Server::replying([Reply::ok("body").header("Set-Cookie", "id=hunter2")]);
    let ran = Shell::new().run(&["--verbose", "-H", "Authorization: hunter2", &server.url("/a")]).exits(0);
    let trace = ran.stderr();
    for line in ["> GET /a HTTP/1.1", "> Authorization: ***", "< HTTP/1.1 200 OK"] {
        assert!(trace.lines().any(|shown| shown == line), "{trace}");
    }
    assert!(!trace.contains("hunter2"));
    assert_eq!(ran.stdout(), "body");
}

#[test]
fn explain_shows_the_chain_and_each_hop_after_a_failure_too() {
    let refusing = DeadPort::refusing();
    let server = Server::replying([Reply::redirect(302, refusing.url("/"))]);
    let ran = Shell::new().run(&["--explain", "--retry", "0", "-o", "out", &server.url("/")]).exits(7);
    let told = ran.stderr();
    for part in
        ["620 RetryHandler", "HttpRedirectHandler.http_error: followed up", "HttpHandler.open: failed"]
    {
        assert!(told.contains(part), "{told}");
    }
    assert!(told.lines().last().unwrap().starts_with("urlopen: cannot connect"));
}
