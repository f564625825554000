//! Memory and threads. The figures are those of the whole process, test server included, so these
//! tests have one to themselves.
#![cfg(target_os = "linux")]

use std::io::{self, Read};
use std::time::Duration;
use std::{fs, thread};

use urlopener::*;
use urlopener_testkit::{Reply, Server, process};

const GIB: u64 = 1 << 30;
static BLOCK: [u8; 64 << 10] = [7; 64 << 10];

fn opener() -> Opener {
    build_opener(ProxyHandler::none())
}

#[track_caller]
fn memory_stayed_low() {
    let peak = process::peak_memory();
    println!("peak resident memory: {} KiB", peak >> 10);
    assert!(peak < 16 << 20);
}

#[test]
fn a_1_gib_download_stays_under_16_mib() {
    let blocks = GIB / BLOCK.len() as u64;
    let chunk = [b"10000\r\n", &BLOCK[..], b"\r\n"].concat();
    let server = Server::replying([
        Reply::status(200).header("Content-Length", GIB.to_string()).repeat(BLOCK, blocks),
        Reply::status(200).header("Transfer-Encoding", "chunked").repeat(chunk, blocks).chunk(""),
    ]);
    for _ in 0..2 {
        assert_eq!(io::copy(&mut opener().open(server.url("/")).unwrap(), &mut io::sink()).unwrap(), GIB);
    }
    memory_stayed_low();
}

#[test]
fn a_1_gib_stream_that_breaks_stays_under_16_mib() {
    const PIECE: u64 = GIB / 8;
    let server = Server::replying((0..GIB).step_by(PIECE as usize).map(|start| {
        let head = Reply::status(206).header("Content-Range", format!("bytes {start}-{}/{GIB}", GIB - 1));
        let head = head.header("ETag", "\"1\"").header("Content-Length", (GIB - start).to_string());
        head.repeat(BLOCK, PIECE / BLOCK.len() as u64).close()
    }));
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    let opener = opener().to_builder().handler(retries).build();
    let mut resp = Retriever::new().with_opener(&opener).open(server.url("/")).unwrap();
    assert_eq!((io::copy(&mut resp, &mut io::sink()).unwrap(), server.request_count()), (GIB, 8));
    memory_stayed_low();
}

#[test]
fn a_1_gib_upload_stays_under_16_mib() {
    let server = Server::builder().discard_bodies().serve(|request| Reply::ok(request.body_len.to_string()));
    let sparse = tempfile::tempfile().unwrap();
    sparse.set_len(GIB).unwrap();
    let zeros = fs::File::open("/dev/zero").unwrap().take(GIB);
    for body in [Body::from_file(sparse).unwrap(), Body::from_reader(zeros)] {
        let resp = opener().open(Request::put(server.url("/")).unwrap().with_body(body)).unwrap();
        assert_eq!(resp.text().unwrap(), GIB.to_string());
    }
    memory_stayed_low();
}

#[test]
fn timeouts_need_no_thread() {
    // A thread that is given no name has that of the thread that started it.
    let server = Server::new(|_| {
        let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = tasks.filter_map(|task| fs::read_to_string(task.path().join("comm")).ok());
        Reply::ok(String::from_iter(names.filter(|name| name.starts_with("urlopener"))))
    });
    let req = Request::new(server.url("/")).unwrap().with_timeout(Duration::from_secs(60));
    let caller = thread::Builder::new().name("urlopener-user".into()).spawn(|| opener().open(req)?.text());
    assert_eq!(caller.unwrap().join().unwrap().unwrap(), "urlopener-user\n");
}
