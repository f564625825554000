//! `-u`, netrc files, bearer tokens and the choice of a scheme.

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

/// The scheme of a header in each request, as in `- Basic`.
fn schemes(server: &Server, name: &str) -> String {
    let scheme = |value: &str| value.split(' ').next().unwrap_or_default().to_owned();
    Vec::from_iter(server.requests().iter().map(|req| scheme(req.header(name).unwrap_or("-")))).join(" ")
}

#[test]
fn basic_alone_is_sent_unasked_from_a_flag_a_url_or_netrc() {
    let shell = Shell::new();
    let server = Server::new(|req| req.header("authorization").map_or(Reply::status(404), Reply::ok));
    let url = server.url("/");
    shell.write("netrc", "machine 127.0.0.1 login ann password secret");
    shell.run(&["--basic", "-u", "ann:secret", &url]).prints(ANN);
    shell.run(&["--basic", &url.replace("//", "//ann:secret@")]).prints(ANN);
    shell.run(&["--basic", "--netrc-file", "netrc", &url]).prints(ANN);
    shell.run(&["--basic", "--digest", "-u", "ann:secret", &url]).fails(22, "404");
}

#[test]
fn flags_choose_the_schemes_for_origins_and_for_proxies() {
    const OFFER: &str = "Basic realm=r, Digest realm=r, nonce=n, NTLM";
    for (flag, to_origin, to_proxy) in [
        (None, "- Digest", "Basic Digest"),
        (Some("basic"), "Basic", "Basic"),
        (Some("digest"), "- Digest", "- Digest"),
        (Some("ntlm"), "- NTLM", "- NTLM"),
        (Some("anyauth"), "- NTLM", "- NTLM"),
    ] {
        let run = |prefix: &str, args: &[&str]| {
            let flag = flag.map(|flag| format!("--{prefix}{flag}"));
            Shell::new().run(&[&Vec::from_iter(flag.as_deref()), args].concat()).exits(22);
        };
        let origin = Server::new(|_| Reply::status(401).header("WWW-Authenticate", OFFER));
        run("", &["-u", "ann:secret", &origin.url("/")]);
        assert_eq!(schemes(&origin, "authorization"), to_origin, "{flag:?}");
        let proxy = Server::new(|_| Reply::status(407).header("Proxy-Authenticate", OFFER));
        run("proxy-", &["-U", "ann:secret", "-x", &proxy.url(""), "http://origin.test/"]);
        assert_eq!(schemes(&proxy, "proxy-authorization"), to_proxy, "{flag:?}");
    }
}

#[test]
fn a_password_or_token_follows_a_redirect_elsewhere_only_if_locations_are_trusted() {
    let (shell, other) = (Shell::new(), guarded());
    let target = other.url("/");
    let first = Server::new(move |_| Reply::redirect(302, &target));
    let url = first.url("/");
    for (login, sent) in [(["--oauth2-bearer", "t0ken"], "Bearer t0ken"), (["-u", "ann:secret"], ANN)] {
        shell.run(&[&login[..], &["--basic", &url]].concat()).fails(22, "401");
        assert_eq!(first.requests().last().unwrap().header("authorization"), Some(sent));
        shell.run(&[&login[..], &["--location-trusted", &url]].concat()).prints(sent);
    }
    shell.run(&["--oauth2-bearer", "t0ken", "-H", "Authorization: Mine", &other.url("/")]).prints("Mine");
    shell.run(&["--oauth2-bearer", "a\nb", &url]).fails(2, "--oauth2-bearer");
}

#[test]
fn an_odd_netrc_line_is_a_warning_and_an_optional_file_may_be_unreadable() {
    let (shell, server) = (Shell::new(), guarded());
    let url = server.url("/");
    shell.write("odd", "machine a.test\nmethod x\nmachine 127.0.0.1 login ann password secret");
    let ran = shell.run(&["--netrc-file", "odd", &url]).exits(0);
    assert!(ran.stdout() == ANN && ran.stderr().contains("odd, line 2 is skipped"), "{}", ran.stderr());

    shell.write(".netrc", "{}");
    let ran = shell.run(&["--netrc-optional", "-u", "ann:secret", &url]).exits(0);
    assert!(ran.stderr().contains("going on without netrc"), "{}", ran.stderr());
    shell.run(&["--netrc-optional", "--netrc-file", "absent", "-u", "ann:secret", &url]).prints(ANN);
}

#[cfg(not(feature = "negotiate"))]
#[test]
fn negotiate_names_the_feature_that_it_needs() {
    for flag in ["--negotiate", "--proxy-negotiate"] {
        Shell::new().run(&[flag, "data:,"]).fails(2, "--features negotiate");
    }
}
