//! The disk store across processes.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use urlopener::{DiskStore, on_scheme};
use urlopener_testkit::{Rng, noise};

use super::child::*;
use super::*;

const URLS: usize = 6;
const BOUND: u64 = 1 << 20;

fn size_of_folder(path: &Path) -> u64 {
    let entries = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap());
    entries
        .map(|entry| {
            if entry.path().is_dir() {
                size_of_folder(&entry.path())
            } else {
                entry.metadata().unwrap().len()
            }
        })
        .sum()
}

/// The body that goes with a URL and an `X-Size`: some short enough for a record, most not.
fn body_of(noise: &[u8], url: &Url, size: usize) -> Vec<u8> {
    [url.as_str().as_bytes(), &noise[size / 7..][..size]].concat()
}

/// A cache on the folder, before an origin whose bodies differ each time.
fn on_folder(folder: &Path, seed: u64) -> Opener {
    let (rng, noise) = (std::sync::Mutex::new(Rng::new(seed)), noise(350_000));
    let origin = on_scheme("http", move |req| {
        let size = rng.lock().unwrap().below(300_000);
        let size = if size.is_multiple_of(3) { size / 100 } else { size };
        let mut resp = Response::for_request(req, body_of(&noise, req.url(), size));
        resp.add_header("Cache-Control", "max-age=600")?;
        resp.add_header("X-Size", size.to_string())?;
        Ok(resp)
    });
    let cache = HttpCacheHandler::new(DiskStore::open(folder).unwrap().with_max_size(BOUND));
    Opener::builder().handler((cache, origin)).build()
}

fn numbered(number: usize, directive: &str) -> Request {
    Request::new(format!("http://origin.test/{}", number % URLS))
        .unwrap()
        .with_header("Cache-Control", directive)
}

#[test]
fn writers_killed_a_hundred_times_leave_no_wrong_body_and_no_litter() {
    if let Some((folder, seed)) = child_arguments() {
        let opener = on_folder(folder.as_ref(), seed.parse().unwrap());
        for number in 0..20_000 {
            opener.open(numbered(number, "no-cache")).unwrap().bytes().unwrap();
            if number == 0 {
                println!("writing");
            }
        }
        return;
    }
    let (folder, mut rng, noise) = (tempfile::tempdir().unwrap(), Rng::new(4), noise(350_000));
    let (reader, mut hits) = (on_folder(folder.path(), 0), 0);
    for _ in 0..50 {
        let test = "processes::writers_killed_a_hundred_times_leave_no_wrong_body_and_no_litter";
        let mut writers = [(); 2].map(|()| {
            child(test, folder.path().to_str().unwrap(), &rng.next_u64().to_string()).spawn().unwrap()
        });
        for writer in &mut writers {
            let mut lines = BufReader::new(writer.stdout.as_mut().unwrap()).lines();
            assert!(lines.any(|line| line.unwrap().ends_with("writing")));
        }
        for writer in &mut writers {
            std::thread::sleep(Duration::from_micros(rng.below(15_000) as u64));
            writer.kill().unwrap();
            assert!(!writer.wait().unwrap().success());
            for resp in (0..URLS).map(|number| reader.open(numbered(number, "only-if-cached")).unwrap()) {
                if let Some(size) = resp.header("x-size") {
                    let expected = body_of(&noise, resp.url(), size.to_str().unwrap().parse().unwrap());
                    assert!(resp.bytes().unwrap() == expected);
                    hits += 1;
                }
            }
        }
    }
    assert!(hits >= 100, "only {hits} entries were there to check");
    DiskStore::open(&folder).unwrap();
    assert_eq!(std::fs::read_dir(folder.path().join("urlopener-v1/drafts")).unwrap().count(), 0);
    // A writer may have died before it could make room, so the bound is that of the next writes.
    let opener = on_folder(folder.path(), 1);
    (0..20).for_each(|number| drop(opener.open(numbered(number, "no-cache")).unwrap().bytes()));
    assert!(size_of_folder(folder.path()) <= BOUND);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs 500 MiB of disk, and is slow"]
fn caching_500_mib_stays_under_16_mib_resident() {
    use urlopener::{ProxyHandler, build_opener};
    use urlopener_testkit::{Reply, Server};

    const SIZE: u64 = 500 << 20;
    if let Some((folder, url)) = child_arguments() {
        let opener =
            build_opener((ProxyHandler::none(), HttpCacheHandler::new(DiskStore::open(folder).unwrap())));
        for how in [None, HIT] {
            let mut resp = opener.open(&url).unwrap();
            assert_eq!(
                (resp.cache_status(), std::io::copy(&mut resp, &mut std::io::sink()).unwrap()),
                (how, SIZE)
            );
        }
        let peak = urlopener_testkit::process::peak_memory();
        println!("peak: {} KiB", peak >> 10);
        return assert!(peak < 16 << 20, "{peak} bytes were resident");
    }
    let head = format!("HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nContent-Length: {SIZE}\r\n\r\n");
    let server = Server::replying([Reply::raw(head).repeat(noise(1 << 20), SIZE >> 20)]);
    let folder = tempfile::tempdir().unwrap();
    let test = "processes::caching_500_mib_stays_under_16_mib_resident";
    print!("{}", output(child(test, folder.path().to_str().unwrap(), &server.url("/"))));
    assert_eq!(server.request_count(), 1);
}
