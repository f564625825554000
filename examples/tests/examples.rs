//! Runs every example and checks what it printed.
//!
//! `cargo test --tests` builds no examples, so they are compiled in here as modules. Each test
//! starts this binary again to run one, which gives it its own output and its own installed opener.

mod combined;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// Set in the process that is to run the example.
const CHILD: &str = "URLOPENER_EXAMPLE_CHILD";
/// Printed before and after the example, to tell its output from the test harness's.
const FENCE: &str = "\n--- example ---\n";

macro_rules! examples {
    ($($file:literal as $module:ident: $claim:ident $check:expr;)*) => {
        const FILES: &[&str] = &[$($file),*];
        $(
            #[path = $file]
            mod $module;

            #[test]
            fn $claim() {
                check_output(stringify!($claim), $module::main, $check);
            }
        )*
    };
}

examples! {
    "../tour.rs" as tour: the_tour_composes_extends_traces_and_installs |out| {
        assert_in_order(out, &[
            "200 HttpCookieProcessor",
            "http: Welcome",
            "data: no server needed",
            "without a token: HTTP status 401",
            "hop: GET /profile -> 302",
            "hop: GET /api/me -> 200",
            "with a token: Hello, ann",
            "HttpRedirectHandler.http_error: followed up",
            "ApiToken.request: set authorization: ***",
            "hop: GET /api/me -> 200",
            "urlopen: Hello, ann",
        ]);
        assert!(!out.contains("FileHandler") && !out.contains("t0ken"), "{out}");
    };

    "../feed_poller.rs" as feed_poller: the_poller_sends_only_the_requests_it_needs |out| {
        assert_lines(out, &[
            r#"first poll: miss, "one entry", requests sent: 1"#,
            r#"second poll: hit, "one entry", requests sent: 0"#,
            r#"refresh: revalidated, "one entry", requests sent: 1"#,
            r#"refresh after the move: miss, moved to /news/feed, "two entries", requests sent: 2"#,
            r#"old address again: hit, moved to /news/feed, "two entries", requests sent: 0"#,
        ]);
    };

    "../custom_scheme.rs" as custom_scheme: custom_schemes_answer_their_own_urls_alone |out| {
        assert_in_order(out, &[
            "asset:site.css -> body { margin: 0 }\n",
            "asset:logo.png -> NotFound",
            "pkg:left-pad -> the mirror's /packages/left-pad\n",
            "pkg:../admin -> the mirror's /packages/..%2Fadmin\n",
            "other:thing -> UnknownScheme",
        ]);
    };

    "../request_signing.rs" as request_signing: each_hop_and_retry_is_signed_for_the_api_alone |out| {
        assert_lines(out, &[
            r#"api: PUT /v1/report "42 sold", nonce 0, valid: true"#,
            r#"api: PUT /v2/report "42 sold", nonce 1, valid: true"#,
            r#"api: PUT /v2/report "42 sold", nonce 2, valid: true"#,
            "storage: GET /receipt, signed: false",
            "result: stored",
        ]);
    };

    "../permanent_moves.rs" as permanent_moves: the_wrapper_replaces_the_default_and_reports_moves |out| {
        assert_lines(out, &[
            "redirects are followed by ReportMoves",
            "moved for good: /blog -> /articles",
            "/blog: the page /articles",
            "moved for good: /blog/7 -> /articles/7",
            "/latest: the page /articles/7",
            "/loop: TooManyRedirects",
        ]);
    };

    "../conditional_get.rs" as conditional_get: an_unchanged_page_is_a_plain_304 |out| {
        assert_lines(out, &[
            "200 OK: price list 1",
            "304 Not Modified: price list 1",
            "200 OK: price list 2",
            "304 Not Modified: price list 2",
        ]);
    };

    "../form_login.rs" as form_login: the_session_lasts_from_login_to_logout |out| {
        assert_lines(out, &[
            r#"as a stranger: /login says "Please log in", cookies: 0"#,
            r#"logging in: /inbox says "3 new messages", cookies: 1"#,
            r#"coming back: /inbox says "3 new messages", cookies: 1"#,
            r#"logging out: /login says "Please log in", cookies: 0"#,
        ]);
    };

    "../proxy_auth.rs" as proxy_auth: urlopen_meets_each_challenge_once |out| {
        assert_lines(out, &[
            "proxy: 407 for http://wiki.test/Home",
            "site: 401 for http://wiki.test/Home",
            "got the page http://wiki.test/Home",
            "got the page http://wiki.test/Holidays",
        ]);
    };

    "../threaded_downloader.rs" as threaded_downloader: threads_retry_and_share_one_rate |out| {
        for number in 1..=5 {
            assert_in_order(out, &[&format!("/{number}: saved {number}000 bytes\n")]);
        }
        assert_in_order(out, &["/missing: HTTP status 404", "\n8 requests in "]);
        // Seven gaps of 50 ms. A busy machine can only make it longer.
        let millis: u64 = out.split_whitespace().nth_back(1).unwrap().parse().unwrap();
        assert!(millis >= 350, "{out}");
    };

    "../unpack.rs" as unpack: an_archive_is_unpacked_across_breaks_and_only_with_its_checksum |out| {
        assert_in_order(out, &[
            "from byte 0\n",
            "from byte 10000\n",
            "from byte 20000\n",
            "genuine: unpacked 3 files",
            "forged: ChecksumMismatch; installed: false",
        ]);
    };

    "../idempotency_key.rs" as idempotency_key: a_retry_has_the_key_of_its_first_try |out| {
        assert_lines(out, &["shop: POST /pay, new key: true", "shop: POST /pay, new key: false", "paid"]);
    };

    "../circuit_breaker.rs" as circuit_breaker: the_breaker_opens_after_two_failures |out| {
        assert_lines(out, &["Err(Status)", "Err(Status)", "Err(Blocked)"]);
    };

    "../concurrency_limit.rs" as concurrency_limit: an_unread_body_holds_its_place |out| {
        assert_lines(out, &["while the first is unread: Err(Timeout)", "after that: done"]);
    };

    "../gzip_upload.rs" as gzip_upload: compressed_json_is_still_json |out| {
        let size = out.strip_prefix("application/json in ").and_then(|rest| rest.split(' ').next());
        assert!(size.unwrap().parse::<u32>().unwrap() < 100, "{out}");
    };

    "../content_digest.rs" as content_digest: a_body_that_differs_from_its_digest_fails |out| {
        assert_lines(out, &[r#"Ok("hello")"#, "Err(BadEncoding)"]);
    };

    "../websocket.rs" as websocket: tungstenite_runs_over_an_upgraded_connection |out| {
        assert_lines(out, &["echo: hello"]);
    };

    "../mock_test.rs" as mock_test: the_mock_passes_its_tests_and_names_the_nearest_rule |out| {
        assert_in_order(out, &["the tests passed", "name=leftpad", "the nearest is GET /latest?name=left-pad"]);
    };
}

#[test]
fn every_example_file_is_run_here_and_known_to_cargo() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let run: BTreeSet<_> = FILES.iter().map(|file| file.trim_start_matches("../").to_owned()).collect();

    let on_disk: BTreeSet<_> = fs::read_dir(root)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.ends_with(".rs") || root.join(name).join("main.rs").exists())
        .collect();
    assert_eq!(on_disk, run, "the example files, and those that this file runs");

    let manifest = fs::read_to_string(root.join("Cargo.toml")).unwrap();
    let declared: BTreeSet<_> = manifest
        .lines()
        .filter_map(|line| Some(line.strip_prefix("path = ")?.trim_matches('"').to_owned()))
        .collect();
    assert_eq!(declared, run, "the examples in Cargo.toml, and those that this file runs");
    assert!(!root.join("examples").exists(), "examples belong beside Cargo.toml");
}

fn check_output(test: &str, main: fn() -> urlopener::Result<()>, check: fn(&str)) {
    if env::var_os(CHILD).is_some() {
        print!("{FENCE}");
        main().unwrap();
        print!("{FENCE}");
        return;
    }
    // An example that heeded the environment would fail on this proxy, before any connection.
    let output = Command::new(env::current_exe().unwrap())
        .args([test, "--exact", "--nocapture"])
        .env(CHILD, "1")
        .envs(["http_proxy", "https_proxy", "all_proxy"].map(|name| (name, "unusable://")))
        .env("no_proxy", "")
        .output()
        .unwrap();
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{stdout}\n{stderr}");
    check(stdout.split(FENCE).nth(1).expect("the example did not run"));
}

#[track_caller]
fn assert_lines(out: &str, expected: &[&str]) {
    assert_eq!(out.lines().collect::<Vec<_>>(), expected);
}

#[track_caller]
fn assert_in_order(out: &str, parts: &[&str]) {
    let mut rest = out;
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else {
            panic!("{part:?} is missing or early in:\n{out}")
        };
        rest = after;
    }
}
