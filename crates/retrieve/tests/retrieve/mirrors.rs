//! `Retriever::with_mirrors`.

use std::fs;
use std::time::Duration;

use urlopener::ResumeMode::Interrupted;
use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server, noise};

use crate::site::{SIZE, Site, TAG};
use crate::{Folder, read_all, retrying, sha256, start_of_ten};

const OTHER_VALIDATORS: &str = "ETag: \"2\"\r\nLast-Modified: later\r\n";

fn always(reply: Reply) -> Server {
    Server::new(move |_| reply.clone())
}

#[test]
fn each_kind_of_failure_leads_to_the_next_mirror() {
    let dead = DeadPort::refusing();
    let servers = [
        Reply::status(404),
        Reply::status(503),
        start_of_ten(TAG).close(),
        Reply::ok("stale"),
        Reply::ok("good"),
    ]
    .map(always);
    let (unasked, folder) = (always(Reply::ok("good")), retrying(1, Duration::ZERO));
    let mirrors = servers.iter().chain([&unasked]).map(|server| server.url("/a"));
    let mut retriever = folder.retriever().with_mirrors(mirrors).with_checksum(sha256(b"good"));
    let done = retriever.retrieve(dead.url("/a"), &folder.out).unwrap();
    assert_eq!(done.response().url().as_str(), servers[4].url("/a"));
    // Each has its own retries.
    assert_eq!((servers[1].request_count(), unasked.request_count()), (2, 0));
    folder.assert_done("good");
}

#[test]
fn a_stream_and_a_name_come_from_the_first_mirror_that_answers() {
    let (main, folder) = (always(Reply::status(404)), Folder::new());
    let mirror = always(Reply::ok("good").header("Content-Disposition", "attachment; filename=told"));
    let mut retriever = folder.retriever().with_mirrors([mirror.url("/other")]);
    let any_status = Request::new(main.url("/a")).unwrap().with_any_status();
    assert_eq!(retriever.open(any_status).unwrap().text().unwrap(), "good");
    for source in [NameSource::Url, NameSource::ContentDisposition] {
        retriever.retrieve_into(main.url("/a"), &folder.directory, source).unwrap();
    }
    assert_eq!(folder.names(), ["a", "told"]);
}

#[test]
fn if_all_fail_the_error_lists_each_and_is_of_the_lasts_kind() {
    let (dead, stale, down) =
        (DeadPort::refusing(), always(Reply::ok("stale")), always(Reply::status(503).body("down")));
    let (folder, secret_url) = (Folder::new(), stale.url("/b").replace("//", "//ann:secret@"));
    let mut retriever =
        folder.retriever().with_mirrors([secret_url, down.url("/c")]).with_checksum(sha256(b"good"));
    let error = retriever.retrieve(dead.url("/a"), &folder.out).unwrap_err();
    let message = error.to_string();
    for piece in ["3 URLs failed", &dead.url("/a"), "checksum mismatch", "/b)", "503", &down.url("/c")] {
        assert!(message.contains(piece), "{message}");
    }
    assert!(!message.contains("secret"), "{message}");
    assert_eq!((error.kind(), error.body_text().unwrap()), (ErrorKind::Status, "down".into()));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn the_bytes_so_far_outlive_the_failure_of_every_mirror() {
    let (main, dead, folder) = (always(start_of_ten(TAG).close()), DeadPort::refusing(), Folder::new());
    let error =
        folder.retriever().with_mirrors([dead.url("/")]).retrieve(main.url("/"), &folder.out).unwrap_err();
    assert!(error.to_string().contains("2 URLs failed"), "{error}");
    assert_eq!(fs::read(PartialDownload::of(&error).unwrap().path()).unwrap(), b"0123");
}

#[test]
fn a_mirror_continues_anothers_bytes_only_with_a_checksum() {
    for (headers, has_checksum) in [(OTHER_VALIDATORS, true), (OTHER_VALIDATORS, false), (TAG, false)] {
        let main = Site::new("ETag: \"1\"\r\nLast-Modified: then\r\n", 60_000);
        let (mirror, folder) = (Site::new(headers, SIZE), Folder::new());
        let mut retriever = folder.retriever().with_mirrors([mirror.server.url("/a")]);
        if has_checksum {
            retriever = retriever.with_checksum(sha256(&noise(SIZE)));
        }
        retriever.retrieve(main.server.url("/a"), &folder.out).unwrap();
        assert!(fs::read(&folder.out).unwrap() == noise(SIZE));
        assert_eq!(mirror.state().sent, if has_checksum { 40_000 + 2 * 4096 } else { SIZE });

        let (got, result) = read_all(retriever.open(main.server.url("/a")).unwrap());
        assert!(got == noise(if has_checksum { SIZE } else { 60_000 }) && result.is_ok() == has_checksum);
    }
}

#[test]
fn a_mirror_does_not_inherit_the_range_that_the_first_url_was_asked_for() {
    let main = Server::replying([start_of_ten(TAG).close(), Reply::status(404)]);
    let (mirror, folder) = (Site::new(TAG, SIZE), Folder::new());
    folder.fetch(main.url("/"), Interrupted).unwrap_err();
    let mut retriever = folder.retriever().with_resume(Interrupted).with_mirrors([mirror.server.url("/a")]);
    retriever.retrieve(main.url("/"), &folder.out).unwrap();
    assert!(fs::read(&folder.out).unwrap() == noise(SIZE));
}

#[test]
fn a_good_mirror_is_not_blamed_for_the_bytes_that_it_continued() {
    let (main, mirror, folder) = (Site::new(TAG, 60_000), Site::new(OTHER_VALIDATORS, SIZE), Folder::new());
    main.state().content[30_000] ^= 1;
    let mut retriever =
        folder.retriever().with_mirrors([mirror.server.url("/a")]).with_checksum(sha256(&noise(SIZE)));
    retriever.retrieve(main.server.url("/a"), &folder.out).unwrap();
    assert!(fs::read(&folder.out).unwrap() == noise(SIZE));
}

#[test]
fn bytes_that_were_joined_for_a_checksum_are_not_continued_without_one() {
    let (main, mirror, folder) = (Site::new(TAG, 30_000), Site::new(OTHER_VALIDATORS, 30_000), Folder::new());
    main.state().content[15_000] ^= 1;
    let mut retriever =
        folder.retriever().with_mirrors([mirror.server.url("/a")]).with_checksum(sha256(&noise(SIZE)));
    let error = retriever.retrieve(main.server.url("/a"), &folder.out).unwrap_err();
    assert!(PartialDownload::of(&error).unwrap().size() > 50_000);
    mirror.state().cut = SIZE;
    folder.fetch(mirror.server.url("/a"), Interrupted).unwrap();
    assert!(fs::read(&folder.out).unwrap() == noise(SIZE));
}

#[test]
fn credentials_of_the_request_and_the_opener_stay_with_their_origin() {
    let (main, mirror, folder) = (always(Reply::status(404)), always(Reply::ok("good")), Folder::new());
    let mut key = http::HeaderValue::from_static("key");
    key.set_sensitive(true);
    let builder = folder.opener.to_builder().base_url(main.url("/")).header("X-Plain", "plain");
    let opener = builder.header("Authorization", "Bearer t").header("X-Key", key).build();
    let req = Request::new(main.url("/a"))
        .unwrap()
        .with_header("Cookie", "a=1")
        .with_sensitive_header("X-Own", "own");
    let mut retriever =
        Retriever::new().with_opener(&opener).with_mirrors([main.url("/b"), mirror.url("/c")]);
    retriever.retrieve(req, &folder.out).unwrap();

    let names = ["authorization", "x-key", "cookie", "x-own", "x-plain", "accept-encoding"];
    let (at_home, abroad) = (&main.requests()[1], &mirror.requests()[0]);
    assert_eq!(
        names.map(|name| at_home.header(name).unwrap()),
        ["Bearer t", "key", "a=1", "own", "plain", "identity"]
    );
    assert_eq!(
        names.map(|name| abroad.header(name)),
        [None, None, None, None, Some("plain"), Some("identity")]
    );
}

#[test]
fn what_a_hook_adds_for_the_first_url_does_not_reach_a_mirror() {
    let (main, mirror) = (always(Reply::status(404)), always(Reply::ok("good")));
    let add_key = on_call(|req, next| {
        if req.url().path() == "/private" {
            req.add_header("X-Key", "key")?;
        }
        next.proceed(req)
    });
    let opener = build_opener((ProxyHandler::none(), add_key));
    Retriever::new()
        .with_opener(&opener)
        .with_mirrors([mirror.url("/a")])
        .open(main.url("/private"))
        .unwrap();
    assert_eq!([main, mirror].map(|server| server.requests()[0].header("x-key").is_some()), [true, false]);
}

#[test]
fn a_mirror_logs_in_with_the_login_in_its_own_url() {
    let mirror = Server::new(|req| match req.header("authorization") {
        Some(sent) => Reply::ok(sent),
        None => Reply::status(401).header("WWW-Authenticate", "Basic realm=\"a\""),
    });
    let (main, folder) = (always(Reply::status(404)), Folder::new());
    let mut retriever = folder.retriever().with_mirrors([mirror.url("/").replace("//", "//bob:two@")]);
    let resp = retriever.open(main.url("/").replace("//", "//ann:one@")).unwrap();
    assert_eq!(resp.text().unwrap(), "Basic Ym9iOnR3bw==");
}

#[test]
fn a_local_file_can_be_a_mirror_unless_the_opener_is_guarded() {
    let (main, source, folder) = (always(Reply::status(404)), Folder::holding("local"), Folder::new());
    let mirrors = [source.path("missing"), source.out.clone()].map(|path| Url::from_file_path(path).unwrap());
    folder.retriever().with_mirrors(&mirrors).retrieve(main.url("/"), &folder.out).unwrap();
    folder.assert_done("local");

    let guarded = build_guarded_opener(ProxyHandler::none());
    let error =
        Retriever::new().with_opener(&guarded).with_mirrors(&mirrors).open(main.url("/")).unwrap_err();
    assert!(error.to_string().contains("3 URLs failed") && main.request_count() == 1, "{error}");
}

#[test]
fn what_no_mirror_could_mend_ends_the_call() {
    let (mirror, folder) = (always(Reply::ok("a")), Folder::new());
    let cancelled = |req: Request| {
        let token = CancelToken::new();
        token.cancel();
        req.with_extension(token)
    };
    let same: fn(Request) -> Request = |req| req;
    for (reply, change, kind) in [
        (Reply::status(304), same, ErrorKind::Status),
        (Reply::ok("large"), |req| req.with_max_body_size(2), ErrorKind::TooLarge),
        (Reply::nothing().stall(), |req| req.with_timeout(Duration::from_millis(200)), ErrorKind::Timeout),
        (Reply::status(404), cancelled, ErrorKind::Cancelled),
        (Reply::status(404), |req| req.with_body("a=1"), ErrorKind::InvalidRequest),
    ] {
        let main = always(reply);
        let req = change(Request::new(main.url("/")).unwrap());
        let mut retriever = folder.retriever().with_mirrors([mirror.url("/")]);
        assert_eq!(retriever.retrieve(&req, &folder.out).unwrap_err().kind(), kind);
    }
    assert_eq!(mirror.request_count(), 0);
}

#[test]
fn a_bad_mirror_is_refused_before_any_request() {
    let main = always(Reply::ok("a"));
    let error = Folder::new().retriever().with_mirrors(["no url"]).open(main.url("/")).unwrap_err();
    assert_eq!((error.kind(), main.request_count()), (ErrorKind::InvalidUrl, 0));
}

#[test]
fn a_stream_that_has_delivered_nothing_takes_a_mirror_with_other_validators() {
    let main = always(Reply::raw(format!("HTTP/1.1 200 OK\r\n{TAG}Content-Length: 4\r\n\r\n")).close());
    let (longer, mirror) = (always(Reply::ok("longer")), always(Reply::ok("good").header("ETag", "\"2\"")));
    let folder = Folder::new();
    let mut retriever = folder.retriever().with_mirrors([longer.url("/a"), mirror.url("/a")]);
    assert_eq!(retriever.open(main.url("/a")).unwrap().text().unwrap(), "good");
}

#[cfg(unix)]
#[test]
fn a_requests_unix_socket_serves_only_the_mirrors_of_its_origin() {
    let (daemon, mirror) =
        (Server::builder().unix().serve(|_| Reply::status(404)), always(Reply::ok("file")));
    let req =
        Request::get("http://daemon.test/a").unwrap().with_extension(UnixSocket::new(daemon.socket_path()));
    let (folder, mirrors) = (Folder::new(), ["http://daemon.test/b".to_owned(), mirror.url("/c")]);
    folder.retriever().with_mirrors(mirrors).retrieve(req, &folder.out).unwrap();
    folder.assert_done("file");
    assert_eq!(Vec::from_iter(daemon.requests().iter().map(|req| req.path())), ["/a", "/b"]);
}
