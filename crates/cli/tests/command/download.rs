//! `-o`, `-O`, `-C -` and the flags that go with them.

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

#[test]
fn remote_names_pair_with_urls_among_given_ones() {
    let (shell, server) = (Shell::new(), echo());
    let [a, b, c, d, e] = ["/x/a", "/b", "/c?q", "/d", "/e"].map(|path| server.url(path));
    shell.run(&["-sO", &a, "-o", "2", &b, "--remote-name", &c, &d]).prints("/d");
    shell.run(&["--remote-name-all", "-o", "-", &d, &e]).prints("/d");
    assert_eq!(["a", "2", "c", "e"].map(|name| shell.read(name).is_some()), [true; 4]);
    assert_eq!(shell.path("").read_dir().unwrap().count(), 4);
}

#[test]
fn a_remote_name_is_one_new_file() {
    let named = Reply::ok("new").header("Content-Disposition", "attachment; filename=\"../.a\"");
    let (shell, server) = (Shell::new(), Server::new(move |_| named.clone()));
    shell.run(&["-OJ", "--output-dir", "d/e", "--create-dirs", &server.url("/get")]).prints("");
    assert_eq!(shell.read("d/e/a").unwrap(), "new");
    shell.write("a", "old");
    shell.run(&["-OJ", &server.url("/get")]).fails(23, "never replaces");
    shell.run(&["-O", &server.url("/a")]).fails(23, "never replaces");
    shell.run(&["-O", &server.url("/")]).fails(23, "choose one with -o FILE, or ask the server with -J");
    assert_eq!((shell.read("a").unwrap(), server.request_count()), ("old".into(), 2));
}

#[test]
fn directories_are_created_only_on_request() {
    let shell = Shell::new();
    shell.run(&["--output-dir", "d", "-o", "e/f", "data:,x"]).fails(23, "cannot write");
    shell.run(&["--output-dir", "d", "-o", "e/f", "--create-dirs", "data:,x"]).prints("");
    assert_eq!(shell.read("d/e/f").unwrap(), "x");
}

#[test]
fn no_clobber_numbers_the_file() {
    let shell = Shell::new();
    for content in ["0", "1", "2"] {
        shell.run(&["--no-clobber", "-o", "out", &format!("data:,{content}")]).prints("");
    }
    assert_eq!(["out", "out.1", "out.2"].map(|name| shell.read(name).unwrap()), ["0", "1", "2"]);
}

#[test]
fn remote_time_is_given_to_the_file() {
    let dated = Reply::ok("x").header("Last-Modified", "Thu, 01 Jan 1981 00:00:00 GMT");
    let (shell, server) = (Shell::new(), Server::replying([dated]));
    shell.run(&["-R", "-o", "out", &server.url("/")]).prints("");
    let modified = shell.path("out").metadata().unwrap().modified().unwrap();
    assert_eq!(modified.duration_since(std::time::UNIX_EPOCH).unwrap().as_secs(), 347_155_200);
}

#[test]
fn retry_continues_a_broken_download() {
    let (shell, server) = (Shell::new(), Server::replying([cut_short(), the_rest()]));
    shell.run(&["--retry", "1", "-o", "out", &server.url("/")]).exits(0);
    assert_eq!(shell.read("out").unwrap(), "half more");
}

/// Of `half more`.
const CHECKSUM: &str = "md5:a6fb85dbce8050d3a9f54bcb96bba56a";

#[test]
fn a_checksum_guards_a_file_and_standard_output() {
    let shell = Shell::new();
    for flags in [&["-o", "out"][..], &["-i", "-o", "out"], &["--no-fail", "-o", "out"], &[]] {
        let run = |url| shell.run(&[flags, &["--checksum", CHECKSUM, url]].concat());
        assert_eq!(run("data:,half less").fails(32, CHECKSUM).stdout(), "");
        assert_eq!(shell.path("").read_dir().unwrap().count(), 0);
        let printed = run("data:,half more").succeeds().stdout();
        assert!(shell.read("out").unwrap_or(printed).ends_with("half more"));
        let _ = std::fs::remove_file(shell.path("out"));
    }
}

#[test]
fn a_bad_checksum_or_mirror_is_refused_before_any_request() {
    let (shell, server) = (Shell::new(), echo());
    let url = server.url("/");
    shell.run(&["--checksum", "sha256:12", &url]).fails(2, "64 hexadecimal digits");
    shell.run(&["--checksum", CHECKSUM, &url, &url]).fails(2, "one URL");
    shell.run(&["--mirror", &url, &url, &url]).fails(2, "one URL");
    shell.run(&["--checksum", CHECKSUM, "-I", &url]).fails(2, "cannot be used with");
    shell.run(&["--mirror", "http://[", &url]).exits(3);
    shell.run(&["--mirror", &url, "-d", "a=1", &url]).fails(3, "GET");
    assert_eq!(server.request_count(), 0);
}

#[test]
fn with_a_checksum_or_a_mirror_retry_continues_what_is_printed() {
    let run = |flags: &[&str]| {
        let server = Server::replying([cut_short(), the_rest()]);
        Shell::new().run(&[flags, &["--retry", "1", "--retry-delay", "0.01", &server.url("/")]].concat())
    };
    run(&["--checksum", CHECKSUM]).prints("half more");
    run(&["--mirror", "data:,unused"]).prints("half more");
    assert_eq!(run(&[]).exits(18).stdout(), "half");
}

#[test]
fn a_body_that_was_being_decoded_is_not_continued_with_compressed_bytes() {
    let (content, mut packed) = (urlopener_testkit::noise(50_000), Vec::new());
    let mut encoder = flate2::read::GzEncoder::new(&content[..], flate2::Compression::fast());
    let size = std::io::copy(&mut encoder, &mut packed).unwrap();
    let server = Server::new(move |req| {
        let range = req.header("range").and_then(|range| range["bytes=".len()..].strip_suffix('-'));
        let reply = match range.map(|start| start.parse::<usize>().unwrap()) {
            Some(start) => Reply::status(206)
                .header("Content-Range", format!("bytes {start}-{}/{size}", size - 1))
                .body(&packed[start..]),
            None => Reply::status(200).header("Content-Length", size.to_string()).send(&packed[..30_000]),
        };
        reply.header("Etag", "\"v1\"").header("Content-Encoding", "gzip").close()
    });
    let flags = ["--compressed", "--mirror", "data:,unused", "--retry", "1", "--retry-delay", "0.01"];
    let ran = Shell::new().run(&[&flags[..], &[&server.url("/")]].concat()).exits(18);
    assert!(content.starts_with(ran.bytes()) && server.request_count() == 2);
}

#[test]
fn a_mirror_gets_no_login_that_was_given_for_the_url() {
    let (shell, main, mirror) = (Shell::new(), Server::new(|_| Reply::status(500)), echo());
    for login in
        [&["--basic", "-u", "ann:secret"][..], &["--oauth2-bearer", "t"], &["-H", "Authorization: t"]]
    {
        shell
            .run(&[login, &["-b", "a=1", "--mirror", &mirror.url("/m"), &main.url("/")]].concat())
            .prints("/m");
    }
    let has_secret =
        |req: &urlopener_testkit::Received| req.header("authorization").or(req.header("cookie")).is_some();
    assert!(main.requests().iter().all(has_secret) && !mirror.requests().iter().any(has_secret));
}

#[test]
fn with_a_checksum_only_not_modified_succeeds_without_the_file() {
    let (shell, unchanged) = (Shell::new(), Server::new(|_| Reply::status(304)));
    let missing = Server::new(|_| Reply::status(404));
    for flags in
        [&["--no-fail", "--checksum", CHECKSUM][..], &["--no-fail", "--checksum", CHECKSUM, "-o", "out"]]
    {
        shell.run(&[flags, &[&unchanged.url("/")]].concat()).prints("");
        shell
            .run(&[flags, &["--mirror", &missing.url("/b"), &missing.url("/a")]].concat())
            .fails(22, "2 URLs failed");
    }
}

#[test]
#[cfg(unix)]
fn a_checksum_is_verified_though_the_reader_of_the_output_stops_early() {
    let (shell, server) = (Shell::new(), Server::new(|_| Reply::ok(vec![0; 1 << 20])));
    for (checksum, status) in [("md5:b6d81b360a5672d80c27430f39153e2c", 0), (CHECKSUM, 32)] {
        let mut child = shell.command(&["--checksum", checksum, &server.url("/")]).spawn().unwrap();
        drop(child.stdout.take());
        crate::shell::Ran::by_itself(child).exits(status);
    }
}

#[test]
#[cfg(windows)]
fn nul_takes_a_download() {
    let shell = Shell::new();
    for flags in [&["-o"][..], &["-i", "-o"], &["-C", "-", "-o"]] {
        shell.run(&[flags, &["NUL", "data:,x"]].concat()).prints("");
    }
    assert_eq!(shell.path("").read_dir().unwrap().count(), 0);
}
