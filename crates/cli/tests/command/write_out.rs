//! `-w`.

use urlopener_testkit::{DeadPort, Reply, Server};

use crate::shell::Shell;

const NULL: &str = if cfg!(windows) { "NUL" } else { "/dev/null" };

fn site() -> Server {
    Server::new(|req| match req.path() {
        "/old" => Reply::redirect(307, "/new").body("moved"),
        "/new" => Reply::ok("hello").header("Content-Type", "text/plain").header("X-Quote", "\"a\""),
        _ => Reply::status(404).body("gone"),
    })
}

#[test]
fn variables_describe_the_last_hop() {
    let (shell, site) = (Shell::new(), site());
    let format = "|%{http_code} %{method} %{num_redirects} %{num_connects} %{size_upload} %{size_download} \
                  %{content_type} %{http_version} %header{x-quote} %{remote_ip}:%{remote_port} %{url_effective}\\n";
    let expected =
        format!("hello|200 POST 1 1 3 5 text/plain 1.1 \"a\" {} {}\n", site.addr(), site.url("/new"));
    shell.run(&["-w", format, "-d", "abc", &site.url("/old")]).prints(&expected);
    shell
        .run(&["-w", " %{redirect_url}", "--no-follow", &site.url("/old")])
        .prints(&format!("moved {}", site.url("/new")));
}

#[test]
fn times_count_from_the_start() {
    let (shell, site) = (Shell::new(), site());
    let steps = ["namelookup", "connect", "pretransfer", "starttransfer", "total"];
    shell.write("format", steps.map(|step| format!("%{{time_{step}}} \r\n")).concat());
    let printed = shell.run(&["-w", "@format", "-o", "out", &site.url("/old")]).succeeds().stdout();
    let times: Vec<f64> = printed.split_terminator(' ').map(|time| time.parse().unwrap()).collect();
    assert!(times.len() == 5 && times.is_sorted() && times[1] > 0.0, "{printed}");
}

#[test]
fn a_status_check_prints_the_status_alone() {
    let (shell, site, dead) = (Shell::new(), site(), DeadPort::refusing());
    for (url, exit, printed) in
        [(site.url("/new"), 0, "200 0"), (site.url("/"), 22, "404 22"), (dead.url("/"), 7, "000 7")]
    {
        for file in [NULL, "out"] {
            assert_eq!(
                shell.run(&["-so", file, "-w", "%{http_code} %{exitcode}", &url]).exits(exit).stdout(),
                printed
            );
        }
    }
}

#[test]
fn an_unknown_variable_is_named() {
    let ran = Shell::new().run(&["-w", "[%{colour}]", "data:,a", "data:,b"]).exits(0);
    assert_eq!((&*ran.stdout(), ran.stderr().matches("%{colour}").count()), ("a[]b[]", 1));
}

#[test]
fn output_can_go_to_standard_error_or_wait_for_a_failure() {
    let ran =
        Shell::new().run(&["-w", "%{stderr}%{urlnum}%{stdout}%{onerror}!", "data:,a", "odd:x"]).exits(1);
    assert_eq!(ran.stdout(), "a!");
    assert!(ran.stderr().starts_with("0urlopen: ") && ran.stderr().ends_with("\n1"), "{}", ran.stderr());
}

#[test]
fn json_holds_every_variable_and_no_password() {
    let (shell, site) = (Shell::new(), site());
    let url = site.url("/new").replace("//", "//ann:hunter2@");
    let printed = shell.run(&["-w", "[%{json},%{header_json}]", "-o", "out", &url]).succeeds().stdout();
    let json: serde_json::Value = serde_json::from_str(&printed).unwrap();
    assert!(json[0]["http_code"] == 200 && json[0]["filename_effective"] == "out", "{printed}");
    assert!(json[1]["x-quote"][0] == "\"a\"" && !printed.contains("hunter2"), "{printed}");
}
