//! `-o` and `-C -`.

use urlopener_testkit::{Reply, Server};

use crate::shell::{Shell, echo};

fn cut_short() -> Reply {
    Reply::raw("HTTP/1.1 200 OK\r\nEtag: \"v1\"\r\nContent-Length: 9\r\n\r\nhalf").close()
}

fn the_rest() -> Reply {
    Reply::status(206).header("Etag", "\"v1\"").header("Content-Range", "bytes 4-8/9").body(" more")
}

#[test]
fn files_pair_with_urls_in_order_and_the_rest_is_printed() {
    let (shell, server) = (Shell::new(), echo());
    let [a, b, c, d] = ["/a", "/b", "/c", "/d"].map(|path| server.url(path));
    shell.run(&["-o", "1", "-o", "-", "--output", "3", &a, &b, &c, &d]).prints("/b/d");
    assert_eq!(
        [shell.read("1"), shell.read("-"), shell.read("3")],
        [Some("/a".into()), None, Some("/c".into())]
    );
}

#[test]
fn a_file_too_many_is_warned_of() {
    let ran = Shell::new().run(&["-o", "1", "-o", "2", "data:,x"]).exits(0);
    assert!(ran.stderr().contains("more -o or -T files than URLs"));
}

#[test]
fn an_interrupted_download_leaves_its_head_but_no_file_and_is_continued() {
    let (shell, server) = (Shell::new(), Server::replying([cut_short(), the_rest()]));
    shell.run(&["-o", "out", "-D", "head", &server.url("/")]).fails(18, "4 of 9 bytes");
    assert_eq!(shell.read("out"), None);
    assert!(shell.read("head").unwrap().contains("Content-Length: 9"));
    shell.run(&["--continue-at", "-", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), "half more");
    assert_eq!(server.requests()[1].header("if-range"), Some("\"v1\""));
}

#[test]
fn an_existing_file_is_continued() {
    let (shell, server) = (Shell::new(), Server::replying([the_rest()]));
    shell.write("out", "HALF");
    shell.run(&["-C", "-", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), "HALF more");
}

#[test]
fn a_file_with_a_head_also_appears_only_when_complete() {
    let (shell, server) = (Shell::new(), Server::replying([cut_short()]));
    shell.run(&["-i", "-o", "out", &server.url("/")]).exits(18);
    assert_eq!(shell.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn an_error_page_is_printed_and_replaces_the_file_only_with_no_fail() {
    let (shell, server) = (Shell::new(), Server::new(|_| Reply::status(404).body("gone")));
    shell.write("out", "old");
    assert_eq!(shell.run(&["-o", "out", &server.url("/")]).fails(22, "404").stdout(), "gone");
    assert_eq!(shell.read("out").unwrap(), "old");
    shell.run(&["--no-fail", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), "gone");
}

#[test]
fn not_modified_never_empties_the_file() {
    let (shell, server) = (Shell::new(), Server::new(|_| Reply::status(304)));
    shell.write("out", "old");
    shell.run(&["--no-fail", "-o", "out", &server.url("/")]).prints("");
    assert_eq!(shell.read("out").unwrap(), "old");
}

#[test]
fn a_file_that_cannot_be_written_fails_before_the_request() {
    let (shell, server) = (Shell::new(), echo());
    for flags in [&["-o"][..], &["-i", "-o"], &["-D"]] {
        shell.run(&[flags, &["missing/out", &server.url("/")]].concat()).fails(23, "missing/out");
    }
    assert_eq!(server.request_count(), 0);
}
