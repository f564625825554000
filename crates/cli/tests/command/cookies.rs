//! `-b` and `-c`.

use urlopener_testkit::{Reply, Server};

use crate::shell::Shell;

/// Sets a cookie at `/set` and `/fail`, and elsewhere answers with the cookies that it got.
fn site() -> Server {
    Server::new(|req| match req.path() {
        "/set" => Reply::ok("").header("Set-Cookie", "id=7"),
        "/fail" => Reply::status(500).header("Set-Cookie", "id=8"),
        _ => Reply::ok(req.header("cookie").unwrap_or("none")),
    })
}

#[test]
fn cookies_last_for_one_run() {
    let (shell, site) = (Shell::new(), site());
    shell.run(&[&site.url("/set"), &site.url("/")]).prints("id=7");
    shell.run(&["-b", "", &site.url("/")]).prints("none");
}

#[test]
fn one_file_serves_from_the_first_run_on_and_is_saved_after_a_failure() {
    let (shell, site) = (Shell::new(), site());
    shell.run(&["--cookie", "jar", "--cookie-jar", "jar", &site.url("/set")]).succeeds();
    shell.run(&["-b", "jar", &site.url("/")]).prints("id=7");
    shell.run(&["-b", "jar", "-c", "jar", &site.url("/fail")]).fails(22, "500");
    shell.run(&["-b", "jar", &site.url("/")]).prints("id=8");
}

#[test]
fn a_file_that_cannot_be_loaded_is_not_overwritten() {
    let (shell, site) = (Shell::new(), site());
    shell.write("jar", "# notes\nnot a cookie\n");
    shell.run(&["-b", "jar", "-c", "jar", &site.url("/set")]).fails(26, "jar, line 2");
    assert_eq!((&*shell.read("jar").unwrap(), site.request_count()), ("# notes\nnot a cookie\n", 0));
}

#[test]
fn a_jar_passes_through_standard_output_and_input() {
    let (shell, site) = (Shell::new(), site());
    let jar = shell.run(&["-c", "-", &site.url("/set")]).succeeds().stdout();
    shell.run_with_input(&["-b", "-", &site.url("/")], &jar).prints("id=7");
}

#[test]
fn a_jar_that_cannot_be_saved_fails_the_run() {
    Shell::new().run(&["-c", "missing/jar", "data:,"]).fails(23, "missing/jar");
}

#[test]
fn cookies_given_as_text_join_the_jars_and_stay_on_their_origin() {
    let (shell, site) = (Shell::new(), site());
    shell
        .run(&["-b", "a=1; b=2", "-b", "c=3", &site.url("/set"), &site.url("/")])
        .prints("a=1; b=2; c=3; id=7");
    let elsewhere = Server::replying([Reply::redirect(302, site.url("/"))]);
    shell.run(&["-b", "a=1", &elsewhere.url("/")]).prints("none");
}

#[test]
fn an_odd_line_is_reported_and_kept() {
    let (shell, site) = (Shell::new(), site());
    shell.write("jar", "odd line\n127.0.0.1\tFALSE\t/\tFALSE\t0\tid\t1\n");
    let ran = shell.run(&["-sb", "jar", "-c", "jar", &site.url("/")]).exits(0);
    assert!(ran.stdout() == "id=1" && ran.stderr().contains("warning: jar, line 1"), "{}", ran.stderr());
    assert!(shell.read("jar").unwrap().contains("\nodd line\n"));
}

#[test]
fn session_cookies_can_be_dropped_and_a_jar_thrown_away() {
    let (shell, site) = (Shell::new(), site());
    shell
        .write("jar", "127.0.0.1\tFALSE\t/\tFALSE\t0\ta\t1\n127.0.0.1\tFALSE\t/\tFALSE\t32503680000\tb\t2\n");
    let null = if cfg!(windows) { "NUL" } else { "/dev/null" };
    shell.run(&["-jb", "jar", "-c", null, &site.url("/")]).prints("b=2");
}
