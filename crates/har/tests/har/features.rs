//! A program gets from a replay what it got from the network, whatever other features it uses.

use std::io::{Cursor, Read, Write};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::http2::{Peer, header_frames};
use urlopener_testkit::{Reply, Server};

use crate::{entries, gzip, opener, replay};

/// Runs `program` with a recorder and then on what that saved. Gives the result, which must be the same.
#[track_caller]
fn live_and_replayed<T: PartialEq + std::fmt::Debug>(program: impl Fn(Box<dyn Handler>) -> Result<T>) -> T {
    let recorder = HarRecorder::new();
    let live = program(Box::new(recorder.clone())).unwrap();
    let file = String::from_utf8(recorder.to_bytes()).unwrap();
    assert!(!file.contains("s3cret"), "{file}");
    let mock = replay(&recorder);
    assert_eq!(program(Box::new(mock.clone())).unwrap(), live);
    mock.assert_done();
    live
}

fn retries() -> RetryHandler {
    RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO)
}

fn passwords(server: &Server) -> HttpPasswordMgrWithDefaultRealm {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, server.url("/"), "ann", "s3cret").unwrap();
    passwords
}

#[test]
fn http2_replays_with_its_uploads_trailers_and_resets() {
    const INTERNAL_ERROR: u32 = 2;
    let server = Server::raw(|conn| {
        let mut peer = Peer::accept(conn, &[])?;
        loop {
            let (stream, req) = peer.next_request()?;
            match req.path() {
                "/old" => {
                    peer.reply(stream, 307, &[("location", "/echo"), ("set-cookie", "a=s3cret")], "")?
                }
                "/echo" => {
                    peer.head(stream, 200, &[("content-encoding", "gzip")])?;
                    peer.data(stream, gzip(&req.body), false)?;
                    peer.conn.send(header_frames(stream, &[("x-sum", "7"), ("x-token", "s3cret")], true))?;
                }
                _ => {
                    peer.head(stream, 200, &[])?;
                    peer.data(stream, "half", false)?;
                    peer.reset(stream, INTERNAL_ERROR)?;
                }
            }
        }
    });
    let seen = live_and_replayed(|handler| {
        let opener = opener((handler, HttpCookieProcessor::new(CookieJar::new())));
        let opener = opener.to_builder().extension(Http2::new().with_prior_knowledge()).build();
        let upload = Body::from_factory(|| Ok(Cursor::new("upload")));
        let mut resp = opener.open(Request::post(server.url("/old"))?.with_body(upload))?;
        let text = std::io::read_to_string(&mut resp)?;
        let sum = resp.trailers().map(|trailers| trailers["x-sum"].clone());
        let broken = opener.open(server.url("/reset")).and_then(Response::bytes).unwrap_err();
        Ok((resp.version(), text, sum, broken.kind()))
    });
    assert_eq!((seen.0, &*seen.1), (http::Version::HTTP_2, "upload"));
    assert_eq!(seen.2.unwrap(), "7");
    assert_eq!(server.connections(), 1);
}

#[test]
fn trailers_come_only_after_the_body() -> Result<()> {
    let reply =
        Reply::status(200).header("Transfer-Encoding", "chunked").chunk("a").send("0\r\nX-Sum: 7\r\n\r\n");
    let (server, recorder) = (Server::replying([reply]), HarRecorder::new());
    opener(recorder.clone()).open(server.url("/"))?.bytes()?;
    let mut resp = opener(replay(&recorder)).open(server.url("/"))?;
    assert!(resp.trailers().is_none());
    resp.read_to_end(&mut Vec::new())?;
    assert_eq!(resp.trailers().unwrap()["x-sum"], "7");
    Ok(())
}

#[test]
fn a_digest_login_with_a_streamed_upload_replays() {
    let server = Server::new(|req| match req.header("authorization") {
        None => Reply::status(401).header("WWW-Authenticate", r#"Digest realm="r", nonce="n", qop="auth""#),
        Some(_) => Reply::ok(&req.body).header("Authentication-Info", r#"nextnonce="m""#),
    });
    let texts = live_and_replayed(|handler| {
        let opener = opener((handler, HttpDigestAuthHandler::new(passwords(&server))));
        let put = |text: &'static str| {
            let body = Body::from_factory(move || Ok(Cursor::new(text)));
            opener.open(Request::put(server.url("/"))?.with_body(body))?.text()
        };
        Ok([put("one")?, put("two")?])
    });
    assert_eq!(texts, ["one", "two"]);
}

#[test]
fn a_token_that_came_as_plain_text_is_masked_and_its_refresh_replays() {
    let server = Server::new(|req| match (req.path(), req.header("authorization")) {
        ("/token", _) => Reply::ok("new-s3cret-token\n"),
        (_, Some("Bearer new-s3cret-token")) => Reply::ok("in"),
        _ => Reply::status(401).header("WWW-Authenticate", "Bearer"),
    });
    let text = live_and_replayed(|handler| {
        let url = server.url("/token");
        let bearer = HttpBearerAuthHandler::new(server.url("/api"))?.with_token("old-s3cret")?;
        let bearer = bearer.with_refresh(move |opener| {
            opener.open(Request::post(&url)?.with_body(Body::form([("refresh_token", "s3cret")])))?.text()
        });
        opener((handler, bearer)).open(server.url("/api"))?.text()
    });
    assert_eq!(text, "in");
}

#[test]
fn logins_that_overlap_in_a_replay_each_get_their_challenge_and_their_reply() -> Result<()> {
    let server = Server::new(|req| match req.header("authorization") {
        None => Reply::status(401),
        Some(_) => Reply::ok("in"),
    });
    let anonymous = Request::get(server.url("/"))?.with_any_status();
    let known = anonymous.clone().with_basic_auth("ann", "pw");
    let statuses = |opener: Opener, order: [&Request; 4]| {
        order.map(|req| opener.open(req.clone()).unwrap().status().as_u16())
    };
    let recorder = HarRecorder::new();
    assert_eq!(
        statuses(opener(recorder.clone()), [&anonymous, &known, &anonymous, &known]),
        [401, 200, 401, 200]
    );
    assert_eq!(
        statuses(opener(replay(&recorder)), [&anonymous, &anonymous, &known, &known]),
        [401, 401, 200, 200]
    );
    Ok(())
}

#[test]
fn each_range_gets_its_own_bytes_in_any_order() -> Result<()> {
    let server = Server::new(|req| Reply::status(206).body(req.header("range").unwrap()));
    let get = |opener: &Opener, range| {
        opener.open(Request::get(server.url("/"))?.with_header("Range", range))?.text()
    };
    let recorder = HarRecorder::new();
    for range in ["bytes=0-8", "bytes=9-"] {
        get(&opener(recorder.clone()), range)?;
    }
    let replayed = opener(replay(&recorder));
    for range in ["bytes=9-", "bytes=0-8"] {
        assert_eq!(get(&replayed, range)?, range);
    }
    let error = get(&replayed, "bytes=5-").unwrap_err().to_string();
    assert!(error.contains("its Range header differs"), "{error}");
    Ok(())
}

#[test]
fn a_download_that_broke_off_within_a_character_resumes_in_a_replay() {
    let content = "café, thé".as_bytes();
    let server = Server::new(move |req| match req.header("range") {
        None => Reply::ok(&content[..4]).header("ETag", "\"1\"").header("Content-Length", "11").close(),
        Some(_) => Reply::status(206)
            .header("ETag", "\"1\"")
            .header("Content-Range", "bytes 4-10/11")
            .body(&content[4..]),
    });
    let saved = live_and_replayed(|handler| {
        let (directory, opener) = (tempfile::tempdir()?, opener((handler, retries())));
        Retriever::new().with_opener(&opener).retrieve(server.url("/"), directory.path().join("file"))?;
        Ok(std::fs::read(directory.path().join("file"))?)
    });
    assert_eq!((&*saved, server.request_count()), (content, 2));
}

#[test]
fn a_revalidation_replays_and_its_304_goes_only_to_a_request_that_has_a_copy() -> Result<()> {
    let server = Server::new(|req| {
        let reply =
            if req.header("if-none-match").is_some() { Reply::status(304) } else { Reply::ok(gzip("news")) };
        reply.header("ETag", "\"1\"").header("Cache-Control", "no-cache").header("Content-Encoding", "gzip")
    });
    let twice = |opener: Opener| [(); 2].map(|()| opener.open(server.url("/")).unwrap().text().unwrap());
    let recorder = HarRecorder::new();
    twice(opener((recorder.clone(), HttpCacheHandler::default())));
    assert_eq!(entries(&recorder)[1]["response"]["status"], 304);
    assert_eq!(twice(opener((replay(&recorder), HttpCacheHandler::default()))), ["news"; 2]);
    assert_eq!(twice(opener(replay(&recorder))), ["news"; 2]);
    Ok(())
}

#[test]
fn compressed_events_replay_as_far_as_they_were_read() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(b"data: 1\n\n").and_then(|()| encoder.flush()).unwrap();
    for start in [encoder.get_ref().clone(), gzip("data: 1\n\n")] {
        let head =
            Reply::status(200).header("Transfer-Encoding", "chunked").header("Content-Encoding", "gzip");
        let (server, recorder) = (Server::replying([head.chunk(start).stall()]), HarRecorder::new());
        opener(recorder.clone()).open(server.url("/")).unwrap().events().next().unwrap().unwrap();
        let mut events = opener(replay(&recorder)).open(server.url("/")).unwrap().events();
        assert_eq!(events.next().unwrap().unwrap().data(), "1");
        assert!(events.next().is_some_and(|event| event.is_err()), "the stream had not ended");
    }
}

#[test]
fn what_hooks_send_from_many_threads_replays() {
    let server = Server::new(|req| Reply::ok(&req.target));
    let targets = live_and_replayed(|handler| {
        let (ping, pings) = (server.url("/ping"), AtomicU32::new(0));
        let before = on_call(move |req, next| {
            let url = format!("{ping}?n={}", pings.fetch_add(1, SeqCst));
            next.parent().open(req.side_request(url)?)?.text()?;
            next.proceed(req)
        });
        let signing = on_exchange(|req, next| next.proceed(&req.clone().with_query([("v", "2")])));
        let (opener, server) = (&opener((handler, before, signing)), &server);
        std::thread::scope(|scope| {
            let get = |at| scope.spawn(move || opener.open(server.url(&format!("/{at}")))?.text());
            Vec::from_iter((0..8).map(get))
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .collect::<Result<Vec<_>>>()
        })
    });
    assert_eq!((&*targets[7], server.request_count()), ("/7?v=2", 16));
}

#[test]
fn a_refused_tunnel_replays_with_the_proxys_status() {
    let proxy = Server::new(|_| Reply::status(403));
    let refusal = live_and_replayed(|handler| {
        let opener =
            build_opener((ProxyHandler::all(proxy.url_at("ann:s3cret@127.0.0.1", "/").parse()?), handler));
        let error = opener.open("https://api.test/").unwrap_err();
        Ok((error.kind(), error.phase(), error.status().map(u16::from)))
    });
    assert_eq!(refusal, (ErrorKind::TunnelRefused, Some(Phase::Tunnel), Some(403)));
}

#[test]
fn an_archive_that_a_server_calls_encoded_is_downloaded_as_it_came() {
    let server = Server::new(|_| Reply::ok(gzip("archive")).header("Content-Encoding", "gzip"));
    let saved = live_and_replayed(|handler| {
        let (directory, opener) = (tempfile::tempdir()?, opener(handler));
        Retriever::new().with_opener(&opener).retrieve(server.url("/"), directory.path().join("a.gz"))?;
        Ok(std::fs::read(directory.path().join("a.gz"))?)
    });
    assert_eq!(saved, gzip("archive"));
}

#[test]
fn compressed_bytes_are_saved_only_if_the_program_keeps_them_and_they_hold_no_secret() -> Result<()> {
    let server = Server::new(|req| Reply::ok(gzip(&req.target[1..])).header("Content-Encoding", "gzip"));
    let recorder = HarRecorder::new();
    let keeping = |path| Request::get(server.url(path)).unwrap().with_header("Accept-Encoding", "gzip");
    for req in [keeping("/a=1"), keeping("/token=1"), Request::get(server.url("/a=1"))?] {
        opener(recorder.clone()).open(req)?.bytes()?;
    }
    let are_saved =
        entries(&recorder).into_iter().map(|entry| entry["response"]["content"]["_compressed"].is_string());
    assert_eq!(Vec::from_iter(are_saved), [true, false, false]);
    Ok(())
}

#[test]
fn an_ntlm_login_replays_without_its_legs() {
    // A challenge with no target name, whose target information is only the end mark.
    const CHALLENGE: &str = "NTLM TlRMTVNTUAACAAAAAAAAADAAAAABAogAMTIzNDU2NzgAAAAAAAAAAAQABAAwAAAAAAAAAA==";
    let server = Server::new(|req| match req.header("authorization") {
        None => Reply::status(401).header("WWW-Authenticate", "NTLM"),
        Some(first) if first.starts_with("NTLM TlRMTVNTUAAB") => {
            Reply::status(401).header("WWW-Authenticate", CHALLENGE)
        }
        Some(_) => Reply::ok(&req.body),
    });
    let text = live_and_replayed(|handler| {
        let req = Request::put(server.url("/"))?.with_body(Body::from_factory(|| Ok(Cursor::new("upload"))));
        opener((handler, HttpNtlmAuthHandler::new(passwords(&server)))).open(req)?.text()
    });
    assert_eq!((&*text, server.request_count()), ("upload", 3));
}
