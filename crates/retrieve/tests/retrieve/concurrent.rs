//! Two downloads to one name. The second runs from within the first's progress hook.

use std::fs;

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::{Folder, part};

/// Runs `other` when four bytes of `0123456789` are on disk, and then lets the download finish.
fn interleaved(later: Reply, other: impl Fn(&Folder, &str)) {
    let first = Reply::chunked(["0123", "456789"]).header("ETag", "\"1\"");
    let (server, mut folder) = (Server::replying([first, later]), Folder::new());
    // A byte at a time, so that the hook sees every count.
    let slow = on_response(|_, resp| Ok(resp.map_body(|body| BodyReader::new(Sips(body)))));
    folder.opener = folder.opener.to_builder().handler(slow).build();
    let hook = |done, _| {
        if done == 4 {
            other(&folder, &server.url("/"));
        }
    };
    folder.retriever().with_progress(hook).retrieve(server.url("/"), &folder.out).unwrap();
    assert_eq!(server.request_count(), 2);
    folder.assert_done("0123456789");
}

struct Sips(BodyReader);

impl std::io::Read for Sips {
    fn read(&mut self, buf: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buf[..1])
    }
}

#[test]
fn each_of_two_versions_is_whole_in_its_turn() {
    if urlopener_testkit::skipped_under_wine("it cannot delete a file that is open") {
        return;
    }
    interleaved(Reply::ok("another version"), |folder, url| {
        folder.fetch(url, ResumeMode::Never).unwrap();
        folder.assert_done("another version");
    });
}

#[test]
fn a_download_can_be_resumed_while_it_still_runs() {
    if urlopener_testkit::skipped_under_wine("it cannot delete a file that is open") {
        return;
    }
    interleaved(part("4-9/10", "456789"), |folder, url| {
        assert_eq!(folder.fetch(url, ResumeMode::Interrupted).unwrap().resumed_from(), 4);
        folder.assert_done("0123456789");
    });
}

#[test]
fn racing_threads_all_succeed_and_never_show_a_mixture() {
    if urlopener_testkit::skipped_under_wine("it cannot rename over a file that is open") {
        return;
    }
    let (server, folder) = (Server::new(|req| Reply::ok(req.target.repeat(100_000))), Folder::new());
    std::thread::scope(|scope| {
        for path in ["/a", "/b", "/c", "/d"] {
            let (folder, url) = (&folder, server.url(path));
            scope.spawn(move || {
                for _ in 0..5 {
                    folder.fetch(&url, ResumeMode::Interrupted).unwrap();
                    let content = fs::read(&folder.out).unwrap();
                    assert!(content == content[..2].repeat(100_000));
                }
            });
        }
    });
    assert!(!folder.names().iter().any(|name| name.ends_with(".part")), "{:?}", folder.names());
}
