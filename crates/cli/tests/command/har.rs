//! `--har`.

use serde_json::Value;
use urlopener::{MockHandler, ProxyHandler, build_opener};
use urlopener_testkit::{Reply, Server};

use crate::shell::Shell;

fn site() -> Server {
    Server::new(|req| match req.path() {
        "/old" => Reply::redirect(302, "/new"),
        "/new" => Reply::ok("content"),
        _ => Reply::status(404),
    })
}

#[test]
fn the_file_has_every_exchange_and_no_secret_even_after_a_failure_and_replays() {
    let (shell, site) = (Shell::new(), site());
    let urls = [site.url("/old?token=s3cret"), site.url("/missing")];
    let ran = shell.run(&["--har", "run.har", "-u", "ann:s3cret", "-o", "file", &urls[0], &urls[1]]);
    assert!(ran.stderr().contains("404"));
    assert_eq!(shell.read("file").unwrap(), "content");

    let text = shell.read("run.har").unwrap();
    assert!(!text.contains("s3cret"), "{text}");
    let file: Value = serde_json::from_str(&text).unwrap();
    assert_eq!(file["log"]["entries"].as_array().unwrap().len(), site.request_count());
    let replay = build_opener((MockHandler::from_har(shell.path("run.har")).unwrap(), ProxyHandler::none()));
    assert_eq!(replay.open(&urls[0]).unwrap().text().unwrap(), "content");
}

#[test]
fn a_dash_is_standard_output_and_a_file_that_cannot_be_written_fails_the_run() {
    let (shell, site) = (Shell::new(), site());
    let ran = shell.run(&["--har", "-", "-o", "file", &site.url("/new")]);
    let file: Value = serde_json::from_slice(ran.bytes()).unwrap();
    assert_eq!(file["log"]["entries"][0]["response"]["content"]["text"], "content");
    shell.run(&["--har", "missing/run.har", "-o", "file", &site.url("/new")]).fails(23, "run.har");
}
