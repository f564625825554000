//! What the recorder writes, and that the live call does not notice it.

use std::io::{Cursor, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::json;
use urlopener::*;
use urlopener_testkit::{Authority, DeadPort, Reply, Server, noise};

use crate::{entries, gzip, opener, replay};

#[test]
fn each_exchange_is_an_entry_and_a_cache_hit_or_a_local_url_is_not() -> Result<()> {
    let stale = Reply::ok("news").header("ETag", "\"1\"").header("Cache-Control", "max-age=0");
    let fresh = Reply::status(304).header("Cache-Control", "max-age=600");
    let server = Server::replying([Reply::status(503), Reply::redirect(302, "/new?a=1"), stale, fresh]);
    let program = |handler: Box<dyn Handler>| -> Result<Vec<String>> {
        let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
        let opener = opener((handler, retries, HttpCacheHandler::default()));
        let urls =
            [server.url("/old"), server.url("/new?a=1"), server.url("/new?a=1"), "data:,news".to_owned()];
        urls.iter().map(|url| opener.open(url)?.text()).collect()
    };
    let recorder = HarRecorder::new();
    assert_eq!(program(Box::new(recorder.clone()))?, ["news"; 4]);
    let all = entries(&recorder);
    assert_eq!(Vec::from_iter(all.iter().map(|entry| &entry["response"]["status"])), [503, 302, 200, 304]);
    assert_eq!(all[1]["response"]["redirectURL"], "/new?a=1");
    assert_eq!(all[2]["request"]["queryString"], json!([{"name": "a", "value": "1"}]));

    let mock = replay(&recorder);
    assert_eq!(program(Box::new(mock.clone()))?, ["news"; 4]);
    mock.assert_done();
    assert_eq!(server.request_count(), 4);
    Ok(())
}

#[test]
fn the_timings_name_the_steps_that_were_taken_and_add_up() -> Result<()> {
    let authority = Authority::new();
    let slow = |_: &_| Reply::ok("late").delay(Duration::from_millis(50));
    let (server, recorder) =
        (Server::builder().tls(authority.server_config()).serve(slow), HarRecorder::new());
    let directory = tempfile::tempdir()?;
    std::fs::write(directory.path().join("ca.pem"), authority.pem())?;
    let tls = TlsConfig::builder().ca_file(directory.path().join("ca.pem")).build()?;
    let opener = opener(recorder.clone()).to_builder().extension(tls).build();
    for _ in 0..2 {
        opener.open(server.url("/"))?.text()?;
    }
    let all = entries(&recorder);
    let step = |at: usize, name: &str| all[at]["timings"][name].as_f64().unwrap();
    assert!(step(0, "ssl") > 0.0 && step(0, "connect") >= step(0, "ssl") && step(0, "wait") >= 40.0);
    assert_eq!([step(0, "dns"), step(1, "connect"), step(1, "ssl")], [-1.0; 3]);
    let sum = step(0, "connect") + step(0, "wait") + step(0, "receive");
    assert!((all[0]["time"].as_f64().unwrap() - sum).abs() < 0.01);
    assert_eq!(all[0]["serverIPAddress"], "127.0.0.1");
    Ok(())
}

#[test]
fn events_arrive_while_the_stream_is_open_and_replay_as_far_as_they_were_read() -> Result<()> {
    let stream = Reply::status(200).header("Transfer-Encoding", "chunked").chunk("data: 1\n\n").stall();
    let (server, recorder) = (Server::replying([stream]), HarRecorder::new());
    let mut live = opener(recorder.clone()).open(server.url("/"))?.events();
    assert_eq!(live.next().unwrap()?.data(), "1");
    assert_eq!(server.open_connections(), 1);

    let mut replayed = opener(replay(&recorder)).open(server.url("/"))?.events();
    assert_eq!(replayed.next().unwrap()?.data(), "1");
    let error = replayed.next().unwrap().unwrap_err().to_string();
    assert!(error.contains("entry 1 of") && error.contains("not read to its end"), "{error}");
    Ok(())
}

#[test]
fn every_coding_is_saved_decoded_even_if_the_caller_keeps_it_encoded() -> Result<()> {
    let mut brotli = Vec::new();
    brotli::CompressorWriter::new(&mut brotli, 4096, 1, 20).write_all(b"hi")?;
    for (coding, body) in [
        ("gzip", [gzip("h"), gzip("i"), vec![0; 3]].concat()),
        ("deflate", b"\xCB\xC8\x04\x00".to_vec()),
        ("deflate", b"\x78\x9C\xCB\xC8\x04\x00\x01\x3B\x00\xD2".to_vec()),
        ("br, gzip", gzip(brotli)),
        ("zstd", zstd::encode_all(&b"hi"[..], 1)?),
        ("utf-8", b"hi".to_vec()),
    ] {
        let (server, recorder) =
            (Server::replying([Reply::ok(&body).header("Content-Encoding", coding)]), HarRecorder::new());
        let req = Request::get(server.url("/"))?.with_header("Accept-Encoding", coding);
        assert_eq!(opener(recorder.clone()).open(req)?.bytes()?, body);
        let content = &entries(&recorder)[0]["response"]["content"];
        assert_eq!(
            (&content["size"], &content["text"], content.get("_truncated")),
            (&json!(2), &json!("hi"), None)
        );
        assert_eq!(opener(replay(&recorder)).open(server.url("/"))?.text()?, "hi");
    }
    Ok(())
}

#[test]
fn a_long_body_is_cut_and_marked_in_the_file_alone() -> Result<()> {
    let long = "é".repeat(5000);
    for reply in [Reply::ok(&long), Reply::ok(gzip(&long)).header("Content-Encoding", "gzip")] {
        let (server, recorder) = (Server::replying([reply]), HarRecorder::new().with_max_body_size(1001));
        assert_eq!(opener(recorder.clone()).open(server.url("/"))?.text()?, long);
        let content = &entries(&recorder)[0]["response"]["content"];
        assert_eq!((&content["text"], &content["_truncated"]), (&json!(long[..1000]), &json!(true)));
        let error = opener(replay(&recorder)).open(server.url("/"))?.text().unwrap_err();
        assert!(error.to_string().contains("cut at 1001 bytes"), "{error}");
    }
    Ok(())
}

#[test]
fn a_body_that_nobody_read_keeps_its_head() -> Result<()> {
    let (server, recorder) = (Server::replying([Reply::ok("unread")]), HarRecorder::new());
    opener(recorder.clone()).open(server.url("/"))?;
    let resp = opener(replay(&recorder)).open(server.url("/"))?;
    assert_eq!(resp.content_length(), Some(6));
    assert!(resp.bytes().is_err());
    Ok(())
}

#[test]
fn bytes_and_legacy_text_replay_exactly_however_they_were_read() -> Result<()> {
    let latin = "text/plain; charset=iso-8859-1";
    for (body, label) in [(noise(100_000), "image/png"), (b"caf\xE9".to_vec(), latin), ("é".into(), latin)] {
        let (server, recorder) =
            (Server::replying([Reply::ok(&body).header("Content-Type", label)]), HarRecorder::new());
        let (mut resp, mut rest) = (opener(recorder.clone()).open(server.url("/"))?, vec![0; body.len() - 1]);
        std::io::BufRead::fill_buf(&mut resp)?;
        std::io::BufRead::consume(&mut resp, 1);
        resp.read_exact(&mut rest)?;

        let replayed = opener(replay(&recorder)).open(server.url("/"))?;
        assert_eq!(replayed.header("content-type").unwrap(), label);
        assert!(replayed.bytes()? == body);
    }
    Ok(())
}

#[test]
fn uploads_leave_as_they_would_without_the_recorder() -> Result<()> {
    let directory = tempfile::tempdir()?;
    std::fs::write(directory.path().join("file"), "content")?;
    let reports = Arc::new(Mutex::new(Vec::new()));
    let bodies = || -> Result<[Body; 4]> {
        let reports = reports.clone();
        Ok([
            Body::from_reader(Cursor::new("content")),
            Body::from_sized_reader(Cursor::new("content"), 7).with_content_type("text/csv"),
            Body::from_path(directory.path().join("file"))?,
            Body::from("content").with_progress(move |sent, _| reports.lock().unwrap().push(sent)),
        ])
    };
    let (server, recorder) = (Server::new(|_| Reply::status(204)), HarRecorder::new());
    let mut progress = Vec::new();
    for handler in [None, Some(recorder.clone())] {
        for body in bodies()? {
            opener(handler.clone()).open(Request::put(server.url("/"))?.with_body(body))?;
        }
        progress.push(std::mem::take(&mut *reports.lock().unwrap()));
    }
    let sent =
        Vec::from_iter(server.requests().iter().map(|req| (req.head_text().into_owned(), req.body.clone())));
    assert_eq!((&sent[..4], &progress[0]), (&sent[4..], &progress[1]));
    for entry in entries(&recorder) {
        let data = &entry["request"]["postData"];
        assert_eq!((&data["text"], data.get("_truncated")), (&json!("content"), None));
    }
    Ok(())
}

#[test]
fn a_reader_outlasts_a_failure_to_connect_and_cannot_be_sent_twice() -> Result<()> {
    let (dead, server) = (DeadPort::refusing(), Server::new(|_| Reply::redirect(307, "/again")));
    let (opener, body) = (opener(HarRecorder::new()), Body::from_reader(Cursor::new("once")));
    let post = |url: String| opener.open(Request::post(url)?.with_body(body.clone()));
    assert_eq!(post(dead.url("/")).unwrap_err().kind(), ErrorKind::Connect);
    assert_eq!(post(server.url("/")).unwrap_err().kind(), ErrorKind::BodyNotReplayable);
    assert_eq!(Vec::from_iter(server.requests().iter().map(|req| req.text().into_owned())), ["once"]);
    Ok(())
}

#[test]
fn an_upgrade_still_works_and_its_replay_says_that_it_cannot() -> Result<()> {
    let switch =
        Reply::status(101).header("Connection", "Upgrade").header("Upgrade", "irc").send("hi").close();
    let (server, recorder) = (Server::replying([switch]), HarRecorder::new());
    let req =
        Request::get(server.url("/"))?.with_header("Connection", "Upgrade").with_header("Upgrade", "irc");
    assert_eq!(std::io::read_to_string(opener(recorder.clone()).open(req.clone())?.into_upgraded()?)?, "hi");
    assert!(opener(replay(&recorder)).open(req).unwrap_err().to_string().contains("cannot be replayed"));
    Ok(())
}

#[test]
fn saving_replaces_the_file_and_names_one_that_cannot_be_written() -> Result<()> {
    let (directory, recorder) = (tempfile::tempdir()?, HarRecorder::new());
    let path = directory.path().join("calls.har");
    std::fs::write(&path, "old")?;
    recorder.save(&path)?;
    assert_eq!((std::fs::read(&path)?, std::fs::read_dir(&directory)?.count()), (recorder.to_bytes(), 1));
    let error = recorder.save(directory.path().join("missing/other.har")).unwrap_err();
    assert!(error.kind() == ErrorKind::Io && error.to_string().contains("other.har"), "{error}");
    Ok(())
}
