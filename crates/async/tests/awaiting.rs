//! Calls that are awaited, on tokio's single-threaded runtime and on smol.

use std::io::{self, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use smol::future::{block_on, poll_once};
use urlopener::*;
use urlopener_testkit::http2::{CANCEL, Peer, header_frames};
use urlopener_testkit::{PATIENCE, Reply, Server, eventually, noise};

fn direct() -> OpenerBuilder {
    default_builder().handler(ProxyHandler::none())
}

/// Sends `first`, and `rest` only when it is told to.
fn gated(first: &'static str, rest: &'static str) -> (Server, mpsc::Sender<()>) {
    let (go, told) = mpsc::channel();
    let told = Mutex::new(told);
    let server = Server::raw(move |conn| {
        conn.read_request()?;
        conn.send(first)?;
        told.lock().unwrap().recv_timeout(PATIENCE).map_err(io::Error::other)?;
        conn.send(rest)
    });
    (server, go)
}

const HEAD: &str = "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n";
const WHOLE: &str = "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nlate";

/// The server answers only after five ticks, so a call that held the thread would fail.
async fn tick_then_answer<F: Future>(go: mpsc::Sender<()>, tick: impl Fn(Duration) -> F) {
    for _ in 0..5 {
        tick(Duration::from_millis(10)).await;
    }
    go.send(()).unwrap();
}

#[test]
fn tokios_timer_ticks_during_a_slow_head_and_a_slow_body() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    for (server, go) in [gated("", WHOLE), gated(HEAD, "late")] {
        let call = direct().build().open_async(server.url("/").as_str());
        let call = runtime.spawn(async { call.await?.text().await });
        runtime.block_on(tick_then_answer(go, tokio::time::sleep));
        assert_eq!(runtime.block_on(call).unwrap().unwrap(), "late");
    }
}

#[test]
fn smols_timer_ticks_during_a_slow_head_and_a_slow_body() {
    let executor = smol::LocalExecutor::new();
    for (server, go) in [gated("", WHOLE), gated(HEAD, "late")] {
        let call = direct().build().open_async(server.url("/"));
        let call = executor.spawn(async { call.await?.text().await });
        block_on(executor.run(tick_then_answer(go, smol::Timer::after)));
        assert_eq!(block_on(executor.run(call)).unwrap(), "late");
    }
}

#[test]
fn the_head_tells_of_redirects_and_later_of_trailers() -> Result<()> {
    let chunked = Reply::status(200).header("Transfer-Encoding", "chunked").chunk("[7]");
    let server = Server::replying([Reply::redirect(302, "new"), chunked.send("0\r\nSum: 7\r\n\r\n")]);
    let mut resp = block_on(direct().base_url(server.url("/v2")).build().open_async("old"))?;
    assert_eq!((resp.url().path(), resp.history().len()), ("/v2/new", 1));
    while block_on(resp.chunk())?.is_some() {}
    assert_eq!(resp.trailers().unwrap()["sum"], "7");
    Ok(())
}

#[test]
fn pieces_and_the_rest_make_the_whole_body_and_free_the_connection() -> Result<()> {
    let body = noise(1 << 20);
    let server = Server::replying([Reply::ok(&body), Reply::ok("[1, 2]")]);
    let opener = direct().build();
    let mut resp = block_on(opener.open_async(server.url("/")))?;
    let pieces =
        [block_on(resp.chunk())?.unwrap(), block_on(resp.chunk())?.unwrap(), block_on(resp.bytes())?];
    assert!(pieces.concat() == body);
    assert_eq!(block_on(block_on(opener.open_async(server.url("/")))?.json::<Vec<u8>>())?, [1, 2]);
    assert_eq!(server.connections(), 1);
    Ok(())
}

#[test]
fn a_dropped_chunk_future_loses_nothing() -> Result<()> {
    for by_piece in [true, false] {
        let (server, go) = gated(HEAD, "late");
        let mut resp = block_on(direct().build().open_async(server.url("/")))?;
        for _ in 0..3 {
            assert!(block_on(poll_once(resp.chunk())).is_none());
        }
        go.send(()).unwrap();
        let read = if by_piece { block_on(resp.chunk())?.unwrap() } else { block_on(resp.bytes())? };
        assert_eq!(read, b"late");
    }
    Ok(())
}

#[test]
fn pieces_keep_to_the_size_limit_and_a_cut_body_is_an_error() -> Result<()> {
    let cut = Reply::ok("half").header("Content-Length", "8").close();
    let server = Server::replying([Reply::chunked(["0123", "4567", "89"]), cut]);
    for kind in [ErrorKind::TooLarge, ErrorKind::IncompleteBody] {
        let mut resp = block_on(direct().max_body_size(8).build().open_async(server.url("/")))?;
        let error = loop {
            match block_on(resp.chunk()) {
                Ok(piece) => assert!(piece.is_some()),
                Err(error) => break error,
            }
        };
        assert_eq!(error.kind(), kind);
    }
    Ok(())
}

#[test]
fn dropping_the_future_or_the_response_hangs_up_and_spares_the_callers_tokens() -> Result<()> {
    let stalled = Reply::ok("").header("Content-Length", "8").stall();
    let server = Server::replying([Reply::nothing().stall(), stalled]);
    let (ours, openers) = (CancelToken::new(), CancelToken::new());
    let opener = direct().extension(openers.clone()).build();
    let req = Request::get(server.url("/"))?.with_extension(ours.clone());

    let mut call = opener.open_async(req.clone());
    assert!(block_on(poll_once(&mut call)).is_none());
    assert!(eventually(|| server.request_count() == 1));
    drop(call);
    server.wait_until_idle();

    let mut resp = block_on(opener.open_async(req))?;
    assert!(block_on(poll_once(resp.chunk())).is_none());
    drop(resp);
    server.wait_until_idle();
    assert!(!ours.is_cancelled() && !openers.is_cancelled());
    Ok(())
}

#[test]
fn the_requests_token_and_the_openers_both_cancel() -> Result<()> {
    let server = Server::new(|_| Reply::ok("").header("Content-Length", "8").stall());
    for which in 0..2 {
        let tokens = [CancelToken::new(), CancelToken::new()];
        let req = Request::get(server.url("/"))?.with_extension(tokens[0].clone());
        let resp = block_on(direct().extension(tokens[1].clone()).build().open_async(req))?;
        tokens[which].cancel();
        assert_eq!(block_on(resp.bytes()).unwrap_err().kind(), ErrorKind::Cancelled);
    }
    Ok(())
}

#[test]
fn an_error_page_can_still_be_read() {
    let server = Server::replying([Reply::status(404).body("no such user")]);
    let error = block_on(direct().build().open_async(server.url("/"))).unwrap_err();
    assert_eq!(error.body_text().unwrap(), "no such user");
}

#[test]
fn a_panic_in_a_hook_or_a_read_reaches_whoever_awaits() -> Result<()> {
    struct Faulty;

    impl Read for Faulty {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("in a read")
        }
    }

    let call = build_opener(on_request(|_| panic!("in a hook"))).open_async("data:,");
    let cause = panic::catch_unwind(AssertUnwindSafe(|| block_on(call))).unwrap_err();
    assert_eq!(cause.downcast_ref(), Some(&"in a hook"));

    let faulty = on_response(|_, resp| Ok(resp.map_body(|_| BodyReader::new(Faulty))));
    let mut resp = block_on(build_opener(faulty).open_async("data:,"))?;
    let cause = panic::catch_unwind(AssertUnwindSafe(|| block_on(resp.chunk()))).unwrap_err();
    assert_eq!(cause.downcast_ref(), Some(&"in a read"));
    assert!(block_on(resp.chunk()).unwrap_err().to_string().contains("panicked"));
    Ok(())
}

#[test]
fn a_dropped_download_stops_and_leaves_no_file() {
    let server = Server::replying([Reply::ok("half").header("Content-Length", "8").stall()]);
    let directory = tempfile::tempdir().unwrap();
    let (path, (sender, ended)) = (directory.path().join("file"), mpsc::channel());
    let mut download = direct().build().run_async(server.url("/"), move |opener, req| {
        let error = Retriever::new().with_opener(opener).retrieve(req, path).unwrap_err();
        sender.send(error.kind()).map_err(Error::other)
    });
    assert!(block_on(poll_once(&mut download)).is_none());
    assert!(eventually(|| server.request_count() == 1));
    drop(download);
    assert_eq!(ended.recv_timeout(PATIENCE), Ok(ErrorKind::Cancelled));
    assert!(!directory.path().join("file").exists());
}

#[test]
fn a_request_with_no_timeout_keeps_to_that_of_the_opener_that_a_job_sends_it_through() -> Result<()> {
    let strict = direct().timeout(PATIENCE).build();
    let left = move |_: &Opener, req| strict.wait_for(&req).time_left(Phase::Handler);
    assert!(block_on(direct().timeout(None).build().run_async("data:,", left))?.is_some());
    Ok(())
}

#[test]
fn dropping_an_http2_call_resets_its_stream_and_the_others_go_on() -> Result<()> {
    let server = Server::raw(|conn| {
        let mut peer = Peer::accept(conn, &[])?;
        let (_unanswered, _) = peer.next_request()?;
        let (half_read, _) = peer.next_request()?;
        peer.head(half_read, 200, &[])?;
        let (kept, _) = peer.next_request()?;
        peer.head(kept, 200, &[])?;
        while peer.resets.len() < 2 {
            peer.receive()?;
        }
        peer.resets.sort_unstable();
        peer.data(kept, format!("{:?}", peer.resets), false)?;
        peer.conn.send(header_frames(kept, &[("sum", "7")], true))?;
        let (later, _) = peer.next_request()?;
        peer.reply(later, 200, &[], noise(1 << 20))?;
        peer.conn.drain().map(drop)
    });
    let opener = direct().extension(Http2::new().with_prior_knowledge()).build();
    // This call makes the connection, which must outlive its token.
    let mut unanswered = opener.open_async(server.url("/"));
    assert!(block_on(poll_once(&mut unanswered)).is_none());
    assert!(eventually(|| server.request_count() == 1));
    let mut half_read = block_on(opener.open_async(server.url("/")))?;
    let mut kept = block_on(opener.open_async(server.url("/")))?;
    assert!(block_on(poll_once(half_read.chunk())).is_none() && block_on(poll_once(kept.chunk())).is_none());
    drop((unanswered, half_read));

    assert_eq!(block_on(kept.chunk())?.unwrap(), format!("{:?}", [(1, CANCEL), (3, CANCEL)]).as_bytes());
    assert_eq!(block_on(kept.chunk())?, None);
    assert_eq!(kept.trailers().unwrap()["sum"], "7");
    drop(kept);
    assert!(block_on(block_on(opener.open_async(server.url("/")))?.bytes())? == noise(1 << 20));
    assert_eq!(server.connections(), 1);
    Ok(())
}

#[test]
fn dropping_a_response_does_not_cancel_the_caches_background_refresh() -> Result<()> {
    let old = Reply::ok("old").header("Cache-Control", "max-age=0, stale-while-revalidate=600");
    let new = Reply::ok("new").header("Cache-Control", "max-age=600").delay(Duration::from_millis(100));
    let server = Server::replying([old, new]);
    let opener = direct().handler(HttpCacheHandler::default()).build();
    let get = || block_on(async { opener.open_async(server.url("/")).await?.text().await });
    assert_eq!([get()?, get()?], ["old", "old"]);
    assert!(eventually(|| get().unwrap() == "new"));
    assert_eq!(server.request_count(), 2);
    Ok(())
}

#[test]
fn a_job_uses_an_override_that_it_was_handed() -> Result<()> {
    let _guard = override_opener(build_opener(on_response(|_, resp| Ok(resp.map_body(|_| "mocked")))));
    let opener = installed_opener();
    let job = run_blocking(move |token| opener.open(Request::get("data:,a")?.with_extension(token))?.text());
    assert_eq!(block_on(job)?, "mocked");
    Ok(())
}
