//! Methods, headers and bodies.

use urlopener_testkit::{Reply, Server};

use crate::shell::{Shell, echo};

#[test]
fn data_is_joined_in_the_order_of_its_flags() {
    let sent =
        Shell::new().sent(&["--data-urlencode", "a=x y", "-d", "", "--data-binary", "b", "--data", "c"]);
    assert_eq!((&*sent.method, &*sent.text()), ("POST", "a=x+y&&b&c"));
    assert_eq!(sent.header("content-type"), Some("application/x-www-form-urlencoded"));
}

#[test]
fn an_equals_sign_after_a_short_flag_is_part_of_its_value() {
    let sent = Shell::new().sent(&["-d=a", "-sd==b", "-d", "-d=c", "--data", "-d=d", "--data=-d=e", "-df=g"]);
    assert_eq!(sent.text(), "=a&==b&-d=c&-d=d&-d=e&f=g");
}

#[test]
fn only_data_binary_keeps_the_line_breaks_of_a_file() {
    let shell = Shell::new();
    shell.write("f", "a\r\nb\n");
    assert_eq!(shell.sent(&["-d", "@f", "-d", "@-"]).text(), "ab&input");
    assert_eq!(shell.sent(&["--data-binary", "@f"]).text(), "a\r\nb\n");
    assert_eq!(shell.sent(&["-m", "60", "--data-binary", "@-"]).text(), "in\nput\n");
}

#[test]
fn data_urlencode_takes_all_of_curls_forms() {
    let shell = Shell::new();
    shell.write("f", "1&2\n");
    for (argument, body) in
        [("a b", "a+b"), ("=a=b", "a%3Db"), ("n=a@b", "n=a%40b"), ("@f", "1%262%0A"), ("n@f", "n=1%262%0A")]
    {
        assert_eq!(shell.sent(&["--data-urlencode", argument]).text(), body);
    }
}

#[test]
fn data_from_standard_input_goes_to_every_url() {
    let server = echo();
    Shell::new()
        .run_with_input(&["--data-binary", "@-", &server.url("/1"), &server.url("/2")], "x")
        .prints("/1/2");
    assert!(server.requests().iter().all(|request| request.body == b"x"));
}

#[test]
fn a_form_has_text_files_and_contents_with_their_types_and_names() {
    let shell = Shell::new();
    shell.write("f.txt", "F");
    let sent = shell.sent(&[
        "-F",
        "a=1;2",
        "--form",
        "b=@./f.txt",
        "-F",
        "c=<f.txt",
        "-F",
        "d=@-;type=x/y;filename=n",
    ]);
    let boundary =
        sent.header("content-type").unwrap().strip_prefix("multipart/form-data; boundary=").unwrap();
    let parts = [
        "\"a\"\r\n\r\n1;2",
        "\"b\"; filename=\"f.txt\"\r\nContent-Type: text/plain\r\n\r\nF",
        "\"c\"\r\n\r\nF",
        "\"d\"; filename=\"n\"\r\nContent-Type: x/y\r\n\r\nin\nput\n",
    ];
    let parts = parts.map(|part| format!("--{boundary}\r\nContent-Disposition: form-data; name={part}\r\n"));
    assert_eq!(sent.text(), format!("{}--{boundary}--\r\n", parts.concat()));
}

#[test]
fn a_form_keeps_its_boundary_under_another_type() {
    let sent = Shell::new().sent(&["-F", "a=1", "-H", "Content-Type: multipart/related; boundary=wrong"]);
    let boundary = sent.header("content-type").unwrap().strip_prefix("multipart/related; boundary=").unwrap();
    assert!(sent.text().starts_with(&format!("--{boundary}\r\n")));
}

#[test]
fn an_upload_has_no_type_and_takes_its_name_to_a_directory() {
    let shell = Shell::new();
    shell.write("a b#.txt", "content");
    let sent = shell.sent(&["--upload-file", "./a b#.txt"]);
    assert_eq!((&*sent.method, &*sent.target, &*sent.text()), ("PUT", "/a%20b%23.txt", "content"));
    assert_eq!((sent.header("content-type"), sent.header("expect")), (None, None));
    assert_eq!(shell.sent(&["-T", "-", "-H", "Content-Type: a/b"]).header("content-type"), Some("a/b"));
}

#[test]
fn a_dot_uploads_standard_input_and_adds_no_name_to_the_url() {
    let (shell, server) = (Shell::new(), echo());
    shell.run_with_input(&["-T", ".", &server.url("/up/")], "piped").prints("/up/");
    assert_eq!(server.requests()[0].text(), "piped");
}

#[test]
fn uploads_pair_with_urls_in_order() {
    let (shell, server) = (Shell::new(), echo());
    shell.write("a", "A");
    shell.write("b", "B");
    shell
        .run(&["-T", "a", "-T", "b", &server.url("/1"), &server.url("/2"), &server.url("/3")])
        .prints("/1/2/3");
    let seen: Vec<_> =
        server.requests().iter().map(|sent| format!("{} {}", sent.method, sent.text())).collect();
    assert_eq!(seen, ["PUT A", "PUT B", "GET "]);
}

#[test]
fn large_and_unrepeatable_uploads_ask_first_unless_told_not_to() {
    let shell = Shell::new();
    shell.write("big", vec![0; (1 << 20) + 1]);
    for name in ["big", "-"] {
        assert_eq!(shell.sent(&["-T", name]).header("expect"), Some("100-continue"));
        assert_eq!(shell.sent(&["-T", name, "-H", "Expect:"]).header("expect"), None);
    }
}

#[test]
fn a_spent_upload_is_not_redirected() {
    let server = Server::replying([Reply::redirect(307, "/to")]);
    Shell::new().run_with_input(&["-T", "-", &server.url("/")], "once").fails(65, "sent again");
    assert_eq!(server.request_count(), 1);
}

#[test]
fn headers_are_added_repeated_emptied_and_removed() {
    let shell = Shell::new();
    shell.write("h", "x-File: 1\r\n\r\nAccept:\n");
    let sent = shell.sent(&["-H", "X-A: 1", "--header", "X-A:2", "-H", "X-A:", "-H", "X-Empty;", "-H", "@h"]);
    assert_eq!(sent.header_all("x-a"), ["1", "2"]);
    assert_eq!((sent.header("x-empty"), sent.header("accept")), (Some(""), None));
    assert!(sent.head_text().contains("\r\nx-File: 1\r\n"));
}

#[test]
fn the_user_agent_is_set_removed_or_overridden_by_a_header() {
    let shell = Shell::new();
    assert_eq!(shell.sent(&["--user-agent", "mine"]).header_all("user-agent"), ["mine"]);
    assert_eq!(shell.sent(&["-A", ""]).header("user-agent"), None);
    assert_eq!(shell.sent(&["-H", "user-agent: header", "-A", "flag"]).header_all("user-agent"), ["header"]);
}

#[test]
fn the_last_of_a_repeated_flag_wins_and_values_may_start_with_a_dash() {
    let sent = Shell::new().sent(&["-ss", "-X", "PUT", "--request", "PATCH", "-A", "-v", "-d", "--help"]);
    assert_eq!((&*sent.method, sent.header("user-agent"), &*sent.text()), ("PATCH", Some("-v"), "--help"));
}

#[test]
fn a_redirect_changes_the_method_that_was_given() {
    let server = Server::replying([Reply::redirect(303, "/to"), Reply::ok("there")]);
    Shell::new().run(&["-X", "DELETE", &server.url("/")]).prints("there");
    assert_eq!(server.requests()[1].method, "GET");
}

#[cfg(unix)]
#[test]
fn arguments_need_not_be_utf8() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let server = echo();
    let url = [server.url("/a b").as_bytes(), b"\xE9"].concat();
    let args = [&b"-d"[..], b"\xFF", b"-H", b"X: \xFE", &url].map(OsStr::from_bytes);
    crate::shell::Ran::of(&mut Shell::new().command(&args)).prints("/a%20b%E9");
    let sent = &server.requests()[0];
    assert_eq!(sent.body, b"\xFF");
    assert!(sent.head.windows(6).any(|line| line == b"X: \xFE\r\n"));
}
