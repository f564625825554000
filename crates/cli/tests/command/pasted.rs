//! curl lines as READMEs, API manuals and browsers give them.

use std::io::Write;
use std::time::{Duration, Instant};

use urlopener_testkit::{DeadPort, Reply, Server};

use crate::shell::{Shell, echo};

fn moved(status: u16) -> Server {
    Server::new(move |req| match req.path() {
        "/old" => Reply::redirect(status, "/new"),
        _ => Reply::ok("new"),
    })
}

#[test]
fn flags_that_restate_the_defaults_are_accepted() {
    let server = moved(302);
    for flags in ["-fsSL", "-#gNq", "--location --silent --show-error --no-progress-meter --tcp-nodelay"] {
        Shell::new()
            .run(&Vec::from_iter(flags.split(' ').chain(["--url", &server.url("/old")])))
            .prints("new");
    }
    Shell::new().run(&["--no-globoff", &server.url("/")]).fails(2, "--no-globoff is not known");
}

#[test]
fn a_flag_whose_meaning_is_not_kept_is_named() {
    let (shell, server) = (Shell::new(), echo());
    for (flags, named) in [
        (["-Z", "-s"], "--parallel is ignored"),
        (["-3", "--no-sessionid"], "--sslv3 is ignored"),
        (["-H", "Host:"], "'Host:' is ignored"),
    ] {
        let ran = shell.run(&[flags[0], flags[1], &server.url("/")]).exits(0);
        assert!(ran.stderr().contains(named) && ran.stdout() == "/", "{}", ran.stderr());
    }
    shell.run(&["--aws-sigv4", "aws:amz", &server.url("/")]).fails(2, "--aws-sigv4");
    shell.run(&["-r", "0-1", "data:,abc"]).fails(33, "--range");
    shell.run(&["-z", "2024-12-21", "data:,abc"]).fails(3, "--time-cond works only with http");
}

#[test]
fn of_a_switch_and_its_opposite_the_last_counts() {
    let (shell, server) = (Shell::new(), moved(302));
    let url = server.url("/old");
    shell.run(&["-iv", "--no-include", "--no-verbose", &url]).prints("new");
    shell.run(&["--no-follow", "-L", &url]).prints("new");
    shell.run(&["-L", "--no-location", &url]).prints("");
    let missing = Server::new(|_| Reply::status(404).body("gone"));
    shell.run(&["-f", "--no-fail", &missing.url("/")]).prints("gone");
    assert_eq!(shell.run(&["--no-fail", "-f", &missing.url("/")]).fails(22, "404").stdout(), "");
}

#[test]
fn fail_with_body_saves_the_error_page_and_fail_early_stops() {
    let (shell, server) = (Shell::new(), Server::new(|_| Reply::status(404).body("gone")));
    let ran = shell.run(&["--fail-with-body", "-o", "out", &server.url("/")]).fails(22, "404");
    assert_eq!((&*ran.stdout(), shell.read("out").as_deref()), ("", Some("gone")));
    let ran =
        shell.run(&["--fail-early", "-f", "-o", "none", &server.url("/"), "data:,next"]).fails(22, "404");
    assert_eq!((&*ran.stdout(), shell.read("none")), ("", None));
}

#[test]
fn a_url_needs_no_scheme() {
    let (shell, server) = (Shell::new(), echo());
    shell.run(&[&format!("localhost:{}/a?b='c'", server.port())]).prints("/a?b='c'");
    shell.run(&["--proto-default", "odd", "localhost"]).fails(1, "odd");
}

#[test]
fn a_line_copied_from_a_browser_is_decoded() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(b"hello").unwrap();
    let gzip = gzip.finish().unwrap();
    let (shell, server) =
        (Shell::new(), Server::new(move |_| Reply::ok(&gzip).header("Content-Encoding", "gzip")));
    let line = ["-H", "Accept-Encoding: gzip, br", "--compressed", &server.url("/")];
    shell.run(&line).prints("hello");
    shell.run(&[&line[..], &["-o", "out"]].concat()).succeeds();
    assert_eq!(shell.read("out").unwrap(), "hello");
    assert_eq!(server.requests()[0].header("accept-encoding"), Some("gzip, br"));
}

#[test]
fn json_and_raw_data_are_sent_as_curl_sends_them() {
    let shell = Shell::new();
    let sent = shell.sent(&["--json", "[1,", "--json", "@-", "-H", "Accept: a/b"]);
    assert_eq!((&*sent.method, &*sent.body), ("POST", &b"[1,in\nput\n"[..]));
    assert_eq!([sent.header("content-type"), sent.header("accept")], ["application/json", "a/b"].map(Some));
    let sent = shell.sent(&[
        "-XPUT",
        "--data-raw",
        "@a",
        "--data-ascii",
        "b",
        "-e",
        "http://from.test/",
        "-r",
        "0-9",
    ]);
    assert_eq!(
        (&*sent.body, sent.header("content-type")),
        (&b"@a&b"[..], Some("application/x-www-form-urlencoded"))
    );
    assert_eq!([sent.header("referer"), sent.header("range")], ["http://from.test/", "bytes=0-9"].map(Some));
}

#[test]
fn data_can_go_in_the_query() {
    let sent = Shell::new().sent(&[
        "-GI",
        "-d",
        "a=1",
        "--data-urlencode",
        "b=&",
        "--url-query",
        "c=/",
        "--url-query",
        "+d=/",
    ]);
    assert_eq!(
        (&*sent.method, &*sent.target, sent.header("content-type")),
        ("HEAD", "/?a=1&b=%26&c=%2F&d=/", None)
    );
}

#[test]
fn a_form_string_is_never_a_file() {
    let body =
        String::from_utf8(Shell::new().sent(&["--form-string", "a=@x;type=y", "-F", "b=2"]).body).unwrap();
    assert!(body.find("\r\n\r\n@x;type=y\r\n").unwrap() < body.find("name=\"b\"").unwrap(), "{body}");
}

#[test]
fn the_request_line_can_be_chosen() {
    let (shell, server) = (Shell::new(), echo());
    shell.run(&["--path-as-is", &server.url("/a/../b")]).prints("/a/../b");
    shell.run(&["-X", "OPTIONS", "--request-target", "*", &server.url("/")]).prints("*");
    assert!(shell.run(&["-v0", &server.url("/")]).exits(0).stderr().contains("GET / HTTP/1.0"));
}

#[test]
fn a_range_can_be_saved() {
    let server = Server::new(|_| Reply::status(206).header("Content-Range", "bytes 1-2/9").body("bc"));
    let shell = Shell::new();
    shell.run(&["-r", "1-2", "-o", "out", &server.url("/")]).succeeds();
    assert_eq!(
        (shell.read("out").as_deref(), server.requests()[0].header("range")),
        (Some("bc"), Some("bytes=1-2"))
    );
}

#[test]
fn an_unchanged_file_is_not_fetched_again() {
    let server = Server::new(|req| match req.header("if-none-match").or(req.header("if-modified-since")) {
        Some(_) => Reply::status(304),
        None => Reply::ok("v1").header("ETag", "\"1\""),
    });
    let (shell, url) = (Shell::new(), server.url("/"));
    for _ in 0..2 {
        shell.run(&["--etag-compare", "tag", "--etag-save", "tag", "-o", "out", &url]).succeeds();
    }
    shell.run(&["-z", "out", "-o", "out", &url]).succeeds();
    assert_eq!([shell.read("out").unwrap(), shell.read("tag").unwrap()], ["v1", "\"1\"\n"]);
    assert_eq!(server.requests()[1].header("if-none-match"), Some("\"1\""));
    assert!(server.requests()[2].header("if-modified-since").is_some());
    assert_eq!(
        shell.sent(&["-z", "-1994-11-06"]).header("if-unmodified-since"),
        Some("Sun, 06 Nov 1994 00:00:00 GMT")
    );
}

#[test]
fn proto_limits_the_first_url_and_redirects() {
    let (shell, server) = (Shell::new(), moved(302));
    shell.run(&["--proto", "=https", &server.url("/old")]).fails(1, "--proto does not allow the scheme http");
    assert_eq!(server.connections(), 0);
    shell.run(&["--proto-redir", "-http", &server.url("/old")]).fails(1, "--proto-redir");
    shell.run(&["--proto", "=http,https", &server.url("/old")]).prints("new");
}

#[test]
fn a_redirect_can_keep_a_post_and_name_its_referer() {
    let server = moved(302);
    Shell::new().run(&["--post302", "--json", "1", "-e", ";auto", &server.url("/old#part")]).prints("new");
    let [first, second] = server.requests().try_into().unwrap();
    assert_eq!(
        (&*second.method, &*second.body, second.header("content-type")),
        ("POST", &b"1"[..], Some("application/json"))
    );
    assert_eq!((first.header("referer"), second.header("referer")), (None, Some(&*server.url("/old"))));
}

#[test]
fn credentials_leave_their_origin_only_if_the_location_is_trusted() {
    let other = Server::new(|req| Reply::ok(req.header("authorization").unwrap_or("none")));
    let target = other.url("/");
    let first = Server::new(move |_| Reply::redirect(302, &target));
    for (flag, expected) in [("-L", "none"), ("--location-trusted", "Bearer t")] {
        Shell::new().run(&[flag, "-H", "Authorization: Bearer t", &first.url("/")]).prints(expected);
    }
}

#[test]
fn a_login_follows_to_a_trusted_location() {
    let other = Server::new(|req| match req.header("authorization") {
        Some(login) => Reply::ok(login),
        None => Reply::status(401).header("WWW-Authenticate", "Basic realm=\"r\""),
    });
    let target = other.url("/");
    let first = Server::new(move |_| Reply::redirect(307, &target));
    let (shell, url) = (Shell::new(), first.url("/").replace("//", "//ann:pw@"));
    shell.run(&["--location-trusted", &url]).prints("Basic YW5uOnB3");
    shell.run(&["-L", &url]).fails(22, "401");
}

#[test]
fn a_connection_can_go_elsewhere_under_the_urls_name() {
    let (shell, server) = (Shell::new(), Server::new(|req| Reply::ok(req.header("host").unwrap())));
    let (rule, url) = (format!("::b.test:{}", server.port()), "http://a.test/");
    shell.run(&["--connect-to", &rule, "--resolve", "b.test:*:127.0.0.1", url, url]).prints("a.testa.test");
    assert_eq!(server.connections(), 1);
    shell.run(&["--connect-to", &format!("a.test:80:127.0.0.1:{}", server.port()), url]).prints("a.test");
    shell.run(&["--connect-to", &rule, "-x", &server.url(""), url]).fails(97, "--connect-to");
    let (host, any_port) = (format!("a.test:{}", server.port()), "a.test:*:127.0.0.1");
    shell.run(&["--resolve", any_port, &host]).prints(&host);
}

#[test]
fn the_family_and_the_local_address_can_be_chosen() {
    let (shell, server) = (Shell::new(), echo());
    shell.run(&["-64", "--interface", "127.0.0.1", "--keepalive-time", "5", &server.url("/")]).prints("/");
    for (flags, cause) in [(["-4", "-6"], "IPv6"), (["--interface", "::1"], "same family")] {
        shell.run(&[flags[0], flags[1], &server.url("/")]).fails(7, cause);
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_proxy_can_be_asked_for_a_tunnel_or_spoken_to_in_socks() {
    let (shell, proxy) = (Shell::new(), Server::new(|_| Reply::status(403)));
    shell.run(&["-px", &proxy.url(""), "http://a.test/"]).fails(56, "403");
    assert_eq!(proxy.requests()[0].method, "CONNECT");
    let dead = DeadPort::refusing().url("");
    let ran = shell.run(&[
        "-x",
        &proxy.url(""),
        "--socks5-hostname",
        &dead.replace("http://", "!\n"),
        "http://a.test/",
    ]);
    ran.fails(5, "socks5h://");
}

#[test]
fn retry_flags_widen_and_space_the_retries() {
    let server = Server::replying([Reply::status(404), Reply::status(500), Reply::ok("up")]);
    let (shell, start) = (Shell::new(), Instant::now());
    shell
        .run(&["--retry", "2", "--retry-all-errors", "--retry-delay", "0.2", "-d", "a", &server.url("/")])
        .prints("up");
    assert!(start.elapsed() >= Duration::from_millis(400));
    let busy = Server::new(|_| Reply::status(503));
    shell
        .run(&["--retry", "9", "--retry-delay", "60", "--retry-max-time", "30", &busy.url("/")])
        .fails(22, "503");
    assert_eq!(busy.request_count(), 1);
}

#[test]
fn the_rate_is_limited_both_ways() {
    let (shell, server) = (Shell::new(), Server::new(|req| Reply::ok(&req.body)));
    let (data, start) = ("x".repeat(300), Instant::now());
    shell.run(&["--limit-rate", "1k", "-d", &data, &server.url("/")]).prints(&data);
    assert!(start.elapsed() >= Duration::from_millis(550));
    assert_eq!(server.requests()[0].header("content-length"), Some("300"));
}

#[test]
fn a_slow_body_fails() {
    let server = Server::new(|_| Reply::ok([b'x'; 10_000]));
    let flags = ["--limit-rate", "100", "-Y", "1k", "-y", "2", &server.url("/")];
    Shell::new().run(&flags).fails(28, "timed out");
}

#[test]
fn a_config_file_gives_flags_and_urls() {
    let (shell, server) = (Shell::new(), echo());
    shell.write("inner", format!("\u{FEFF}# mine\r\nurl = \"{}\"\r\nget\r\n", server.url("/a")));
    shell.run_with_input(&["-d", "x", "-K", "-", "-d", "z"], "-d y\nconfig: inner\n").prints("/a?x&y&z");
    for (text, cause) in
        [("\nusr = hunter2", "line 2"), ("silent hunter2", "takes no value"), ("-K bad", "100 files")]
    {
        shell.write("bad", text);
        assert!(!shell.run(&["-K", "bad"]).fails(2, cause).stderr().contains("hunter2"));
    }
}

#[test]
fn reports_can_go_to_a_file() {
    let shell = Shell::new();
    assert_eq!(shell.run(&["--stderr", "log", "odd:x"]).exits(1).stderr(), "");
    assert!(shell.read("log").unwrap().contains("odd"));
}
